"""Option prices from a transform phi(u) = E[exp((1/2 + iu) X)], by Lewis's (2001) integral.

    time value(k) = Black(k) + exp(k / 2) / pi * integral of Re[exp(-iuk) (phi_Black - phi)] / (u^2 + 1/4) du

Black's term cancels the poles, so the trapezoidal rule with step 2 pi / period errs in two ways only.
It ends at a cutoff, read off a coarse scan of |phi|. And it adds in the correction from log strikes
one period away, which is measured half a period from the money; the period doubles until that is small.
The nodes of a maturity serve all its strikes and states. Where they would be too many, `filon` takes over.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from raysv.models.core.option_capabilities import AffineGarch, CharacteristicFunction
from raysv.numerics.complexmath import complex_exp
from raysv.numerics.jit import inline, kernel
from raysv.numerics.vecmath import exp, fma, log, sincos_pi
from raysv.pricing.black import time_value, upper_bound
from raysv.pricing.chain import Chain, TimeValues
from raysv.pricing.filon import filon_values
from raysv.pricing.garch_transform import garch_transform

TOLERANCE = 1e-9  # of the forward, for each of the two errors
MAX_NODES = 16_384

SCAN = np.array([0.0, *2.0 ** np.arange(1, 24)])
_SCAN_POINTS = len(SCAN)
_FIRST_PERIOD = 48.0  # standard deviations
_LONGEST_FIRST_PERIOD = 90.0  # no time value times exp(-k / 2) exceeds exp(-|k| / 2)
_BLOCK = 256

# The rows of a table with a column for each smile, and of one with a column for each maturity.
_VARIANCE, _CUTOFF, _ALLOWED, _TERMS = range(4)
_PERIOD, _REACH = range(2)

Transform = Callable[[np.ndarray, np.ndarray], np.ndarray]


class FourierPricer:
    """Prices one chain under one model. The transform is kept, and serves again for other states."""

    def __init__(self, model: CharacteristicFunction | AffineGarch, chain: Chain) -> None:
        self.chain = chain
        self._transform = envelope = _transform_of(model)
        # A recursion is run once for nodes that several maturities share, so their periods are powers of two.
        # With two components its variance can turn negative, and |phi| rises again.
        self._jump_reach, self._nested, self._diverges = 0.0, True, False
        if isinstance(model, CharacteristicFunction):
            envelope, self._jump_reach, self._nested = model.log_envelope, model.jump_reach, False
        else:
            self._diverges = len(model.state_names) > 1
        self._scan = envelope(*scan_nodes(chain.years))
        self._grid = np.zeros((2, len(chain.years)))
        self._nodes: tuple[np.ndarray, ...] = ()

    def time_values(self, states: np.ndarray) -> TimeValues:
        """`states` has a row for each state that the chain refers to."""
        chain, grid = self.chain, self._grid
        layout = (chain.log_strike, chain.edges, chain.state, chain.maturity, states)
        self._smiles, stale = _plan(*layout, self._scan, self._jump_reach, self._nested, self._diverges, grid)
        out = np.empty((2, len(chain.log_strike)))
        while True:
            if stale or not self._nodes:
                self._nodes = _nodes(grid, chain.years)
                self._rows = self._transform(*self._nodes[1:])
            rule = (self._nodes[0], self._rows, self._diverges, self._smiles, grid)
            stale, unpriced = _trapezoid(*layout, *rule, True, out)
            if not stale:
                break
        if unpriced:
            self._finish(self._transform, states, out)
        return TimeValues(chain.as_given(out[0]), chain.as_given(out[1]))

    def nearby(self, model: Any, states: np.ndarray) -> np.ndarray:
        """Time values for a model and states next to the last, by the very same rule: for derivatives."""
        chain, transform = self.chain, _transform_of(model)
        layout = (chain.log_strike, chain.edges, chain.state, chain.maturity, states)
        rule = (self._nodes[0], transform(*self._nodes[1:]), self._diverges, self._smiles, self._grid)
        out = np.empty((2, len(chain.log_strike)))
        if _trapezoid(*layout, *rule, False, out)[1]:
            self._finish(transform, states, out)
        return chain.as_given(out[0])

    def _finish(self, transform: Transform, states: np.ndarray, out: np.ndarray) -> None:
        chain, smiles = self.chain, self._smiles
        for smile in np.flatnonzero(smiles[_TERMS] == 0):
            contracts = chain.contracts(smile)
            if self._diverges or not smiles[_VARIANCE, smile] >= 0:
                out[:, contracts] = np.nan
                continue
            weights = np.append(1.0, states[chain.state[smile]])
            years = chain.years[chain.maturity[smile]]

            def log_phi(u: np.ndarray, weights: np.ndarray = weights, years: float = years) -> np.ndarray:
                rows = transform(u, np.full(len(u), years))
                return weights @ rows[0::2] + 1j * (weights @ rows[1::2])

            cutoff, allowed = smiles[_CUTOFF, smile], smiles[_ALLOWED, smile]
            out[:, contracts] = filon_values(log_phi, chain.log_strike[contracts], cutoff, allowed)


def _transform_of(model: CharacteristicFunction | AffineGarch) -> Transform:
    return (
        model.log_transform if isinstance(model, CharacteristicFunction) else partial(garch_transform, model)
    )


@kernel
def scan_nodes(years: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    u, time = np.empty(len(years) * _SCAN_POINTS), np.empty(len(years) * _SCAN_POINTS)
    for i in range(len(u)):
        u[i], time[i] = SCAN[i % _SCAN_POINTS], years[i // _SCAN_POINTS]
    return u, time


@inline
def node_count(period: float, cutoff: float) -> int:
    """A multiple of 8, or 0 if there would be too many."""
    count = cutoff * period / (2 * math.pi) + 1.0
    return (int(count) // 8 + 1) * 8 if count < MAX_NODES else 0


@inline
def first_period(variance: float, jump_reach: float) -> float:
    return min(_FIRST_PERIOD * math.sqrt(variance) + 2.0 * jump_reach + 1e-3, _LONGEST_FIRST_PERIOD)


@inline
def _log_modulus(rows: np.ndarray, node: int, states: np.ndarray, row: int) -> float:
    value = rows[0, node]
    for column in range(states.shape[1]):
        value += rows[2 + 2 * column, node] * states[row, column]
    return value


@kernel
def _plan(
    log_strike: np.ndarray,
    edges: np.ndarray,
    state: np.ndarray,
    maturity: np.ndarray,
    states: np.ndarray,
    scan: np.ndarray,
    jump_reach: float,
    nested: bool,
    diverges: bool,
    grid: np.ndarray,
) -> tuple[np.ndarray, bool]:
    """Each smile's Black variance, cutoff and tolerance. Widens `grid` to serve them, and says if it did."""
    smiles = np.empty((4, len(state)))
    fresh = grid[_PERIOD, 0] == 0.0
    widened = False
    for smile in range(len(state)):
        first = maturity[smile] * _SCAN_POINTS
        highest = 2.0  # the error grows as exp(k / 2)
        for contract in range(edges[smile], edges[smile + 1]):
            highest = log_strike[contract] if log_strike[contract] > highest else highest
        allowed = max(TOLERANCE * exp(1.0 - 0.5 * highest), 1e-14)
        variance = -8.0 * _log_modulus(scan, first, states, state[smile])
        variance = 0.0 if -1e-12 < variance < 0.0 else variance
        # Beyond u the integral is at most |phi(u)| / (pi u).
        cutoff, before = 1.0 / (math.pi * allowed), 0.125 * variance
        for j in range(1, _SCAN_POINTS):
            decay = -_log_modulus(scan, first + j, states, state[smile])
            if diverges and not decay > before - math.log(4.0):
                cutoff = SCAN[j]
                break
            if decay > -log(math.pi * allowed * SCAN[j]):
                cutoff = SCAN[j]
                if j > 1 and before > 0.0 and not diverges:  # the decay is locally a power of u
                    needed = -log(math.pi * allowed * SCAN[j - 1])
                    part = log(needed / before) / log(decay / before) if needed > before else 0.0
                    cutoff = SCAN[j - 1] * exp(math.log(2.0) * min(part + 0.1, 1.0))
                break
            before = decay
        if not diverges and variance > 0.0:  # Black's transform must have died too
            cutoff = max(cutoff, min(math.sqrt(-2.0 * log(allowed) / variance), 1.0 / allowed))
        smiles[_VARIANCE, smile], smiles[_CUTOFF, smile], smiles[_ALLOWED, smile] = variance, cutoff, allowed
        period = first_period(variance, jump_reach)
        period = 2.0 ** np.ceil(np.log2(0.75 * period)) if nested else period
        # A kept grid gets some slack both ways, so that small moves of the states reuse it.
        if period > grid[_PERIOD, maturity[smile]] * (1.0 if fresh else 2.0):
            grid[_PERIOD, maturity[smile]], widened = period, True
        if cutoff > grid[_REACH, maturity[smile]] * (1.0 if fresh else 1.01):
            grid[_REACH, maturity[smile]], widened = cutoff * (1.0 if fresh else 1.3), True
    return smiles, widened


@kernel
def _nodes(grid: np.ndarray, years: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    offsets = np.zeros(len(years) + 1, np.int64)
    for m in range(len(years)):
        offsets[m + 1] = offsets[m] + (node_count(grid[_PERIOD, m], grid[_REACH, m]) or MAX_NODES + 8)
    u, time = np.empty(offsets[-1]), np.empty(offsets[-1])
    for m in range(len(years)):
        for j in range(offsets[m + 1] - offsets[m]):
            u[offsets[m] + j], time[offsets[m] + j] = j * (2 * math.pi / grid[_PERIOD, m]), years[m]
    return offsets, u, time


@inline
def _add_terms(real: np.ndarray, imag: np.ndarray, count: int, strikes: int, work: np.ndarray) -> None:
    """Horner's rule in exp(-i step k), four terms a pass, across the strikes in `work`."""
    for j in range(count - 4, -1, -4):
        r0, r1, r2, r3 = real[j], real[j + 1], real[j + 2], real[j + 3]
        i0, i1, i2, i3 = imag[j], imag[j + 1], imag[j + 2], imag[j + 3]
        for i in range(strikes):
            cos, sin, x, y = work[i], work[_BLOCK + i], work[2 * _BLOCK + i], work[3 * _BLOCK + i]
            x, y = fma(x, cos, fma(y, sin, r3)), fma(y, cos, fma(-x, sin, i3))
            x, y = fma(x, cos, fma(y, sin, r2)), fma(y, cos, fma(-x, sin, i2))
            x, y = fma(x, cos, fma(y, sin, r1)), fma(y, cos, fma(-x, sin, i1))
            x, y = fma(x, cos, fma(y, sin, r0)), fma(y, cos, fma(-x, sin, i0))
            work[2 * _BLOCK + i], work[3 * _BLOCK + i] = x, y


@kernel
def _trapezoid(
    log_strike: np.ndarray,
    edges: np.ndarray,
    state: np.ndarray,
    maturity: np.ndarray,
    states: np.ndarray,
    offsets: np.ndarray,
    rows: np.ndarray,
    diverges: bool,
    smiles: np.ndarray,
    grid: np.ndarray,
    adapt: bool,
    out: np.ndarray,
) -> tuple[bool, int]:
    """Fill `out` with values and error bounds. Returns whether a period grew, and the smiles left unpriced.

    Without `adapt`, each smile has as many terms as it had before.
    """
    longest = 0
    for m in range(len(offsets) - 1):
        longest = max(longest, offsets[m + 1] - offsets[m])
    real, imag, modulus = np.empty(longest), np.empty(longest), np.empty(longest)
    work = np.empty(4 * _BLOCK)
    grown, unpriced = -1, 0
    for smile in range(len(state)):
        m = maturity[smile]
        if m == grown:
            continue
        period, variance, allowed = grid[_PERIOD, m], smiles[_VARIANCE, smile], smiles[_ALLOWED, smile]
        step, first = 2 * math.pi / period, offsets[m]
        count = min(node_count(period, smiles[_CUTOFF, smile]), offsets[m + 1] - first)
        if adapt:
            smiles[_TERMS, smile] = 0.0
        if count == 0 or not variance >= 0.0 or not (adapt or smiles[_TERMS, smile]):
            unpriced += 1
            continue
        real[:count], imag[:count] = 0.0, 0.0
        for column in range(-1, states.shape[1]):
            weight = 1.0 if column < 0 else states[state[smile], column]
            loading_real, loading_imag = rows[2 + 2 * column, first:], rows[3 + 2 * column, first:]
            for j in range(count):
                real[j] += weight * loading_real[j]
                imag[j] += weight * loading_imag[j]
        for j in range(count):
            square = (j * step) ** 2 + 0.25
            phi = complex_exp(complex(real[j], imag[j]))
            weight = step / (math.pi * square)
            modulus[j] = weight * math.sqrt(phi.real * phi.real + phi.imag * phi.imag)
            real[j], imag[j] = weight * (exp(-0.5 * variance * square) - phi.real), -weight * phi.imag
        real[0] *= 0.5
        tail, last = allowed, count - 1
        if diverges:
            last = 1 if adapt else int(smiles[_TERMS, smile]) - 1
            for j in range(2, count if adapt else 0):
                last = j if modulus[j] < modulus[last] else last
            real[last + 1 : count], imag[last + 1 : count] = 0.0, 0.0
            tail = max(tail, last * modulus[last])
        far = 0.0
        for j in range(0, count, 2):
            far += real[j] - real[j + 1]
        if adapt and not abs(far) < np.inf:
            unpriced += 1
            continue
        if adapt and abs(far) > allowed + tail:
            grid[_PERIOD, m], grown = 2.0 * period, m
            continue
        smiles[_TERMS, smile] = last + 1
        spread = math.sqrt(variance)
        for start in range(edges[smile], edges[smile + 1], _BLOCK):
            strikes = log_strike[start : min(start + _BLOCK, edges[smile + 1])]
            values, errors = out[0, start:], out[1, start:]
            padded = min((len(strikes) + 7) // 8 * 8, _BLOCK)
            for i in range(padded):
                work[i] = work[_BLOCK + i] = work[2 * _BLOCK + i] = work[3 * _BLOCK + i] = 0.0
            for i in range(len(strikes)):
                work[_BLOCK + i], work[i] = sincos_pi(strikes[i] * (2.0 / period))
            _add_terms(real, imag, count, padded, work)
            for i in range(len(strikes)):
                k = strikes[i]
                growth, bound = exp(0.5 * k), upper_bound(k)
                value = time_value(k, spread) + (
                    growth * work[2 * _BLOCK + i] if abs(k) < 0.5 * period else 0.0
                )
                value = 0.0 if value < 0.0 else value
                values[i], errors[i] = bound if value > bound else value, growth * (tail + abs(far))
    return grown >= 0, unpriced
