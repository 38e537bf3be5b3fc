"""The size and power of EMM's test, the coverage of its intervals, and its agreement between seeds."""

import warnings

import raysv
from raysv.errors import RaysvWarning
from reproduce.harness import print_table, run

DESIGNS = ("ll1v", "jumps", "ll2v", "power", "profile")
NO_DRIFT = {"a12": 0.0, "a22": -1.0}
RATES = (0.2, 1.7, 17.0, 50.0)


def rejections(studies) -> None:
    rows = []
    for design, study in studies.items():
        doubtful = study.frame("summary").groupby("n")[["failed", "not_converged"]].first()
        for n, cell in study.frame("fit_tests").groupby("n"):
            rates = (f"{row.rejection_rate:.1%} ({row.mc_se:.1%})" for row in cell.itertuples())
            rows.append((design, f"{n:,}", cell["replications"].iloc[0], *rates, *doubtful.loc[n]))
    header = ("Design", "Days", "Replications", "Rejected at 1%", "5%", "10%", "Failed", "Not converged")
    print_table("EMM's chi-square test", header, rows)


def coverage(studies) -> None:
    rows = []
    for design, study in studies.items():
        if design != "power":
            for n, cell in study.frame("summary").groupby("n"):
                shares = (f"`{row.parameter}` {100 * row.coverage:.1f}" for row in cell.itertuples())
                rows.append((design, f"{n:,}", cell["intervals"].min(), ", ".join(shares)))
    print_table("Coverage of EMM's 95% intervals", ("Design", "Days", "Fewest intervals", "Coverage"), rows)


def bootstrap() -> None:
    """At warp speed (Giacomini, Politis and White, 2013): one bootstrap sample for each replication."""
    rows = []
    for drift, found in (
        run("emm_bootstrap", "levels/emm_bootstrap.toml").frame("replications").groupby("drift")
    ):
        shares = (
            found["p_value"] <= 0.05,
            found["p_value"] < found["resampled"].quantile(0.05),
            found["warned"],
        )
        rows.append((drift, len(found), *(f"{each.mean():.1%}" for each in shares)))
    header = ("Drift", "Replications", "Rejected, chi-square", "Rejected, bootstrap", "Warned")
    print_table("EMM's bootstrap at 5%", header, rows)


def fits(**settings):
    y = raysv.read_returns(sample="sp500")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RaysvWarning)
        return [raysv.fit("aff1v_j0", y, seed=seed, reprojection=False, **settings) for seed in range(3)]


def seeds() -> None:
    found, facts = fits(fixed={**NO_DRIFT, "jump_rate": 1.7}), ("chi2", "chi2_fresh", "simulation_noise")
    names = ("a10", "a30", "a33", "b13", "psi13", "jump_sd")
    rows = [
        (
            seed,
            *(f"{fit.statistics[name]:.1f}" for name in facts),
            f"{fit.statistics['length']:,}",
            *(f"{fit.params[name]:.3g} ({fit.std_errors[name]:.2g})" for name in names),
        )
        for seed, fit in enumerate(found)
    ]
    print_table("Three seeds", ("Seed", *(f"`{name}`" for name in (*facts, "length", *names))), rows)


def grids() -> None:
    found = fits(fixed=NO_DRIFT, grid={"jump_rate": RATES}, starts=1, errors="none")
    rows = [
        (seed, *(f"{chi2:.1f}" for chi2 in fit.tables["profile"]["objective"]))
        for seed, fit in enumerate(found)
    ]
    print_table("Chi-square by jumps a year", ("Seed", *(f"{rate:g}" for rate in RATES)), rows)


def main() -> None:
    studies = {design: run(f"emm_{design}", f"levels/emm_{design}.toml") for design in DESIGNS}
    rejections(studies)
    coverage(studies)
    bootstrap()
    seeds()
    grids()
