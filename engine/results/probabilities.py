"""Predictions of a yes-or-no target: the mean over the draws of Φ(Wv + Xb)."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from ..numerics.arrays import Array
from .prediction import Prediction, require_probability

_BATCHES = 100


def mean_errors(draws: Array) -> Array:
    """The Monte Carlo error of each row's mean, for all rows at once, where ArviZ would take them in turn.

    In a slow chain, neighbouring batches are alike. So the autocovariances of their means are summed in
    pairs, for as long as these are positive and fall (Geyer, 1992).
    """
    count = min(_BATCHES, draws.shape[1])
    batches = np.column_stack([part.mean(axis=1) for part in np.array_split(draws, count, axis=1)])
    batches -= batches.mean(axis=1, keepdims=True)
    lagged = np.fft.irfft(abs(np.fft.rfft(batches, 2 * count)) ** 2) / count
    pairs = lagged[:, 0:count:2] + lagged[:, 1 : count + 1 : 2]
    total = 2 * np.minimum.accumulate(pairs.clip(0), axis=1).sum(axis=1) - lagged[:, 0]
    return np.sqrt(np.maximum(total, lagged[:, 0]) / max(1, count - 1))


class Probabilities(Prediction):
    """A Prediction whose ``mean`` is each row's probability of the later class."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.mean = np.concatenate([np.empty(0), *(draws.mean(axis=1) for draws in self._probabilities())])

    @cached_property
    def sd(self) -> Array:
        """The posterior standard deviation of the probability."""
        return np.concatenate([np.empty(0), *(draws.std(axis=1) for draws in self._draws())])

    @cached_property
    def mc_error(self) -> Array:
        """The Monte Carlo error of ``mean``."""
        return np.concatenate([np.empty(0), *map(mean_errors, self._probabilities())])

    def interval(self, probability: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper ends of the central credible interval of each row's probability."""
        tail = (1 - require_probability(probability)) / 2
        ends = [np.quantile(draws, [tail, 1 - tail], axis=1) for draws in self._draws()]
        lower, upper = np.hstack([np.empty((2, 0)), *ends])
        return lower, upper

    def _probabilities(self) -> Iterator[Array]:
        """What is not known of a row, such as a new level's effect, adds to the noise."""
        for mixture in self._mixtures():
            yield special.ndtr(mixture.centres / np.sqrt(1 + mixture.variances))

    def _draws(self) -> Iterator[Array]:
        for mixture in self._mixtures():
            unknown = np.random.default_rng(0).standard_normal(mixture.weights.size)
            yield special.ndtr(mixture.centres + np.sqrt(mixture.variances) * unknown)
