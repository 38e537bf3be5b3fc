"""The tables of every study that forecasts. Each begins with `model`, and VaR and ES follow its columns."""

import datetime

from raysv.studies.tables import TableSchema

DATE = {"date": datetime.date}
TEST = {"test": str, "setting": float, "statistic": float, "p_value": float}
VIEW = {"horizon": int, "side": str}
ONE_DAY_LONG = {"horizon": 1, "side": "long"}  # all that release 1 forecast

SHARED = {
    "forecasts": TableSchema(
        "Each day's forecast, made the day before, and what was observed.",
        {**DATE, "sample": str, **dict.fromkeys(("observed", "pit", "log_score", "variance"), float)},
    ),
    "tests": TableSchema(
        "Tests of the forecasts. The setting is the lag, or the level of VaR.", {"sample": str, **TEST}
    ),
    "residual_summary": TableSchema(
        "The moments of residuals, and the share of days that violate VaR.", {"sample": str, "n": int}
    ),
    "profile": TableSchema("The best fit at each point of a parameter's grid.", {"objective": float}),
    "notes": TableSchema("Every warning, in words and with a code for scripts.", {"note": str, "code": str}),
}
