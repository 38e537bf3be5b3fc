import json

from typer.testing import CliRunner

from raysv.cli.main import app
from raysv.errors import InputError
from tests.data.helpers import RETURNS, body, write


def run(*arguments):
    return CliRunner().invoke(app, ["data", *arguments], env={"COLUMNS": "200"})


def test_it_says_how_the_file_was_read_within_80_columns(tmp_path):
    lines = ["Datum;[red]Kurs\x1b", *body("{d:%d.%m.%Y};{c}")[::-1], "01.01.2021;-"]
    shown = run(write(tmp_path, lines), "--split", "2021-03-01", "--rate", "2").stdout
    for fact in ("[red]Kurs\\x1b", "day first", "newest first", "no value: 1 (at 62)", "39 in sample"):
        assert fact in shown
    assert f"{RETURNS.std(ddof=1):.4g}" in shown
    assert max(map(len, shown.splitlines())) <= 80


def test_options_are_the_keys_of_the_data_table(tmp_path):
    path = write(tmp_path, ["date,A,B", *body("{d},{p},{p}")])
    assert isinstance(run(path).exception, InputError)
    records = json.loads(run(path, "--column", "A", "--column", "B", "--end", "2021-01-08", "--json").stdout)
    assert [(record["column"], record["n"]) for record in records] == [("A", 4), ("B", 4)]


def test_a_rate_is_shown_as_levels(tmp_path):
    assert "decimal levels" in run(write(tmp_path, ["date,rate", *body("{d},3.{d.day}")])).stdout
