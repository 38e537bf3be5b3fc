"""What a summary says about the Monte Carlo error of an outlook, and about its infinite figures."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from raysv.report.words import listed, sentences

_SUFFIX = "_mc_se"


def outlook_remark(rows: pd.DataFrame, columns: Sequence[str]) -> str:
    """For these rows of `outlook`, of which the summary shows `columns` (the variance as its root)."""
    shown = [column for column in columns if column + _SUFFIX in rows]
    if not shown:
        return ""
    values = rows[shown].to_numpy(float)
    halved = np.array([0.5 if column == "variance" else 1.0 for column in shown])
    with np.errstate(all="ignore"):
        shares = halved * rows[[column + _SUFFIX for column in shown]].to_numpy(float) / np.abs(values)
    largest = shares[np.isfinite(shares)].max(initial=0.0)
    unbounded = rows.loc[(np.isinf(shares) & np.isfinite(values)).any(axis=1), "model"].unique()
    return sentences(
        f"Simulated figures have Monte Carlo errors of up to {100 * largest:.2g}% of their size."
        if largest
        else "",
        f"The tails of {listed(unbounded)} are so heavy that a simulated SD or ES has no finite error."
        if len(unbounded)
        else "",
    )
