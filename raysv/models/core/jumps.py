"""What a user is told when a fit's jumps are not the rare, varied moves that the model has in mind."""

from collections.abc import Mapping


def on_frequent_jumps(chance: float, status: Mapping[str, str], rate: str = "jump_rate") -> tuple[str, ...]:
    """`rate` is the parameter that sets the daily `chance` of a jump."""
    if chance <= 0.5 or status.get(rate) == "fixed":
        return ()
    return (
        f"Jumps fall on {chance:.0%} of days, so they shape ordinary returns, and mu is not their mean. "
        f"For rare jumps, fix {rate}.",
    )


def on_equal_jumps(status: Mapping[str, str]) -> tuple[str, ...]:
    if status.get("jump_sd") != "lower bound" or status.get("jump_rate") == "lower bound":
        return ()
    return (
        "The data show no spread in the jumps' size, so forecasts may understate a larger jump. "
        "Use a longer series, or fix jump_sd.",
    )
