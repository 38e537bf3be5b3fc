"""Complex functions for use inside kernels. Like those of `vecmath` they have no branches, so they vectorise.

Moduli must lie between 1e-150 and 1e150, since they are squared.
"""

import math

from raysv.numerics.jit import inline
from raysv.numerics.vecmath import exp, log, polynomial, sincos_pi

_ATAN = tuple((-1) ** power / (2 * power + 1) for power in range(20))  # atan(t) / t, in t^2
_TAN_PI_8 = math.sqrt(2.0) - 1.0


@inline
def squared_modulus(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def scaled(z: complex, factor: float) -> complex:
    return complex(z.real * factor, z.imag * factor)


@inline
def reciprocal(z: complex) -> complex:
    inverse = 1.0 / squared_modulus(z)
    return complex(z.real * inverse, -z.imag * inverse)


@inline
def complex_exp(z: complex) -> complex:
    sine, cosine = sincos_pi(z.imag * (1.0 / math.pi))
    return scaled(complex(cosine, sine), exp(z.real))


@inline
def complex_sqrt(z: complex) -> complex:
    """The root with a positive real part."""
    larger = math.sqrt(0.5 * (math.sqrt(squared_modulus(z)) + abs(z.real)))
    smaller = 0.5 * abs(z.imag) / larger
    real = larger if z.real >= 0.0 else smaller
    imag = smaller if z.real >= 0.0 else larger
    return complex(real, math.copysign(imag, z.imag))


@inline
def complex_log(z: complex) -> complex:
    """The principal value."""
    x, y = abs(z.real), abs(z.imag)
    low = x if x < y else y
    high = y if x < y else x
    folded = low > _TAN_PI_8 * high
    t = (low - high if folded else low) / (low + high if folded else high)
    angle = t * polynomial(t * t, _ATAN) + (0.25 * math.pi if folded else 0.0)
    angle = 0.5 * math.pi - angle if x < y else angle
    angle = math.pi - angle if z.real < 0.0 else angle
    return complex(0.5 * log(squared_modulus(z)), math.copysign(angle, z.imag))
