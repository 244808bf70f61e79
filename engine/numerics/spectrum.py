"""The singular values and vectors of one projected block, from the smaller of its two Gram matrices."""

from typing import Any

import numpy as np

from . import progress
from .arrays import Array
from .design import Design
from .eigen import SECONDS_PER_CUBE, eigh
from .matrices import DenseMatrix
from .matrices.passes import BOTH
from .memory import require_memory

_NOISE_FLOOR = 1e-14  # eigenvalues below this share of the trace are rounding error


def spectrum_bytes(rows: int, columns: int) -> float:
    """Peak memory: the Gram matrix, and LAPACK's copy, result and workspace."""
    return 5 * 8.0 * min(rows, columns) ** 2


class Spectrum:
    """MX = U diag(s) Vᵀ, keeping U for a wide block and V for a tall one. ``values`` is s²."""

    def __init__(self, design: Design) -> None:
        self.design, self.wide = design, design.columns > design.rows
        require_memory(
            spectrum_bytes(design.rows, design.columns),
            f"Decomposing a {design.rows:,} × {design.columns:,} matrix",
            "Use the multigrid sampler or the cg solver, which need no such decomposition.",
        )
        with progress.followed_by(SECONDS_PER_CUBE * min(design.rows, design.columns) ** 3):
            gram = design.matrix.gram(True, design.row_scale) if self.wide else design.projected_gram()
        floor, basis = _NOISE_FLOOR * design.squares.sum(), design.basis
        if self.wide:
            cross = basis @ gram
            cross -= (cross @ basis.T) @ basis / 2
            gram -= np.vstack([basis, cross]).T @ np.vstack([cross, basis])
        values, vectors = eigh(gram)
        del gram
        first = np.searchsorted(values, floor, "right")
        self.values, self.vectors = values[first:], np.ascontiguousarray(vectors[:, first:].T)
        if self.wide:  # rounding mixes the vectors of small values with Q, which M sends to zero
            self.vectors -= (self.vectors @ basis.T) @ basis
        # LAPACK leaves each sign to rounding; fixing it keeps draws the same under a change of units.
        self.vectors *= np.copysign(1.0, self.vectors @ np.cos(np.arange(len(values))))[:, None]
        self._invertible = self.values.size == design.columns  # then `ridge` needs no product with its centre
        self.rotation = Design(DenseMatrix(self.vectors), np.empty((0, len(values))), threads=design.threads)

    def to_effects(self, coordinates: Array) -> Array:
        """V a for each row a."""
        if not self.wide:
            return coordinates @ self.vectors
        return self.design.correlate_many((coordinates / np.sqrt(self.values)) @ self.vectors)

    def to_coordinates(self, effects: Array) -> Array:
        """Vᵀ b for each row b."""
        if not self.wide:
            return effects @ self.vectors.T
        fits = self.design.matrix.multiply_many(effects) * self.design.row_scale
        return fits @ self.vectors.T / np.sqrt(self.values)

    def rotate(self, targets: Array) -> Array:
        """Uᵀ s for each row s, which must be projected already."""
        if self.wide:
            return targets @ self.vectors.T
        return self.design.correlate_many(targets) @ self.vectors.T / np.sqrt(self.values)

    def rotate_sparse(self, Z: Any) -> Array:
        """Uᵀ z for each column z of a SciPy sparse matrix, one a row."""
        if self.wide:
            return Z.T @ self.vectors.T
        return self.design.projected_cross(Z) @ self.vectors.T / np.sqrt(self.values)

    def ridge(self, shift: float, target: Array, centre: Array, single: bool = False) -> tuple[Array, Array]:
        """The c that minimises |target − MXc|² + shift · |c − centre|², and MXc."""
        design = self.design
        if self._invertible:
            answer = self._divided(design.correlate(target, single) + shift * centre, shift, single)
            return answer, design.multiply(answer, single)
        fit = design.multiply(centre, single)
        if not self.values.size:
            return centre, fit
        # MXc is made from c itself: added to MX · centre, which is far larger, it would lose digits.
        if not self.wide:
            answer = centre + self._divided(design.correlate(target - fit, single), shift, single)
            return answer, design.multiply(answer, single)
        answer, solved = centre.copy(), design.project(self._divided(target - fit, shift, single))
        design.run_pass(solved, answer, np.ones(design.columns), fit, BOTH, single)
        return answer, fit

    @property
    def ridge_entries(self) -> float:
        """The cost of ``ridge``, in matrix entries read by a fused pass."""
        return (1 if self._invertible else 1.5) * self.design.entries + self.vectors.size

    def _divided(self, vector: Array, shift: float, single: bool) -> Array:
        """(Gram matrix + shift)⁻¹ vector, within the span of the singular vectors."""
        solved, gain = np.empty(vector.size), 1 / np.sqrt(self.values + shift)
        self.rotation.run_pass(vector, np.zeros(gain.size), gain, solved, BOTH, single)
        return solved
