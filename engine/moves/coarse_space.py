"""A few orthonormal directions B in the features' effects, which a sweep integrates out.

They span a coarse level: with (MXP)ᵀMXP = V diag(s²) Vᵀ, B is PV. Given all else, the
coordinates of b along B are independent, with the precisions τs² + λ.
"""

from typing import NamedTuple, Self

import numpy as np

from ..hierarchy.matrix_transfer import AnyTransfer
from ..numerics.arrays import Array
from ..numerics.design import Design
from ..numerics.jit import routine
from ..numerics.memory import require_memory
from ..numerics.vectors import assign, combine


class CoarseSpace(NamedTuple):
    """Row j of B is ``weight[j] · vectors[parent[j]]``.

    Attributes:
        values: s².
        images: the columns of MXB, one a row.
        gram: G = XᵀMXB.
    """

    parent: Array
    weight: Array
    vectors: Array
    values: Array
    images: Array
    gram: Array

    @classmethod
    def none(cls, design: Design) -> Self:
        parts = (np.empty((design.columns, 0)), np.empty(0), np.empty((0, design.rows)))
        return cls(np.arange(design.columns), np.ones(design.columns), *parts, np.empty((design.columns, 0)))

    @classmethod
    def of_level(cls, design: Design, coarse: Design, transfer: AnyTransfer) -> Self:
        """The span of P, where ``coarse`` is MXP."""
        size = 16.0 * coarse.columns * (design.rows + design.columns)
        require_memory(size, "Integrating out the coarse level", "Ask for a smaller one.")
        # An SVD keeps the images orthogonal to the last digits, which a sweep's small differences need.
        _, lengths, rotation = np.linalg.svd(np.linalg.qr(coarse.some_columns(slice(None)).T, "r"))
        vectors = np.ascontiguousarray(rotation[: lengths.size].T)
        images = np.ascontiguousarray(coarse.multiply_many(vectors.T))
        gram = np.ascontiguousarray(design.correlate_many(images).T)
        return cls(*transfer.times(vectors), lengths**2, images, gram)


@routine
def coarse_coordinates(space: CoarseSpace, effects: Array) -> Array:
    """Bᵀ effects"""
    restricted, coordinates = np.zeros(len(space.vectors)), np.zeros(space.values.size)
    if coordinates.size:
        for j in range(effects.size):
            restricted[space.parent[j]] += space.weight[j] * effects[j]
        assign(coordinates, _sum_of_rows(space.vectors, restricted))
    return coordinates


@routine
def image_products(space: CoarseSpace, left: Array, right: Array) -> tuple[Array, Array]:
    """(MXB)ᵀ times each of two vectors, in one pass."""
    images, of_left, of_right = space.images, np.empty(space.values.size), np.empty(space.values.size)
    for i in range(len(images)):
        first = second = 0.0
        for j in range(left.size):
            first += images[i, j] * left[j]
            second += images[i, j] * right[j]
        of_left[i], of_right[i] = first, second
    return of_left, of_right


@routine
def move_along(space: CoarseSpace, move: Array, u: Array, fit: Array, fit_sign: float) -> None:
    """u += B move, and fit += fit_sign · MXB move."""
    if move.size:
        vectors, spread = space.vectors, np.empty(len(space.vectors))
        for cluster in range(spread.size):
            total = 0.0
            for i in range(move.size):
                total += vectors[cluster, i] * move[i]
            spread[cluster] = total
        for j in range(u.size):
            u[j] += space.weight[j] * spread[space.parent[j]]
        combine(fit, 1.0, _sum_of_rows(space.images, move), fit_sign)


@routine
def _sum_of_rows(rows: Array, weights: Array) -> Array:
    total = np.zeros(rows.shape[1])
    for i in range(len(rows)):
        weight = weights[i]
        for j in range(total.size):
            total[j] += weight * rows[i, j]
    return total
