"""Random streams: named by a seed and a key, and fast in bulk.

`stream` gives the NumPy generator that functions pass around. For bulk draws, `lanes` seeds 64
independent xoshiro256++ generators (Blackman and Vigna, 2021) from it. The number of lanes is part
of the stream's definition, so draws do not depend on the CPU's vector width.
"""

import hashlib
import json
import math

import numpy as np

from raysv.numerics.jit import inline, interleaved_kernel, kernel
from raysv.numerics.vecmath import from_bits, log_of_positive, sincos_pi

LANES = 64
NORMAL_BLOCK = 2 * LANES  # a fill that is no multiple of this discards the rest of its last block

_ONE_BITS = np.uint64(0x3FF << 52)
_JUST_UNDER_ONE = 1.0 - 2.0**-53


def stream(seed: int, *key: str | int) -> np.random.Generator:
    """The generator for this seed and key, independent of that for any other."""
    name = json.dumps([part if isinstance(part, str) else int(part) for part in key])
    words = np.frombuffer(hashlib.sha256(name.encode()).digest(), dtype="<u4")
    return np.random.Generator(np.random.PCG64DXSM(np.random.SeedSequence(seed, spawn_key=words.tolist())))


def child_seed(seed: int, *key: str | int) -> int:
    """A seed for something that makes its own streams, such as a fit inside a replication."""
    return int(stream(seed, *key).integers(2**63))


def lanes(rng: np.random.Generator) -> np.ndarray:
    """State for `fill_normal` and `fill_uniform`. A copy of it replays the same draws."""
    return rng.integers(2**64, size=4 * LANES, dtype=np.uint64)


def normals(rng: np.random.Generator, shape: int | tuple[int, ...]) -> np.ndarray:
    draws = np.empty(shape)
    fill_normal(lanes(rng), draws.reshape(-1))
    return draws


@inline
def _rotate(x: np.uint64, by: int) -> np.uint64:
    return (x << np.uint64(by)) | (x >> np.uint64(64 - by))


@inline
def next_bits(state: np.ndarray, lane: int) -> np.uint64:
    s0, s1, s2, s3 = state[lane], state[LANES + lane], state[2 * LANES + lane], state[3 * LANES + lane]
    bits = _rotate(s0 + s3, 23) + s0
    s2 ^= s0
    s3 ^= s1
    state[lane] = s0 ^ s3
    state[LANES + lane] = s1 ^ s2
    state[2 * LANES + lane] = s2 ^ (s1 << np.uint64(17))
    state[3 * LANES + lane] = _rotate(s3, 45)
    return bits


@inline
def _next_uniform(state: np.ndarray, lane: int) -> float:
    """The midpoint of one of 2^52 equal cells of (0, 1): never 0 or 1."""
    return from_bits((next_bits(state, lane) >> np.uint64(12)) | _ONE_BITS) - _JUST_UNDER_ONE


@inline
def _normal_block(state: np.ndarray, block: np.ndarray) -> None:
    """Box-Muller, in separate loops that each keep the vector units busy."""
    for lane in range(LANES):
        block[lane] = _next_uniform(state, lane)
        block[LANES + lane] = _next_uniform(state, lane)
    for lane in range(LANES):
        block[lane] = -2.0 * log_of_positive(block[lane])
    for lane in range(LANES):
        radius = math.sqrt(block[lane])
        sine, cosine = sincos_pi(2.0 * block[LANES + lane])
        block[lane] = radius * cosine
        block[LANES + lane] = radius * sine


@interleaved_kernel
def fill_normal(state: np.ndarray, out: np.ndarray) -> None:
    """Fill a contiguous one-dimensional array with standard normal draws."""
    for start in range(0, len(out), NORMAL_BLOCK):
        wanted = len(out) - start
        block = out[start:] if wanted >= NORMAL_BLOCK else np.empty(NORMAL_BLOCK)
        _normal_block(state, block)
        if wanted < NORMAL_BLOCK:
            for i in range(wanted):
                out[start + i] = block[i]


@kernel
def fill_uniform(state: np.ndarray, out: np.ndarray) -> None:
    """Fill a contiguous one-dimensional array with uniform draws strictly between 0 and 1."""
    for start in range(0, len(out), LANES):
        block = out[start:]
        for lane in range(min(LANES, len(block))):
            block[lane] = _next_uniform(state, lane)
