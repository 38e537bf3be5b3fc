import json

from typer.testing import CliRunner

from raysv.cli.main import app
from raysv.errors import InputError
from tests.data.helpers import RETURNS, body, write
from tests.data.test_chains import BOARD, TITLES, board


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


def test_it_shows_a_chain(tmp_path):
    path = write(tmp_path, [*TITLES, BOARD, *board("SPX")])
    shown = run(path).stdout
    for fact in ("18 quotes: 9 calls and 9 puts", "date: the titles", "34 days; 18 end at a close", "4,000"):
        assert fact in shown
    assert max(map(len, shown.splitlines())) <= 80
    [record] = json.loads(run(path, "--type", "put", "--settlement", "close", "--json").stdout)
    assert (record["statistics"]["contracts"], record["dropped"]["the other type"]) == (9, 9)
    assert "Remove one" in str(run(path, "--type", "put", "--unit", "percent").exception)


def test_it_shows_every_series_of_a_long_file_and_of_a_pattern(tmp_path):
    path = write(tmp_path, ["date,ticker,close", *body("{d},A,{p}"), *body("{d},B,{p}")[5:]], "long.txt")
    write(tmp_path, body(), "A.csv"), write(tmp_path, body()[5:], "B.csv")
    for arguments in ([path, "--series-column", "ticker", "--column", "*"], [str(tmp_path / "*.csv")]):
        records = json.loads(run(*arguments, "--json").stdout)
        assert [(record["series"], record["n"]) for record in records] == [("A", 59), ("B", 54)]
