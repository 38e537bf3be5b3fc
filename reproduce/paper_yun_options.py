"""Yun (2009), chapter 4: risk premia, pricing errors and density forecasts, on other quotes."""

import pandas as pd

from reproduce.harness import formatted_row, print_table, run
from reproduce.yun_option_tables import ERRORS, HONG_LI, RMSE_BY_CELL

MODELS = ("black_scholes", "ngarch0", "ngarch", "sv", "svj", "svcj", "svj_tv", "svcj_tv")
PREMIA = {  # Table 4.3
    ("sv", "eta_v"): "0.003 (0.0001)",
    ("svj", "jump_mean_q"): "-3.71 (0.06)",
    ("svcj", "jump_mean_q"): "-5.38 (0.13)",
    ("svcj", "var_jump_mean_q"): "1.34 (0.08)",
    ("svj_tv", "jump_mean_q"): "-9.20 (0.06)",
    ("svcj_tv", "jump_mean_q"): "-9.59 (0.10)",
    ("svcj_tv", "var_jump_mean_q"): "1.25 (0.06)",
    ("svcj_tv, true physical", "jump_mean_q"): None,
    ("svcj_tv, true physical", "var_jump_mean_q"): None,
}
RMSE_IN = (None, None, None, 1.95, 1.75, 1.96, 1.34, 1.20)  # Table 4.3
RMSE_OUT = tuple(ERRORS[model][0][0] for model in MODELS)
CORRELATION = {"sv": -0.64, "svj": -0.77, "svcj": -0.78, "svj_tv": -0.07, "svcj_tv": 0.19}  # section 4.4.3
PERIODS = {"2001-07": None, "2001-03": "before 2004-01-01", "2004-07": "from 2004-01-01"}
CELLS = [(each, days) for days in ("<60", "60-180", ">=180") for each in ("<0.97", "0.97-1.03", ">=1.03")]
LAGS = (5, 10, 20)
MEAN_VIX = {
    ("1991", "1996"): 14.6,
    ("2001", "2003"): 25.0,
    ("2004", "2007"): 14.7,
}  # sections 4.4.1 and 4.5.1


def out_of_sample(finished, whole: str, by_period: str, period: str | None):
    """The rows of one of `PERIODS`, from the table of the whole sample or from that by period."""
    rows = finished.frame(by_period if period else whole).query("sample == 'out'")
    return rows[rows["period"] == period] if period else rows


def errors_by_period(simulated) -> None:
    keys = ["model", "moneyness", "maturity"]
    found = [
        out_of_sample(simulated, "errors", "subperiods", each).set_index(keys) for each in PERIODS.values()
    ]
    print_table(
        "Table 4.4: RMSE (and bias) out of sample, by period",
        ("Model", *(f"{name} {period}" for name in ("Printed", "Simulated") for period in PERIODS)),
        (
            [
                f"`{model}`",
                *(f"{rmse:.2f} ({bias:.2f})" for rmse, bias in printed),
                *("{rmse:.2f} ({bias:z.2f})".format(**rows.loc[model, "all", "all"]) for rows in found),
            ]
            for model, printed in ERRORS.items()
        ),
    )
    for at, (period, rows) in enumerate(zip(PERIODS, found, strict=True)):
        print_table(
            f"Table 4.5, {period}: RMSE by days to expiry and strike over forward, printed / simulated",
            ("Model", *(f"{days}, {each}" for each, days in CELLS)),
            (
                [
                    f"`{model}`",
                    *(
                        f"{value:.1f} / {rows['rmse'][model, *cell]:.1f}"
                        for value, cell in zip(printed[at], CELLS, strict=True)
                    ),
                ]
                for model, printed in RMSE_BY_CELL.items()
            ),
        )


def density_forecasts(real, simulated) -> None:
    tests = [
        out_of_sample(simulated, "tests", "subperiod_tests", period)
        .query("test == 'hong_li_w'")
        .set_index(["model", "setting"])
        for period in PERIODS.values()
    ]

    def cells(model: str):
        found = (rows.loc[model, lags] for rows in tests for lags in LAGS)
        for printed, row in zip(HONG_LI[model], found, strict=True):
            yield f"{printed} / {row['statistic']:.1f}{'*' * bool(row['p_value_simulated'] < 0.05)}"

    print_table(
        "Table 4.6: W by period and lag, printed / simulated. A star rejects at 5%, by the simulated p-value",
        ("Model", *(f"{period}, {lags}" for period in PERIODS for lags in LAGS)),
        ([f"`{model}`", *cells(model)] for model in HONG_LI),
    )
    short = real.frame("tests").query("sample == 'out' and test == 'hong_li_w' and setting == 5")
    lowest = short["p_value_simulated"].min()
    print(f"\nOn the 2018 quotes the lowest simulated p-value of W(5) is {lowest:.2f}.")


def vix() -> None:
    closes = run("yun_vix").frame("observations").set_index("date")["vix"]
    closes.index = pd.to_datetime(closes.index)
    rows = (
        [" to ".join(years), printed, f"{closes[slice(*years)].mean():.1f}"]
        for years, printed in MEAN_VIX.items()
    )
    print_table("Figure 4.1: the mean of VIX", ("Years", "Printed", "Computed"), rows)


def main() -> None:
    real, two_days, simulated = (run(f"yun_options{suffix}") for suffix in ("", "_2013", "_simulated"))
    both = (real, simulated)
    print_table(
        "Yun (2009), Table 4.3: risk premia",
        ("Model", "Premium", "Printed", "2018", "Quotes alone", "Simulated", "Quotes alone"),
        (
            [f"`{model}`", name, printed]
            + [
                formatted_row(each.table("estimates"), form, model=model, parameter=name)
                for each in both
                for form in (
                    "{estimate:.3g} ({std_error:.2g})",
                    "{std_error_quotes:.2g}" if "true" not in model else "",
                )
            ]
            for (model, name), printed in PREMIA.items()
        ),
    )
    print_table(
        "Tables 4.3 and 4.4: RMSE in and out of sample, in points of implied volatility",
        ("Model", "Printed in", "out", "2018 in", "out", "2013 in", "out", "Simulated in", "out"),
        (
            [f"`{model}`", *(value and f"{value:.2f}" for value in printed)]
            + [
                formatted_row(each.table("models"), f"{{rmse_{sample}:.2f}}", model=model)
                for each in (real, two_days, simulated)
                for sample in ("in", "out")
            ]
            for model, *printed in [
                *zip(MODELS, RMSE_IN, RMSE_OUT, strict=True),
                *((extra, None, None) for extra in ("svcj_tv, true physical", "heston", "bates")),
            ]
        ),
    )
    print_table(
        "Section 4.4.3: correlation of the daily premium with the spot variance",
        ("Model", "Printed", "2018", "Simulated"),
        (
            [
                f"`{model}`",
                printed,
                *(
                    formatted_row(each.table("correlations"), "{correlation:.2f}", model=model)
                    for each in both
                ),
            ]
            for model, printed in CORRELATION.items()
        ),
    )
    errors_by_period(simulated)
    density_forecasts(real, simulated)
    vix()
