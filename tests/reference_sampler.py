"""A slow, plain sampler in dense NumPy, written from the model's equations. It imports nothing of ours.

    z = Wv + Σ_terms Zu + e        e_i ~ N(0, σ²/w_i)        u ~ N(0, Σ ⊗ K)

The response says how the target follows from z. With Σ = CCᵀ and K = LLᵀ, a term's effects are (C ⊗ L)a for
standard normal a. So the fit is Da, where the design D depends on the variance parameters θ. A draw takes
these steps, for many chains side by side along the first axis of each array:

1. Metropolis steps on θ, with v and a integrated out.
2. Draw v and a, jointly.
3. Each term draws whatever else it has, such as which of its effects are zero.
4. The response draws z.

A new response is a class like `Probit`, a new prior one like `Gamma`, and a new term one like `SparseTerm`.
Further traits are further rows, with a covariate for each trait in every term. A row to predict has weight 0.
"""

from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

CHAINS = 32
_FREEDOM = 6  # of the t distribution from which θ is proposed
_FARTHEST = 10  # from the starting guess, in log SDs. No posterior here has mass beyond it.


class Gamma(NamedTuple):
    """A Gamma prior on the precision of a single effect."""

    shape: float
    rate: float

    def log_density(self, covariance):
        variance = covariance[:, 0, 0]
        return -(self.shape + 1) * np.log(variance) - self.rate / variance


class HalfT(NamedTuple):
    """Half-t(2, scale) on each SD and uniform correlations: Huang and Wand (2013), with a integrated out."""

    scales: np.ndarray

    def log_density(self, covariance):
        d, precisions = len(self.scales), np.diagonal(np.linalg.inv(covariance), axis1=1, axis2=2)
        each = np.log(2 * precisions + self.scales**-2.0).sum(axis=1)
        return -(1 + d) * np.linalg.slogdet(covariance)[1] - (2 + d) / 2 * each


def half_t_default(response, spreads, sparse_columns=1):
    """Any term may carry all the variance, and so may a single one of the sparse effects."""
    return HalfT(np.sqrt(response.variance / (spreads / sparse_columns)))


def factor(theta, d):
    """The Cholesky factor C of a covariance, from d log SDs and then one number for each correlation."""
    rows = np.tile(np.eye(d), (len(theta), 1, 1))
    rows[:, *np.tril_indices(d, -1)] = np.sinh(theta[:, d:])
    return rows * (np.exp(theta[:, :d]) / np.linalg.norm(rows, axis=2))[:, :, None]


def log_prior(prior, theta, d):
    """The density of θ: that of Σ, times the Jacobian ∏ C_jj^(d + 1) ∏ cosh θ."""
    C = factor(theta, d)
    jacobian = (d + 1) * np.log(np.diagonal(C, axis1=1, axis2=2)).sum(axis=1)
    return prior.log_density(C @ C.mT) + jacobian + np.log(np.cosh(theta[:, d:])).sum(axis=1)


class Gaussian:
    def __init__(self, y, weights, prior=None):
        self.y, self.weights, self.prior = y, weights, prior

    def prepare(self, W, default):
        scale = np.sqrt(self.weights)
        residual = scale * (self.y - W @ np.linalg.lstsq(W * scale[:, None], self.y * scale)[0])
        self.variance = residual @ residual / (np.count_nonzero(scale) - W.shape[1])
        self.prior = self.prior or default(self, np.ones(1))
        self.start = np.log([self.variance / 3]) / 2

    def log_prior(self, theta):
        return log_prior(self.prior, theta, 1)

    def noise_variance(self, theta):
        return np.exp(2 * theta[:, 0])

    def latent(self, rng, fit):
        return np.broadcast_to(self.y, fit.shape)

    def figures(self, theta, fit):
        return {("variance", "noise"): self.noise_variance(theta), "predictions": fit}


class Probit:
    variance, start = 2.0, np.empty(0)  # The scale of the default priors: as much signal as noise.

    def __init__(self, y, weights):
        self.signs, self.weights = np.where(y, 1, -1), weights

    def prepare(self, W, default):
        pass

    def log_prior(self, theta):
        return 0.0

    def noise_variance(self, theta):
        return np.ones(len(theta))

    def latent(self, rng, fit):
        below = np.log(rng.random(fit.shape)) + special.log_ndtr(self.signs * fit)
        return fit - self.signs * special.ndtri_exp(below)

    def figures(self, theta, fit):
        return {"predictions": special.ndtr(fit)}


class Term:
    """Each column of Z has one effect for each of ``covariates``, which maps a name to its rows' values.

    The covariate of an intercept is 1. ``kinship`` is K, over the columns of Z. The prior holds at the means
    of the covariates if there is an intercept, but Σ is reported for them as they were given.
    """

    def __init__(self, Z, covariates, kinship=None, prior=None):
        self.Z, self.names, self.prior, self.d = Z, list(covariates), prior, len(covariates)
        self.kinship = np.eye(Z.shape[1]) if kinship is None else kinship
        self.covariates = np.array([x * np.ones(len(Z)) for x in covariates.values()])

    def prepare(self, response, default):
        weights, has_intercept = response.weights, (self.covariates[0] == 1).all()
        self.uncentring = np.eye(self.d)
        if has_intercept:
            self.uncentring[0, 1:] = -self.covariates[1:, weights > 0].mean(axis=1)
        self.centred, self.ZL = self.uncentring.T @ self.covariates, self.columns()
        blocks = self.centred[:, :, None] * self.ZL
        blocks -= np.average(blocks, axis=1, weights=weights)[:, None]
        spreads = (blocks**2).sum(axis=2) @ weights / np.count_nonzero(weights)
        self.prior = self.prior or default(response, spreads)
        log_sds = np.log(response.variance / 3 / np.maximum(spreads, 1e-3)) / 2
        self.start = np.append(log_sds, np.zeros(self.d * (self.d - 1) // 2))

    def columns(self):
        """ZL, or rather the narrowest matrix with the same ZKZᵀ."""
        values, vectors = np.linalg.eigh(self.Z @ self.kinship @ self.Z.T)
        kept = values > 1e-10 * values[-1]
        return vectors[:, kept] * np.sqrt(values[kept])

    def log_prior(self, theta):
        return log_prior(self.prior, theta, self.d)

    def design(self, theta):
        """Its part of Dᵀ, as (chains, effects, rows)."""
        loadings = factor(theta, self.d).mT @ self.centred
        return (loadings[:, :, None] * self.ZL.T).reshape(len(theta), -1, len(self.Z))

    def fits(self, theta, a):
        """The fit of its intercept and of each centred slope, as (chains, d, rows)."""
        return factor(theta, self.d) @ a.reshape(len(a), self.d, -1) @ self.ZL.T * self.centred

    def update(self, rng, theta, a, residual, precisions):
        """Return the residual after drawing whatever else the term has."""
        return residual

    def figures(self, theta):
        C = self.uncentring @ factor(theta, self.d)
        covariance, names = C @ C.mT, self.names
        found = {("variance", name): covariance[:, j, j] for j, name in enumerate(names)}
        for i, j in combinations(range(self.d), 2):
            name = f"{names[i].partition('|')[0]},{names[j]}" if "|" in names[i] else names[j]
            sds = np.sqrt(covariance[:, i, i] * covariance[:, j, j])
            found["correlation", name] = covariance[:, i, j] / sds
        return found


class SparseTerm(Term):
    """Each effect is included with the probability π ~ Beta(1, 1), and is zero otherwise."""

    def prepare(self, response, default):
        super().prepare(response, partial(default, sparse_columns=self.Z.shape[1]))
        self.included, self.pi = np.ones((CHAINS, self.Z.shape[1]), bool), np.full(CHAINS, 0.5)

    def columns(self):
        return self.Z

    def design(self, theta):
        return super().design(theta) * self.included[:, :, None]

    def fits(self, theta, a):
        return super().fits(theta, a * self.included)

    def update(self, rng, theta, a, residual, precisions):
        for j, x in enumerate(super().design(theta).swapaxes(0, 1)):
            residual = residual + x * (a[:, j] * self.included[:, j])[:, None]
            p, q = (precisions * x * residual).sum(axis=1), (precisions * x * x).sum(axis=1) + 1
            odds = special.logit(self.pi) - np.log(q) / 2 + p**2 / (2 * q)
            self.included[:, j] = rng.random(CHAINS) < special.expit(odds)
            residual -= x * (rng.normal(p / q, q**-0.5) * self.included[:, j])[:, None]
        self.pi = rng.beta(1 + self.included.sum(axis=1), 1 + (~self.included).sum(axis=1))
        return residual

    def figures(self, theta):
        return super().figures(theta) | {("trace", "pi"): self.pi}


class Model:
    """``fixed`` maps each fixed effect's key to its column. They are flat, unless they have a prior."""

    def __init__(self, response, fixed, terms, fixed_prior=None, default=half_t_default):
        self.response, self.keys, self.W = response, list(fixed), np.column_stack(list(fixed.values()))
        shrunk = [Term(self.W, {"v": 1}, prior=fixed_prior)] if fixed_prior else []
        self.terms, self.flat = [*terms, *shrunk], self.W[:, :0] if shrunk else self.W
        self.share_names = [*(name for term in terms for name in term.names), "noise"]
        response.prepare(self.W, default)
        for term in self.terms:
            term.prepare(response, default)
        starts = [part.start for part in (response, *self.terms)]
        self.start, self.cuts = np.concatenate(starts), np.cumsum([len(start) for start in starts])[:-1]

    def given(self, theta, z):
        """Each part of Dᵀ, the rows' precisions, and the Cholesky factor of the normal equations with z."""
        noise, *own = np.split(theta, self.cuts, axis=1)
        designs = [np.broadcast_to(self.flat.T, (CHAINS, *self.flat.T.shape))]
        designs += [term.design(each) for term, each in zip(self.terms, own, strict=True)]
        precisions = self.response.weights / self.response.noise_variance(noise)[:, None]
        both = np.concatenate([*designs, z[:, None]], axis=1)
        both *= np.sqrt(precisions)[:, None]
        equations, random = both @ both.mT, np.arange(self.flat.shape[1], both.shape[1] - 1)
        equations[:, random, random] += 1
        return designs, precisions, np.linalg.cholesky(equations)

    def log_density(self, theta, z):
        """Of θ given z, with all the effects integrated out."""
        _, precisions, root = self.given(theta, z)
        diagonal, counted = np.diagonal(root, axis1=1, axis2=2), self.response.weights > 0
        total = np.log(precisions[:, counted]).sum(axis=1) / 2
        total -= np.log(diagonal[:, :-1]).sum(axis=1) + diagonal[:, -1] ** 2 / 2
        parts = zip((self.response, *self.terms), np.split(theta, self.cuts, axis=1), strict=True)
        return total + sum(part.log_prior(each) for part, each in parts)

    def draw_the_rest(self, rng, theta, z):
        """Steps 2 to 4. Return the figures of this draw, and the next z."""
        (noise, *own), (designs, precisions, root) = np.split(theta, self.cuts, axis=1), self.given(theta, z)
        right = root[:, -1, :-1] + rng.standard_normal(root[:, -1, :-1].shape)
        effects = np.linalg.solve(root[:, :-1, :-1].mT, right[:, :, None])[:, :, 0]
        effects = np.split(effects, np.cumsum([design.shape[1] for design in designs])[:-1], axis=1)
        fits = [np.einsum("ce,cer->cr", a, design) for a, design in zip(effects, designs, strict=True)]
        v = effects[0] if self.flat.size else fits[-1] @ np.linalg.pinv(self.W).T
        figures = dict(zip(self.keys, v.T, strict=True)) | self.response.figures(noise, sum(fits))
        residual, named_fits = z - sum(fits), {}
        for term, each, a in zip(self.terms, own, effects[1:], strict=True):
            figures |= term.figures(each)
            named_fits |= zip(term.names, term.fits(each, a).swapaxes(0, 1), strict=True)
            residual = term.update(rng, each, a, residual, precisions)
        named_fits.pop("v", None)
        figures["shares"] = self.shares(self.response.noise_variance(noise), named_fits)
        return figures, self.response.latent(rng, z - residual)

    def variance_left(self, fit):
        """The weighted variance of each chain's fit, after the flat fixed effects or else a constant."""
        scale = np.sqrt(self.response.weights)
        basis = np.linalg.qr(scale[:, None] * (self.flat if self.flat.size else 1))[0]
        left = fit * scale - fit * scale @ basis @ basis.T
        return (left**2).sum(axis=1) / (np.count_nonzero(scale) - basis.shape[1])

    def shares(self, noise, fits):
        """Each fit's share, in the order of ``share_names``. They divide what the noise does not take."""
        own = np.column_stack([self.variance_left(fit) for fit in fits.values()]) + 1e-300
        noise = (noise / (noise + self.variance_left(sum(fits.values()))))[:, None]
        return np.hstack([(1 - noise) * own / own.sum(axis=1, keepdims=True), noise])


def metropolis(rng, model, theta, z, earlier, steps):
    """Propose by turns from a t that is fitted to the ``earlier`` draws, and by a random walk."""
    centre, d = earlier.mean(axis=0), theta.shape[1]
    root = np.linalg.cholesky(np.atleast_2d(np.cov(earlier.T)))

    def log_t(points):
        squares = (np.linalg.solve(root, (points - centre).T) ** 2).sum(axis=0)
        return -(_FREEDOM + d) / 2 * np.log1p(squares / _FREEDOM)

    density = model.log_density(theta, z)
    for step in range(steps):
        move = rng.standard_normal(theta.shape) @ root.T
        if step % 3 == 1:
            proposed, correction = theta + 1.5 / np.sqrt(d) * move, 0.0
        else:
            proposed = centre + move / np.sqrt(rng.chisquare(_FREEDOM, (CHAINS, 1)) / _FREEDOM)
            correction = log_t(theta) - log_t(proposed)
        proposed = np.where((abs(proposed - model.start) < _FARTHEST).all(axis=1)[:, None], proposed, theta)
        its_density = model.log_density(proposed, z)
        accepted = np.log(rng.random(CHAINS)) < its_density - density + correction
        theta, density = (
            np.where(accepted[:, None], proposed, theta),
            np.where(accepted, its_density, density),
        )
    return theta


def sample(model, draws, burn_in, steps=3, seed=0):
    """Each figure's draws, as (chains, draws, ...). The proposals are tuned during the burn-in alone."""
    rng, kept = np.random.default_rng(seed), []
    theta = model.start + 0.7 * rng.standard_normal((CHAINS, model.start.size))
    z, history = model.response.latent(rng, np.zeros((CHAINS, len(model.W)))), [theta]
    for draw in range(burn_in + draws):
        theta = metropolis(rng, model, theta, z, np.concatenate(history[len(history) // 2 :]), steps)
        figures, z = model.draw_the_rest(rng, theta, z)
        if draw < burn_in:
            history.append(theta)
        else:
            kept.append(figures)
    return {key: np.stack([figures[key] for figures in kept], axis=1) for key in kept[0]}
