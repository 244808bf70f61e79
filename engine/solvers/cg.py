"""Conjugate gradients for (I + AᵀA) u = centre + Aᵀ target, one fused pass an iteration.

This is the Gibbs system after the change of variables u = Λ^½ b, A = √τ M X Λ^(−½). Its residual is
τ Λ^(−½) r, so the stopping rule is simply |residual| ≤ tolerance.
"""

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ..arrays import Array
from ..design import Design, run_pass
from ..jit import kernel
from ..matrices.passes import ADD, BOTH, DOT
from ..vectors import combine, dot

MOST_PASSES = 5000
_RESTARTS = 6


class System(NamedTuple):
    """A = MX · diag(gain). ``single`` allows float32 passes; the answer is checked in float64."""

    gain: Array
    target: Array
    centre: Array
    tolerance: float
    single: bool


@register_jitable
def residual(
    design: Any, system: System, u: Array, fit: Array, image: Array, mode: int, single: bool
) -> Array:
    """The residual at u, where fit = A u. In mode BOTH, image ← A · residual."""
    r, gap = system.centre.copy(), system.target.copy()
    combine(r, 1.0, u, -1.0)
    combine(gap, 1.0, fit, -1.0)
    run_pass(design, gap, r, system.gain, image, mode, single)
    return r


@register_jitable
def meets_rule(design: Any, system: System, u: Array, fit: Array) -> bool:
    """Recompute fit = A u and the residual from scratch in float64, and test the stopping rule on that."""
    run_pass(design, system.target, u, system.gain, fit, ADD, False)
    r = residual(design, system, u, fit, np.empty(fit.size), DOT, False)
    return dot(r, r) <= system.tolerance**2


def _iterate(design: Any, system: System, u: Array, fit: Array, most_passes: int) -> tuple[int, bool]:
    image, step = np.empty(fit.size), np.zeros(fit.size)
    passes = 0
    for restart in range(_RESTARTS):
        single = system.single and restart < 2
        r = residual(design, system, u, fit, image, BOTH, single and restart == 0)
        passes += 1
        # Carrying t = A p along makes the step length known before the pass, which can then be fused.
        p, t, size = r.copy(), image.copy(), dot(r, r)
        while size > system.tolerance**2 and passes < most_passes:
            length = size / (dot(p, p) + dot(t, t))
            combine(u, 1.0, p, length)
            combine(r, 1.0, p, -length)
            combine(step, 0.0, t, -length)
            run_pass(design, step, r, system.gain, image, BOTH, single)
            passes += 1
            before, size = size, dot(r, r)
            combine(p, size / before, r, 1.0)
            combine(t, size / before, image, 1.0)
        passes += 1
        if meets_rule(design, system, u, fit):
            return passes, True
        if passes >= most_passes:
            break
    return passes, False


_iterate_compiled = kernel(_iterate)


def conjugate_gradients(
    design: Design, system: System, u: Array, fit: Array, most_passes: int = MOST_PASSES
) -> tuple[int, bool]:
    """Improve u and fit = A u in place. Returns the passes over X, and whether the rule was met."""
    if len(design.cuts) > 2:  # Python's loop costs little here, and lets threads share each pass
        return _iterate(design, system, u, fit, most_passes)
    operator = design.operator if system.single else design.exact_operator
    return _iterate_compiled(operator, system, u, fit, most_passes)
