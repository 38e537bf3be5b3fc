"""The main job's replication and the grid filter's fits, against release 1."""

from collections.abc import Iterator

from benchmarks.harness import Row
from benchmarks.release_1 import ROOT, gain

REPLICATIONS = f"""
import tomllib
try:
    from raysv.studies.experiment.file import build_study
    from raysv.studies.experiment.sources import Sources
except ImportError:
    from raysv.studies.experiment import build_study
    from raysv.studies.sources import Sources
with open({str(ROOT / "experiments/power.toml")!r}, "rb") as file:
    batches = [next(plan)[0] for plan in build_study(tomllib.load(file), Sources()).plans()[:6]]
work = lambda: [batch.function(*batch.args, 0) for batch in batches]
"""
FIT = """
import raysv
y = raysv.read_returns(sample="sp500")
work = lambda: raysv.fit({!r}, y)
"""


def rows() -> Iterator[Row]:
    yield gain("A replication of each of `power.toml`'s six designs", 1.4, REPLICATIONS, 25)
    for name, repeats in (("lsv", 7), ("svj", 2)):
        yield gain(f"`{name}` fit, 5,030 days, with standard errors", 3, FIT.format(name), repeats)
