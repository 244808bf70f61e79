"""The exact posterior of two variances on a grid, and a jump that proposes from it.

Where the data say little about the variances, their posterior can have a long tail or a second mode. The step
of ``variance_step.py`` is slow to cross either. But with few rows and one block of effects, det K is within
reach: K = I/τ + ZZᵀ/λ, so the eigenvalues of ZZᵀ give the density at any τ and λ.
"""

from typing import Self

import numpy as np

from ..numerics.arrays import Array, spans
from ..numerics.matrices.lane_vectors import LANES, in_lanes
from ..solvers.lane_cg import Work
from ..solvers.row_covariance import RowCovariance
from .variance_step import JointPrior

MOST_ROWS = 500
#: A jump takes a uniform number for each axis, and one for its Metropolis test.
JUMP_UNIFORMS = 3
_REACH, _SEARCH_CELLS, _CELLS = 16.0, 128, 96
_NEGLIGIBLE = 16.0  # The grid leaves out what lies this far below the highest log density.


class VarianceMap:
    """p(θ | y) with the effects integrated out.

    Attributes:
        mean, sd: of θ.
    """

    def __init__(
        self, prior: JointPrior, values: Array, squares: Array, centre: Array, cells: int = _CELLS
    ) -> None:
        """``values`` are the eigenvalues of ZZᵀ, and ``squares`` those of y along its eigenvectors.

        The grid has so many ``cells`` along each axis.
        """
        self._prior, self._values, self._squares = prior, values, squares
        points, densities = self._lay_grid(centre - _REACH, centre + _REACH, _SEARCH_CELLS)
        held = points[densities > densities.max() - _NEGLIGIBLE]
        ends = held.min(axis=0) - self._cell, held.max(axis=0) + self._cell
        points, densities = self._lay_grid(*ends, cells)
        masses = np.exp((densities - densities.max()).clip(-2 * _NEGLIGIBLE))
        masses /= masses.sum()
        self.mean = masses @ points
        self.sd = np.sqrt(masses @ (points - self.mean) ** 2)
        self._masses = masses.reshape(cells, cells)

    @staticmethod
    def is_possible(covariance: RowCovariance, prior: JointPrior) -> bool:
        has_one_block = [len(term) for term in covariance.terms] == [1]
        return has_one_block and prior.size == 2 and covariance.rows <= MOST_ROWS

    @classmethod
    def of(cls, covariance: RowCovariance, prior: JointPrior, y: Array, centre: Array, work: Work) -> Self:
        """The posterior anywhere near ``centre``, which may be a minor mode."""
        fixed = covariance.basis
        vectors = np.linalg.eigh(fixed.T @ fixed)[1].T[: covariance.rows - len(fixed)]
        images = np.empty_like(vectors)
        for first in range(0, len(vectors), LANES):
            batch = vectors[first : first + LANES]
            fits = covariance.total_fit(covariance.correlate(in_lanes(batch.T)))
            images[first : first + LANES] = fits.T[: len(batch)]
        work.products += 2 * len(vectors)
        values, directions = np.linalg.eigh(images @ vectors.T)
        return cls(prior, values.clip(0), (vectors @ y @ directions) ** 2, centre)

    def log_density(self, points: Array) -> Array:
        flat, densities = self._prior.variances(points).flat, self._prior.log_density(points)
        for span in spans(len(points), self._values.size, 2**16):
            variances = flat[span, :1] + flat[span, 1:] * self._values
            densities[span] -= (np.log(variances) + self._squares / variances).sum(axis=1) / 2
        return densities

    def quantiles(self, uniforms: Array) -> Array:
        """A draw from the grid for each row of ``uniforms``. Similar maps then give similar draws."""
        second = _quantiles(np.tile(self._masses.sum(axis=0), (len(uniforms), 1)), uniforms[:, 1])
        first = _quantiles(self._masses.T[second.astype(int)], uniforms[:, 0])
        return self._low + self._cell * np.column_stack([first, second])

    def jump(self, points: Array, uniforms: Array) -> Array:
        """An independence Metropolis step, so the grid's coarseness does not reach the draws."""
        proposals = self.quantiles(uniforms)
        ratios = self._log_weights(proposals) - self._log_weights(points)
        return np.where((ratios > np.log1p(-uniforms[:, 2]))[:, None], proposals, points)

    def _log_weights(self, points: Array) -> Array:
        """The density over that of the grid. No jump leads off the grid, so none may lead back from there."""
        cells = np.floor((points - self._low) / self._cell).astype(int)
        inside = cells.clip(0, len(self._masses) - 1)
        weights = self.log_density(points) - np.log(self._masses[*inside.T])
        return np.where((cells == inside).all(axis=1), weights, np.inf)

    def _lay_grid(self, low: Array, high: Array, cells: int) -> tuple[Array, Array]:
        """The middle of each cell, and the log density there."""
        self._low, self._cell = low, (high - low) / cells
        points = low + self._cell * (np.indices((cells, cells)).reshape(2, -1).T + 0.5)
        return points, self.log_density(points)


def _quantiles(masses: Array, uniforms: Array) -> Array:
    """For each row of ``masses``, where its share in ``uniforms`` is reached, counted in cells."""
    totals, rows = masses.cumsum(axis=1), np.arange(len(masses))
    wanted = uniforms * totals[:, -1]
    cells = (totals[:, :-1] <= wanted[:, None]).sum(axis=1)
    return cells + (1 - (totals[rows, cells] - wanted) / masses[rows, cells]).clip(1e-9, 1 - 1e-9)
