"""Arithmetic for compiled code, which cannot cache calls into scipy.special or BLAS."""

import math

import numpy as np
from numpy.polynomial import chebyshev

from stopover_core._glue.decorators import inlined

_PRECISION = 1e-15
_MAX_TERMS = 100_000
_LN_2 = math.log(2)
_EXP_SERIES = tuple(1 / math.factorial(n) for n in range(12, -1, -1))
_LOG_SERIES = tuple(2 / n for n in range(19, 0, -2))
_MANTISSA = 52  # bits
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))
FARTHEST = 20.0  # standard deviations


def _tail_series() -> tuple[float, ...]:
    """(z + 5) · P(Z > z) / exp(−z²/2) is nearly flat, as a polynomial in z / (z + 5)."""

    def flattened(u: float) -> float:
        z = 5 * (u + 1) / (1.5 - u)  # from 0 to FARTHEST
        return (z + 5) * math.erfc(z / math.sqrt(2)) / 2 * math.exp(z * z / 2)

    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(np.vectorize(flattened), 19))[::-1])


_TAIL = _tail_series()
_TAIL_ODD, _TAIL_EVEN = _TAIL[::2], _TAIL[1::2]  # one long loop would not unroll


@inlined
def add_scaled_row(target: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(target)):
        target[i] += factor * source[i]


@inlined
def dot(one: np.ndarray, other: np.ndarray) -> float:
    total = 0.0
    for i in range(len(one)):
        total += one[i] * other[i]
    return total


@inlined
def quick_exp(x: float) -> float:
    """For x ≤ 700; at least 1e-304. Unlike the C library's, it lets a loop vectorise."""
    x = -700.0 if x < -700.0 else x
    power = np.floor(x * (1 / _LN_2) + 0.5)
    rest, series = x - power * _LN_2, 0.0
    for term in _EXP_SERIES:
        series = series * rest + term
    return series * np.int64((np.int64(np.int32(power)) + 1023) << _MANTISSA).view(np.float64)


@inlined
def quick_logistic(logit: float) -> tuple[float, float]:
    """A probability and its complement, likewise."""
    odds = quick_exp(-abs(logit))
    larger = 1.0 / (1.0 + odds)
    return larger * (1.0 if logit > 0 else odds), larger * (odds if logit > 0 else 1.0)


@inlined
def quick_log(x: float) -> float:
    """For a finite x above 1e-307, and likewise."""
    bits = np.float64(x).view(np.int64)
    power = np.int32((bits - _ROOT_HALF) >> 32) >> (_MANTISSA - 32)
    rest = np.int64(bits - (np.int64(power) << _MANTISSA)).view(np.float64)  # from √½ to √2
    ratio, series = (rest - 1) / (rest + 1), 0.0
    for term in _LOG_SERIES:
        series = series * ratio * ratio + term
    return np.int32(power) * _LN_2 + series * ratio


@inlined
def quick_normal(z: float) -> tuple[float, float]:
    """The standard normal's upper tail and density, for z from 0 to FARTHEST, and likewise."""
    height, shrink = quick_exp(-0.5 * z * z), 1 / (z + 5)
    u, odd, even = 2.5 * z * shrink - 1, 0.0, 0.0
    for term in _TAIL_ODD:
        odd = odd * (u * u) + term
    for term in _TAIL_EVEN:
        even = even * (u * u) + term
    return height * (even + u * odd) * shrink, height * (1 / math.sqrt(2 * math.pi))


@inlined
def digamma(x: float) -> float:
    shift = 0.0
    while x < 12:
        shift += 1 / x
        x += 1
    v = 1 / (x * x)
    series = v * (1 / 12 - v * (1 / 120 - v * (1 / 252 - v * (1 / 240 - v / 132))))
    return math.log(x) - 0.5 / x - series - shift


@inlined
def log_beta_cdf(x: float, a: float, b: float) -> tuple[float, float]:
    """ln I_x(a, b) and its derivative for x."""
    if x >= 1:
        return 0.0, 0.0
    log_front = a * math.log(x) + b * math.log1p(-x)
    log_front += math.lgamma(a + b) - math.lgamma(a) - math.lgamma(b)
    if x < (a + 1) / (a + b + 2):
        log_cdf = log_front + math.log(_beta_fraction(x, a, b) / a)
    elif log_front < -50:
        return 0.0, 0.0
    else:
        log_cdf = math.log1p(-math.exp(log_front) * _beta_fraction(1 - x, b, a) / b)
    return log_cdf, math.exp(log_front - log_cdf) / (x * (1 - x))


@inlined
def _beta_fraction(x: float, a: float, b: float) -> float:
    """The hypergeometric F(a + b, 1; a + 1; x), from its continued fraction by Lentz's method."""
    fraction = forward = 1.0
    backward = 0.0
    for n in range(1, _MAX_TERMS):
        m = n // 2
        numerator = x * (-(a + m) * (a + b + m) if n % 2 else m * (b - m)) / (a + n - 1) / (a + n)
        backward = 1 / (1 + numerator * backward)
        forward = 1 + numerator / forward
        fraction *= forward * backward
        if n % 2 and not abs(forward * backward - 1) > _PRECISION:
            break
    return 1 / fraction


@inlined
def gamma_tails(x: float, shape: float) -> tuple[float, float]:
    """The lower and upper tail of a gamma distribution of scale 1, the smaller one precisely."""
    front = math.exp(shape * math.log(x) - x - math.lgamma(shape))
    if x < shape + 1:
        term = total = 1 / shape
        for n in range(1, _MAX_TERMS):
            term *= x / (shape + n)
            total += term
            if not term > _PRECISION * total:
                break
        return front * total, 1 - front * total
    # Legendre's continued fraction, by Lentz's method.
    fraction = forward = x + 1 - shape
    backward = 0.0
    for n in range(1, _MAX_TERMS):
        numerator, denominator = n * (shape - n), x + 2 * n + 1 - shape
        backward = 1 / (denominator + numerator * backward)
        forward = denominator + numerator / forward
        fraction *= forward * backward
        if not abs(forward * backward - 1) > _PRECISION:
            break
    return 1 - front / fraction, front / fraction
