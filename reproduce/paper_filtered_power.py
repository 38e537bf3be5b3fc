"""Size and power of the Hong-Li test with a filtered null, which Yun (2009) applies and does not measure."""

from reproduce.harness import print_table, run

COLUMNS = (("Q", 1), ("W", 5))


def main() -> None:
    study = run("filtered_power", "filtered_power.toml")
    summary, rows = study.frame("summary").query("level == 0.05"), []
    for (dgp, n, pit), cell in summary.groupby(["dgp", "n", "pit"], sort=False):
        picked = [cell.set_index(["statistic", "lag"]).loc[column] for column in COLUMNS]
        rates = [
            text
            for at in picked
            for text in (f"{at.rejection_rate:.3f} ({at.mc_se:.3f})", f"{at.size_adjusted:.3f}")
        ]
        rows.append([f"`{dgp}`", n, pit, *rates, int(picked[0].failed)])
    header = ("Data from", "n", "Transform", "Q(1)", "size-adjusted", "W(5)", "size-adjusted", "Failed")
    print_table("Rejections of a fitted `lsv` at the 5% level", header, rows)
