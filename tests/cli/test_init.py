import pytest

from raysv.errors import InputError
from raysv.studies.experiment import examples


def test_every_example_is_described():
    assert {"power", "quick", "rolling", "custom"} <= set(examples.bundled())
    assert all(map(examples.description, examples.bundled().values()))


def test_an_example_comes_with_its_python_file(tmp_path):
    assert [file.name for file in examples.copy("custom", tmp_path)] == ["custom.toml", "custom.py"]
    assert (tmp_path / "custom.toml").read_bytes() == examples.bundled()["custom"].read_bytes()


def test_nothing_is_written_if_anything_would_be_overwritten(tmp_path):
    (tmp_path / "custom.py").write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        examples.copy("custom", tmp_path)
    assert {file.name: file.read_text() for file in tmp_path.iterdir()} == {"custom.py": "mine"}


def test_an_unknown_example_names_the_nearest(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'power'"):
        examples.copy("powr", tmp_path)
