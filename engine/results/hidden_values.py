"""Predictions of a censored response, and what they say of the values behind the bounds."""

from typing import Any

import numpy as np
import pandas as pd

from ..model.responses.censored import checked_bounds, moments_between
from ..model.responses.latent import log_chance_between
from ..numerics.arrays import Array
from .prediction import Prediction, require_probability

_MOST_DRAWS = 500  # Each step of the bisection reads all the draws that are used, so there is a limit.
_BISECTIONS = 20
_REACH = 10.0  # No quantile that is asked for lies more SDs than this from a draw's most likely value.


class BoundedPrediction(Prediction):
    """A Prediction of values as they would be measured if there were no limits."""

    def hidden_values(self, bounds: Any, probability: float = 0.95) -> pd.DataFrame:
        """Estimate the value behind each censored row that the run was fitted on.

        Args:
            bounds: the bounds of the predicted rows, as in ``Dataset.bounds``. These must be training rows,
                because the posterior is assumed to include their bounds already.
            probability: the probability that the interval should hold.

        Returns:
            For each row, the ``mean`` and the ``lower`` and ``upper`` ends of a central interval, all within
            its bounds. A measured row has its own value in all three.
        """
        tail, bounds = (1 - require_probability(probability)) / 2, checked_bounds(bounds)
        if len(bounds) != self.mean.size:
            raise ValueError(
                f"There are bounds for {len(bounds):,} rows, and {self.mean.size:,} predictions."
            )
        table = np.repeat(bounds[:, :1], 3, axis=1)
        for mixture in self._mixtures():
            rows = np.flatnonzero(bounds[mixture.span, 0] < bounds[mixture.span, 1])
            few = slice(None, None, -(-mixture.weights.size // _MOST_DRAWS))
            sds = np.sqrt(mixture.variances + mixture.noise)[rows, few]
            own = _within(mixture.means[rows, few], sds, bounds[mixture.span][rows], tail)
            table[mixture.span][rows] = own
        return pd.DataFrame(table, columns=pd.Index(["mean", "lower", "upper"]))


def _within(means: Array, sds: Array, bounds: Array, tail: float) -> Array:
    """The mean and two quantiles of each row's mixture of normals, each of which is cut to its bounds."""
    lower, upper = ((end[:, None] - means) / sds for end in bounds.T)
    log_whole, modes = log_chance_between(lower, upper), means.clip(bounds[:, :1], bounds[:, 1:])
    found = [(means + sds * moments_between(lower, upper)[0]).mean(axis=1)]
    for share in (tail, 1 - tail):
        low = np.maximum(bounds[:, 0], (modes - _REACH * sds).min(axis=1))
        high = np.minimum(bounds[:, 1], (modes + _REACH * sds).max(axis=1))
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            log_part = log_chance_between(lower, (middle[:, None] - means) / sds)
            is_short = np.exp(log_part - log_whole).mean(axis=1) < share
            low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
        found.append((low + high) / 2)
    return np.column_stack(found)
