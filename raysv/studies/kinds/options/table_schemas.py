"""The tables of an `options` run, in order. All but those of the data begin with `model`."""

import datetime

from raysv.studies.description_schemas import DESCRIPTION
from raysv.studies.forecasting.table_schemas import DATE, SHARED, TEST
from raysv.studies.tables import TableSchema

_DAY = {**DATE, "sample": str}
_SCORES = {"count": int, "rmse": float, "bias": float}
_CLASS = {"moneyness": str, "maturity": str}
_CELLS = {**_CLASS, **_SCORES}

OF_QUOTES = ("filters", "quotes", "quote_days")

TABLES = {
    "estimates": TableSchema(
        "Parameter estimates, in each model's own units.",
        {
            "parameter": str,
            **dict.fromkeys(("estimate", "std_error", "std_error_by_day"), float),
            "source": str,
        },
    ),
    "models": TableSchema(
        "How each model was calibrated, and how well it prices.",
        {"name": str, "method": str, "calibration": str, "loss": str, "converged": bool},
    ),
    "prices": TableSchema(
        "Market and model prices of each option. model_less_market is the pricing error. numerical_error, "
        "which price_error repeats, is only that of the integral or the simulation.",
        {**_DAY, "expiry": datetime.date, "type": str, "strike": float},
    ),
    "errors": TableSchema("Errors of option prices, by group of contracts.", {"sample": str, **_CELLS}),
    "subperiods": TableSchema(
        "Errors of option prices, by period and group of contracts.", {"sample": str, "period": str, **_CELLS}
    ),
    "mean_smiles": TableSchema(
        "Mean implied volatilities of the market and the model, by moneyness.",
        {"sample": str, "moneyness": float, "count": int, "market_iv": float, "model_iv": float},
    ),
    "properties": TableSchema(
        "What each GARCH model implies at the values that price.", {"property": str, "value": float}
    ),
    "surfaces": TableSchema(
        "The ad hoc Black-Scholes surface of each day.",
        {**_DAY, "rmse": float, "converged": bool, "terms": int},
    ),
    "bias": TableSchema("Each day's errors of option prices.", {**_DAY, **_SCORES}),
    "variances": TableSchema(
        "The variance with which each day's options are priced.",
        {**_DAY, "variance": float, "volatility": float, "at_floor": bool},
    ),
    "daily": TableSchema(
        "Calibrations to each day's quotes alone.",
        {**DATE, "variance": float, "rmse": float, "converged": bool},
    ),
    "correlations": TableSchema(
        "The correlation of each daily estimate with the variance.",
        {"parameter": str, "correlation": float, "days": int},
    ),
    "profile": SHARED["profile"],
    "searches": TableSchema(
        "Where each start of a calibration ended.", {"start": int, "rmse": float, "converged": bool}
    ),
    "forecasts": SHARED["forecasts"],
    "tests": SHARED["tests"],
    "subperiod_tests": TableSchema(
        "Tests of the forecasts, by period.", {"sample": str, "period": str, **TEST}
    ),
    "residual_summary": SHARED["residual_summary"],
    "notes": SHARED["notes"],
    "filters": TableSchema(
        "How many quotes each filter dropped.", {"filter": str, "dropped": int, "left": int}
    ),
    "quotes": TableSchema(
        "The number of quotes, and their mean price and implied volatility, by group of contracts.",
        {
            "sample": str,
            **_CLASS,
            "count": int,
            **dict.fromkeys(("mean_price", "mean_spread", "mean_iv"), float),
        },
    ),
    "quote_days": TableSchema(
        "Each day's number of quotes and their implied volatility.",
        {**_DAY, "count": int, **dict.fromkeys(("mean_iv", "at_the_money_iv", "forward", "vix"), float)},
    ),
    **DESCRIPTION,
}
