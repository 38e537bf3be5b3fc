import subprocess
import sys
from pathlib import Path

import pytest

QUICK = (Path(__file__).parents[2] / "experiments/quick.toml").read_text()

# Runs the command as its script does, and then says which heavy packages it had imported.
WATCHED = """
import atexit, sys
atexit.register(lambda: print("imported:", *sorted({"ray", "numba", "pandas"} & set(sys.modules))))
from raysv.cli.main import main
main()
"""


def command(folder, *arguments):
    return subprocess.run(
        [sys.executable, "-c", WATCHED, *arguments], cwd=folder, capture_output=True, text=True
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("seed = 1", "seed = ", "line 3, column 8: not valid TOML"),
        ("lags = 5", "lag = 5", "lag: unknown key 'lag'. Did you mean 'lags'?"),
        ('model = "cir"', 'model = "[bold]cir\\u001b[2J"', r"dgp[2].model: unknown model '[bold]cir\x1b[2J'"),
    ],
)
def test_bad_input_is_one_line_and_status_2_before_ray_or_a_folder(tmp_path, old, new, message):
    (tmp_path / "study.toml").write_text(QUICK.replace(old, new))
    result = command(tmp_path, "submit", "study.toml")
    assert result.returncode == 2
    [line] = result.stderr.splitlines()
    assert line.startswith(f"error: study.toml: {message}")
    assert "ray" not in result.stdout.split()
    assert [path.name for path in tmp_path.iterdir()] == ["study.toml"]


@pytest.mark.parametrize(("flag", "shown"), [("--help", "submit"), ("--version", "raysv 0.")])
def test_help_and_version_import_nothing_heavy(tmp_path, flag, shown):
    result = command(tmp_path, flag)
    assert shown in result.stdout
    assert result.stdout.endswith("imported:\n")
