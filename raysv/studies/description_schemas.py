"""The tables that describe the data, in every kind of study that reads a series. They have no `model`."""

import datetime

from raysv.studies.tables import TableSchema

REGRESSOR = "regressor_"  # before a regressor's name, which may be any other column's too
_STATISTICS = (
    "mean",
    "sd",
    "skewness",
    "kurtosis",
    "minimum",
    "maximum",
    "autocorrelation",
    "autocorrelation_of_squares",
)

DESCRIPTION = {
    "data_summary": TableSchema(
        "Descriptive statistics of the data: of all days, and of those in and out of sample.",
        {
            "variable": str,
            "sample": str,
            "first": datetime.date,
            "last": datetime.date,
            "n": int,
            **dict.fromkeys(_STATISTICS, float),
        },
    ),
    "observations": TableSchema(
        "The data as the models saw them, day by day.",
        {"date": datetime.date, "observation": int, "sample": str, "observed": float},
    ),
}
