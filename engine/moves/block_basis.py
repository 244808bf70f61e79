"""Coordinates a for one block's effects in which its columns are orthogonal, so that a draw is cheap."""

from typing import Any

import numpy as np

from ..numerics.arrays import Array
from ..numerics.design import Design, ProductDesign
from ..numerics.eigen import eigh
from ..numerics.matrices import DenseMatrix, SparseMatrix
from ..numerics.memory import require_memory
from ..numerics.spectrum import Spectrum, spectrum_bytes


class IndicatorBasis:
    """The effects themselves, for a block in which no two columns share a row, as a group's levels do not.

    Attributes:
        size: the number of coordinates.
        squares: each coordinate's column's sum of squares.
    """

    #: Whether those columns have the fixed effects projected out.
    is_projected = False
    #: Whether they are orthogonal to each other.
    is_orthogonal = True

    def __init__(self, design: Design) -> None:
        self.design, self.size, self.squares = design, design.columns, design.squares

    def correlate(self, vectors: Array) -> Array:
        """The products of each row of ``vectors`` with the coordinates' columns."""
        return self.design.correlate_many(vectors)

    def cross(self, other: Design) -> Any:
        """The products of the coordinates' columns with another block's, with a row for each coordinate."""
        if isinstance(other, ProductDesign):
            return other.matrix.root.correlate(self.cross(other.indicators))
        if isinstance(other.matrix, DenseMatrix):
            return self.correlate(other.matrix.columns(slice(None)) * other.row_scale).T
        return self._sparse_cross(other.to_scipy())

    def _sparse_cross(self, Z: Any) -> Any:
        return self.design.to_scipy().T @ Z

    def products(self, target: Array) -> Array:
        """``correlate`` for one vector that is already projected, in a compiled pass."""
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
        return self.to_effects(coordinates)


class Eigenbasis(IndicatorBasis):
    """The eigenvectors of XᵀMX. Outside their span the data say nothing, and b keeps its prior N(0, 1/λ).

    The fixed effects depend on b through their ``jacobian``, also outside that span. So that they can be
    followed draw by draw, there is a coordinate for each such direction too.
    """

    is_projected = True

    def __init__(self, spectrum: Spectrum, jacobian: Array) -> None:
        self.design, self.spectrum, self.rank = spectrum.design, spectrum, spectrum.values.size
        self._lengths = np.sqrt(spectrum.values)
        outside = jacobian / np.maximum(np.linalg.norm(jacobian, axis=1, keepdims=True), 1e-300)
        outside -= spectrum.to_effects(spectrum.to_coordinates(outside))
        _, lengths, directions = np.linalg.svd(outside, full_matrices=False)
        self.extra = directions[lengths > 1e-6][: self.design.columns - self.rank]
        self.size, self.squares = self.rank + len(self.extra), self._padded(spectrum.values)

    def correlate(self, vectors: Array) -> Array:
        projected = vectors - vectors @ self.design.basis.T @ self.design.basis
        return self._padded(self.spectrum.rotate(projected) * self._lengths)

    def _sparse_cross(self, Z: Any) -> Array:
        return self._padded(self.spectrum.rotate_sparse(Z) * self._lengths).T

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


class SharedRotation(IndicatorBasis):
    """One rotation for all the blocks of a term, which leaves their prior as it is.

    No rotation makes every block's columns orthogonal. The eigenvectors of their summed Gram matrices come
    near, and are exact where every level has the same covariates.
    """

    is_projected, is_orthogonal = True, False

    def __init__(self, design: Design, vectors: Array, squares: Array) -> None:
        self.design, self.size, self.vectors, self.squares = design, design.columns, vectors, squares
        self._rotation = Design(DenseMatrix(vectors), np.empty((0, self.size)), threads=design.threads)

    def correlate(self, vectors: Array) -> Array:
        return self.to_coordinates(self.design.correlate_many(self.design.project_many(vectors.copy())))

    def _sparse_cross(self, Z: Any) -> Array:
        return self.to_coordinates(self.design.projected_cross(Z)).T

    def products(self, target: Array) -> Array:
        return self._rotation.correlate(self.design.correlate(target))

    def fit(self, coordinates: Array) -> Array:
        return self.design.multiply(self._rotation.multiply(coordinates))

    def to_effects(self, coordinates: Array) -> Array:
        return coordinates @ self.vectors

    def to_coordinates(self, effects: Array) -> Array:
        return effects @ self.vectors.T


def term_bases(designs: list[Design], jacobian: Array) -> list[IndicatorBasis]:
    """A basis for each block of one term. ``jacobian`` is that of the fixed effects for its first block."""
    if all(isinstance(each.matrix, SparseMatrix) and each.matrix.has_disjoint_columns for each in designs):
        return [IndicatorBasis(design) for design in designs]
    if len(designs) == 1:
        return [Eigenbasis(Spectrum(designs[0]), jacobian)]
    size = designs[0].columns
    require_memory(
        len(designs) * spectrum_bytes(size, size), "Decomposing a term's blocks", "Use fewer levels."
    )
    grams = [design.projected_gram() for design in designs]
    vectors = np.ascontiguousarray(eigh(np.sum([gram / np.trace(gram) for gram in grams], axis=0))[1].T)
    squares = [np.einsum("ij,ij->i", vectors @ gram, vectors).clip(0) for gram in grams]
    return [SharedRotation(design, vectors, each) for design, each in zip(designs, squares, strict=True)]
