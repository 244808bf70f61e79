"""Coordinates a for one block's effects in which its columns are orthogonal, so that a draw is cheap."""

from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.design import Design
from ..numerics.matrices import DenseMatrix, SparseMatrix
from ..numerics.spectrum import Spectrum


class LevelBasis:
    """The effects themselves, for a block in which no two columns share a row, as a group's levels do not.

    Attributes:
        size: the number of coordinates.
        squares: each coordinate's column's sum of squares.
        is_projected: whether those columns have the fixed effects projected out.
    """

    is_projected = False

    def __init__(self, design: Design) -> None:
        self.design, self.size, self.squares = design, design.columns, design.squares

    def correlate(self, vectors: Array) -> Array:
        """The products of each row of ``vectors`` with the coordinates' columns."""
        return self.design.correlate_many(vectors)

    def cross(self, other: Design) -> Any:
        """The same for the columns of another block, with one row for each coordinate."""
        if isinstance(other.lead, SparseMatrix) and other.lead.is_small:
            return self._dense_cross(other)
        return self.design.to_scipy().T @ other.to_scipy()

    def _dense_cross(self, other: Design) -> Array:
        return self.correlate(other.lead.columns(slice(None)) * other.row_scale).T

    def products(self, target: Array) -> Array:
        """The same for one projected vector, in a compiled pass."""
        return self.design.correlate(target)

    def fit(self, coordinates: Array) -> Array:
        """MXb for one draw, in a compiled pass."""
        return self.design.multiply(coordinates)

    def to_effects(self, coordinates: Array) -> Array:
        return coordinates

    def to_coordinates(self, effects: Array) -> Array:
        return effects

    def complete(self, coordinates: Array, precisions: Array, rng: np.random.Generator) -> Array:
        """Whole draws of the effects, from draws of the coordinates and of λ."""
        return coordinates


class Eigenbasis(LevelBasis):
    """The eigenvectors of XᵀMX. Outside their span the data say nothing, and b keeps its prior N(0, 1/λ).

    The fixed effects depend on b through ``slope``, also outside that span. So that they can be followed
    draw by draw, there is a coordinate for each such direction too.
    """

    is_projected = True

    def __init__(self, spectrum: Spectrum, slope: Array) -> None:
        self.design, self.spectrum, self.rank = spectrum.design, spectrum, spectrum.values.size
        self._lengths = np.sqrt(spectrum.values)
        outside = slope / np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-300)
        outside -= spectrum.to_effects(spectrum.to_coordinates(outside))
        _, lengths, directions = np.linalg.svd(outside, full_matrices=False)
        self.extra = directions[lengths > 1e-6][: self.design.columns - self.rank]
        self.size, self.squares = self.rank + len(self.extra), self._padded(spectrum.values)

    def correlate(self, vectors: Array) -> Array:
        projected = vectors - vectors @ self.design.basis.T @ self.design.basis
        return self._padded(self.spectrum.rotate(projected) * self._lengths)

    def cross(self, other: Design) -> Array:
        if isinstance(other.lead, DenseMatrix):
            return self._dense_cross(other)
        return self._padded(self.spectrum.rotate_sparse(other.to_scipy()) * self._lengths).T

    def products(self, target: Array) -> Array:
        rotation = self.spectrum.rotation
        if self.spectrum.wide:
            return self._padded(self._lengths * rotation.correlate(target))
        return self._padded(rotation.correlate(self.design.correlate(target)))

    def fit(self, coordinates: Array) -> Array:
        rotation, inside = self.spectrum.rotation, coordinates[: self.rank]
        if self.spectrum.wide:
            return rotation.multiply(self._lengths * inside)
        return self.design.multiply(rotation.multiply(inside))

    def to_effects(self, coordinates: Array) -> Array:
        return self.spectrum.to_effects(coordinates[:, : self.rank])  # The other coordinates have mean zero.

    def to_coordinates(self, effects: Array) -> Array:
        return np.hstack([self.spectrum.to_coordinates(effects), effects @ self.extra.T])

    def complete(self, coordinates: Array, precisions: Array, rng: np.random.Generator) -> Array:
        """Add a draw of the prior in the directions that the eigenvectors leave out."""
        prior = rng.standard_normal((len(coordinates), self.design.columns)) / np.sqrt(precisions[:, None])
        difference = coordinates - self.to_coordinates(prior)
        return prior + self.to_effects(difference) + difference[:, self.rank :] @ self.extra

    def _padded(self, values: Array) -> Array:
        return np.concatenate([values, np.zeros((*values.shape[:-1], len(self.extra)))], axis=-1)
