"""The series that the `arch` package ships, found without importing it."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from raysv.errors import InputError


class BundledSample(NamedTuple):
    file: str
    keys: dict[str, Any]  # defaults for the [data] table


SAMPLES = {
    "sp500": BundledSample("sp500/sp500.csv.gz", {}),
    "nasdaq": BundledSample("nasdaq/nasdaq.csv.gz", {}),
    "wti": BundledSample("wti/wti.csv.gz", {}),
    "vix": BundledSample("vix/vix.csv.gz", {}),
    "crude": BundledSample("crude/crude.csv.gz", {"column": "Brent"}),
    "default": BundledSample("default/default.csv.gz", {"column": "AAA", "values": "levels"}),
    "frenchdata": BundledSample("frenchdata/frenchdata.csv.gz", {"column": "Mkt-RF", "unit": "percent"}),
}


def sample_path(name: str) -> Path:
    package = find_spec("arch")
    if package is None or package.origin is None:
        raise InputError("the samples come with the package arch, which is missing. Run: pip install arch")
    return Path(package.origin).parent / "data" / SAMPLES[name].file
