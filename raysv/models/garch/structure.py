"""The keys that choose a GARCH model's parts, checked, and the name that they give it."""

import re
from collections.abc import Iterable, Mapping
from numbers import Integral
from typing import Any, NamedTuple

from raysv.errors import InputError, unknown
from raysv.models.core.specification import LONGEST_LAG

MEANS = ("constant", "zero")
DISTRIBUTIONS = ("normal", "t", "skewt", "ged")
VARIANCES = ("garch", "tarch", "egarch", "aparch", "figarch")  # "garch" with o > 0 is gjr
MOST_REGRESSOR_TERMS = 40  # regressors times their lags, in the mean and the variance together
REGRESSOR_NAME = re.compile(r"\w{1,40}")


class Structure(NamedTuple):
    """The orders mean what they do in `arch`: p lags of a shock's size, o of its sign, q of the variance."""

    variance: str = "garch"
    p: int = 1
    o: int = 0
    q: int = 1
    dist: str = "normal"
    mean: str = "constant"
    ar: int = 0
    mean_regressors: tuple[str, ...] = ()
    variance_regressors: tuple[str, ...] = ()
    regressor_lags: int = 1

    @property
    def regressors(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys((*self.mean_regressors, *self.variance_regressors)))

    @property
    def is_fused(self) -> bool:
        """Whether the kernel of `derivatives` covers it, which is about twice as fast as the parts."""
        first_order = self.p == 1 and self.o <= 1 and self.q <= 1 and not (self.ar or self.regressors)
        return first_order and self.variance in ("garch", "egarch") and self.dist in ("normal", "t")

    @property
    def family(self) -> str:
        return "gjr" if self.variance == "garch" and self.o else self.variance

    @property
    def orders(self) -> tuple[int, ...]:
        """As they are written after the family's name."""
        return (self.p, self.q) if self.family in ("garch", "figarch") else (self.p, self.o, self.q)

    @property
    def name(self) -> str:
        """Such as garch_t, garch21 or ar1_tarch_skewt_vix."""
        separator = "_" if max(self.orders) > 9 else ""
        orders = "" if set(self.orders) == {1} else separator.join(map(str, self.orders))
        words = [
            "zero" * (self.mean == "zero"),
            f"ar{self.ar}" * (self.ar > 0),
            *self.mean_regressors,
            self.family + orders,
            self.dist * (self.dist != "normal"),
            *self.variance_regressors,
        ]
        return "_".join(filter(None, words))


def checked_structure(keys: Mapping[str, Any]) -> Structure:
    """Raise InputError, naming the key, unless these keys describe a model."""
    structure = Structure(
        variance=_one_of(keys, "variance", VARIANCES),
        p=_order(keys, "p"),
        o=_order(keys, "o"),
        q=_order(keys, "q"),
        dist=_one_of(keys, "dist", DISTRIBUTIONS),
        mean=_one_of(keys, "mean", MEANS),
        ar=_order(keys, "ar"),
        mean_regressors=_names(keys, "mean_regressors"),
        variance_regressors=_names(keys, "variance_regressors"),
        regressor_lags=_order(keys, "regressor_lags", 1),
    )
    _check_orders(structure)
    terms = structure.regressor_lags * len(structure.mean_regressors + structure.variance_regressors)
    if structure.regressor_lags > 1 and not terms:
        cause = "there is no regressor to lag. Name one in variance_regressors or mean_regressors."
        raise InputError(cause, place="regressor_lags")
    if terms > MOST_REGRESSOR_TERMS:
        raise InputError(
            f"the regressors and their lags make {terms} coefficients, over the limit of "
            f"{MOST_REGRESSOR_TERMS}. Use fewer.",
            place="regressor_lags",
        )
    return structure


def _check_orders(structure: Structure) -> None:
    variance, p, o, q = structure[:4]
    if variance == "figarch":
        for key, order, highest in (("p", p, 1), ("o", o, 0), ("q", q, 1)):
            if order > highest:
                raise InputError(f"figarch takes {key} = {'0 or 1' if highest else '0 only'}.", place=key)
    elif variance == "aparch" and not o <= p > 0:
        raise InputError("aparch needs p of at least 1 and at least o. Raise p.", place="p")
    elif not (p or o or structure.variance_regressors):
        raise InputError("with p = 0 nothing moves the variance. Raise p, or use gbm.", place="p")


def _one_of(keys: Mapping[str, Any], key: str, known: tuple[str, ...]) -> str:
    if not isinstance(value := keys[key], str) or value not in known:
        lags = " For an autoregression, set ar = 1." * (key == "mean" and str(value).lower().startswith("ar"))
        raise InputError(unknown("value", str(value), known) + lags, place=key)
    return value


def _order(keys: Mapping[str, Any], key: str, lowest: int = 0) -> int:
    value = keys[key]
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= LONGEST_LAG:
        raise InputError(
            f"should be a whole number from {lowest} to {LONGEST_LAG}, not {value!r:.40}.", place=key
        )
    return int(value)


def _names(keys: Mapping[str, Any], key: str) -> tuple[str, ...]:
    given = keys[key]
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    for name in names:
        if not isinstance(name, str) or not REGRESSOR_NAME.fullmatch(name):
            raise InputError(
                f'should list names of letters, digits and underscores, as ["vix"], not {name!r:.40}. '
                "The values go in `regressors`.",
                place=key,
            )
    if len(set(names)) < len(names):
        raise InputError("lists a name twice. For more lags, set regressor_lags.", place=key)
    return names
