import pickle
import subprocess
import sys

import numpy as np
import pytest

import raysv
from raysv.data.observations import Observations
from raysv.fingerprint import fingerprint

GARCH = {"mu": 0.0, "omega": 0.1, "alpha": 0.1, "beta": 0.8}
X = np.arange(6.0)


def test_different_values_have_different_hashes():
    values = [
        None,
        0,
        0.0,
        -0.0,
        False,
        "",
        "0",
        b"0",
        [],
        (),
        {},
        set(),
        [0],
        [[0]],
        [0, 0],
        ["0", ""],
        ["", "0"],
    ]
    values += [
        {"a": 1, "b": 2},
        {"b": 2, "a": 1},
        {"a": [1, "b", 2]},
        range(2),
        range(3),
        len,
        np.sum,
        np.mean,
    ]
    values += [X, X.reshape(2, 3), X.astype(int), X.astype(np.float32), X + 1e-15, Observations(X)]
    values += [
        Observations(X, training=3),
        raysv.model("garch", **GARCH),
        raysv.model("gjr", **GARCH, gamma=0.0),
    ]
    values += [
        raysv.model("garch", **GARCH | {"mu": 1e-300}),
        raysv.model("garch", **GARCH, variance_start="sample"),
    ]
    assert len({fingerprint(value).hash for value in values}) == len(values)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        (X[::2], X[::2].copy()),
        (X.reshape(2, 3).T, X.reshape(2, 3).T.copy()),
        ([X, X], [X, X.copy()]),
        (np.float64(1), 1.0),
    ],
)
def test_the_layout_in_memory_does_not_count(one, other):
    assert fingerprint(one) == fingerprint(other)


def test_a_model_keeps_its_hash_after_use_and_in_another_process():
    model = raysv.model("lsv", mu=0, kappa=0.1, theta=0, sigma=0.2, rho=-0.5)
    before = fingerprint((model, {"a", "b", "c"})).hash
    model.given(np.zeros((1, 2)))
    code = "import pickle, sys; from raysv.fingerprint import *;"
    code += "print(fingerprint(pickle.load(sys.stdin.buffer)).hash)"
    sent = pickle.dumps((model, {"a", "b", "c"}))
    elsewhere = subprocess.run([sys.executable, "-c", code], input=sent, capture_output=True, check=True)
    assert elsewhere.stdout.decode().strip() == before
