"""yᵀK⁻¹y at any variances, without a solve.

Q is an orthonormal basis of K⁻¹y at some variances near the posterior. With c = (QᵀKQ)⁻¹Qᵀy,

    K⁻¹y ≈ Qc,  and  yᵀK⁻¹y = yᵀQc + rᵀK⁻¹r  for  r = y − KQc.

K is linear in the variances, so QᵀKQ is a sum of small matrices that are formed once. The approximation is
never too large, and it is too small by at most τ|r|².
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import linalg

from ..numerics.arrays import Array
from ..numerics.matrices.lane_vectors import LANES, in_lanes
from ..numerics.matrices.lanes import DenseLanes
from ..numerics.memory import require_memory
from ..solvers.lane_cg import Work
from ..solvers.row_covariance import RowCovariance

MOST_VECTORS = 160


@dataclass(frozen=True)
class ReducedBasis:
    """Qᵀ, Qᵀy, and the part of QᵀKQ that belongs to each entry of ``Variances.flat``."""

    vectors: DenseLanes
    target: Array
    parts: Array

    @classmethod
    def of(cls, covariance: RowCovariance, y: Array, vectors: Array, work: Work) -> Self:
        """The basis of the orthonormal, projected rows ``vectors``."""
        count, columns = len(vectors), max(len(term) * term[0].shape[1] for term in covariance.terms)
        require_memory(16.0 * count * columns, f"A basis of {count} solutions")
        batches = [covariance.weighted(in_lanes(vectors[k : k + LANES].T)) for k in range(0, count, LANES)]
        parts = [np.eye(count)]
        for term in covariance.terms:
            products = [np.hstack(block.correlate_each(batches))[:, :count] for block in term]
            parts += [left.T @ right for left in products for right in products]
        work.products += count
        return cls(DenseLanes(vectors, covariance.threads), vectors @ y, np.array(parts))

    @property
    def size(self) -> int:
        return self.target.size

    def extended(
        self, covariance: RowCovariance, y: Array, solutions: Array, accuracy: float, work: Work
    ) -> Self:
        """With the directions that it needs to hold the rows ``solutions`` to this relative ``accuracy``."""
        old = self.vectors.values
        room = min(MOST_VECTORS, covariance.rows - len(covariance.basis)) - len(old)
        new = solutions / np.linalg.norm(solutions, axis=1, keepdims=True)
        new = _without(new, old)
        _, sizes, directions = linalg.svd(new, full_matrices=False, check_finite=False)
        if not (count := min(room, np.count_nonzero(sizes > accuracy))):
            return self
        new = np.linalg.qr(_without(_without(directions[:count], covariance.basis), old).T)[0].T
        return self.of(covariance, y, np.vstack([old, new]), work)

    def matrix(self, flat: Array) -> Array:
        """QᵀKQ for each row of variances."""
        return np.tensordot(flat, self.parts, 1)

    def coordinates(self, flat: Array) -> Array:
        """c for each row of variances. It is NaN where they are so far apart that rounding leaves no c."""
        try:
            return np.linalg.solve(self.matrix(flat), self.target[:, None])[..., 0]
        except np.linalg.LinAlgError:
            return np.array([*map(self.coordinates, flat)]) if flat.ndim > 1 else np.full(self.size, np.nan)

    def solutions(self, coordinates: Array) -> Array:
        """Qc for each row c, in lanes."""
        return self.vectors.multiply(in_lanes(coordinates.T))

    def quadratic_parts(self, coordinates: Array) -> Array:
        """Those of each Qc, as in ``RowCovariance.times``. They are minus the gradient of yᵀQc."""
        return np.einsum("jal,la->lj", self.parts @ coordinates.T, coordinates)


def _without(rows: Array, orthonormal: Array) -> Array:
    for _ in range(2):  # The second round removes what rounding has left.
        rows = rows - rows @ orthonormal.T @ orthonormal
    return rows
