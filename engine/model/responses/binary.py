"""A binary response, by the probit model of Albert and Chib (1993).

A trial is in the later class where its latent z ~ N(η, 1) is positive. A row holds one trial, or k successes
in n trials. Those share one η, so the mean of their latent values is a single row of weight n.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ...checks.training import Training
from ...checks.wording import in_rows
from ...numerics.arrays import Array, listed, with_gaps
from ...numerics.matrices import checked
from ..priors import Priors
from .family import Family, Forecast, Observed
from .intervals import Intervals
from .latent import ClassResponse, labels_in, saved_labels, sides_of

_MOST_TRIALS = 1e9  # Beside a row with more trials than this, rounding would lose a row with one.


@dataclass(frozen=True)
class Binary(Family):
    """``counts_trials`` says whether a row is k of n."""

    kind, description, scale, is_latent = "binary", "a binary response", "liability", True
    predicts, mean_is, main_score = "classes", "probability", "brier"
    rmse_note = "The RMSE is that of the probabilities: the square root of the Brier score."

    counts_trials: bool = False

    @property
    def mean_in_words(self) -> str:
        assert self.classes
        return "the probability of " + (
            "success in one trial" if self.counts_trials else repr(self.classes[1])
        )

    def in_words(self, target: str, terms: str, noise: str) -> str:
        assert self.classes
        outcome = f"{target} is {self.classes[1]}, and not {self.classes[0]},"
        if self.counts_trials:
            outcome = f"{target} counts successes and failures. A trial succeeds"
        return (
            f"{outcome} where its liability is positive (probit). The liability is the sum of {terms}; and "
            "noise of variance 1."
        )

    def expected(self, forecast: Forecast) -> Array:
        """The probability of the later class."""
        return special.ndtr(forecast.means / np.sqrt(1 + forecast.variances))

    def probabilities(self, forecast: Forecast) -> Array:
        later = self.expected(forecast).mean(axis=1)
        return np.column_stack([1 - later, later])

    def baseline(self, observed: Observed) -> Forecast:
        return Forecast.certain(float(special.ndtri(np.average(observed.y, weights=observed.weights))))

    def scores(self, mean: Array, observed: Observed) -> dict[str, float]:
        """The Brier score, log loss and AUC, over the trials."""
        predicted, trials = _written_out(mean, observed)
        given_to_truth = np.where(trials.y == 1, predicted, 1 - predicted).clip(np.finfo(float).eps)
        return {
            "brier": float(np.average((predicted - trials.y) ** 2, weights=trials.weights)),
            "log_loss": float(-np.average(np.log(given_to_truth), weights=trials.weights)),
            "auc": _auc(predicted, trials.y == 1, trials.weights),
        }

    def errors(self, mean: Array, observed: Observed) -> dict[str, float]:
        return super().errors(*_written_out(mean, observed))


_COUNTED = Binary(["failure", "success"], counts_trials=True)


class BinaryResponse(ClassResponse):
    """Its ``y`` is each row's proportion of trials in the later class."""

    family_class = Binary
    family: Binary

    @classmethod
    def target_in(cls, data: Any) -> Any:
        if data.trials is None:
            return data.y
        successes = np.rint(data.y * data.trials)
        return np.column_stack([successes, data.trials - successes])

    @classmethod
    def family_in(cls, data: Any) -> Family:
        return Binary(list(data.classes or (0, 1))) if data.trials is None else _COUNTED

    def __init__(self, y: Any, weights: Any) -> None:
        if weights is not None:
            raise ValueError(
                "A binary response takes no weights. For k successes in n trials, give the two columns k "
                "and n − k, as in cbind(k, n - k)."
            )
        if np.shape(y)[1:] == (2,):
            counts = _checked_counts(y)
            trials = counts.sum(axis=1)
            super().__init__(counts[:, 0] / np.maximum(trials, 1), trials)
            family, self._counts = _COUNTED, counts[self.kept]
        else:
            labels, is_later = _two_classes(y)
            super().__init__(is_later.astype(float), None)
            family, self._counts = Binary(labels), np.column_stack([self.y, 1 - self.y])
        self.family = family  # pyright: ignore[reportIncompatibleVariableOverride]
        self._trials, self._intervals = self._counts.sum(axis=1), intervals_of_counts(self._counts)
        # The columns' variances are weighted by the trials. Scaling by the mean number of trials gives the
        # same default priors as one row for each trial would.
        self.variance = ClassResponse.variance * float(self._trials.mean())

    @property
    def repeats(self) -> Array | None:
        return self.weights

    def settle(self, training: Training, priors: Priors) -> None:
        if priors.fixed is None:
            self.require_overlap(training, sides_of(self._intervals))

    def intervals(self, own: Array) -> Intervals:
        return self._intervals

    def start(self, rng: np.random.Generator) -> tuple[Array, Array]:
        # From η = 0, a rare outcome in many trials would take thousands of steps to reach its place.
        own, guess = np.empty(0), special.ndtri((self._counts[:, 0] + 0.5) / (self._trials + 1))
        return own, self.draw_latent(rng, own, guess * self.family.counts_trials, 1.0)

    def pointwise(
        self, fitted: Array, tau: Array, own: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        if not self.family.counts_trials:
            replicated = (rng.standard_normal(fitted.shape) > -fitted).astype(np.int8)
            return self.y.astype(np.int8), special.log_ndtr((2 * self.y - 1) * fitted), replicated
        (k, failures), n = self._counts.T, self._trials
        likelihood = k * special.log_ndtr(fitted) + failures * special.log_ndtr(-fitted)
        likelihood -= special.betaln(k + 1, failures + 1) + np.log(n + 1)
        return k.astype(int), likelihood, rng.binomial(n.astype(int), special.ndtr(fitted))

    def fingerprint(self) -> bytes:
        return (self._counts if self.family.counts_trials else 2 * self.y - 1).tobytes()


def intervals_of_counts(counts: Array) -> Intervals:
    """From columns of successes and failures, an entry for each count that is not zero."""
    # All the successes come first, which makes the kernels' branches predictable.
    is_failure, rows = np.nonzero(counts.T)
    lower, upper = np.where(is_failure, -np.inf, 0.0), np.where(is_failure, 0.0, np.inf)
    return Intervals(rows.copy(), lower, upper, counts[rows, is_failure], np.ones(rows.size))


def _two_classes(y: Any) -> tuple[list[Any], Array]:
    """The labels in sorted order, and which rows have the later."""
    column = labels_in(y)
    try:
        labels = sorted(column.unique().tolist())
    except TypeError:  # The labels are of mixed types.
        labels = sorted(column.unique().tolist(), key=str)
    if len(labels) != 2:
        raise ValueError(
            f"A binary response needs two classes, and this one has {len(labels):,}: {listed(labels)}. "
            "Check that it is the right column, and recode or drop other labels."
            + " For classes that have an order, use response='ordinal'."
            * (len(labels) > 2)
        )
    return saved_labels(labels), (column == labels[1]).to_numpy()


def _checked_counts(y: Any) -> Array:
    counts = np.array(checked(np.asarray(with_gaps(y)), "y"), float, order="C")
    faults = {
        "The failures are negative (k is above n)": counts[:, 1] < 0,
        "The successes are negative": counts[:, 0] < 0,
        "The counts are not whole numbers": (counts != np.rint(counts)).any(axis=1),
        f"There are over {_MOST_TRIALS:,.0f} trials": counts.sum(axis=1) > _MOST_TRIALS,
    }
    for fault, is_faulty in faults.items():
        if (rows := np.flatnonzero(is_faulty)).size:
            raise ValueError(
                f"{fault} {in_rows(rows)}. The two columns of y are the successes k and the failures n − k."
            )
    for name, column in zip(("success", "failure"), counts.T, strict=True):
        if not column.any():
            raise ValueError(f"No trial is a {name}, so there is nothing to fit. Check the two columns of y.")
    return counts


def _written_out(mean: Array, observed: Observed) -> tuple[Array, Observed]:
    """Each row as its successes and its failures, which are weighted by their numbers."""
    weights = np.append(observed.y * observed.weights, (1 - observed.y) * observed.weights)
    trials = Observed.of(np.arange(weights.size) < mean.size, weights)
    return np.tile(mean, 2)[weights > 0], trials.take(weights > 0)


def _auc(predicted: Array, is_case: Array, weights: Array) -> float:
    """The chance that a case gets a higher prediction than a control; a tie counts half."""
    if is_case.all() or not is_case.any():
        return math.nan
    ranks = np.unique(predicted, return_inverse=True)[1]
    cases, controls = np.bincount(ranks, weights * is_case), np.bincount(ranks, weights * ~is_case)
    return float(cases @ (controls.cumsum() - controls / 2) / (cases.sum() * controls.sum()))
