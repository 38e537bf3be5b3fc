import sys

import pytest

import raysv.models
from raysv.models.registry import all_models, specification
from raysv.studies.support import support

NEW_MODEL = """
from raysv.models.independent.family import Independent

class Driftless(Independent):
    name = "{name}"
    restrictions = {{"mu": 0.0}}
"""


@pytest.fixture
def with_file(tmp_path, monkeypatch):
    def models(name):
        (tmp_path / "newcomer.py").write_text(NEW_MODEL.format(name=name))
        monkeypatch.setattr(raysv.models, "__path__", [*raysv.models.__path__, str(tmp_path)])
        return all_models.__wrapped__()

    yield models
    del sys.modules["raysv.models.newcomer"], raysv.models.newcomer


def test_one_new_file_makes_a_model_that_the_studies_take(with_file):
    assert support(specification(with_file("driftless")["driftless"])).kinds == [
        "size_power",
        "fit",
        "rolling",
        "recovery",
    ]


def test_a_name_that_is_taken_is_refused(with_file):
    with pytest.raises(
        RuntimeError, match=r"'gbm', in raysv\.models\.independent\.family and raysv\.models\.newcomer"
    ):
        with_file("gbm")


def test_a_parameter_named_like_a_method_leaves_the_method():
    class Shadowed(raysv.Model):
        parameters = (raysv.Parameter("drift"), raysv.Parameter("level"))

        def drift(self):
            return self.params["drift"] + self.level

    assert Shadowed(drift=1.0, level=2.0).drift() == 3.0
