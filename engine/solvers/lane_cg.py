"""Conjugate gradients among the rows: K x = v, with another K and v in each lane.

**The stopping rule.** A lane is done when its residual r = v − Kx has τ|r|² ≤ tolerance². As K ≥ I/τ, that
bounds rᵀK⁻¹r, the squared error of x in its own standard deviations. It also bounds the squared error of the
effects ΣZᵀx in the standard deviations of their conditional posterior, over all directions together.

The iterations run in float32 where that works. Whatever they run in, the rule is tested on a residual that
is computed afresh in float64, and they start again from it until it holds. If it stops falling, they go on in
float64, and then without the preconditioner, which rounding spoils where the noise is tiny.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.matrices.lane_vectors import LANES, empty_lanes
from ..numerics.progress import pause
from .coarse_level import OVERHEAD, Preconditioner
from .rotated_traits import RotatedTraits
from .row_covariance import RowCovariance, Variances

MOST_ITERATIONS, _MOST_IN_FLOAT32 = 10_000, 1500
#: An iteration's work on one row of its vectors takes as long as this many dense entries.
ROW_COST = 150
_MARGIN = 0.95  # The iterations aim a little lower, because their own residual drifts from the true one.
_DEEPEST = {np.float32: 1e-5, np.float64: 1e-13}  # the share of a residual that one start can leave
_LEAST_PROGRESS = 0.25

AnyPreconditioner = Preconditioner | RotatedTraits | None


class Solution(NamedTuple):
    """x, its quadratic parts, and the residual v − Kx. ``failed`` marks the lanes that break the rule."""

    x: Array
    parts: Array
    residual: Array
    failed: Array
    iterations: int


@dataclass
class Work:
    """Products with Z or Zᵀ, counted for each lane in use. Those of a coarse level count by their cost."""

    products: float = 0.0


@dataclass(frozen=True)
class LaneSolver:
    """``precision`` is that of the first iterations of each solve."""

    covariance: RowCovariance
    preconditioner: AnyPreconditioner = None
    precision: type = np.float64

    @property
    def iteration_cost(self) -> float:
        """In the time of a dense entry."""
        level = self.preconditioner.cost if self.preconditioner else 0.0
        return 2 * (self.covariance.cost + level) + ROW_COST * self.covariance.rows + OVERHEAD

    def solve(
        self,
        variances: Variances,
        targets: Array,
        tolerance: float,
        work: Work,
        start: Array | None = None,
        most_iterations: int = MOST_ITERATIONS,
    ) -> Solution:
        """Solve for the projected ``targets``. A ``start`` that meets the rule is returned as it is."""
        covariance, algebra, width = self.covariance, self.covariance.algebra, len(variances.noise)
        variances = variances.in_all_lanes()
        sd, ratios = np.sqrt(variances.noise), variances.ratios
        methods = self._methods()
        x, residual, parts = start, targets, np.empty(0)
        before, iterations = np.full(LANES, np.inf), 0
        while True:
            if x is not None:
                residual, parts = covariance.times(variances, x)
                algebra.mix(residual, -1.0, residual, 1.0, targets)
                work.products += 2 * width
            sizes = np.sqrt(algebra.dots(residual, residual)) / sd
            failed = ~(sizes <= tolerance)
            if x is not None and not (sizes[failed] < _LEAST_PROGRESS * before[failed]).all():
                methods.pop(0)
            is_hopeless = not methods or iterations >= most_iterations
            if x is not None and (is_hopeless or not failed.any()):
                return Solution(x, parts[:width], residual, failed[:width], iterations)
            (precision, level), before = methods[0], sizes
            # Each lane's residual gets the length 1, so that float32 suits any units.
            lengths = np.where(failed, sizes, 1.0) * sd
            unit = algebra.scaled(residual, None, failed / lengths, empty_lanes(len(residual), precision))
            goals = np.maximum(_MARGIN * tolerance * sd / lengths, _DEEPEST[precision])
            most = min(most_iterations - iterations, _MOST_IN_FLOAT32 if precision is np.float32 else np.inf)
            step, taken = self._iterate(level, ratios, unit, goals**2, int(most), work)
            step = algebra.scaled(step, None, lengths / variances.noise, empty_lanes(len(step)))
            if not np.isfinite(algebra.dots(step, step)).all():
                step[:] = 0  # It then counts as stalled.
            if x is not None:
                algebra.mix(step, 1.0, step, 1.0, x)
            x, iterations = covariance.project(step), iterations + taken

    def _methods(self) -> list[tuple[type, AnyPreconditioner]]:
        """The precisions and preconditioners to try in turn."""
        methods: list[tuple[type, AnyPreconditioner]] = [(self.precision, self.preconditioner)]
        methods += [(np.float64, self.preconditioner)] * (self.precision is not np.float64)
        return methods + [(np.float64, None)] * (self.preconditioner is not None)

    def _iterate(
        self, level: AnyPreconditioner, ratios: list[Array], r: Array, goals: Array, most: int, work: Work
    ) -> tuple[Array, int]:
        """Solve τK x = r from zero, until each lane's |r|² is within its goal. It overwrites r."""
        covariance, algebra = self.covariance, self.covariance.algebra
        x, p = empty_lanes(len(r), r.dtype), empty_lanes(len(r), r.dtype)
        x[:] = p[:] = 0
        squares, earlier = algebra.dots(r, r), np.ones(LANES)
        active, price = squares > goals, 2 + 2 * (level.cost / covariance.cost if level else 0.0)
        precondition = level.for_lanes(ratios) if level else None
        for iteration in range(most):
            if not active.any():
                return x, iteration
            pause()
            z, inner = r, squares
            if precondition:
                z, inner = precondition(r)
                covariance.project(z)  # K would magnify what rounding has left of the correction's mean.
            algebra.mix(p, _ratio(inner, earlier, active), p, active, z)
            q = covariance.signal(ratios, p)
            curvature = algebra.mix(q, 1.0, q, 1.0, p, p)
            work.products += price * np.count_nonzero(active)
            # Only rounding can make either of these negative, and then the lane must start again.
            active &= (inner > 0) & (curvature > 0)
            length = _ratio(inner, curvature, active)
            algebra.mix(x, 1.0, x, length, p)
            squares, earlier = algebra.mix(r, 1.0, r, -length, q), inner
            covariance.project(r)  # No iteration can remove what rounding leaves along the fixed effects.
            active &= squares > goals
        return x, most


def _ratio(above: Array, below: Array, active: Array) -> Array:
    return np.divide(above, below, out=np.zeros(LANES), where=active)
