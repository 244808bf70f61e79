"""Ordered classes and censored values for the reference sampler. Like it, they import nothing of ours."""

import numpy as np
from reference_sampler import CHAINS, Gaussian, Probit
from scipy import special, stats


def cut_normal(rng, fit, sd, lower, upper):
    """By inverting the distribution function, from the side on which it is accurate."""
    sign = np.where(fit - lower < upper - fit, -1, 1)
    a, b = np.sort([sign * (lower - fit) / sd, sign * (upper - fit) / sd], axis=0)
    share = rng.random(fit.shape)
    below = np.logaddexp(np.log1p(-share) + special.log_ndtr(a), np.log(share) + special.log_ndtr(b))
    return fit + sign * sd * special.ndtri_exp(below)


class Censored(Gaussian):
    """The scale of the default priors comes from each row's one bound, or the middle of its two."""

    def __init__(self, bounds, weights, prior=None):
        super().__init__(np.nanmean(np.where(np.isinf(bounds), np.nan, bounds), axis=1), weights, prior)
        self.bounds, self.sd = bounds, np.ones((CHAINS, 1))

    def figures(self, theta, fit):
        self.sd = np.sqrt(self.noise_variance(theta))[:, None]
        return super().figures(theta, fit)

    def latent(self, rng, fit):
        sds = self.sd / np.sqrt(np.where(self.weights > 0, self.weights, 1))
        return cut_normal(rng, fit, sds, *self.bounds.T).clip(*self.bounds.T)


class Ordinal(Probit):
    """The first threshold is zero. The last is half-t(2, 4), and the others are uniform between the two."""

    def __init__(self, classes, weights):
        self.classes, self.weights, self.count = classes, weights, classes.max() + 1
        self.thresholds = np.tile(np.arange(self.count - 1.0), (CHAINS, 1))

    def ends(self, thresholds):
        ends = np.pad(thresholds, ((0, 0), (1, 1)), constant_values=((0, 0), (-np.inf, np.inf)))
        return ends[:, self.classes], ends[:, self.classes + 1]

    def log_density(self, thresholds, fit):
        lower, upper = self.ends(thresholds)
        chances, span = special.ndtr(upper - fit) - special.ndtr(lower - fit), thresholds[:, -1]
        prior = stats.t.logpdf(span / 4, 2) - (self.count - 3) * np.log(span)
        return prior + np.log(chances.clip(1e-300)) @ (self.weights > 0)

    def latent(self, rng, fit):
        density = self.log_density(self.thresholds, fit)
        for _ in range(3):
            # Sorting keeps the random walk symmetric, and the thresholds in order.
            proposed = np.sort(
                abs(self.thresholds + rng.normal(0, 0.25, self.thresholds.shape) * (self.thresholds > 0))
            )
            its_density = self.log_density(proposed, fit)
            accepted = np.log(rng.random(CHAINS)) < its_density - density
            self.thresholds = np.where(accepted[:, None], proposed, self.thresholds)
            density = np.where(accepted, its_density, density)
        return cut_normal(rng, fit, 1, *self.ends(self.thresholds))

    def figures(self, theta, fit):
        found = {("threshold", f"{j}|{j + 1}"): each for j, each in enumerate(self.thresholds.T)}
        return found | {"predictions": special.ndtr(fit[..., None] - self.thresholds[:, None]).sum(axis=2)}


def without_intercept(draws):
    """The draws of an ordinal model as they are reported, with the intercept taken from the thresholds."""
    intercept = draws.pop(("intercept", "intercept"))
    return {key: values - intercept if key[0] == "threshold" else values for key, values in draws.items()}
