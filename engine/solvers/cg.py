"""Conjugate gradients for (I + AᵀA) u = centre + Aᵀ target, one fused pass an iteration.

This is the Gibbs system after the change of variables u = Λ^½ b, A = √τ M X Λ^(−½). Its residual is
τ Λ^(−½) r, so the stopping rule is simply |residual| ≤ tolerance. The iterations solve for u/s, with a
diagonal preconditioner s.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.jit import expanded, kernel
from ..numerics.joined import JoinedDesign, JoinedOperator, joined_pass
from ..numerics.matrices.passes import ADD, BOTH, DOT
from ..numerics.vectors import combine, dot, scale

MOST_PASSES = 5000
_RESTARTS = 6
_MOST_REMEMBERED = 16
_CACHED_VALUES = 2**19
_HEAVY = 4.0  # A column is heavy if its sum of squares is this many times the mean eigenvalue of AAᵀ.
_FEWEST_HEAVY = 64  # With fewer heavy columns, CG is faster without the preconditioner.


class System(NamedTuple):
    """A = MX · diag(gain). ``single`` allows float32 passes; the answer is checked in float64."""

    gain: Array
    target: Array
    centre: Array
    tolerance: float
    single: bool


@kernel
def gaps(system: System, u: Array, fit: Array) -> tuple[Array, Array]:
    """centre − u and target − fit. Where fit = A u, the residual is the first plus Aᵀ times the second."""
    r, gap = np.empty(u.size), np.empty(fit.size)
    for j in range(u.size):
        r[j] = system.centre[j] - u[j]
    for i in range(fit.size):
        gap[i] = system.target[i] - fit[i]
    return r, gap


def remembered_residuals(design: JoinedDesign) -> int:
    """How many residuals to keep: they must stay in the cache, and slow an iteration by a tenth at most."""
    length = design.rows + design.columns
    count = min(_MOST_REMEMBERED, _CACHED_VALUES // length, design.cost // (25 * length))
    return count if count >= 4 else 0


@kernel
def _orthogonalise(r: Array, image: Array, residuals: Array, images: Array, count: int) -> None:
    """Make r orthogonal to the first of ``count`` earlier residuals, as it would be without rounding.

    Otherwise CG meets the largest eigenvalues again and again. r joins the list while there is room.
    """
    for k in range(min(count, len(residuals))):
        overlap = dot(residuals[k], r)
        combine(r, 1.0, residuals[k], -overlap)
        combine(image, 1.0, images[k], -overlap)
    if count < len(residuals):
        inverse = 1 / np.sqrt(dot(r, r))
        for j in range(r.size):
            residuals[count, j] = inverse * r[j]
        for i in range(image.size):
            images[count, i] = inverse * image[i]


@kernel
def _preconditioner(squares: Array, gain: Array, rows: int) -> tuple[Array, Array, Array]:
    """s, 1/s and s · gain. Only columns that far outweigh the mean eigenvalue of AAᵀ are scaled down.

    Jacobi's scaling of all columns would scatter the eigenvalues that a wide matrix has at exactly 1.
    """
    s, inverse, scaled, trace = np.empty(gain.size), np.empty(gain.size), np.empty(gain.size), 0.0
    for j in range(gain.size):
        trace += gain[j] ** 2 * squares[j]
    heavy, count = 1 + _HEAVY * trace / rows, 0
    for j in range(gain.size):
        count += gain[j] ** 2 * squares[j] > heavy
    for j in range(gain.size):
        weight = gain[j] ** 2 * squares[j]
        s[j], inverse[j] = 1.0, 1.0
        if weight > heavy and count >= _FEWEST_HEAVY:
            s[j], inverse[j] = np.sqrt(heavy / weight), np.sqrt(weight / heavy)
        scaled[j] = s[j] * gain[j]
    return s, inverse, scaled


@kernel
def _descend(u: Array, r: Array, p: Array, t: Array, s: Array, size: float) -> float:
    """Step along p, and return the step's length. r still lacks its term in Aᵀt."""
    curvature = dot(t, t)
    for j in range(p.size):
        curvature += (s[j] * p[j]) ** 2
    length = size / curvature
    for j in range(p.size):
        u[j] += length * s[j] * p[j]
        r[j] -= length * s[j] ** 2 * p[j]
    return length


@kernel
def _sizes(r: Array, inverse: Array) -> tuple[float, float]:
    """|r|², and the same for the residual of the system itself."""
    scaled = plain = 0.0
    for j in range(r.size):
        scaled += r[j] ** 2
        plain += (r[j] * inverse[j]) ** 2
    return scaled, plain


@expanded
def _iterate(
    run_pass: Callable[..., None], design: Any, system: System, u: Array, fit: Array, most_passes: int,
    remembered: int, squares: Array,
) -> tuple[int, bool]:  # fmt: skip
    s, inverse, gain = _preconditioner(squares, system.gain, fit.size)
    limit, passes, met = system.tolerance**2, 0, False
    image, step = np.empty(fit.size), np.zeros(fit.size)
    residuals, images = np.empty((remembered, u.size)), np.empty((remembered, fit.size))
    for restart in range(_RESTARTS):
        r, gap = gaps(system, u, fit)
        scale(r, s)
        run_pass(design, gap, r, gain, image, BOTH, system.single and restart == 0)
        # Carrying t = A p along makes the step length known before the pass, which can then be fused.
        p, t, begun = r.copy(), image.copy(), passes
        size, left = _sizes(r, inverse)
        _orthogonalise(r, image, residuals, images, passes - begun)
        while left > limit and passes < most_passes:
            combine(step, 0.0, t, -_descend(u, r, p, t, s, size))
            run_pass(design, step, r, gain, image, BOTH, system.single and restart < 2)
            passes += 1
            _orthogonalise(r, image, residuals, images, passes - begun)
            before = size
            size, left = _sizes(r, inverse)
            combine(p, size / before, r, 1.0)
            combine(t, size / before, image, 1.0)

        # Only a residual made from scratch in float64 can meet the rule.
        run_pass(design, step, u, system.gain, fit, ADD, False)
        r, gap = gaps(system, u, fit)
        run_pass(design, gap, r, system.gain, image, DOT, False)
        passes, met = passes + 2, dot(r, r) <= limit
        if met or passes >= most_passes:
            break
    return passes, met


@kernel
def _iterate_compiled(
    design: JoinedOperator,
    system: System,
    u: Array,
    fit: Array,
    most_passes: int,
    remembered: int,
    squares: Array,
) -> tuple[int, bool]:
    return _iterate(joined_pass, design, system, u, fit, most_passes, remembered, squares)


def conjugate_gradients(
    design: JoinedDesign, system: System, u: Array, fit: Array, most_passes: int = MOST_PASSES
) -> tuple[int, bool]:
    """Improve u and fit = A u in place. Returns the passes over X, and whether the rule was met."""
    order = design.order
    stored, system = u[order], system._replace(gain=system.gain[order], centre=system.centre[order])
    arguments = (system, stored, fit, most_passes, remembered_residuals(design), design.sparse_squares)
    if operator := design.whole_operator(system.single):
        outcome = _iterate_compiled(operator, *arguments)
    else:  # Python's loop lets threads share a large pass, and lets each block keep its own storage.
        outcome = inspect.unwrap(_iterate)(JoinedDesign.stored_pass, design, *arguments)
    u[order] = stored
    return outcome
