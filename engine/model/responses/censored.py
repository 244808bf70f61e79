"""Values of which some are known only to lie below, above or between bounds: the tobit model (Chib, 1992).

A censored value is a latent z ~ N(η, 1/(τ w)) within its bounds. The rest is the Gaussian model.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...checks.separation import require_overlap
from ...checks.training import Training
from ...checks.wording import in_rows
from ...numerics.arrays import LARGEST, Array, with_gaps
from ..priors import Priors
from .family import Family, Forecast, Observed, rmse_and_mae
from .gaussian import GaussianResponse
from .intervals import Intervals
from .latent import LatentResponse, log_chance_between, sides_of

_TAIL = 0.025  # on each side of the interval whose coverage is scored
_BASELINE_STEPS = 200


@dataclass(frozen=True)
class Censored(Family):
    kind, description, is_latent, predicts = "censored", "a censored response", True, "hidden values"
    rmse_note = "The error of a censored row is the prediction's distance from its bounds, and 0 within them."

    def in_words(self, target: str, terms: str, noise: str) -> str:
        return (
            f"{super().in_words(target, terms, noise)} A censored value is known only by its bounds (tobit)."
        )

    def baseline(self, observed: Observed) -> Forecast:
        """The normal that fits best, by the EM algorithm."""
        (y, weights, bounds), (lower, upper) = observed, observed.bounds.T
        scales, is_known = np.sqrt(weights), bounds[:, 0] == bounds[:, 1]
        centre = float(np.average(y, weights=weights))
        noise = float(np.mean(weights * (y - centre) ** 2))
        for _ in range(_BASELINE_STEPS):
            sds = math.sqrt(noise) / scales
            first, second = ((y - centre) / sds) ** [[1], [2]]
            hidden = ((end[~is_known] - centre) / sds[~is_known] for end in (lower, upper))
            first[~is_known], second[~is_known] = moments_between(*hidden)
            shift = float(np.average(sds * first, weights=weights))
            centre, noise = centre + shift, noise * float(second.mean()) - shift**2 * float(weights.mean())
        return Forecast.certain(centre, noise)

    def errors(self, mean: Array, observed: Observed) -> dict[str, float]:
        """No correlation is given. With the bounds, or with the measured rows alone, it would be too low."""
        lower, upper = observed.bounds.T
        if (lower == upper).all():
            return super().errors(mean, observed)
        return rmse_and_mae(mean - mean.clip(lower, upper), observed.weights) | {"pearson": math.nan}

    def row_scores(self, forecast: Forecast, observed: Observed) -> dict[str, Array]:
        """The log loss, and the chance that the value lies within its 95% interval, given its bounds."""
        sds = np.sqrt(forecast.variances + forecast.noise)
        lower, upper = ((end[:, None] - forecast.means) / sds for end in observed.bounds.T)
        is_known = observed.bounds[:, :1] == observed.bounds[:, 1:]
        likelihood = _log_likelihood(lower, upper, sds, is_known)
        # Where the forecast is right, its distribution function at the value is uniform (Czado et al., 2009).
        low, high = (special.ndtr(end).mean(axis=1) for end in (lower, upper))
        overlap = high.clip(_TAIL, 1 - _TAIL) - low.clip(_TAIL, 1 - _TAIL)
        is_inside = ((low >= _TAIL) & (low <= 1 - _TAIL)).astype(float)
        return {
            "log_loss": math.log(likelihood.shape[1]) - np.asarray(special.logsumexp(likelihood, axis=1)),
            "coverage": np.divide(overlap, high - low, out=is_inside, where=high > low),
        }


class CensoredResponse(LatentResponse, GaussianResponse):
    """Its ``y`` holds each known value, and otherwise the bound or the middle of the two.

    That sets only the scale of the default priors, and the start of the chains.
    """

    family_class, family = Censored, Censored()

    @classmethod
    def target_in(cls, data: Any) -> Any:
        return data.y if data.bounds is None else data.bounds

    def __init__(self, y: Any, weights: Any) -> None:
        lower, upper = checked_bounds(y).T
        ends = np.where(np.isinf([lower, upper]), [upper, lower], [lower, upper])
        super().__init__(ends.mean(axis=0), weights)
        self._intervals = Intervals.of(lower[self.kept], upper[self.kept], self.row_scale)

    def settle(self, training: Training, priors: Priors) -> None:
        _, lower, upper, _, _ = self._intervals
        if not (is_closed := np.isfinite(upper - lower)).any():
            raise ValueError(
                f"Every row of {training.naming.the_target} is censored on one side, so nothing shows how "
                "much the values vary. Add rows with a measured value, or fit the two sides of one limit "
                "with response='binary'."
            )
        if lower.max() <= upper.min() and (lower < upper).any():
            raise ValueError(
                f"Every row of {training.naming.the_target} allows the value {upper.min():g}, so nothing "
                "shows that it varies. Add rows with measured values that differ."
            )
        # Separation is possible only if the rows with two finite bounds leave some fixed effect undetermined.
        W = training.W[is_closed] / abs(training.W).max(axis=0, initial=0)
        if priors.fixed is None and W.size and np.linalg.matrix_rank(W) < W.shape[1]:
            outcomes = ("below a limit", "above a limit")
            require_overlap(training, sides_of(self._intervals), outcomes, "the censored rows from the rest")
        super().settle(training, priors)

    def intervals(self, own: Array) -> Intervals:
        return self._intervals

    def start(self, rng: np.random.Generator) -> tuple[Array, Array]:
        own = np.empty(0)
        return own, self.draw_latent(rng, own, self.y, 1 / self.variance)

    def pointwise(
        self, fitted: Array, tau: Array, own: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """A replicate that falls within its row's bounds is recorded as that row was, to be comparable."""
        _, lower, upper, _, scales = self._intervals
        sds = 1 / (np.sqrt(tau) * scales)
        likelihood = _log_likelihood((lower - fitted) / sds, (upper - fitted) / sds, sds, lower == upper)
        replicated = fitted + sds * rng.standard_normal(fitted.shape)
        # Where all rows share a limit, no measured value lies beyond it, and neither must any replicate.
        floor = self.y.min() if (upper[np.isinf(lower)] == self.y.min()).any() else -np.inf
        ceiling = self.y.max() if (lower[np.isinf(upper)] == self.y.max()).any() else np.inf
        replicated = np.where((lower <= replicated) & (replicated <= upper), self.y, replicated)
        return self.y.copy(), likelihood, replicated.clip(floor, ceiling)

    def fingerprint(self) -> bytes:
        return super().fingerprint() + self._intervals.lower.tobytes() + self._intervals.upper.tobytes()


def checked_bounds(y: Any) -> Array:
    """The two columns of bounds in ``y``, with an infinity for each open end. One column has no censoring."""
    advice = (
        "Give two columns, the lower and the upper bound. They are equal for a measured value, and an open "
        "end is NaN or infinite. read() takes cells such as '<0.5'."
    )
    try:
        bounds = np.array(with_gaps(y), float)
    except (TypeError, ValueError):
        raise ValueError(f"A censored y must hold only numbers. {advice}") from None
    if bounds.ndim == 0 or bounds.shape[1:] not in ((), (1,), (2,)):
        raise ValueError(f"A censored y cannot have the shape {bounds.shape}. {advice}")
    bounds = bounds.reshape(len(bounds), -1) * np.ones(2)
    bounds = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds)
    faults = {
        "has no finite bound": np.isinf(bounds).all(axis=1),
        "has a lower bound above the upper": bounds[:, 0] > bounds[:, 1],
        f"has a bound beyond {LARGEST:g}": (np.isfinite(bounds) & (abs(bounds) > LARGEST)).any(axis=1),
    }
    for fault, is_faulty in faults.items():
        if (rows := np.flatnonzero(is_faulty)).size:
            raise ValueError(f"y {fault} {in_rows(rows)}. {advice}")
    return bounds


def moments_between(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The mean and the mean square of a standard normal that lies between these ends."""
    log_chance = log_chance_between(lower, upper) + math.log(2 * math.pi) / 2
    at_lower, at_upper = (np.exp(-(end**2) / 2 - log_chance) for end in (lower, upper))
    lower, upper = (np.where(np.isinf(end), 0.0, end) for end in (lower, upper))
    return at_lower - at_upper, 1 + lower * at_lower - upper * at_upper


def _log_likelihood(lower: Array, upper: Array, sds: Array, is_known: Array) -> Array:
    """The density of a known value, or the chance of a censored one's interval. The ends are in ``sds``."""
    density = -(lower**2) / 2 - np.log(math.sqrt(2 * math.pi) * sds)
    return np.where(is_known, density, log_chance_between(lower, upper))
