"""`raysv show` with rows chosen, pivoted and rounded, and LaTeX that compiles."""

import json
import shutil
import subprocess
from itertools import product

import pytest

from raysv.errors import InputError
from tests.cli.test_show import NUMBERS, TEXTS, show
from tests.report import runs

PIVOT = [
    "summary",
    "--where",
    "level=0.05",
    "--rows",
    "jump_rate",
    "--columns",
    "statistic",
    "--columns",
    "n",
]
PIVOT += ["--values", "rejection_rate"]


@pytest.fixture
def folder(tmp_path):
    cells = list(product([0.005, 0.0], [100, 200], ["Q", "my_test"], [0.05, 0.1]))
    rates = [level + 10 * rate + n / 1000 * (name == "Q") for rate, n, name, level in cells]
    rate, n, statistic, level = zip(*cells, strict=True)
    summary = {"dgp": ["a"] * 16, "jump_rate": rate, "n": n, "pit": ["exact"] * 16, "statistic": statistic}
    summary |= {"level": level, "rejection_rate": rates, "mc_se": [0.0123] * 16}
    odd = {"text": [*TEXTS, "\u03c3 \u0394 \u0392"], "x": [*NUMBERS, -1e-9]}
    runs.holding(tmp_path, {"kind": "size_power"}, summary=summary, odd=odd)
    return tmp_path


def test_a_pivot_has_errors_in_parentheses_under_spanning_headings(folder):
    assert show(folder, *PIVOT, "--percent", "--digits", 1, "--format", "booktabs").stdout.splitlines() == [
        r"\begin{tabular}{rrrrr}",
        r"\toprule",
        r" & \multicolumn{2}{c}{Q} & \multicolumn{2}{c}{my\_test} \\",
        r"\cmidrule(lr){2-3}\cmidrule(lr){4-5}",
        r"jump\_rate & n=100 & n=200 & n=100 & n=200 \\",
        r"\midrule",
        r"0 & 15.0 (1.2) & 25.0 (1.2) & 5.0 (1.2) & 5.0 (1.2) \\",
        r"0.005 & 20.0 (1.2) & 30.0 (1.2) & 10.0 (1.2) & 10.0 (1.2) \\",
        r"\bottomrule",
        r"\end{tabular}",
    ]
    assert "(" not in show(folder, *PIVOT, "--no-errors").stdout


def test_csv_and_json_keep_numbers_and_rounding_spares_the_design(folder):
    rows = json.loads(show(folder, *PIVOT, "--digits", 2, "--format", "json").stdout)
    assert rows[1] == {
        "jump_rate": 0.005,
        "Q n=100": 0.2,
        "Q n=200": 0.3,
        "my_test n=100": 0.1,
        "my_test n=200": 0.1,
    }
    chosen = ["--where", "n=100", "--where", "n=200", "--where", "statistic=Q", "--where", "jump_rate=5e-3"]
    printed = show(
        folder,
        "summary",
        *chosen,
        "--columns",
        "jump_rate",
        "--columns",
        "mc_se",
        "--digits",
        2,
        "--format",
        "csv",
    )
    assert printed.stdout.split() == ["jump_rate,mc_se", *["0.005,0.01"] * 4]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--rows", "n", "--values", "mc_se"], "differ in jump_rate, statistic and level"),
        (["--where", "statistic=mytest"], "Did you mean 'my_test'"),
        (["--where", "n=1.5"], "needs a whole number"),
        (["--where", "level"], "give COLUMN=VALUE"),
        (["--values", "rejection"], "Did you mean 'rejection_rate'"),
        (["--rows", "n", "--columns", "n"], "given twice"),
    ],
)
def test_refusals(folder, options, message):
    error = show(folder, "summary", *options).exception
    assert isinstance(error, InputError) and message in str(error)


@pytest.mark.parametrize("style", ["table", "csv", "json", "markdown", "latex", "booktabs"])
def test_the_summarys_tables_export_in_every_format(tmp_path, style):
    runs.power_run(tmp_path, {"null": 0.05, "weak": 0.2})
    every, second = (show(tmp_path, name, "--format", style).stdout for name in ("overview", "overview.2"))
    assert "5.0 (0.7)" in every and "20.0" in every and "Size: " in every
    assert "20.0" in second and "5.0 (0.7)" not in second
    assert style != "json" or len(json.loads(every)) == 2


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with the package booktabs")
def test_the_latex_compiles(folder, tmp_path_factory):
    hostile = tmp_path_factory.mktemp("hostile")
    runs.power_run(hostile, dict.fromkeys(["null", *runs.HOSTILE], 0.123), transforms=runs.HOSTILE[:3])
    commands = [
        (folder, *PIVOT),
        (folder, "odd"),
        (folder, "odd", "--rows", "text", "--values", "x"),
        (folder, "odd", "--columns", "text", "--values", "x", "--digits", 2),
        (hostile, "overview"),
    ]
    printed = [show(*each, "--format", style) for each in commands for style in ("latex", "booktabs")]
    assert all(each.exit_code == 0 for each in printed)
    body = "\n".join(each.stdout for each in printed)
    (folder / "paper.tex").write_text(
        f"\\documentclass{{article}}\\usepackage{{booktabs}}\\begin{{document}}\n{body}\\end{{document}}\n"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "-no-shell-escape", "paper.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
