"""A newcomer's first hour, from an installed package in a folder with spaces and accents.

The environment has raysv alone. It borrows the dependencies of the one that runs the tests, so that
no network is needed.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from raysv.studies.experiment import examples

ROOT = Path(__file__).parents[1]
PIP_INSTALL = ["-m", "pip", "install", "--quiet", "--no-deps", "--no-index", "--no-build-isolation"]


def call(*command, cwd=None, status=0):
    environment = {
        key: value for key, value in os.environ.items() if key not in ("RAY_ADDRESS", "PYTHONPATH")
    }
    result = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=400)
    assert result.returncode == status, result.stdout + result.stderr
    return result


def environment_with(requirement, folder):
    """The folders of its scripts and its packages."""
    call(sys.executable, "-m", "venv", "--without-pip", folder)
    [packages] = folder.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    call(folder / "bin/python", *PIP_INSTALL, "--ignore-installed", requirement, cwd=folder)
    return folder / "bin", packages


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dist")
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def scripts(wheel, tmp_path_factory):
    scripts, packages = environment_with(wheel, tmp_path_factory.mktemp("env"))

    def contents():
        return {path: path.stat().st_mtime_ns for path in packages.rglob("*")}

    before = contents()
    call("chmod", "-R", "a-w", packages)
    yield scripts
    call("chmod", "-R", "u+w", packages)
    assert contents() == before  # root may write anywhere, so look as well


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "études de l'été").mkdir()
    return folder


def test_the_wheel_holds_the_experiments_and_every_other_file_of_the_package(wheel):
    held = set(zipfile.ZipFile(wheel).namelist())
    package = [path for path in (ROOT / "raysv").rglob("*.*") if path.is_file() and path.suffix != ".pyc"]
    assert {path.relative_to(ROOT).as_posix() for path in package} <= held
    assert {f"raysv/experiments/{name}.toml" for name in examples.bundled()} <= held
    assert "raysv/py.typed" in held


def test_it_installs_from_a_git_url(folder, tmp_path):
    if not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    scripts, _ = environment_with(f"git+{ROOT.as_uri()}", tmp_path / "env")
    call(scripts / "raysv", "init", "power", cwd=folder)
    assert (folder / "power.toml").is_file()


def test_it_completes_commands_in_a_shell(scripts, monkeypatch):
    for name, value in {
        "_RAYSV_COMPLETE": "complete_bash",
        "COMP_WORDS": "raysv su",
        "COMP_CWORD": "1",
    }.items():
        monkeypatch.setenv(name, value)
    assert call(scripts / "raysv").stdout.split() == ["submit"]


@pytest.mark.ray
def test_the_main_study_runs_and_its_tables_open_elsewhere(scripts, folder):
    import duckdb
    import polars

    call(scripts / "raysv", "init", "power", cwd=folder)
    result = call(scripts / "raysv", "submit", "power.toml", "--set", "replications=5", cwd=folder)
    [run] = (folder / "runs").iterdir()
    assert "nonlinear_drift" in result.stdout
    assert "warning" not in result.stderr
    assert (run / "report.html").is_file()
    for table in run.glob("*.parquet"):
        rows = pq.read_metadata(table).num_rows
        assert len(polars.read_parquet(table)) == len(duckdb.read_parquet(str(table))) == rows


@pytest.mark.ray
def test_a_custom_study_records_failures_replays_them_and_notices_an_edit(scripts, folder):
    call(scripts / "raysv", "init", "custom", cwd=folder)
    (folder / "limits.py").write_text("RARE = 0.1")
    planted = "import limits\n    assert rng.random() > limits.RARE, 'planted'\n    var ="
    (folder / "custom.py").write_text((folder / "custom.py").read_text().replace("var =", planted))
    submit = [scripts / "raysv", "submit", "custom.toml", "--out", "run", "--set", "replications=30"]
    call(*submit, "--no-dashboard", cwd=folder)
    failures = pq.read_table(folder / "run/failures.parquet").to_pydict()
    assert set(failures["error"]) == {"AssertionError: planted"}

    (folder / "limits.py").write_text("RARE = 0.0")
    assert "limits.py" in call(*submit, cwd=folder, status=2).stderr
    replayed = call(scripts / "raysv", "replay", "run", failures["unit"][0], cwd=folder, status=1)
    assert "assert rng.random() > limits.RARE" in replayed.stderr


@pytest.mark.ray
def test_the_manuals_examples_that_start_ray(scripts, folder):
    pages = "".join(page.read_text() for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))])
    texts = re.findall(r"^```python ray\n(.*?)^```", pages, re.MULTILINE | re.DOTALL)
    assert texts
    for text in texts:
        assert call(scripts / "python", "-c", text, cwd=folder).stdout
