"""The manual's examples are run as they are written.

A page's Python blocks run in order in one namespace. A block with a title is a file of that name,
and a whole experiment is run too. Blocks marked `ray` are run by the test of the wheel.
"""

import json
import os
import re
import shutil
import tomllib
from pathlib import Path

import jsonschema
import pytest

from raysv.studies.experiment.file import read_settings
from raysv.studies.experiment.json_schema import experiment_schema
from tests.studies.here import run

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page):
    return re.findall(r"^```(python|toml)([^\n]*)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def name_of(page):
    return page.relative_to(ROOT).as_posix()


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch):
    from arch.data import sp500

    monkeypatch.chdir(tmp_path)
    sp500.load()["2012":].to_csv("prices.csv")
    namespace = {"__name__": "__main__"}
    for language, marks, text in blocks(page):
        if title := re.search(r'title="(.+)"', marks):
            Path(title[1]).write_text(text)
        if language == "python" and not marks:
            exec(compile(text, name_of(page), "exec"), namespace)
        elif language == "toml" and {"kind", "seed"} <= (settings := tomllib.loads(text)).keys():
            tables = run({**settings, "replications": 3} if "replications" in settings else settings)
            assert len(tables.get("summary", tables.get("estimates")))
            assert "summary" not in tables or not tables["summary"].failed.any()


@pytest.mark.filterwarnings("ignore::raysv.errors.RaysvWarning")
@pytest.mark.skipif(not os.environ.get("RAYSV_DATA"), reason="RAYSV_DATA is not set")
def test_ten_lines_lead_from_a_cboe_download_to_the_greeks(tmp_path, monkeypatch, capsys):
    [text] = [text for _, marks, text in blocks(ROOT / "docs/methods/options.md") if "download" in marks]
    monkeypatch.chdir(tmp_path)
    shutil.copy(Path(os.environ["RAYSV_DATA"]) / "downloads/cboe_title_date.csv", "spx_quotedata.csv")
    exec(compile(text, "options.md", "exec"), namespace := {})
    assert len(text.splitlines()) <= 10 and namespace["bates"].rmse < 0.1
    assert re.search(r"delta.*\n3800\.0 +\S+ +0\.7", capsys.readouterr().out)


def anchors(page):
    """Those that GitHub gives its headings."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.+)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_each_item_of_the_checklist_has_a_state_and_a_link():
    checklist = (ROOT / "docs/reproduction.md").read_text().partition("\n## Checklist\n")[2]
    rows = [line for line in checklist.splitlines() if line.startswith("| ") and "| Item |" not in line]
    assert rows
    for row in rows:
        status = row.split(" | ")[2]
        assert re.search("reproduced|differs|needs", status, re.IGNORECASE) and "](" in status, row


def test_the_shipped_json_schema_is_current_and_judges_like_the_loader():
    schema = json.loads((ROOT / "raysv/experiment.schema.json").read_text())
    assert schema == experiment_schema(), "run: raysv schema > raysv/experiment.schema.json"
    validator = jsonschema.Draft202012Validator(schema)
    for file in ROOT.glob("experiments/**/*.toml"):
        settings = json.loads(json.dumps(read_settings(file), default=str))
        validator.validate(settings)
        assert not validator.is_valid({**settings, "sed": 1})
