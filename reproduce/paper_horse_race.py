"""The five papers' models and a desk's forecasters on the same days, 2001 to 2023. No paper prints these."""

from raysv.studies.runs.run import Run
from reproduce.harness import print_table, run

# Out-of-sample tests by column title: the test, its setting, and the column to show.
SHOWN = {
    "W(5)": ("hong_li_w", 5, "statistic"),
    "W(5), p": ("hong_li_w", 5, "p_value_simulated"),
    "Kupiec 1%, p": ("kupiec", 0.01, "p_value_simulated"),
    "DQ 1%, p": ("dq", 0.01, "p_value_simulated"),
    "ES 5%, p": ("expected_shortfall", 0.05, "p_value_simulated"),
}


def print_race(title: str, result: Run) -> None:
    tests = result.frame("tests").query("sample == 'out'").set_index(["model", "test", "setting"])
    coverage = result.frame("residual_summary").query("sample == 'out'").set_index("model").coverage_01
    shortfall = result.frame("losses").query("loss == 'fz' and setting == 0.01").set_index("model")["mean"]
    rows = [
        (
            f"`{row.model}`",
            f"{row.mean_log_score:.4f}" if row.days else "",
            f"{shortfall[row.model]:.3f}",
            f"{coverage[row.model]:.2%}",
            *(
                format(
                    tests.loc[(row.model, test, setting), column], ".1f" if column == "statistic" else ".3f"
                )
                for test, setting, column in SHOWN.values()
            ),
        )
        for row in result.frame("ranking").itertuples()
    ]
    print_table(title, ("Model", "Mean log score", "FZ loss 1%", "1% VaR violated", *SHOWN), rows)


def main() -> None:
    print_race("S&P 500", run("horse_race_long"))
    print_race("Dow Jones", run("horse_race_dow", "papers/horse_race_long.toml", {"data.path": "djia.csv"}))
