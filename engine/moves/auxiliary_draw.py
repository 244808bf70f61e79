"""One solve among the rows that draws the effects exactly, and frees the variances from them.

1. Draw u_k ~ N(0, Σ_k ⊗ I) and e ~ N(0, I/τ) from their priors, and solve K z = M(Σ Z_k u_k + e).
2. b_k = u_k + (Σ_k ⊗ I) Z_kᵀ (K⁻¹y − z) is a draw of the effects. This is the paper's noise injection.
3. z ~ N(0, K⁻¹), so the variances can take the step of ``variance_step.py``.

Step 3 uses the reduced basis for yᵀK⁻¹y. The next draw begins by solving for K⁻¹y from the basis's answer,
which usually meets the tolerance as it is. If not, the solve corrects it, and the Metropolis test is settled
with the corrected value. So a poor basis costs time, and never accuracy.
"""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from ..numerics.arrays import Array
from ..numerics.matrices.lane_vectors import in_lanes
from ..solvers.lane_cg import MOST_ITERATIONS, LaneSolver, Solution, Work
from ..solvers.row_covariance import Blocks, RowCovariance, Variances
from .reduced_basis import ReducedBasis
from .variance_map import VarianceMap
from .variance_step import Conditional, JointPrior, StepNoise, Tuning

#: The errors of the two solves add up in the effects, so they share the tolerance.
TARGET_SHARE, NOISE_SHARE = 0.15, 0.85


class Position(NamedTuple):
    """Where some lanes stand, one a row.

    A lane's last step to its point stands if the basis understates yᵀK⁻¹y there by less than its margin.
    Otherwise it goes back to its earlier point.
    """

    points: Array
    earlier: Array
    margins: Array

    @classmethod
    def at(cls, points: Array) -> Self:
        return cls(points, points, np.full(len(points), np.inf))


class Noise(NamedTuple):
    """The random numbers of one draw: standard normals in lanes for u and e, and those of step 3.

    ``jump`` holds the uniform numbers of a jump on a map of the variances.
    """

    effects: Blocks
    rows: Array
    step: StepNoise
    jump: Array | None = None

    @classmethod
    def draw(cls, rng: np.random.Generator, covariance: RowCovariance, width: int, size: int) -> Self:
        normals = covariance.algebra.normals
        effects = [[normals(rng, block.shape[1], width) for block in term] for term in covariance.terms]
        return cls(effects, normals(rng, covariance.rows, width), StepNoise.draw(rng, width, size))


class Outcome(NamedTuple):
    """A draw in each lane, and where the lanes go next.

    Attributes:
        failed: the lanes with a solve that did not reach the tolerance.
        accepted: the lanes whose variances move.
    """

    variances: Variances
    effects: Blocks
    position: Position
    failed: Array
    accepted: Array


@dataclass(frozen=True)
class AuxiliaryDraw:
    """The set-up that all draws on one level share. ``y`` is My."""

    solver: LaneSolver
    prior: JointPrior
    y: Array
    basis: ReducedBasis
    tolerance: float
    variance_map: VarianceMap | None = None

    def draw(self, position: Position, tuning: Tuning, noise: Noise, work: Work) -> Outcome:
        covariance, points = self.solver.covariance, position.points
        mean, errors = self.solve_target(points, TARGET_SHARE * self.tolerance, work)
        if (is_undone := ~(errors < position.margins)).any():
            points = np.where(is_undone[:, None], position.earlier, points)
            mean, errors = self.solve_target(points, TARGET_SHARE * self.tolerance, work)
        if self.variance_map and noise.jump is not None:
            points = self.variance_map.jump(points, noise.jump)
            mean, errors = self.solve_target(points, TARGET_SHARE * self.tolerance, work)
        variances = self.prior.variances(points)
        # 1. Solve for a draw from the prior.
        effects, z = self.solve_noise(variances, noise, NOISE_SHARE * self.tolerance, work)
        # 2. Turn that draw into one from the posterior.
        covariance.algebra.mix(mean.x, 1.0, mean.x, -1.0, z.x)
        terms = zip(effects, variances.in_all_lanes().terms, covariance.correlate(mean.x), strict=True)
        for own, covariances, products in terms:
            for (a, block), (b, other) in product(enumerate(own), enumerate(products)):
                covariance.algebra.mix(block, 1.0, block, covariances[:, a, b], other)
        work.products += len(points)
        # 3. Move the variances.
        proposals, ratios = Conditional(self.prior, self.basis, z.parts).propose(points, tuning, noise.step)
        margins = 2 * (ratios + noise.step.thresholds) + errors
        accepted = margins > 0
        after = Position(
            np.where(accepted[:, None], proposals, points), points, np.where(accepted, margins, np.inf)
        )
        return Outcome(variances, effects, after, mean.failed | z.failed, accepted)

    def solve_target(
        self, points: Array, tolerance: float, work: Work, most_iterations: int = MOST_ITERATIONS
    ) -> tuple[Solution, Array]:
        """K⁻¹y at each point, and by how much the basis understates yᵀK⁻¹y there."""
        variances, dots = self.prior.variances(points), self.solver.covariance.algebra.dots
        coordinates = self.basis.coordinates(variances.flat)
        targets = in_lanes(np.broadcast_to(self.y[:, None], (self.y.size, len(points))))
        start = self.basis.solutions(coordinates)
        solution = self.solver.solve(variances, targets, tolerance, work, start, most_iterations)
        quadratics = (dots(solution.x, targets) + dots(solution.x, solution.residual))[: len(points)]
        return solution, np.maximum(0, quadratics - coordinates @ self.basis.target)

    def solve_noise(
        self, variances: Variances, noise: Noise, tolerance: float, work: Work
    ) -> tuple[Blocks, Solution]:
        """Step 1: u, and z."""
        effects, targets = prior_draw(self.solver.covariance, variances, noise)
        work.products += len(variances.noise)
        return effects, self.solver.solve(variances, targets, tolerance, work)


def prior_draw(covariance: RowCovariance, variances: Variances, noise: Noise) -> tuple[Blocks, Array]:
    """u, and M(Σ Z_k u_k + e)."""
    variances = variances.in_all_lanes()
    effects = covariance.mixed([*map(_root, variances.terms)], noise.effects)
    targets = covariance.total_fit(effects)
    covariance.algebra.mix(targets, 1.0, targets, np.sqrt(variances.noise), noise.rows)
    return effects, covariance.project(targets)


def _root(covariances: Array) -> Array:
    """A root that changes smoothly with Σ, and exists even where rounding has made Σ singular."""
    sds = np.sqrt(np.einsum("...ii->...i", covariances))[..., None]
    values, vectors = np.linalg.eigh(covariances / sds / sds.mT)
    return sds * (vectors * np.sqrt(values.clip(0))[..., None, :]) @ vectors.mT
