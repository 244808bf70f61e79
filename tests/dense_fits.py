"""Mixed models fitted as lme4 fits them, in dense NumPy that shares no code with the engine.

A term is a group's labels, with a column for each of the effects that are correlated within a level. The
effects are u = Λv with v ~ N(0, I), as in Bates, Mächler, Bolker and Walker (2015), "Fitting linear
mixed-effects models using lme4".
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, sparse, special


class Estimates(NamedTuple):
    """The fixed effects with their covariance, each term's covariance, and the noise variance."""

    fixed: np.ndarray
    covariance: np.ndarray
    terms: list[np.ndarray]
    noise: float


def _design(terms):
    """Z, and the numbers of levels and of effects of each term. A level's effects are neighbours."""
    blocks, shapes = [], []
    for labels, columns in terms:
        names, codes = np.unique(labels, return_inverse=True)
        rows, width = columns.shape
        places = (np.repeat(np.arange(rows), width), (codes[:, None] * width + np.arange(width)).ravel())
        blocks.append(sparse.csr_array((columns.ravel(), places)))
        shapes.append((len(names), width))
    return sparse.hstack(blocks, "csr"), shapes


def reml(y, X, terms, weights=None):
    """Restricted maximum likelihood for a Gaussian response."""
    Z, shapes = _design(terms)
    # Weights with a mean of 1 put the optimum near the starting point, whatever their units.
    unit = 1.0 if weights is None else np.mean(weights)
    joined = sparse.hstack([Z, sparse.csr_array(np.column_stack([X, y]))], "csr")
    scaled = sparse.diags_array(np.ones(len(y)) if weights is None else weights / unit)
    gram, effects, freedom = (joined.T @ scaled @ joined).toarray(), Z.shape[1], len(y) - X.shape[1]

    def roots(point):
        for _, width in shapes:
            root, lower = np.zeros((width, width)), np.tril_indices(width)
            root[lower], point = point[: len(lower[0])], point[len(lower[0]) :]
            yield root

    def factor(point):
        """The Cholesky factor of the mixed model equations, with y as their last column."""
        parts = [
            np.kron(np.eye(levels), root) for (levels, _), root in zip(shapes, roots(point), strict=True)
        ]
        scale = sparse.csr_array(linalg.block_diag(*parts, np.eye(X.shape[1] + 1)))
        return linalg.cholesky(scale.T @ gram @ scale + np.diag(np.arange(len(gram)) < effects))

    def deviance(point):
        logs = 2 * np.log(factor(point).diagonal())
        return logs[:-1].sum() + freedom * logs[-1]

    start = np.concatenate([np.eye(width)[np.tril_indices(width)] for _, width in shapes])
    best = optimize.minimize(deviance, start, method="L-BFGS-B", options={"eps": 1e-6, "ftol": 1e-11}).x
    upper = factor(best)[effects:, effects:]
    noise, inverse = upper[-1, -1] ** 2 / freedom, linalg.inv(upper[:-1, :-1])
    covariances = [noise * root @ root.T for root in roots(best)]
    return Estimates(inverse @ upper[:-1, -1], noise * inverse @ inverse.T, covariances, noise * unit)


def probit(classes, X, groups):
    """Maximum likelihood by Laplace's approximation, for classes 0, 1, ... and a random intercept per group.

    X has no intercept. ``fixed`` has the thresholds first, and then the effects of X. With two classes, the
    usual intercept is minus the threshold.
    """
    Z, shapes = _design([(labels, np.ones((len(labels), 1))) for labels in groups])
    cuts, levels, mode = classes.max(), [count for count, _ in shapes], np.zeros(Z.shape[1])

    def minus_log_likelihood(point):
        sds, thresholds, effects = np.split(point, [len(groups), len(groups) + cuts])
        design = Z @ sparse.diags_array(np.repeat(sds, levels))
        edges = np.r_[-30, thresholds, 30]
        bounds = np.array([edges[classes], edges[classes + 1]]) - X @ effects
        for _ in range(50):  # Newton's method for the mode of v, starting from the last one.
            low, high = ends = bounds - design @ mode
            chance = np.where(
                low > 0, special.ndtr(-low) - special.ndtr(-high), special.ndtr(high) - special.ndtr(low)
            )
            densities = np.exp(-(ends**2) / 2) / np.sqrt(2 * np.pi) / chance
            slope = densities[0] - densities[1]
            curvature = slope**2 + high * densities[1] - low * densities[0]
            hessian = (design.T @ sparse.diags_array(curvature) @ design).toarray() + np.eye(mode.size)
            mode[:] += (step := np.linalg.solve(hessian, design.T @ slope - mode))
            if abs(step).max() < 1e-9:
                break
        return -np.log(chance).sum() + (mode @ mode + np.linalg.slogdet(hessian)[1]) / 2

    cumulative = np.bincount(classes).cumsum()[:-1] / len(classes)
    start = np.r_[np.full(len(groups), 0.5), special.ndtri(cumulative), np.zeros(X.shape[1])]
    best = optimize.minimize(
        minus_log_likelihood, start, method="BFGS", options={"eps": 1e-6, "gtol": 0.01}
    ).x
    covariance = linalg.inv(_hessian(minus_log_likelihood, best))[len(groups) :, len(groups) :]
    return Estimates(
        best[len(groups) :], covariance, [np.array([[sd**2]]) for sd in best[: len(groups)]], 1.0
    )


def _hessian(function, point, step=1e-4):
    moves = step * np.eye(point.size)
    middle, singles = function(point), [function(point + move) for move in moves]
    hessian = np.empty((point.size,) * 2)
    for i, j in zip(*np.triu_indices(point.size), strict=True):
        both = function(point + moves[i] + moves[j])
        hessian[i, j] = hessian[j, i] = (both - singles[i] - singles[j] + middle) / step**2
    return hessian
