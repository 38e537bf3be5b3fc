"""Elementary functions and sums for use inside kernels.

Numba's `exp`, `log` and `erfc` are scalar calls that keep a loop from vectorising. These are
branch-free polynomials, built only from exactly rounded operations, so they vectorise and give the
same bits on every CPU. The coefficients are Chebyshev fits, lowest power first.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from raysv.numerics.jit import inline

LOG_SQRT_2PI = 0.9189385332046728

_DOUBLE = ir.DoubleType()
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_LOG2_E = 1.4426950408889634
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_SQRT_HALF_BITS = 0x3FE6A09E667F3BCD
_SMALLEST_NORMAL = 2.2250738585072014e-308
_SUM_LANES = 16

_EXP = tuple(1 / math.factorial(power) for power in range(14))
# fmt: off
_ATANH = (  # 2 atanh(s) / s, in s^2
    2.0, 0.6666666666666765, 0.3999999999930234, 0.2857142876064168, 0.22222197056726048,
    0.18183631680229329, 0.1531252814836419, 0.14809710360655276,
)
_SIN_PI = (  # sin(pi x) / x, in x^2
    3.141592653589793, -5.167712780049969, 2.5501640398773007, -0.5992645293189447, 0.0821458865731029,
    -0.007370430505916944, 0.0004662998161898394, -2.1903497074626018e-05, 7.697826768224191e-07,
)
_COS_PI = (  # cos(pi x), in x^2
    1.0, -4.934802200544676, 4.058712126416497, -1.335262768843447, 0.23533063012953284,
    -0.025806888737002202, 0.0019295562724817132, -0.00010456655338748738, 4.149564353942586e-06,
)
_MILLS = (  # (z + 5) exp(z^2 / 2) Phi(-z), in (z - 5) / (z + 5)
    0.7691930497500596, -0.6653825028899711, 0.49530561597073575, -0.31353315667795845,
    0.16502036614056967, -0.06911863855753234, 0.02079506726786929, -0.00299337824598193,
    -0.00079787321169842, 0.0005449067170396608, -5.935768849956178e-05, -4.978481208151013e-05,
    1.6629428840003953e-05, 4.015021769030858e-06, -2.6792085367609466e-06, -3.5974457412492295e-07,
    3.429757611629248e-07, 3.990519942481895e-08, -2.0709197520661382e-08,
)
# fmt: on


def emit_fma(builder: Any, a: Any, b: Any, c: Any) -> Any:
    suffix = f"v{a.type.count}f64" if isinstance(a.type, ir.VectorType) else "f64"
    signature = ir.FunctionType(a.type, [a.type] * 3)
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, f"llvm.fma.{suffix}"), [a, b, c]
    )


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a * b + c, rounded once."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, _, args: emit_fma(builder, *args)


@intrinsic
def polynomial(typing: Any, x: Any, coefficients: Any) -> Any:
    """Horner's rule, unrolled over a tuple of floats."""

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        *rest, value = cgutils.unpack_tuple(builder, args[1])
        for coefficient in reversed(rest):
            value = emit_fma(builder, value, args[0], coefficient)
        return value

    return types.float64(types.float64, coefficients), generate


@intrinsic
def to_bits(typing: Any, x: Any) -> Any:
    return types.int64(types.float64), lambda context, builder, _, args: builder.bitcast(
        args[0], ir.IntType(64)
    )


@intrinsic
def from_bits(typing: Any, bits: Any) -> Any:
    return types.float64(bits), lambda context, builder, _, args: builder.bitcast(args[0], _DOUBLE)


@inline
def exp(x: float) -> float:
    """Within 2 ulp. Zero below -708, infinite above 709; NaN stays NaN."""
    shifted = fma(x, _LOG2_E, _ROUNDER)
    power = shifted - _ROUNDER
    remainder = fma(power, -_LN2_LOW, fma(power, -_LN2_HIGH, x))
    value = polynomial(remainder, _EXP) * from_bits((to_bits(shifted) + 1023) << 52)
    value = 0.0 if x < -708.0 else value
    return np.inf if x > 709.0 else value


@inline
def log_of_positive(x: float) -> float:
    """`log` for an argument known to be positive, finite and not subnormal."""
    power = (to_bits(x) - _SQRT_HALF_BITS) >> 52
    mantissa = from_bits(to_bits(x) - (power << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    exponent = float(np.int32(power))  # CPUs before AVX-512 convert only 32-bit integers in vectors
    return fma(exponent, _LN2_HIGH, fma(s, polynomial(s * s, _ATANH), exponent * _LN2_LOW))


@inline
def log(x: float) -> float:
    """Within 3 ulp. Subnormal numbers count as zero."""
    value = log_of_positive(x) if x < np.inf else x
    value = -np.inf if x < _SMALLEST_NORMAL else value
    return np.nan if x < 0.0 else value


@inline
def sincos_pi(x: float) -> tuple[float, float]:
    """sin(pi x) and cos(pi x), within 1e-15, for |x| below 2^51."""
    shifted = x + _ROUNDER
    remainder = x - (shifted - _ROUNDER)
    sign = to_bits(shifted) << 63
    square = remainder * remainder
    sine, cosine = remainder * polynomial(square, _SIN_PI), polynomial(square, _COS_PI)
    return from_bits(to_bits(sine) ^ sign), from_bits(to_bits(cosine) ^ sign)


@inline
def mills(z: float) -> float:
    """exp(z^2 / 2) Phi(-z) for z from 0 to 39, for loops that already hold the exponential."""
    inverse = 1.0 / (z + 5.0)
    return polynomial(fma(-10.0, inverse, 1.0), _MILLS) * inverse


@inline
def normal_cdf(z: float) -> float:
    """Phi(z), with relative error under 1e-12 down to z = -37. Use Phi(-z) for the upper tail."""
    tail = mills(abs(z)) * exp(-0.5 * z * z)
    return tail if z < 0.0 else 1.0 - tail


@intrinsic
def _sum_in_lanes(typing: Any, blocks: Any, arrays: Any) -> Any:
    """Sum of the products of one or two arrays, over `blocks` groups of _SUM_LANES entries."""
    if any(array.layout != "C" or array.ndim != 1 or array.dtype != types.float64 for array in arrays):
        return None

    def generate(context: Any, builder: Any, _: Any, args: Any) -> Any:
        vector = ir.VectorType(_DOUBLE, _SUM_LANES)
        starts = [
            builder.bitcast(context.make_array(kind)(context, builder, value).data, vector.as_pointer())
            for kind, value in zip(arrays, cgutils.unpack_tuple(builder, args[1]), strict=True)
        ]
        sums = cgutils.alloca_once_value(builder, ir.Constant(vector, [0.0] * _SUM_LANES))
        with cgutils.for_range(builder, args[0]) as loop:
            terms = [builder.load(builder.gep(start, [loop.index]), align=8) for start in starts]
            so_far = builder.load(sums)
            added = (
                emit_fma(builder, terms[0], terms[1], so_far) if terms[1:] else builder.fadd(so_far, *terms)
            )
            builder.store(added, sums)
        lanes = [builder.extract_element(builder.load(sums), ir.IntType(32)(i)) for i in range(_SUM_LANES)]
        while (half := len(lanes) // 2) > 0:
            lanes = [builder.fadd(a, b) for a, b in zip(lanes[:half], lanes[half:], strict=True)]
        return lanes[0]

    return types.float64(types.intp, arrays), generate


@inline
def total(x: np.ndarray) -> float:
    """The sum of a contiguous array, vectorised in an order that is the same on every CPU."""
    blocks = len(x) // _SUM_LANES
    value = _sum_in_lanes(blocks, (x,))
    for i in range(blocks * _SUM_LANES, len(x)):
        value += x[i]
    return value


@inline
def dot(x: np.ndarray, y: np.ndarray) -> float:
    """The inner product of two contiguous arrays, summed as `total` does."""
    blocks = len(x) // _SUM_LANES
    value = _sum_in_lanes(blocks, (x, y))
    for i in range(blocks * _SUM_LANES, len(x)):
        value = fma(x[i], y[i], value)
    return value
