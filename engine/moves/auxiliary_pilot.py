"""The set-up of ``auxiliary_draw.py``: it finds the posterior, and fits the basis and the step to it.

The pilot has a seed of its own and times nothing, so the same data always give the same set-up. What it finds
affects how quickly chains run and mix, and never what they converge to.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.matrices.lane_vectors import LANES
from ..numerics.progress import report
from ..solvers.coarse_level import OVERHEAD, CoarseLevel
from ..solvers.lane_cg import MOST_ITERATIONS, LaneSolver, Work
from ..solvers.rotated_traits import RotatedTraits
from ..solvers.row_covariance import RowCovariance
from .auxiliary_draw import NOISE_SHARE, TARGET_SHARE, AuxiliaryDraw, Noise, Position, prior_draw
from .reduced_basis import MOST_VECTORS, ReducedBasis
from .variance_map import JUMP_UNIFORMS, VarianceMap
from .variance_step import Conditional, JointPrior, StepNoise, Tuning, curvatures

_ROUGH_TOLERANCE = 3.0
_MOST_SEARCH_STEPS, _LONGEST_STEP, _SEARCH_SCATTER = 40, 2.0, 0.4
_MOST_EXTENSIONS, _BASIS_REACH, _WIDEST_SCATTER, _SNAPSHOT_SHARE = 8, 2.0, 3.0, 0.1
_NORMAL_BELOW = 0.1  # A posterior with no larger SD on any axis is as good as normal.
_FEWEST_LEAPS, _MOST_LEAPS, _LEAST_ACCEPTANCE = 5, 80, 0.8
_MOST_TRIALS, _TRIAL_DRAWS = 8, 4
# Trial chains whose middle lies within this many SDs of the centre have confirmed it.
_SETTLED, _SETTLED_PER_LOG = 0.75, 0.3
# The pilot has missed part of the posterior if a map's mean lies this many SDs from its own, or if one of the
# map's SDs is this many times its own.
_MISSED_MEAN, _MISSED_SD = 1.0, 1.5
_FLOAT32_SIGNAL = 3e8  # Beyond this τ·trace(K), rounding in float32 costs more iterations than it saves.


class Race(NamedTuple):
    """A solve's iterations with the level, and those without it that take as long."""

    with_level: int
    without_level: int
    pays: bool


class Pilot:
    """Prepares the draws on one level.

    Args:
        level: the coarse level that preconditions the solves, if any.
        start: the point to search from.
        width: the lanes to use. Few make a cheaper pilot, for a ``start`` that is already good.

    Attributes:
        move, tuning: what draws need.
        root: a square root of the posterior's covariance, roughly.
        work: what the pilot has cost.
    """

    def __init__(
        self,
        covariance: RowCovariance,
        prior: JointPrior,
        y: Array,
        tolerance: float,
        level: CoarseLevel | RotatedTraits | None,
        start: Array,
        width: int = LANES,
    ) -> None:
        self.work, self._rng, self._width, self._level = Work(), np.random.default_rng(0), width, level
        self._lost = level.lost(covariance, width) if level else []
        self.work.products += width if level else 0
        basis = ReducedBasis.of(covariance, y, (y / np.linalg.norm(y))[None], self.work)
        self.move = AuxiliaryDraw(LaneSolver(covariance), prior, y, basis, tolerance)
        self._settle_at(self._search(start), _FEWEST_LEAPS)

    def scattered(self, rng: np.random.Generator, count: int, reach: float = 1.0) -> Array:
        """Points around the middle of the posterior, ``reach`` times as widely spread as its own."""
        offsets = reach * rng.standard_normal((count, self.move.prior.size)) @ self.root.T
        largest = abs(offsets).max(axis=1, keepdims=True)
        return self.tuning.centre + offsets * _WIDEST_SCATTER / np.maximum(largest, _WIDEST_SCATTER)

    def distance_to(self, point: Array) -> float:
        """From the centre, in posterior SDs along the axis where it is largest."""
        return float(abs(np.linalg.solve(self.root, point - self.tuning.centre)).max())

    def try_draws(self) -> None:
        """Where the posterior is far from normal, let trial chains find its middle and a step length."""
        if self.sd.max() < _NORMAL_BELOW:
            return
        points = self.scattered(self._rng, self._width)
        # With many parameters, the furthest of their medians lies further off by chance alone.
        settled = max(_SETTLED, _SETTLED_PER_LOG * np.log(self.move.prior.size))
        for _ in range(_MOST_TRIALS):
            visited = [points := self._trial_draw(points) for _ in range(_TRIAL_DRAWS)]
            centre = np.median(np.vstack(visited), axis=0)
            if self.distance_to(centre) < settled:
                return
            self._settle_at(centre, self.tuning.steps)

    @property
    def sd(self) -> Array:
        return np.linalg.norm(self.root, axis=1)

    def map_variances(self) -> VarianceMap:
        report("Mapping the variances")
        move = self.move
        return VarianceMap.of(move.solver.covariance, move.prior, move.y, self.tuning.centre, self.work)

    def has_missed(self, exact: VarianceMap) -> bool:
        """Whether the posterior has a tail or a mode that the normal approximation here leaves out."""
        return self.distance_to(exact.mean) > _MISSED_MEAN or bool((exact.sd > _MISSED_SD * self.sd).any())

    def adopt(self, exact: VarianceMap) -> None:
        """Let every draw begin with a jump on this map."""
        self._settle_at(exact.quantiles(np.full((1, JUMP_UNIFORMS), 0.5))[0], self.tuning.steps)
        self.move = replace(self.move, variance_map=exact)
        self._cover(self.start(self._rng, LANES).points, TARGET_SHARE * self.move.tolerance)

    def race(self) -> Race:
        """Solve once with the level, and give plain CG as much time, by counted work."""
        solver, plain = self.move.solver, replace(self.move.solver, preconditioner=None)
        variances = self.move.prior.variances(self.scattered(self._rng, self._width))
        targets = prior_draw(solver.covariance, variances, self._noise())[1]
        task = variances, targets, NOISE_SHARE * self.move.tolerance, self.work
        first = solver.solve(*task)
        budget = min(MOST_ITERATIONS, int(first.iterations * solver.iteration_cost / plain.iteration_cost))
        second = plain.solve(*task, most_iterations=budget)
        return Race(first.iterations, second.iterations, bool(second.failed.any() and not first.failed.any()))

    def drop_level(self) -> None:
        self._level = None
        self.move = replace(self.move, solver=replace(self.move.solver, preconditioner=None))

    def start(self, rng: np.random.Generator, width: int) -> Position:
        """Where a chain's lanes begin: on the map, or a little more widely spread than the posterior."""
        if self.move.variance_map:
            return Position.at(self.move.variance_map.quantiles(rng.random((width, JUMP_UNIFORMS))))
        return Position.at(self.scattered(rng, width, 1.5))

    def _search(self, point: Array) -> Array:
        """Newton's method with the average information, as in REML. The lanes' z estimate the gradient."""
        size, longest, earlier = point.size, _LONGEST_STEP, np.zeros(point.size)
        for _ in range(_MOST_SEARCH_STEPS):
            report("Finding the posterior")
            self._adapt_solver(point)
            scatter = _SEARCH_SCATTER * self._rng.standard_normal((self._width, size))
            self._cover(point + scatter, _ROUGH_TOLERANCE)
            points = np.tile(point, (self._width, 1))
            conditional = self._conditional(points)
            gradient = conditional.evaluate(points)[1].mean(axis=0)
            step = np.linalg.solve(sum(curvatures(self.move.prior, self.move.basis, point)), gradient)
            distance, reach = step @ gradient, abs(step).max()
            if step @ earlier < 0 and reach > longest:
                longest /= 2
            point, earlier = point + step * longest / max(reach, longest), step
            # Stop where the step is only noise, or leaves an error of less than a posterior SD or so.
            if distance < 2 * size / self._width or distance * (reach + 0.1) ** 2 < size:
                break
        return point

    def _trial_draw(self, points: Array) -> Array:
        report("Trying a few draws")
        self._cover(points, TARGET_SHARE * self.move.tolerance)
        conditional = self._conditional(points)
        noise = StepNoise.draw(self._rng, *points.shape)
        while True:
            proposals, ratios = conditional.propose(points, self.tuning, noise)
            if np.exp(ratios.clip(max=0)).mean() > _LEAST_ACCEPTANCE or self.tuning.steps >= _MOST_LEAPS:
                return np.where((ratios + noise.thresholds > 0)[:, None], proposals, points)
            self.tuning = self.tuning._replace(steps=2 * self.tuning.steps)

    def _settle_at(self, centre: Array, leaps: int) -> None:
        """Fit the solver, the basis and the step to a posterior around ``centre``."""
        self._adapt_solver(centre)
        self._measure(centre, leaps)
        for _ in range(_MOST_EXTENSIONS):
            points = self.scattered(self._rng, self._width, _BASIS_REACH)
            if not self._cover(points, TARGET_SHARE * self.move.tolerance):
                return
            self._measure(centre, leaps)

    def _measure(self, centre: Array, leaps: int) -> None:
        """Given z, the data count twice."""
        information, bends = curvatures(self.move.prior, self.move.basis, centre)
        self.root = _inverse_root(information + bends)
        self.tuning = Tuning(centre, _inverse_root(2 * information + bends), leaps)

    def _adapt_solver(self, point: Array) -> None:
        solver, ratios = self.move.solver, self.move.prior.variances(point).ratios
        factored = solver.preconditioner
        if self._level and (factored is None or factored.is_stale(ratios)):
            solver = replace(solver, preconditioner=self._level.preconditioner(ratios, self._lost))
        # yᵀy estimates trace(K). Small problems gain nothing that would repay compiling for float32 too.
        signal = self.move.y @ self.move.y / self.move.prior.variances(point).noise
        is_single = solver.covariance.cost > 4 * OVERHEAD and signal < _FLOAT32_SIGNAL
        self.move = replace(
            self.move, solver=replace(solver, precision=np.float32 if is_single else np.float64)
        )

    def _cover(self, points: Array, tolerance: float) -> bool:
        """Extend the basis until it holds K⁻¹y at the ``points``. Returns whether it has grown."""
        move = self.move
        if move.basis.size >= MOST_VECTORS:
            return False
        variances = move.prior.variances(points)
        if not move.solve_target(points, tolerance, self.work, most_iterations=0)[0].failed.any():
            return False
        solution = move.solve_target(points, _SNAPSHOT_SHARE * tolerance, self.work)[0]
        accuracy = 0.01 * _SNAPSHOT_SHARE * tolerance * np.sqrt(variances.noise.min() / (move.y @ move.y))
        solutions = solution.x[:, : len(points)].T
        basis = move.basis.extended(
            move.solver.covariance, move.y, solutions, max(accuracy, 1e-14), self.work
        )
        self.move = replace(move, basis=basis)
        return basis.size > move.basis.size

    def _noise(self) -> Noise:
        return Noise.draw(self._rng, self.move.solver.covariance, self._width, self.move.prior.size)

    def _conditional(self, points: Array) -> Conditional:
        variances = self.move.prior.variances(points)
        z = self.move.solve_noise(variances, self._noise(), _ROUGH_TOLERANCE, self.work)[1]
        return Conditional(self.move.prior, self.move.basis, z.parts)


def _inverse_root(matrix: Array) -> Array:
    """The symmetric root, so that similar matrices have similar roots."""
    values, vectors = np.linalg.eigh(matrix)
    return vectors / np.sqrt(values.clip(1e-3)) @ vectors.T
