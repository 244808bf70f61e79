"""An ordinal response, by the cumulative probit model: thresholds cut a latent z ~ N(η, 1) into classes.

Chains hold the first threshold at zero and learn an intercept, which the samplers integrate out. A draw is
reported with the intercept taken from η and from every threshold. Given z, a threshold can only move as far
as the nearest latent value, so the thresholds are drawn with z integrated out (Cowles, 1996).

The distance from the first threshold to the last has a half-t prior, and the others are uniform between them.
Under a flat prior, each further class would favour large effects more, and a wide model's
posterior would be improper.
"""

from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from ...checks.separation import Sides
from ...checks.training import Training
from ...numerics.acceptance import counted
from ...numerics.arrays import Array, listed
from ...numerics.jit import kernel, routine
from ..priors import Priors
from .family import Family, Forecast, Observed
from .intervals import Intervals
from .latent import ClassResponse, Tallies, labels_in, log_chance_between, saved_labels
from .rescaling import REFLECTION, MovingEnds, Predictor, empty_ends, propose

MOST_CLASSES = 100
SPAN_SCALE = 4.0  # of the half-t prior, in SDs of the noise
# With stronger over-relaxation, a threshold's distance from its mean would change only slowly.
_THRESHOLD_REFLECTION = 0.6


@dataclass(frozen=True)
class Ordinal(Family):
    kind, description, scale, is_latent = "ordinal", "an ordinal response", "liability", True
    predicts, parameter_kind, replaces_intercept = "classes", "threshold", True
    mean_is, rmse_note = "expected class", "The RMSE is that of the expected class."

    @property
    def parameter_names(self) -> list[str]:
        return [f"{below}|{above}" for below, above in pairwise(self.classes or ())]

    @property
    def values(self) -> Array:
        """What each class counts as in a mean: its label if those are rising numbers, or else 1, 2, …"""
        assert self.classes
        with suppress(ValueError):
            if np.isfinite(values := np.array(self.classes, float)).all() and (np.diff(values) > 0).all():
                return values
        return np.arange(1.0, len(self.classes) + 1)

    @property
    def mean_in_words(self) -> str:
        assert self.classes
        is_numbered = str(self.classes[0]) != f"{self.values[0]:g}" and self.values[0] == 1
        return "the expected class" + f", counting from 1 for {self.classes[0]!r}" * bool(is_numbered)

    def in_words(self, target: str, terms: str, noise: str) -> str:
        return (
            f"{target} has the ordered classes {' < '.join(map(str, self.classes or ()))}, into which "
            f"thresholds cut its liability (cumulative probit). The liability is the sum of {terms}; and "
            "noise of variance 1."
        )

    def expected(self, forecast: Forecast) -> Array:
        sds, values = np.sqrt(1 + forecast.variances), self.values
        mean = np.full(forecast.means.shape, values[0])
        for step, threshold in zip(np.diff(values), forecast.parameters.T, strict=True):
            mean += step * special.ndtr((forecast.means - threshold) / sds)
        return mean

    def probabilities(self, forecast: Forecast) -> Array:
        sds, ends = np.sqrt(1 + forecast.variances), _with_open_ends(forecast.parameters).T
        scores = ((end - forecast.means) / sds for end in ends)
        return np.column_stack([np.exp(log_chance_between(*pair)).mean(axis=1) for pair in pairwise(scores)])

    def baseline(self, observed: Observed) -> Forecast:
        return Forecast.certain(0.0, parameters=_thresholds_of(observed.y.astype(int), self.values.size))

    def errors(self, mean: Array, observed: Observed) -> dict[str, float]:
        return super().errors(mean, observed._replace(y=self.values[observed.y.astype(int)]))

    def row_scores(self, forecast: Forecast, observed: Observed) -> dict[str, Array]:
        """The log loss, the ranked probability score, and whether the likeliest class is the true one."""
        truth = observed.y.astype(int)
        chances = np.broadcast_to(self.probabilities(forecast), (truth.size, self.values.size))
        is_at_most = truth[:, None] <= np.arange(self.values.size - 1)
        return {
            "log_loss": -np.log(chances[np.arange(truth.size), truth].clip(np.finfo(float).eps)),
            "rps": ((chances.cumsum(axis=1)[:, :-1] - is_at_most) ** 2).mean(axis=1),
            "accuracy": (chances.argmax(axis=1) == truth).astype(float),
        }


class OrdinalResponse(ClassResponse):
    """Its ``y`` is the number of each row's class, from 0."""

    family_class = Ordinal

    @classmethod
    def target_in(cls, data: Any) -> Any:
        if data.classes is None:
            raise ValueError(
                "An ordinal Dataset needs its labels, in their order, as classes=. Its y is then each row's "
                "place among them, from 0."
            )
        return pd.Categorical.from_codes(data.y.astype(int), list(data.classes), ordered=True)

    def __init__(self, y: Any, weights: Any) -> None:
        if weights is not None:
            raise ValueError("An ordinal response takes no weights. Repeat a row for each of its cases.")
        labels, codes = _ordered_classes(y)
        super().__init__(codes.astype(float), None)
        self.family = Ordinal(saved_labels(labels))
        self.set_classes(codes)

    def set_classes(self, codes: Array) -> None:
        """Sort the rows by class, so that the move of a threshold reads its two classes alone."""
        self._rows, self._ones = np.argsort(codes, kind="stable"), np.ones(codes.size)
        self._codes = codes[self._rows]
        self._starts = self._codes.searchsorted(np.arange(len(self.family.parameter_names) + 2))

    @property
    def prior_descriptions(self) -> dict[str, str]:
        words = f"half-t(2, {SPAN_SCALE:g}) on their range, and uniform within it"
        return {"thresholds": words} if len(self.family.parameter_names) > 1 else {}

    def settle(self, training: Training, priors: Priors) -> None:
        if training.fixed_names[:1] != ["intercept"] or (training.W[:, 0] != 1).any():
            raise ValueError(
                "The thresholds of an ordinal response take the place of the intercept, so it cannot be "
                "left out. Remove the '0 +' or '- 1' from the formula, or intercept=False."
            )
        #: Whether the intercept can take up a move of the first threshold at no cost in its prior.
        self._has_flat_intercept = priors.fixed is None
        if priors.fixed is None:
            codes, last = self.y.astype(int), len(self.family.parameter_names)
            above, below = np.flatnonzero(codes > 0), np.flatnonzero(codes < last)
            rows, ends = np.append(above, below), np.append(codes[above] - 1, codes[below])
            self.require_overlap(training, Sides(rows, np.arange(rows.size) < above.size, ends))

    def intervals(self, own: Array) -> Intervals:
        ends = np.concatenate([[-np.inf], own, [np.inf]])
        return Intervals(self._rows, ends[self._codes], ends[self._codes + 1], self._ones, self._ones)

    def start(self, rng: np.random.Generator) -> tuple[Array, Array]:
        own = rng.uniform(1, 2) * _thresholds_of(self._codes, self._starts.size - 1)
        eta, own = np.full(self.y.size, -own[0]), own - own[0]
        return own, self.draw_latent(rng, own, eta, 1.0)

    def move(
        self, rng: np.random.Generator, own: Array, predictor: Predictor, tau: float, tallies: Tallies
    ) -> Array:
        factors = super().move(rng, own, predictor, tau, tallies)
        if own.size > 1:
            classes, first = (self._rows, self._starts, self._ones), int(not self._has_flat_intercept)
            _move_thresholds(rng, classes, own, predictor.total, first, tallies("thresholds"))
            tally = tallies("rescaling the thresholds with the effects")
            factors *= _rescale_all(rng, self.intervals(own), own, predictor, tally)
        return factors

    def pointwise(
        self, fitted: Array, tau: Array, own: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        codes, ends = self.y.astype(np.int8), _with_open_ends(own)
        likelihood = log_chance_between(ends[:, codes] - fitted, ends[:, codes + 1] - fitted)
        fitted += rng.standard_normal(fitted.shape)
        replicated = np.zeros(fitted.shape, np.int8)
        for threshold in own.T:
            replicated += fitted > threshold[:, None]
        return codes, likelihood, replicated

    def fingerprint(self) -> bytes:
        return b"ordinal" + self.y.tobytes()


def _ordered_classes(y: Any) -> tuple[list[Any], Array]:
    """The labels in their order, and each row's place among them."""
    column = labels_in(y)
    kind = y.dtypes.iloc[0] if isinstance(y, pd.DataFrame) else getattr(y, "dtype", None)
    if isinstance(kind, pd.CategoricalDtype) and kind.ordered:
        labels = kind.categories.tolist()
    elif column.dtype.kind in "biuf" and np.isfinite(column).all():
        labels = np.unique(column).tolist()
        labels = [int(each) if isinstance(each, float) and each.is_integer() else each for each in labels]
    else:
        raise ValueError(
            f"The classes {listed(column.unique().tolist())} have no order of their own. Give it with "
            "pandas.Categorical(y, categories=[lowest, ..., highest], ordered=True)."
        )
    if not 2 <= len(labels) <= MOST_CLASSES:
        raise ValueError(
            f"An ordinal response needs from 2 to {MOST_CLASSES} classes, and this one has {len(labels):,}: "
            f"{listed(labels)}. Check that it is the right column. If it is a measurement, fit it as a "
            "Gaussian response."
        )
    codes = pd.Index(labels, dtype=object).get_indexer(column.astype(object))
    if empty := [label for k, label in enumerate(labels) if k not in codes]:
        raise ValueError(
            f"No row has the class {listed(empty)}, so the thresholds around it cannot be learned. Leave it "
            "out of the order, or add rows that have it."
        )
    return labels, codes


def _thresholds_of(codes: Array, classes: int) -> Array:
    """The thresholds that cut a standard normal into the observed proportions of the classes."""
    return special.ndtri(np.bincount(codes, minlength=classes).cumsum()[:-1] / codes.size)


def _with_open_ends(thresholds: Array) -> Array:
    return np.pad(thresholds, ((0, 0), (1, 1)), constant_values=((0, 0), (-np.inf, np.inf)))


@routine
def _log_prior(thresholds: Array) -> float:
    """The half-t prior on the span, and the uniform density of the inner thresholds within that span."""
    for j in range(1, thresholds.size):
        if not thresholds[j] > thresholds[j - 1]:
            return -np.inf
    span = thresholds[-1] - thresholds[0]
    return -1.5 * np.log1p((span / SPAN_SCALE) ** 2 / 2) - (thresholds.size - 2) * np.log(span)


@kernel
def _move_thresholds(
    rng: np.random.Generator, classes: tuple, thresholds: Array, eta: Array, first: int, tally: Array
) -> None:
    """Rescale the distance of each threshold from a neighbour, starting with the ``first``."""
    rows, starts, ones = classes
    room = empty_ends(ones)
    for j in range(first, thresholds.size):
        here, start, size = thresholds[j], starts[j], starts[j + 2] - starts[j]
        below = thresholds[j - 1] if j else -np.inf
        above = thresholds[j + 1] if j + 1 < thresholds.size else np.inf
        distance = here - (below if j else above)
        moving = MovingEnds(room[0][:size], room[1][:size], room[2][:size], room[3][:size], ones[:size])
        for i in range(size):
            is_below, centre = start + i < starts[j + 1], eta[rows[start + i]]
            lower, upper = (below, here) if is_below else (here, above)
            moving.lower[i], moving.upper[i] = lower - centre, upper - centre
            moving.lower_speed[i], moving.upper_speed[i] = (0.0, distance) if is_below else (distance, 0.0)
        s, log_ratio = propose(rng, moving, -0.5, 0.0, _THRESHOLD_REFLECTION)
        log_ratio -= _log_prior(thresholds)
        thresholds[j] = here + (s - 1) * distance
        if not counted(tally, np.log(rng.random()) < log_ratio + _log_prior(thresholds)):
            thresholds[j] = here
    # The intercept takes up the move of the first threshold, which goes back to zero.
    origin = thresholds[0]
    for j in range(thresholds.size):
        thresholds[j] -= origin
    for row in range(eta.size):
        eta[row] -= origin


@kernel
def _rescale_all(
    rng: np.random.Generator, intervals: Intervals, thresholds: Array, predictor: Predictor, tally: Array
) -> float:
    """Rescale η and the thresholds together, which amounts to a change in the size of the noise."""
    eta, moving = predictor.total, empty_ends(intervals.counts)
    for i, row in enumerate(intervals.rows):
        a, b = intervals.lower[i] - eta[row], intervals.upper[i] - eta[row]
        moving.lower[i], moving.lower_speed[i] = a, a if a > -np.inf else 0.0
        moving.upper[i], moving.upper_speed[i] = b, b if b < np.inf else 0.0
    shape, penalty = -0.5, 0.0  # The span's own Jacobian. That of the inner thresholds cancels their prior.
    for k in range(len(predictor.priors)):
        shape, penalty = shape + predictor.priors[k, 0], penalty + predictor.priors[k, 1]
    s, log_ratio = propose(rng, moving, shape, penalty, REFLECTION)
    square = (thresholds[-1] / SPAN_SCALE) ** 2 / 2
    log_ratio -= 1.5 * (np.log1p(s**2 * square) - np.log1p(square))
    if not counted(tally, np.log(rng.random()) < log_ratio):
        return 1.0
    for j in range(thresholds.size):
        thresholds[j] *= s
    for row in range(eta.size):
        eta[row] *= s
    return s
