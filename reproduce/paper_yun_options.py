"""Yun (2009), chapter 4: risk premia, pricing errors and density forecasts, on other quotes."""

from reproduce.harness import formatted_row, print_table, run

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
RMSE_OUT = (3.20, 3.41, 2.98, 2.20, 1.86, 2.16, 1.33, 1.22)  # Table 4.4
CORRELATION = {"sv": -0.64, "svj": -0.77, "svcj": -0.78, "svj_tv": -0.07, "svcj_tv": 0.19}  # section 4.4.3
LONG = {  # Table 4.5, over 180 days, by moneyness
    "black_scholes": (3.9, 2.6, 2.7),
    "ngarch0": (2.6, 2.8, 3.6),
    "ngarch": (2.8, 3.0, 3.1),
    "sv": (2.8, 2.6, 2.5),
    "svj": (2.6, 2.3, 2.3),
    "svcj": (3.2, 2.9, 2.7),
    "svj_tv": (1.3, 1.6, 2.1),
    "svcj_tv": (1.3, 1.4, 1.9),
}
W5 = dict(zip(MODELS, (32.9, 24.4, 18.9, 17.9, 9.8, 12.2, 20.6, 21.8), strict=True))  # Table 4.6
W5 |= {"sv (returns)": 10.9, "svj (returns)": 9.8, "svcj (returns)": 11.5}


def main() -> None:
    real, two_days, simulated = (run(f"yun_options{suffix}") for suffix in ("", "_2013", "_simulated"))
    both = (real, simulated)
    print_table(
        "Yun (2009), Table 4.3: risk premia",
        ("Model", "Premium", "Printed", "2018", "Simulated"),
        (
            [f"`{model}`", name, printed]
            + [
                formatted_row(
                    each.table("estimates"), "{estimate:.3g} ({std_error:.2g})", model=model, parameter=name
                )
                for each in both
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
    classes, errors = ("<0.97", "0.97-1.03", ">=1.03"), simulated.table("errors")
    print_table(
        "Table 4.5: RMSE out of sample beyond 180 days, by strike over forward",
        ("Model", f"Printed {classes[0]}", *classes[1:], f"Simulated {classes[0]}", *classes[1:]),
        (
            [f"`{model}`", *(f"{value:.1f}" for value in printed)]
            + [
                formatted_row(
                    errors, "{rmse:.1f}", model=model, sample="out", moneyness=each, maturity=">=180"
                )
                for each in classes
            ]
            for model, printed in LONG.items()
        ),
    )
    test = {"sample": "out", "test": "hong_li_w", "setting": 5}
    print_table(
        "Table 4.6: W(5) out of sample, with its simulated p-value",
        ("Model", "Printed", "2018", "Simulated"),
        (
            [f"`{model}`", printed]
            + [
                formatted_row(
                    each.table("tests"), "{statistic:.1f} ({p_value_simulated:.3f})", model=model, **test
                )
                for each in both
            ]
            for model, printed in W5.items()
        ),
    )
