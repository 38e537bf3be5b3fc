"""The options of MCMC."""

from typing import Any

from pydantic import Field

from raysv.errors import InputError, located
from raysv.estimation.problem import Problem
from raysv.schema import Schema, validate

MAX_DRAWS = 1_000_000


class McmcOptions(Schema):
    chains: int = Field(4, ge=1, le=1000)
    """Independent chains, each a unit of work."""
    draws: int | None = Field(None, ge=8, le=MAX_DRAWS)
    """Kept in each chain. By default 500, and up to 4,000 if `ess` or R-hat calls for more."""
    ess: int = Field(400, ge=1, le=MAX_DRAWS)
    """The effective sample size that every parameter should reach."""
    warmup: int | None = Field(None, ge=0, le=20_000)
    """The most likelihoods spent on fitting the proposal. By default 300 for each parameter."""
    priors: dict[str, Any] = {}
    """By parameter, such as kappa = { law = "gamma", shape = 2, rate = 50 }."""


def options_of(problem: Problem) -> McmcOptions:
    # `errors` is let through, so that a caller can turn standard errors off whatever the method.
    given = {name: value for name, value in problem.method_options.items() if name != "errors"}
    with located(place="options"):
        options = validate(McmcOptions, given)
        if options.chains * (options.draws or 500) > MAX_DRAWS:
            raise InputError(
                f"chains times draws is over the limit of {MAX_DRAWS:,}. Use fewer.", place="draws"
            )
    return options
