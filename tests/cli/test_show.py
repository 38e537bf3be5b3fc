import csv
import datetime
import io
import json
import math
import os
import subprocess
import sys

import pytest
from rich.cells import cell_len
from typer.testing import CliRunner

from raysv.cli.main import app
from raysv.errors import InputError
from tests.report import runs

TEXTS = [
    "=1+1",
    "+a",
    "-a",
    " @a",
    "\ta",
    'a,"b"\nc\rd',
    "[x] 50% & $x_1$ \\ ~^#{}",
    "<b>|*a* _b_",
    "é\x1b[0m",
]
NUMBERS = [-1.5, math.nan, math.inf, -math.inf, None, 1e-7, 0.1 + 0.2, 0.0, 123456789.0]
TRANSFORMS = ["exact", *(f"simulated S={s} M={m}" for s in (200, 500, 1000) for m in (1, 3, 5))]


def show(*arguments):
    return CliRunner().invoke(app, ["show", *map(str, arguments)], env={"COLUMNS": "200"})


@pytest.fixture
def printed(tmp_path):
    columns = {"=text": TEXTS, "x": NUMBERS, "date": [datetime.date(2020, 1, 2)] * len(TEXTS)}
    runs.holding(tmp_path, {"kind": "new"}, odd=columns)
    return lambda style, table="odd": show(tmp_path, table, "--format", style).stdout


def test_csv_keeps_every_digit_and_no_text_is_a_formula(printed):
    header, *rows = csv.reader(io.StringIO(printed("csv")))
    assert header == ["'=text", "x", "date"]
    assert [row[0] for row in rows[:6]] == [*("'" + text for text in TEXTS[:5]), 'a,"b"\nc\\rd']
    assert [row[1] for row in rows] == ["" if x is None else repr(x) for x in NUMBERS]


def test_json_is_strictly_valid(printed):
    rows = json.loads(printed("json"), parse_constant=pytest.fail)
    assert [row["=text"] for row in rows] == TEXTS
    assert [row["x"] for row in rows] == [-1.5, None, "Infinity", "-Infinity", *NUMBERS[4:]]
    assert rows[0]["date"] == "2020-01-02"
    assert json.loads(printed("json", "failures")) == []


def test_markdown_renders_labels_as_they_are(printed):
    from markdown_it import MarkdownIt

    tokens = MarkdownIt().enable("table").parse(printed("markdown"))
    cells = [token.children for token in tokens if token.type == "inline"]
    assert len(cells) == 3 * (1 + len(TEXTS))
    assert {child.type for cell in cells for child in cell} == {"text"}
    assert [cell[0].content for cell in cells[21:27:3]] == TEXTS[6:8]


def test_latex_escapes_text_and_sets_numbers(printed):
    lines = printed("latex").splitlines()
    assert lines[0] == r"\begin{tabular}{lrl}" and lines[-1] == r"\end{tabular}"
    assert lines[10].startswith(
        r"{[}x{]} 50\% \& \$x\_1\$ \textbackslash{} \textasciitilde{}\textasciicircum{}\#\{\} & 0.3 &"
    )
    numbers = [line.split(" & ")[1] for line in lines[4:10]]
    assert numbers == ["$-1.5$", "NaN", r"$\infty$", r"$-\infty$", "", r"$1\times 10^{-7}$"]


@pytest.mark.parametrize("style", ["table", "csv", "json", "markdown", "latex"])
def test_no_format_can_drive_the_terminal(printed, style):
    assert "\x1b" not in printed(style) and "[0m" in printed(style).replace("{[}", "[")


def test_an_unknown_table_names_the_nearest(tmp_path):
    runs.power_run(tmp_path, {"null": 0.05})
    error = show(tmp_path, "sumary").exception
    assert isinstance(error, InputError) and "Did you mean 'summary'" in str(error)


def test_the_whole_power_study_fits_80_columns(tmp_path):
    rates = {
        "null_low": 0.05,
        "null_high": 0.05,
        "cir": 0.2,
        "ahn_gao": 0.4,
        "ckls": 0.9,
        "nonlinear_drift": 1.0,
    }
    runs.power_run(tmp_path, rates, transforms=TRANSFORMS)
    result = show(tmp_path)
    lines = result.stdout.splitlines()
    assert result.exit_code == 0 and max(map(cell_len, lines)) <= 80
    size, power = (" ".join(line.split()[3:]) for line in lines if line.startswith(TRANSFORMS[-1]))
    assert (size, power) == ("5.0 (0.7) 5.0 (0.7)", "20.0 [18.0] 40.0 [36.0] 90.0 [81.0] 100 [90.0]")
    assert "summary (60)" in " ".join(result.stdout.split())


def test_many_long_and_hostile_labels_fit_and_stay_text(tmp_path):
    names = [*runs.HOSTILE, "界" * 200, *(f"{'long' * 45}{at}" for at in range(20))]
    failures = {"unit": ["[red]a/1"], "error": ["E: \x1b[2J" + "x" * 5000]}
    runs.power_run(tmp_path, dict.fromkeys(names, 0.123), transforms=names[2:9], failures=failures)
    text = show(tmp_path).stdout
    assert max(map(cell_len, text.splitlines())) <= 80
    assert "\x1b" not in text and "\u202e" not in text
    assert text.count("12.3 [11.1]") == 12 * 7
    for expected in ("[bold]x", "../x", "first 12 of 27 DGPs", "1 unit failed", "[red]a/1"):
        assert expected in " ".join(text.split())


def test_an_unfinished_run_never_looks_finished(tmp_path):
    runs.interrupted(tmp_path, runs.POWER, saved=4)
    overview, table = show(tmp_path), show(tmp_path, "replications", "--format", "json")
    assert overview.exit_code == table.exit_code == 1
    assert overview.stdout.startswith("UNFINISHED") and "So far: " in overview.stdout
    assert table.stderr.startswith("UNFINISHED")
    rows = json.loads(table.stdout)
    assert len(rows) == 2 * 4 * 6 and all(row["provisional"] for row in rows)


def _process(*arguments, stdout=subprocess.PIPE, **environment):
    command = [sys.executable, "-m", "raysv", "show", *map(str, arguments)]
    inherited = {name: value for name, value in os.environ.items() if "COLOR" not in name}
    return subprocess.Popen(command, stdout=stdout, stderr=subprocess.PIPE, env=inherited | environment)


@pytest.mark.parametrize("arguments", [(), ("big", "--format", "csv")])
def test_a_closed_pipe_is_no_error(tmp_path, arguments):
    runs.holding(tmp_path, {"kind": "new"}, big={"x": range(200_000)})
    with _process(tmp_path, *arguments) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@pytest.mark.parametrize("no_colour", ["", "1"])
def test_colour_on_a_terminal_unless_no_color_is_set(tmp_path, no_colour):
    runs.holding(tmp_path, {"kind": "new"}, failures={"unit": ["界/1"], "error": ["E"]})
    screen, terminal = os.openpty()
    with _process(
        tmp_path, stdout=terminal, TERM="xterm", NO_COLOR=no_colour, PYTHONIOENCODING="ascii"
    ) as process:
        assert process.wait() == 0
    shown = os.read(screen, 10_000)
    os.close(screen)
    os.close(terminal)
    assert b"\\u754c/1" in shown and (b"\x1b[33m" in shown) == (not no_colour)
