"""Predictions of a response with classes: the mean over the draws of each probability."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..numerics.arrays import Array
from .monte_carlo import mean_errors
from .prediction import Prediction, require_probability


class Probabilities(Prediction):
    """A Prediction whose ``mean`` is each row's probability of the later class, or its expected class."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.mean = np.concatenate([np.empty(0), *(draws.mean(axis=1) for draws in self._probabilities())])

    @property
    def is_expected_class(self) -> bool:
        """Whether ``mean`` is the expected class, and not the probability of the later of two."""
        return self._rows.specification.family.mean_is == "expected class"

    @cached_property
    def probabilities(self) -> pd.DataFrame:
        """Each row's probability of each class, with the classes as columns."""
        family = self._rows.specification.family
        parts = [family.probabilities(mixture.forecast) for mixture in self._mixtures()]
        classes = pd.Index(family.classes or ())
        return pd.DataFrame(np.vstack([np.empty((0, len(classes))), *parts]), columns=classes)

    @cached_property
    def sd(self) -> Array:
        """The posterior standard deviation of the probability, or of the expected class."""
        return np.concatenate([np.empty(0), *(draws.std(axis=1) for draws in self._draws())])

    @cached_property
    def mc_error(self) -> Array:
        """The Monte Carlo error of ``mean``."""
        return np.concatenate([np.empty(0), *map(mean_errors, self._probabilities())])

    def interval(self, probability: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper ends of the central credible interval of what ``mean`` estimates."""
        tail = (1 - require_probability(probability)) / 2
        ends = [np.quantile(draws, [tail, 1 - tail], axis=1) for draws in self._draws()]
        lower, upper = np.hstack([np.empty((2, 0)), *ends])
        return lower, upper

    def _probabilities(self) -> Iterator[Array]:
        """What is not known of a row, such as a new level's effect, adds to the noise."""
        for mixture in self._mixtures():
            yield self._rows.specification.family.expected(mixture.forecast)

    def _draws(self) -> Iterator[Array]:
        for mixture in self._mixtures():
            unknown = np.random.default_rng(0).standard_normal(mixture.weights.size)
            means = mixture.means + np.sqrt(mixture.variances) * unknown
            drawn = mixture.forecast._replace(means=means, variances=np.zeros(1))
            yield self._rows.specification.family.expected(drawn)
