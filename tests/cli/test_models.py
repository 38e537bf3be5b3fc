from pathlib import Path

import pytest

from raysv.cli import catalogue
from raysv.cli.console import output
from raysv.models.registry import all_models


@pytest.fixture
def screen(monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    output.cache_clear()
    yield lambda: capsys.readouterr().out
    output.cache_clear()


def test_overview_lists_every_model_within_80_columns(screen):
    catalogue.print_overview()
    text = screen()
    assert set(all_models()) <= set(text.split())
    assert max(map(len, text.splitlines())) <= 80


def test_every_model_shows_its_equations_and_parameters(screen):
    for model in all_models().values():
        catalogue.print_model(model)
        words = screen().split()
        assert model.title and model.equations and model.units
        assert {parameter.name for parameter in model.free_parameters()} <= set(words)


def test_the_manuals_page_is_current():
    page = Path(__file__).parents[2] / "docs/models.md"
    assert page.read_text() == catalogue.manual_page(), "run: raysv models --markdown > docs/models.md"
