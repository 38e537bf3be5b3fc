import pytest

from tests.report import runs


@pytest.fixture(scope="session")
def fit_run(tmp_path_factory):
    return runs.computed(tmp_path_factory.mktemp("fit") / "run", runs.FIT)


@pytest.fixture(scope="session")
def custom_run(tmp_path_factory):
    """Its design, and one outcome, have hostile names."""
    folder = tmp_path_factory.mktemp("custom")
    (folder / "study.py").write_text(
        "def replicate(rng, name):\n    return {'<b>$x_1$': len(name) + rng.normal()}\n"
    )
    settings = {"kind": "custom", "seed": 1, "replications": 30, "function": "study.py:replicate"}
    return runs.computed(folder / "run", settings | {"design": {"name": runs.HOSTILE}}, folder / "study.toml")
