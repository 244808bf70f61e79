"""Slice sampling of one number (Neal, 2003), and the log determinant that several of its callers need."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array
from .jit import expanded, routine

#: A routine of the number and of a tuple that holds all else that it needs.
LogDensity = Callable[[float, Any], float]

_WIDTH = 1.0  # Every caller samples a logarithm, or a number in units of its likely SD.


@expanded
def _step_out(
    rng: np.random.Generator, log_density: LogDensity, start: float, given: tuple,
    step: float,
) -> tuple[float, float, float]:  # fmt: skip
    """A height under the density at ``start``, and the ends of an interval around its slice."""
    height = log_density(start, given) + np.log(1 - rng.random())
    low = start - step * rng.random()
    high = low + step
    while log_density(low, given) > height:
        low -= step
    while log_density(high, given) > height:
        high += step
    return height, low, high


@expanded
def slice_draw(rng: np.random.Generator, log_density: LogDensity, start: float, given: tuple) -> float:
    """A move from ``start`` that keeps the density ``exp(log_density(x, given))``."""
    # 1. Choose a height under the density, and step out until both ends lie below it.
    height, low, high = _step_out(rng, log_density, start, given, _WIDTH)
    # 2. Shrink towards the start until a point lies above it. Rounding must not make that last for ever.
    point = low + (high - low) * rng.random()
    while not log_density(point, given) >= height and high - low > 1e-12:
        if point < start:
            low = point
        else:
            high = point
        point = low + (high - low) * rng.random()
    return point


@expanded
def slice_reflection(
    rng: np.random.Generator, log_density: LogDensity, start: float, given: tuple,
    step: float,
) -> float:  # fmt: skip
    """An over-relaxed move: ``start`` is mirrored in the middle of its slice, found to within a ``step``.

    Stepping out from the mirror image would find the same ends, so the move is reversible.
    """
    height, low, high = _step_out(rng, log_density, start, given, step)
    mirrored = low + high - start
    return mirrored if log_density(mirrored, given) > height else start


@routine
def log_determinant(d: Array, inverse: float) -> float:
    """Σ log(1 + d · inverse). One logarithm of many factors is far cheaper than one of each."""
    total, product = 0.0, 1.0
    for i in range(d.size):
        product *= 1 + d[i] * inverse
        if product > 1e100:
            total, product = total + np.log(product), 1.0
    return total + np.log(product)
