import raysv
from reproduce.szerszen_tables import MEANS

NAMES = list(MEANS)


def printed(name, **changes):
    """The model at the posterior means of Table III."""
    return raysv.model(name, **MEANS[name] | changes)


def papers_returns(data_dir):
    return raysv.read_returns(data_dir / "sp500.csv", start="1981-01-05", end="2007-12-31")
