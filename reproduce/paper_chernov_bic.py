"""Chernov et al. (2002): the generator that BIC chooses, why it is not the paper's, and the figures.

BIC is twice the days times the paper's, so that a parameter costs log n, or 9.4.
"""

import math

import numpy as np

import raysv
from raysv.estimation.emm.generator import HELD_BACK, ScoredSeries, ScoreGenerator, _search, score_generator
from raysv.estimation.emm.reprojection import reproject
from raysv.models.multifactor.euler import SPLICE_VOLATILITY
from raysv.models.snp.density import Density
from raysv.models.snp.orders import Orders
from raysv.numerics.random import stream
from raysv.work import run_here
from reproduce import chernov_tables as printed
from reproduce.harness import print_table, run

DEGREES = (4, 6, 8, 10, 12, 14)


def _bic(generator) -> float:
    return 2 * generator.n * generator.bic


def _fitted(y: np.ndarray, orders: Orders):
    return run_here(score_generator(ScoredSeries(y, ""), orders))


def stages(path, days: int) -> None:
    rows = [
        (
            row.stage,
            *(getattr(row, key) for key in Orders._fields),
            f"{2 * days * (row.bic - path.bic.min()):.1f}",
        )
        for row in path.loc[path.groupby("stage", sort=False)["bic"].idxmin()].itertuples()
    ]
    header = ("Stage", *(f"`{key}`" for key in Orders._fields), "BIC less the least")
    print_table(f"The best of each stage, from {len(path)} generators", header, rows)


def mean_lags(returns) -> None:
    crash = returns.index.astype(str).str[:10].isin(["1987-10-19", "1987-10-20", "1987-10-21"])
    rows = []
    for title, y, scale in (
        ("Constant scale, as on the path", returns, 0),
        ("The same without 19 to 21 October 1987", returns[~crash], 0),
        ("GARCH(1,1), all days", returns, 1),
    ):
        bic = np.array([_bic(_fitted(y.to_numpy(), Orders(lu, scale, scale, 0, 0, 0))) for lu in range(4)])
        rows.append([title, *(f"{value:.1f}" for value in bic - bic.min())])
    print_table("Normal shocks: BIC less the row's least", ("`lu`", "0", "1", "2", "3"), rows)


def degrees(y: np.ndarray, least: float) -> None:
    sample, last = ScoredSeries(y, ""), _fitted(y, Orders(kz=0).homogeneous)
    many, one = ["24 searches, as in raysv"], ["One search, from the degree before"]
    for kz in DEGREES:
        found = _search(sample, orders := Orders(kz=kz).homogeneous, last.density, 0)
        last = ScoreGenerator(Density(orders, *found.density), sample.n, *found[1:])
        many.append(f"{_bic(_fitted(y, orders)) - least:.1f}")
        one.append(f"{_bic(last) - least:.1f}")
    print_table("With lu = 1 and kx = 0", ("`kz`", *map(str, DEGREES)), [many, one])


def state_degrees(y: np.ndarray, least: float) -> None:
    rows = [
        (lu, kz, *(f"{_bic(_fitted(y, Orders(lu=lu, kz=kz, kx=kx))) - least:.1f}" for kx in (1, 2)))
        for lu in (1, 2)
        for kz in (8, 10)
    ]
    print_table("Between the paper's choice and raysv's", ("`lu`", "`kz`", "`kx` = 1", "`kx` = 2"), rows)


def _printed_model(name: str):
    names, table = (
        (printed.AFFINE, printed.TABLE_3)
        if name in printed.AFFINE
        else (printed.LOGARITHMIC, printed.TABLE_4)
    )
    values = {key: row[names.index(name)] for key, row in table.items()}
    return raysv.model(name, **{key: value for key, value in values.items() if value is not None})


def factors(y: np.ndarray) -> None:
    found = {}
    for name in ("aff1v", "aff1v_j", "ll1vf", "ll2vi"):
        values = reproject(_printed_model(name), y, 24, stream(1, name))["value"].reshape(-1, len(y))
        found |= {(name, factor): path for factor, path in zip(("u3", "u4"), values, strict=False)}
    rows = [
        (
            f"`{name}` {factor}",
            f"{path.std():.2f}",
            f"{np.corrcoef(path[1:], path[:-1])[0, 1]:.3f}",
            f"{np.corrcoef(path, found['aff1v_j', 'u3'])[0, 1]:.2f}",
        )
        for (name, factor), path in found.items()
    ]
    header = ("Factor", "Sd", "Autocorrelation at one day", "Correlation with `aff1v_j`")
    print_table("Figures 2 to 5, at the printed estimates", header, rows)


def beyond_the_splice(days: int = 16_000) -> None:
    """How often the printed models are where Figure 6's two curves differ."""
    rows = []
    for name in ("ll1vf", "ll2vi", "ll2vf"):
        model = _printed_model(name)
        returns, paths = model.draw_factors(days, 24, stream(1, name))
        beyond = model.b10 + sum(paths.values()) > math.log(SPLICE_VOLATILITY)
        rows.append((f"`{name}`", f"{beyond.sum():,}", f"{returns.size:,}"))
    print_table("Figure 6, at Table 4's values", ("Model", "Days beyond the splice", "Of"), rows)


def tables(study) -> None:
    returns, path = study.frame("observations").set_index("date")["observed"], study.frame("snp_path")
    days = len(returns) - HELD_BACK
    least = 2 * days * path["bic"].min()
    summary = study.frame("data_summary")[["n", "mean", "sd", "skewness", "kurtosis", "minimum", "maximum"]]
    print_table("The returns of Figure 1", list(summary), summary.itertuples(index=False))
    stages(path, days)
    mean_lags(returns)
    degrees(returns.to_numpy(), least)
    state_degrees(returns.to_numpy(), least)
    factors(returns.to_numpy())
    beyond_the_splice()


def main() -> None:
    tables(run("chernov_bic"))
