"""Estimates that Chernov et al. (2002) print, and two models with more going on for the twins."""

import raysv

DRIFT = {"a10": 0.1, "a12": 4.0, "a22": -27.0}
ROOT = {**DRIFT, "a30": 1.2, "a33": -8.0, "b13": 0.13, "psi13": -0.5}
JUMPS = {"jump_rate": 20.0, "jump_mean": -0.01, "jump_sd": 0.015, "jump_corr": -0.1, "var_jump_mean": 0.05}

AFF2V = raysv.model(
    "aff2v", a10=0.0985, a12=4.2116, a22=-2.1428, a30=1.1598, a33=-33.0876, a40=1.0655, a44=-92.825,
    b13=0.2975, b14=0.005, psi13=-0.4058, psi14=0.9031,
)  # fmt: skip
LL1V = raysv.model(
    "ll1v", a10=0.0831, a12=0.6787, a22=-0.6087, a33=-6.3778, b10=-2.2882, b13=1.3708, psi13=-0.6482
)
LL2VI = raysv.model(
    "ll2vi", a10=0.0589, a12=1.167, a22=-1.1701, a33=-0.0512, a44=-52.6673, b10=-2.1969, b13=0.0863,
    b14=2.7688, b44=1.9228, psi13=-0.2966, psi14=-0.2915,
)  # fmt: skip
AFF1V = raysv.model("aff1v", **ROOT)
AFF1V_JJ = raysv.model("aff1v_jj", **ROOT, **JUMPS)
CEV1V = raysv.model("cev1v", **ROOT, elasticity=0.7)
