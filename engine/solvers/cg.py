"""Conjugate gradients for (I + AᵀA) u = centre + Aᵀ target, one fused pass an iteration.

This is the Gibbs system after the change of variables u = Λ^½ b, A = √τ M X Λ^(−½). Its residual is
τ Λ^(−½) r, so the stopping rule is simply |residual| ≤ tolerance.
"""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..design import Design, Operator, compiled_pass
from ..jit import expanded, kernel
from ..matrices.passes import ADD, BOTH, DOT
from ..vectors import combine, dot

MOST_PASSES = 5000
_RESTARTS = 6
_MOST_REMEMBERED = 16
_CACHED_VALUES = 2**19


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


def remembered_residuals(design: Design) -> int:
    """As many as stay in the cache, and add at most about a tenth to the time of an iteration."""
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


@expanded
def _iterate(
    run_pass: Callable[..., None], design: Any, system: System, u: Array, fit: Array, most_passes: int,
    remembered: int,
) -> tuple[int, bool]:  # fmt: skip
    gain, limit, passes, met = system.gain, system.tolerance**2, 0, False
    image, step = np.empty(fit.size), np.zeros(fit.size)
    residuals, images = np.empty((remembered, u.size)), np.empty((remembered, fit.size))
    for restart in range(_RESTARTS):
        r, gap = gaps(system, u, fit)
        run_pass(design, gap, r, gain, image, BOTH, system.single and restart == 0)
        # Carrying t = A p along makes the step length known before the pass, which can then be fused.
        p, t, size, begun = r.copy(), image.copy(), dot(r, r), passes
        _orthogonalise(r, image, residuals, images, passes - begun)
        while size > limit and passes < most_passes:
            length = size / (dot(p, p) + dot(t, t))
            combine(u, 1.0, p, length)
            combine(r, 1.0, p, -length)
            combine(step, 0.0, t, -length)
            run_pass(design, step, r, gain, image, BOTH, system.single and restart < 2)
            passes += 1
            _orthogonalise(r, image, residuals, images, passes - begun)
            before, size = size, dot(r, r)
            combine(p, size / before, r, 1.0)
            combine(t, size / before, image, 1.0)

        # Only a residual made from scratch in float64 can meet the rule.
        run_pass(design, step, u, gain, fit, ADD, False)
        r, gap = gaps(system, u, fit)
        run_pass(design, gap, r, gain, image, DOT, False)
        passes, met = passes + 2, dot(r, r) <= limit
        if met or passes >= most_passes:
            break
    return passes, met


@kernel
def _iterate_compiled(
    design: Operator, system: System, u: Array, fit: Array, most_passes: int, remembered: int
) -> tuple[int, bool]:
    return _iterate(compiled_pass, design, system, u, fit, most_passes, remembered)


def conjugate_gradients(
    design: Design, system: System, u: Array, fit: Array, most_passes: int = MOST_PASSES
) -> tuple[int, bool]:
    """Improve u and fit = A u in place. Returns the passes over X, and whether the rule was met."""
    order = design.order
    stored, system = u[order], system._replace(gain=system.gain[order], centre=system.centre[order])
    arguments = (system, stored, fit, most_passes, remembered_residuals(design))
    if len(design.cuts) > 2:  # Python's loop costs little here, and lets threads share each pass
        outcome = inspect.unwrap(_iterate)(Design.stored_pass, design, *arguments)
    else:
        outcome = _iterate_compiled(design.operator if system.single else design.exact_operator, *arguments)
    u[order] = stored
    return outcome
