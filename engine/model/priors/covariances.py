"""A covariance matrix Σ as the parameters that a run records: each 1/Σ_jj, and then the correlations.

Matrices and rows of parameters may be stacked along any leading axes.
"""

from functools import cache

import numpy as np

from ...numerics.arrays import Array


@cache
def pairs(dimension: int) -> tuple[Array, Array]:
    """The two members of each correlation, in the order of the parameters."""
    first, second = np.triu_indices(dimension, 1)
    return first, second


def as_parameters(covariance: Array) -> Array:
    if covariance.shape[-1] == 1:
        return 1 / covariance[..., 0]
    variances, (i, j) = np.diagonal(covariance, axis1=-2, axis2=-1), pairs(covariance.shape[-1])
    sds = np.sqrt(variances)
    return np.concatenate([1 / variances, covariance[..., i, j] / (sds[..., i] * sds[..., j])], axis=-1)


def as_covariance(parameters: Array, dimension: int) -> Array:
    if dimension == 1:
        return 1 / parameters[..., :1, None]
    sds, (i, j) = parameters[..., :dimension] ** -0.5, pairs(dimension)
    covariance = sds[..., :, None] * sds[..., None, :]
    covariance[..., i, j] *= parameters[..., dimension : dimension + i.size]
    covariance[..., j, i] = covariance[..., i, j]
    return covariance


def inverse(matrices: Array) -> Array:
    return 1 / matrices if matrices.shape[-1] == 1 else np.linalg.inv(matrices)
