"""Predictions for new rows, with their spread."""

from collections.abc import Callable, Iterator
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from ..model.responses import Forecast
from ..numerics.arrays import Array
from ..numerics.streamed import gap_sums
from .filled_cells import FeatureSpread, filled_warnings, fills_of, unknown_from_sums
from .new_rows import NewRows

_INTERVAL_COMPONENTS = 250


class Mixture(NamedTuple):
    """The posterior for a run of rows: a mixture of Student's t, or of normals where ``freedom`` is None.

    ``centres`` and ``variances`` of the regression function have a column for each component, and ``noise``
    holds the variance that a new observation adds. ``own_parameters`` are the family's, a component a row.
    """

    span: slice
    weights: Array
    centres: Array
    variances: Array
    noise: Array
    freedom: Array | None = None
    own_parameters: Array = np.empty((0, 0))

    @property
    def deviations(self) -> Array:
        return self.centres - (self.centres @ self.weights)[:, None]

    @property
    def forecast(self) -> Forecast:
        """For a latent response, whose fixed effects are among b, and whose components are its draws."""
        return Forecast(self.centres, self.variances, self.noise, self.own_parameters)

    def quantiles(self, probability: float) -> Array:
        """Of a new observation, about its mean."""
        from scipy.optimize import elementwise  # slow to import

        few, deviations = slice(None, None, -(-self.weights.size // _INTERVAL_COMPONENTS)), self.deviations
        weights = self.weights[few] / self.weights[few].sum()
        # A few components give the shape; all of them give the spread.
        centres = deviations[:, few] - (deviations[:, few] @ weights)[:, None]
        spread, wanted = centres**2 @ weights, deviations**2 @ self.weights
        centres *= np.sqrt(np.divide(wanted, spread, out=np.ones_like(spread), where=spread > 0))[:, None]
        freedom = 1e12 if self.freedom is None else self.freedom[few]
        scales = np.sqrt((self.variances[:, few] + self.noise[:, few]) * (1 - 2 / freedom))
        unit = np.median(scales, axis=1, keepdims=True)
        centres, scales = centres / unit, scales / unit

        def excess(point: Array, row: Array) -> Array:
            z = (point[:, None] - centres[row]) / scales[row]
            below = special.ndtr(z) if self.freedom is None else special.stdtr(freedom, z)
            return below @ weights - probability

        own = centres + scales * special.stdtrit(freedom, probability)
        bracket, rows = (own.min(axis=1) - 0.01, own.max(axis=1) + 0.01), np.arange(len(own))
        found: Any = elementwise.find_root(excess, bracket, args=(rows,), tolerances={"xatol": 1e-7})
        return found.x * unit[:, 0]


class Prediction:
    """Predictions for some rows. Spreads are computed when they are first asked for.

    Attributes:
        mean: the posterior mean of each row.
        notes: caveats, such as group levels that were not in the training data.
        warnings: faults to act on, such as rows whose features are mostly missing.
    """

    def __init__(
        self,
        rows: NewRows,
        effects: Array,
        errors: Array,
        mixtures: Callable[[], Iterator[Mixture]],
        spread: FeatureSpread | None,
        draws: Callable[[], Array],
    ) -> None:
        self.mean, self.notes, self.warnings = rows.predict(effects), tuple(rows.notes), tuple(rows.warnings)
        self._rows, self._errors, self._known_mixtures = rows, errors, mixtures
        self._unknown, found = np.zeros(rows.count), rows.unknown
        if rows.filled is not None and rows.filled.nnz:
            fills = fills_of(spread, draws()[:, : rows.X.shape[1]])
            found = unknown_from_sums(gap_sums(rows.filled, rows.X, fills), fills[0], spread)
        if found is not None:
            self._unknown, share = found
            self.warnings += tuple(filled_warnings(share, rows.ids, counted=spread is not None))

    def _mixtures(self) -> Iterator[Mixture]:
        for mixture in self._known_mixtures():
            yield mixture._replace(variances=mixture.variances + self._unknown[mixture.span, None])

    @cached_property
    def sd(self) -> Array:
        """The posterior standard deviation of the regression function, without the noise."""
        variance = np.empty(self.mean.size)
        for mixture in self._mixtures():
            variance[mixture.span] = (mixture.deviations**2 + mixture.variances) @ mixture.weights
        return np.sqrt(variance)

    @cached_property
    def mc_error(self) -> Array:
        """The Monte Carlo error of ``mean``. It says nothing of an approximate sampler's bias."""
        error = np.empty(self.mean.size)
        for span, products in self._rows.products(self._errors):
            error[span] = np.linalg.norm(products, axis=1)
        return error

    def interval(self, probability: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper ends between which a new observation falls with this ``probability``.

        Its noise follows its weight, or else the median weight of training. For a yes-or-no target, they
        bound the probability of the second class.
        """
        probability = require_probability(probability)
        lower, upper = self.mean.copy(), self.mean.copy()
        for mixture in self._mixtures():
            lower[mixture.span] += mixture.quantiles((1 - probability) / 2)
            upper[mixture.span] += mixture.quantiles((1 + probability) / 2)
        return lower, upper

    def __repr__(self) -> str:
        return f"Prediction of {self.mean.size:,} row(s), with mean, sd, mc_error and interval()"


def require_probability(probability: Any) -> float:
    if not (isinstance(probability, Real) and 0 < float(probability) < 1):
        raise ValueError(f"The probability must lie between 0 and 1, such as 0.95, not {probability!r}.")
    return float(probability)
