import datetime
import html
import json
import os
import re
import shutil
import subprocess
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from raysv.cli.main import app
from raysv.errors import InputError
from raysv.report import page
from raysv.report.recipe import as_toml
from raysv.studies.experiment.file import build_study
from raysv.studies.experiment.sources import Sources
from tests.report import runs


def written(run, **options):
    text = page.write_report(run, **options).read_text("utf-8")
    assert "could not be" not in text
    return text


@pytest.fixture(scope="module")
def hostile_fit(fit_run, tmp_path_factory):
    def renamed(rows):
        return rows.replace({"model": {"garch": runs.HOSTILE[0], "gbm": runs.HOSTILE[1] + "x" * 150}})

    changes = {name: renamed for name in fit_run.table_names if len(fit_run.table(name))}
    run = runs.altered(fit_run, tmp_path_factory.mktemp("hostile") / "<i>run", **changes)
    return written(run)


def test_the_page_is_in_order_and_needs_no_network(hostile_fit):
    parts = ['class="finding"', *(f'id="{name}"' for name in ("figures", "tables", "failures", "reproduce"))]
    assert sorted(parts, key=hostile_fit.index) == parts
    assert all(
        target.startswith(("#", "data:")) for target in re.findall(r'(?:href|src)="(.*?)"', hostile_fit)
    )
    names = re.findall(r' id="(.*?)"', hostile_fit)
    assert len(names) == len(set(names))
    for term in ("garch", "VaR, violation", "Log score", "Transform (PIT)", "Kupiec"):
        assert f"<dt>{term}</dt>" in hostile_fit
    assert "<dt>EMM</dt>" not in hostile_fit


def test_labels_stay_text_in_the_page_and_its_figures(custom_run, hostile_fit, tmp_path):
    text = written(custom_run, figures=tmp_path / "out")
    assert "<script" not in text + hostile_fit and "<i>" not in hostile_fit and "\x1b" not in text
    drawn = [html.unescape(each) for each in re.findall(r"<text[^>]*>(.*?)</text>", text)]
    assert {"$x_1$ 50% & up", "Mean of <b>$x_1$", "_a\\x1b[31m\\n\\u202eb"} <= set(drawn)
    files = {path.name: path.read_bytes()[:4] for path in tmp_path.rglob("*.*")}
    assert files == {
        f"{stem}.{extension}": start
        for stem in ("means", "distribution-b-x_1")
        for extension, start in (("pdf", b"%PDF"), ("png", b"\x89PNG"))
    }


def test_an_unfinished_run_says_so_and_its_experiment_can_be_run_again(tmp_path):
    run = runs.interrupted(tmp_path, runs.POWER | {"statistics": ["Q"]}, saved=5)
    result = CliRunner().invoke(app, ["report", str(tmp_path)])
    assert result.exit_code == 0 and "provisional" in result.stderr
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "<title>UNFINISHED" in text and "was interrupted, with 10 of 40 units saved" in text
    assert "So far: " in text and "P-value plot" in text
    settings = tomllib.loads(html.unescape(re.search('id="experiment">(.*?)</pre>', text, re.DOTALL)[1]))
    assert build_study(settings, Sources()).experiment.model_dump(mode="json") == run.experiment


@pytest.mark.parametrize("settings", [runs.POWER, runs.FIT])
def test_a_run_with_nothing_saved(tmp_path, settings):
    text = written(runs.interrupted(tmp_path, settings, saved=0))
    assert "UNFINISHED" in text and "nothing to draw" in text


def test_failures_come_with_a_command_and_unknown_tables_appear(tmp_path):
    failures = {"unit": ["a b/1", "a b/2", "c/1"], "error": ["E: <x>", "E: <x>", "F"]}
    run = runs.holding(tmp_path, {"kind": "new"}, failures=failures, odd={"x": range(1000)})
    text = written(run)
    assert "2 units:</b> E: &lt;x&gt;" in text and f"raysv replay {tmp_path} 'a b/1'" in html.unescape(text)
    assert "<code>odd</code>" in text and text.count("<tr>") == 1 + page.PREVIEW_ROWS


def test_the_page_has_a_limit_and_says_what_it_left_out(custom_run, monkeypatch):
    monkeypatch.setattr(page, "MOST_PANELS", 2)
    text = written(custom_run)
    assert text.count('role="img"') == 1 and "leaves out 1 figure" in text


def test_bad_options_are_refused(fit_run, custom_run):
    with pytest.raises(InputError, match="Did you mean 'garch'"):
        page.write_report(fit_run, models=["garh"])
    with pytest.raises(InputError, match="no series"):
        page.write_report(fit_run, series=["a"])
    with pytest.raises(InputError, match="cannot be written"):
        page.write_report(custom_run, figures=custom_run.path / "run.json")


_keys = st.text().filter(lambda key: not key.startswith("$"))
_values = st.recursive(
    st.booleans() | st.integers() | st.floats(allow_nan=False) | st.text(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_keys, inner, max_size=3),
    max_leaves=8,
)


@given(st.dictionaries(_keys, _values, max_size=4))
def test_any_settings_come_back_from_their_toml(settings):
    assert tomllib.loads(as_toml(settings)) == settings


def test_dates_are_toml_dates():
    text = as_toml({"data": {"start": {"$date": "2001-02-03"}}})
    assert tomllib.loads(text) == {"data": {"start": datetime.date(2001, 2, 3)}}


_MEASURE = """<body><script>
const found = {};
for (const width of [360, 1280]) {
  const frame = document.body.appendChild(document.createElement("iframe"));
  frame.style.width = width + "px";
  frame.srcdoc = PAGE;
  frame.onload = () => {
    const page = frame.contentDocument, all = (selector) => [...page.querySelectorAll(selector)];
    all("details").forEach((each) => (each.open = true));
    const shown = all(".panel svg").filter((svg) => svg.getBoundingClientRect().width);
    found[width] = {
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      hidden: all(".panel").length - shown.length,
      scale: Math.min(...shown.map((svg) => svg.getBoundingClientRect().width / svg.viewBox.baseVal.width)),
      scripts: page.scripts.length,
      finding: page.querySelector(".finding").textContent,
    };
    document.title = JSON.stringify(found);
  };
}
</script>"""


def test_it_fits_a_phone_and_a_laptop_in_chromium(hostile_fit, tmp_path):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if browser is None:
        pytest.skip("Chromium is not on PATH")
    source = json.dumps(hostile_fit).replace("<", "\\u003c")
    (tmp_path / "measure.html").write_text(_MEASURE.replace("PAGE", source))
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--dump-dom"]
    flags += ["--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [browser, *flags, (tmp_path / "measure.html").as_uri()]
    dump = subprocess.run(command, capture_output=True, text=True, timeout=300, check=True).stdout
    found = json.loads(html.unescape(re.search("<title>(.*?)</title>", dump)[1]))
    assert set(found) == {"360", "1280"}
    for seen in found.values():
        assert (seen["overflow"], seen["hidden"], seen["scripts"]) == (0, 0, 0)
        assert seen["scale"] > 0.9  # so that the figures' text can be read
        assert runs.HOSTILE[0] in seen["finding"]
