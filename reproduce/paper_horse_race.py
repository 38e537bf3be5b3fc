"""The five papers' models on the same days, 2001 to 2023. No paper prints these figures."""

from reproduce.harness import print_table, run

# Out-of-sample tests by column title: the test, its setting, and the column to show.
SHOWN = {
    "W(5)": ("hong_li_w", 5, "statistic"),
    "W(5), p": ("hong_li_w", 5, "p_value_simulated"),
    "Kupiec 1%, p": ("kupiec", 0.01, "p_value"),
    "DQ 1%, p": ("dq", 0.01, "p_value"),
    "ES 5%, p": ("expected_shortfall", 0.05, "p_value"),
}


def main() -> None:
    result = run("horse_race_long")
    tests = result.frame("tests").query("sample == 'out'").set_index(["model", "test", "setting"])
    coverage = result.frame("residual_summary").query("sample == 'out'").set_index("model").coverage_01
    windows = result.frame("windows").groupby("model").converged
    rows = [
        (
            f"`{row.model}`",
            f"{row.mean_log_score:.4f}",
            "yes" if row.in_confidence_set else "no",
            f"{coverage[row.model]:.2%}",
            *(
                format(
                    tests.loc[(row.model, test, setting), column], ".1f" if column == "statistic" else ".3f"
                )
                for test, setting, column in SHOWN.values()
            ),
            f"{windows.sum()[row.model]} of {windows.size()[row.model]}",
        )
        for row in result.frame("ranking").itertuples()
    ]
    header = ("Model", "Mean log score", "In confidence set", "1% VaR violated", *SHOWN, "Fits converged")
    print_table("Out of sample, 2001 to 2023", header, rows)
