"""A reference for models whose noise is not alike in every row, from the dense covariance of all their cells.

A cell is one trait of one row. Each term adds Σ_ab Z_a K Z_bᵀ over the pairs of its blocks, and the noise is
such a term too. Like `reference_sampler`, whose Metropolis steps it uses, it imports nothing of ours.
"""

from itertools import combinations

import numpy as np
import reference_sampler as reference
from scipy.linalg import lapack


class CellTerm:
    """``blocks`` maps each name to a root of its cells' covariance. ``scales`` are those of the half-t."""

    def __init__(self, blocks, scales, correlations=(), uncentring=None):
        roots, self.names, self.correlations = np.array([*blocks.values()]), [*blocks], correlations
        self.d, self.prior = len(blocks), reference.HalfT(np.array(scales))
        self.kernels = [one @ other.T for one in roots for other in roots]
        self.uncentring = np.eye(self.d) if uncentring is None else uncentring
        self.start = np.append(np.log(self.prior.scales / 2), np.zeros(self.d * (self.d - 1) // 2))

    def entries(self, theta):
        C = reference.factor(theta, self.d)
        return (C @ C.mT).reshape(len(theta), -1)

    def figures(self, theta):
        C = self.uncentring @ reference.factor(theta, self.d)
        variances = (C**2).sum(axis=2)
        unit = C / np.sqrt(variances)[:, :, None]
        found = {("variance", name): np.log(variances[:, j]) for j, name in enumerate(self.names)}
        for name, (i, j) in zip(self.correlations, combinations(range(self.d), 2), strict=True):
            found["correlation", name] = (unit[:, i] * unit[:, j]).sum(axis=1)
        return found


class CellModel:
    """The cells that are ``fitted`` inform θ. The fixed effects of ``W`` are flat."""

    def __init__(self, y, W, terms, fitted):
        self.y, self.W, self.terms, self.fitted = y, W, terms, fitted
        self.start = np.concatenate([term.start for term in terms])
        self.cuts = np.cumsum([term.start.size for term in terms])[:-1]
        self.kernels = np.array([kernel for term in terms for kernel in term.kernels])
        # The likelihood is that of the contrasts which the fixed effects leave.
        contrasts = np.linalg.svd(W[fitted])[0][:, W.shape[1] :]
        self.z, self.projected = (
            contrasts.T @ y[fitted],
            contrasts.T @ self.kernels[:, fitted][..., fitted] @ contrasts,
        )

    def parts(self, theta):
        return zip(self.terms, np.split(theta, self.cuts, axis=1), strict=True)

    def covariance(self, theta, kernels):
        return np.tensordot(np.hstack([term.entries(own) for term, own in self.parts(theta)]), kernels, 1)

    def log_density(self, theta, _):
        total = np.empty(len(theta))
        for chain, V in enumerate(self.covariance(theta, self.projected)):
            root, failed = lapack.dpotrf(V, lower=True, clean=False)
            squares = lapack.dpotrs(root, self.z, lower=True)[0] @ self.z
            total[chain] = -np.inf if failed else -np.log(root.diagonal()).sum() - squares / 2
        return total + sum(reference.log_prior(term.prior, own, term.d) for term, own in self.parts(theta))

    def sample(self, draws=60, burn_in=40):
        """θ as (chains, draws, parameters)."""
        rng = np.random.default_rng(0)
        history = [self.start + 0.5 * rng.standard_normal((reference.CHAINS, self.start.size))]
        for draw in range(burn_in + draws):
            tuning = np.concatenate(history[min(draw, burn_in) // 2 : burn_in + 1])
            history.append(reference.metropolis(rng, self, history[-1], None, tuning, 3))
        return np.stack(history[-draws:], axis=1)

    def figures(self, theta):
        flat, found = theta.reshape(-1, theta.shape[2]), {}
        for term, own in self.parts(flat):
            found |= {key: each.reshape(theta.shape[:2]) for key, each in term.figures(own).items()}
        return found

    def predict(self, theta, cell, known):
        """The mean and variance of a new observation of a ``cell``, by kriging from those ``known``."""
        V, p = self.covariance(theta, self.kernels), self.W.shape[1]
        system = np.zeros((len(theta), len(known) + p, len(known) + p))
        system[:, :-p, :-p], system[:, :-p, -p:] = V[:, known][:, :, known], self.W[known]
        system[:, -p:, :-p] = self.W[known].T
        right = np.hstack([V[:, cell, known], np.tile(self.W[cell], (len(theta), 1))])
        weights = np.linalg.solve(system, right[..., None])[..., 0]
        means = weights[:, :-p] @ self.y[known]
        return means.mean(), means.var() + np.mean(V[:, cell, cell] - (weights * right).sum(axis=1))


def default_scale(y, W, weights, root=None):
    """√(V / spread): V is what the fixed effects leave of y, and the spread is that of a block's columns."""
    response = reference.Gaussian(y, weights)
    response.prepare(W, reference.half_t_default)
    if root is None:
        return response.variance**0.5
    centred = root - np.average(root, axis=0, weights=weights)
    return np.sqrt(response.variance * np.count_nonzero(weights) / ((centred**2).sum(axis=1) @ weights))
