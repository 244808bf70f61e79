"""One decomposition as the preconditioner for several traits.

If every row has every trait, and there is one term beside the noise, K = Σ ⊗ G + R ⊗ I. The eigenvectors of
G make the rows independent, and a d × d matrix V with VᵀRV = I and VᵀΣV diagonal does the same for the
traits. So K is inverted exactly, at each lane's own variances, and a solve takes one iteration. With gaps,
the same inverse is applied with zeros in the missing cells, and a solve takes a few.
"""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from ..model.model import Cells
from ..numerics.arrays import Array, consecutive, spans
from ..numerics.eigen import eigh
from ..numerics.matrices.lane_vectors import LANES, empty_lanes, in_lanes
from ..numerics.matrices.lanes import DenseLanes
from ..numerics.memory import require_memory
from ..numerics.progress import tracked
from .coarse_level import MOST_COLUMNS, OVERHEAD
from .row_covariance import RowCovariance

_FEWEST_CELLS = 0.75  # of those that complete rows would have
_DEAREST = 4  # times the cost of a product with K, beyond which the saved iterations do not repay it


class RotatedTraits:
    """It has the members of a CoarseLevel and of its Preconditioner, since it needs no new factor.

    Attributes:
        size: the rows of the data.
        cost: half the time of one application, in that of a dense entry.
    """

    def __init__(self, covariance: RowCovariance, cells: Cells) -> None:
        self._covariance, self._cells, self.size = covariance, cells, cells.row_count
        self._spans = consecutive(map(len, cells.rows))
        self.cost = len(cells.rows) * self.size**2
        self.description = f"one {self.size:,} × {self.size:,} decomposition, which the traits share"
        require_memory(40.0 * self.size**2, f"A {self.size:,} × {self.size:,} decomposition", "Set levels=1.")
        values, vectors = eigh(self._gram())
        self._values = values.clip(0)
        self._vectors = {
            np.dtype(kind): DenseLanes(vectors.T.astype(kind), covariance.threads)
            for kind in (np.float32, np.float64)
        }

    @staticmethod
    def suits(covariance: RowCovariance, cells: Cells) -> bool:
        traits, rows = len(cells.rows), cells.row_count
        return (
            [*map(len, covariance.terms)] == [traits, traits]
            and covariance.rows >= _FEWEST_CELLS * traits * rows
            and rows <= MOST_COLUMNS
            and traits * rows**2 <= _DEAREST * (covariance.cost + OVERHEAD)
        )

    def lost(self, fine: RowCovariance, lanes: int) -> list[float]:
        return []

    def preconditioner(self, ratios: list[Array], lost: Sequence[float]) -> Self:
        return self

    def is_stale(self, ratios: list[Array]) -> bool:
        return False

    def for_lanes(self, ratios: list[Array]) -> Callable[[Array], tuple[Array, Array]]:
        """The function that gives z = (τK)⁻¹r and each lane's rᵀz, for the τΣ and τR in ``ratios``."""
        covariance, (signal, noise) = self._covariance, ratios
        units = np.outer(self._cells.sds, self._cells.sds)
        whitening = np.linalg.inv(np.linalg.cholesky(np.eye(len(units)) + noise / units))
        gains, rotation = np.linalg.eigh(whitening @ (signal / units) @ whitening.mT)
        V, shrinkage = whitening.mT @ rotation, 1 / (1 + gains.T.clip(0)[:, None] * self._values[:, None])

        def apply(residuals: Array) -> tuple[Array, Array]:
            U = self._vectors[residuals.dtype]
            (rotated,) = covariance.mixed([V.mT], [[*map(U.correlate, self._by_trait(residuals))]])
            for lines, factors in zip(rotated, shrinkage, strict=True):
                lines *= factors
            z = self._stacked([*map(U.multiply, covariance.mixed([V], [rotated])[0])])
            return z, covariance.algebra.dots(z, residuals)

        return apply

    def _gram(self) -> Array:
        """G, from the products of each trait's block. A row counts as the mean of its cells."""
        covariance, sds, gram = self._covariance, self._cells.sds, np.empty((self.size, self.size))
        blocks, counts = covariance.terms[0], np.bincount(np.concatenate(self._cells.rows))
        for span in tracked("Forming the Gram matrix", spans(self.size, 1, LANES)):
            width = span.stop - span.start
            chosen = in_lanes(np.eye(self.size, width, -span.start) / counts[:, None])
            cells = covariance.weighted(covariance.project(self._stacked([sd * chosen for sd in sds])))
            effects = np.sum([block.correlate(cells) for block in blocks], axis=0)
            fit = np.sum([block.multiply(effects) for block in blocks], axis=0)
            traits = self._by_trait(covariance.project(covariance.weighted(fit)))
            gram[:, span] = np.tensordot(sds, traits, 1)[:, :width] / counts[:, None]
        return gram

    def _by_trait(self, cells: Array) -> list[Array]:
        """For each trait, an array in lanes with a line for every row, which is zero in the trait's gaps."""
        traits = [empty_lanes(self.size, cells.dtype) for _ in self._cells.rows]
        for lines, rows, span in zip(traits, self._cells.rows, self._spans, strict=True):
            lines[:] = 0
            lines[rows] = cells[span]
        return traits

    def _stacked(self, traits: list[Array]) -> Array:
        cells = empty_lanes(self._spans[-1].stop, traits[0].dtype)
        return np.concatenate(
            [own[rows] for own, rows in zip(traits, self._cells.rows, strict=True)], out=cells
        )
