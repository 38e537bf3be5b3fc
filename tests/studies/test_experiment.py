from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from raysv.errors import InputError
from raysv.studies.experiment.file import build_study, parse_overrides, read_settings, with_overrides
from raysv.studies.experiment.sources import Sources

EXPERIMENTS = Path(__file__).parents[2] / "experiments"
QUICK = EXPERIMENTS / "quick.toml"
ROLLING = EXPERIMENTS / "rolling.toml"


def build(file, *assignments):
    return build_study(with_overrides(read_settings(file), parse_overrides(assignments)), Sources(file))


@pytest.mark.parametrize(
    ("file", "assignment", "message"),
    [
        (QUICK, "replicatons=5", "replicatons: unknown key 'replicatons'. Did you mean 'replications'?"),
        (QUICK, "kind=size-power", "kind: unknown kind 'size-power'. Did you mean 'size_power'?"),
        (QUICK, "null=vasicec", "null: unknown model 'vasicec'. Did you mean 'vasicek'?"),
        (QUICK, "dgp.cir.model=cri", "dgp[2].model: unknown model 'cri'. Did you mean 'cir'?"),
        (QUICK, "dgp[2].params.kapa=1", "dgp[2].params: unknown cir parameter 'kapa'. Did you mean 'kappa'?"),
        (QUICK, "dgp[2].params.sigma2=-1", "dgp[2].params.sigma2: -1 is out of range"),
        (QUICK, "dgp[2].params.sigma2=high", "dgp[2].params.sigma2: should be a valid number, not 'high'"),
        (QUICK, "dgp[2].params.sigma2=nan", "dgp[2].params.sigma2: should be a finite number"),
        (QUICK, "dgp[1].params.kappa=-1", "dgp[1].params.kappa: vasicek has no stationary distribution"),
        (QUICK, "dgp[1].params={kappa=1}", "dgp[1].params: vasicek needs a value for alpha, sigma2"),
        (QUICK, "dgp[2].label=vasicek", "dgp[2]: 'vasicek' is already the label of dgp[1]"),
        (QUICK, "pit[2].path=5", "pit[2].path: unknown key 'path'. Did you mean 'paths'?"),
        (QUICK, "pit[2].scheme=milstien", "Did you mean 'milstein'?"),
        (QUICK, "pit[1].paths=5", "pit[1].paths: has no effect with method 'exact'"),
        (QUICK, "pit[1].method=grid", "pit[1]: vasicek has no 'grid' filter. Use 'exact' or 'simulated'."),
        (QUICK, "n=[1000000000]", "n[1]: should be at most 1,000,000, not 1,000,000,000"),
        (QUICK, "levels=[5]", "levels[1]: should be less than 1"),
        (QUICK, "dt=1/0", "dt: '1/0' is no interval in years"),
        (QUICK, "seed=true", "seed: should be a valid integer"),
        (QUICK, "statistics=kupeic", "Did you mean 'kupiec'?"),
        (QUICK, "null=garch", "null: garch describes returns, but dgp 'vasicek' gives levels"),
        (ROLLING, "window=100000", "window: 100,000 days do not fit before the split"),
        (ROLLING, "window=expandng", "Did you mean 'expanding'?"),
        (ROLLING, 'refit_every="21"', "refit_every: '21' is text. If it is meant as a number, remove"),
        (ROLLING, "refit_every=0", "refit_every: should be greater than or equal to 1"),
        (ROLLING, "model.garch.name=cir", "model[2]: cir and ewma cannot share a study"),
        (ROLLING, "model.garch.fixed.bta=0.9", "model[2].fixed: unknown garch parameter 'bta'"),
        (
            ROLLING,
            "model.garch.grid.beta={from=0.9,to=0.1,step=0.1}",
            "model[2].grid.beta: `to` is below `from`",
        ),
        (ROLLING, "model.garch.grid.beta={from=0.1,to=0.9,stp=0.1}", "Did you mean 'step'?"),
        (ROLLING, "model.garch.average_draws=5", 'model[2].average_draws: needs method = "mcmc"'),
    ],
)
def test_bad_input_names_the_file_the_key_and_the_fix(file, assignment, message):
    with pytest.raises(InputError) as refusal:
        build(file, assignment)
    assert str(refusal.value).startswith(f"{file}: ")
    assert message in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, newline):
    (file := tmp_path / "saved.toml").write_text(
        "# Aït-Sahalia\n" + QUICK.read_text(), encoding, newline=newline
    )
    assert read_settings(file) == read_settings(QUICK)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'kind = "fit"\nseed = \n', r"bad.toml: line 2, column 8: not valid TOML"),
        (b'seed = 1\nkind = "caf\xe9"', "bad.toml: line 2: this text is not UTF-8"),
        (b"a = " + b"[" * 100_000, "not valid TOML"),
        (b"#" * 2_000_000, "over the limit of 1,000,000 bytes"),
        (b"seed = 1\n" + b"a." * 400_000 + b"a = 1", "line 2: a key or a number is over the limit"),
        (b"seed = 0x" + b"f" * 5000, "line 1: a key or a number is over the limit"),
        (b"```toml\nseed = 1\n```", "Remove the lines of backticks"),
    ],
    ids=["syntax", "code page", "nesting", "size", "key", "number", "fence"],
)
def test_a_file_that_cannot_be_read_is_refused(tmp_path, content, message):
    (file := tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(InputError, match=message):
        read_settings(file)


def labelled(entry, count):
    return [{**entry, "label": f"entry {number}"} for number in range(count)]


WIDE = list(range(100, 200))
GBM = {"model": "gbm", "params": {"mu": 0.0, "sigma": 1.0}}


@pytest.mark.parametrize(
    ("name", "overrides", "message"),
    [
        (
            "rolling",
            {"model.garch.grid": {f"p{at}": {"from": 1, "to": 1000, "step": 1} for at in range(2000)}},
            r"model\[2\].grid: has about 10\^6000 points",
        ),
        ("custom", {"design": {f"p{at}": WIDE for at in range(2500)}}, r"design: has about 10\^5000 cells"),
        (
            "quick",
            {"pit": labelled({"method": "simulated", "paths": WIDE, "steps": WIDE}, 100)},
            "pit: a replication would give [0-9,]+ statistics",
        ),
        (
            "recovery",
            {"n": WIDE, "dgp": labelled(GBM, 100), "model": labelled({"name": "gbm"}, 11)},
            "110,000 cells",
        ),
        (
            "options",
            {"simulated.days": 5000, "model": labelled({"name": "black_scholes"}, 200)},
            "prices, over the limit of 20,000,000. Simulate fewer",
        ),
        ("options", {"simulated.days": 5000, "simulated.strikes": 41}, "contracts, over the limit"),
    ],
)
def test_a_product_of_sizes_is_refused_before_it_is_built(name, overrides, message):
    file = EXPERIMENTS / f"{name}.toml"
    with pytest.raises(InputError, match=message):
        build_study(with_overrides(read_settings(file), overrides), Sources(file))


@pytest.mark.parametrize("file", sorted(EXPERIMENTS.glob("*.toml")), ids=lambda file: file.stem)
def test_bundled_experiments_need_no_outside_data(file, monkeypatch):
    monkeypatch.delenv("RAYSV_DATA", raising=False)
    assert build(file).plans()


def keys_of(value, prefix=""):
    entries = (
        value.items() if isinstance(value, dict) else enumerate(value, 1) if isinstance(value, list) else ()
    )
    return [
        key for step, inner in entries for key in (f"{prefix}{step}", *keys_of(inner, f"{prefix}{step}."))
    ]


WORDS = st.sampled_from(
    ["name", "from", "to", "step", "mu", "method", "cir", "svj", "emm", "mcmc", "fixed", "bic"]
)
VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.dates() | st.text(max_size=5) | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(WORDS, inner, max_size=3),
    max_leaves=4,
)
OPTIONAL = [
    "snp",
    "var_levels",
    "statistics",
    "data.column",
    "data.start",
    "data.rate",
    "data.vix",
    "data.values",
]
OPTIONAL += [
    f"model.2.{key}"
    for key in ("method", "params", "fixed", "grid", "options", "filter", "starts", "bootstrap")
]


@settings(max_examples=200)
@pytest.mark.parametrize("file", [QUICK, ROLLING], ids=lambda file: file.stem)
@given(data=st.data(), value=VALUES)
def test_any_value_gives_a_study_or_one_clear_message(file, data, value):
    original = read_settings(file)
    key = data.draw(st.sampled_from(keys_of(original) + OPTIONAL))
    try:
        assert build_study(with_overrides(original, {key: value}), Sources(file)).plans()
    except InputError as error:
        assert error.place or error.file
        assert len(str(error)) < 1000


@given(content=st.binary(max_size=60) | st.text("ab=[]{}\"'.,1\n \\", max_size=30).map(str.encode))
def test_any_bytes_give_one_clear_message(tmp_path, content):
    (file := tmp_path / "any.toml").write_bytes(content)
    with pytest.raises(InputError, match=r"any\.toml"):
        build(file)
