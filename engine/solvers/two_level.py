"""Flexible conjugate gradients under the paper's two-level preconditioner."""

from collections import deque
from typing import NamedTuple

import numpy as np

from ..hierarchy.matrix_transfer import AnyTransfer
from ..numerics.arrays import Array
from ..numerics.joined import JoinedDesign
from ..numerics.matrices.passes import ADD, BOTH, DOT
from ..numerics.spectrum import Spectrum
from ..numerics.vectors import combine, dot
from .cg import System, gaps, remembered_residuals

_MOST_ITERATIONS = 200
_FEWEST_DIRECTIONS = 4


class CoarseCorrection(NamedTuple):
    """Level 0 of the feature block, and the way there from the level being solved."""

    spectrum: Spectrum
    transfer: AnyTransfer


def _precondition(
    design: JoinedDesign, coarse: CoarseCorrection, system: System, r: Array, image: Array
) -> tuple[Array, Array]:
    """An approximate solution z of (I + AᵀA) z = r, and A z. ``image`` is A r."""
    # Two iterations of CG smooth the error.
    size = dot(r, r)
    length = size / (size + dot(image, image))
    z, fit = length * r, length * image
    p, t = r - z, np.empty(fit.size)
    design.run_pass(-fit, p, system.gain, t, BOTH, system.single)
    remaining = dot(p, p)
    if remaining > 0:
        combine(p, 1.0, r, remaining / size)
        combine(t, 1.0, image, remaining / size)
        length = remaining / (dot(p, p) + dot(t, t))
        combine(z, 1.0, p, length)
        combine(fit, 1.0, t, length)

    # What is left of it in the coarse space is removed exactly.
    features, gain = coarse.transfer.shape[0], system.gain[0]
    centre = coarse.transfer.restrict((r - z)[:features])
    correction, moved = coarse.spectrum.ridge(gain**-2, -fit / gain, centre, system.single)
    z[:features] += coarse.transfer.prolong(correction)
    return z, fit + gain * moved


def flexible_cg(
    design: JoinedDesign, coarse: CoarseCorrection, system: System, u: Array, fit: Array
) -> tuple[float, bool]:
    """Improve u and fit = A u in place. Returns the work in passes over X, and whether it converged."""
    image = np.empty(fit.size)
    r, gap = gaps(system, u, fit)
    design.run_pass(gap, r, system.gain, image, BOTH, system.single)
    earlier: deque[tuple[Array, Array, float]] = deque(
        maxlen=max(_FEWEST_DIRECTIONS, remembered_residuals(design))
    )
    iterations = 0
    while dot(r, r) > system.tolerance**2 and iterations < _MOST_ITERATIONS:
        p, t = _precondition(design, coarse, system, r, image)
        # Smoothing by CG is not linear, so conjugacy has to be enforced.
        for old_p, old_t, old_curvature in earlier:
            overlap = (dot(p, old_p) + dot(t, old_t)) / old_curvature
            combine(p, 1.0, old_p, -overlap)
            combine(t, 1.0, old_t, -overlap)
        curvature = dot(p, p) + dot(t, t)
        earlier.append((p, t, curvature))
        length = dot(r, p) / curvature
        combine(u, 1.0, p, length)
        combine(r, 1.0, p, -length)
        design.run_pass(-length * t, r, system.gain, image, BOTH, system.single)
        iterations += 1
    passes = 2 + iterations * (2 + coarse.spectrum.ridge_entries / design.entries)
    design.run_pass(gap, u, system.gain, fit, ADD, False)
    r, gap = gaps(system, u, fit)
    design.run_pass(gap, r, system.gain, image, DOT, False)
    return passes, dot(r, r) <= system.tolerance**2
