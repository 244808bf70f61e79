"""Predictions for new rows, with their uncertainty."""

from collections.abc import Callable, Iterator
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ..checks.wording import count_of
from ..model.responses import Forecast
from ..numerics.arrays import Array
from .filled_cells import FeatureMoments, filled_warnings, unknown_of
from .new_rows import NewRows
from .quantiles import mixture_quantiles
from .row_draws import SHAPE_COMPONENTS, RowDraws


class Mixture(NamedTuple):
    """The posterior for a batch of rows: a mixture of Student's t, or of normals where ``freedom`` is None.

    ``means`` and ``variances`` of the regression function have a column for each component, and ``noise``
    holds the variance that a new observation adds. ``own_parameters`` are the family's, a component a row.
    """

    span: slice
    weights: Array
    means: Array
    variances: Array
    noise: Array
    freedom: Array | None = None
    own_parameters: Array = np.empty((0, 0))

    @property
    def deviations(self) -> Array:
        return self.means - (self.means @ self.weights)[:, None]

    @property
    def forecast(self) -> Forecast:
        """For a latent response, whose fixed effects are among b, and whose components are its draws."""
        return Forecast(self.means, self.variances, self.noise, self.own_parameters)

    def quantiles(self, probabilities: Array) -> Array:
        """The quantiles of a new observation, measured from its mean."""
        few = slice(None, None, -(-self.weights.size // SHAPE_COMPONENTS))
        weights, of_means = self.weights[few] / self.weights[few].sum(), self.deviations**2 @ self.weights
        variances = self.variances[:, few] + self.noise[:, few]
        freedom = None if self.freedom is None else self.freedom[few]
        return mixture_quantiles(self.means[:, few], variances, weights, of_means, probabilities, freedom)


class Prediction:
    """Predictions for some rows. SDs and intervals are computed when you first ask for them.

    Attributes:
        mean: the posterior mean of each row.
        far: whether each row lies far outside the training data. Only a run's predictions check this.
        notes: things to know, such as that some group levels were not in the training data.
        warnings: problems to act on, such as rows whose features are mostly missing.
    """

    def __init__(
        self,
        rows: NewRows,
        effects: Array,
        errors: Array,
        mixtures: Callable[[], Iterator[Mixture]],
        moments: FeatureMoments | None,
        draws: Callable[[], Array],
        sampled: RowDraws | None = None,
    ) -> None:
        self.mean, self.notes, self.warnings = rows.predict(effects), tuple(rows.notes), tuple(rows.warnings)
        self._rows, self._errors, self._known_mixtures = rows, errors, mixtures
        self._sampled, self.far = sampled, np.zeros(rows.count, bool)
        self._unknown, share = unknown_of(rows, moments, draws)
        self.warnings += tuple(filled_warnings(share, rows.ids, counted=moments is not None))

    def _mixtures(self) -> Iterator[Mixture]:
        for mixture in self._known_mixtures():
            yield mixture._replace(variances=mixture.variances + self._unknown[mixture.span, None])

    @cached_property
    def sd(self) -> Array:
        """The posterior standard deviation of the regression function, without the noise."""
        if self._sampled:
            return np.sqrt(self._sampled.variance() + self._unknown)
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

        The noise of a row depends on its weight, which by default is the median weight in training. For a
        binary response, the interval is for the probability of the second class.
        """
        tails = 0.5 + np.array([-0.5, 0.5]) * require_probability(probability)
        if self._sampled:
            ends = self._sampled.quantiles(tails, self._unknown)
        else:
            ends = np.hstack([np.empty((2, 0)), *(mixture.quantiles(tails) for mixture in self._mixtures())])
        return self.mean + ends[0], self.mean + ends[1]

    def draws(self, noise: bool = False) -> Array:
        """Return draws of all rows' predictions together, as (draws, rows).

        These are draws of the expected value, or of the probability for a binary response. Within a draw, the
        rows keep their posterior correlations, so you can add or subtract them and get the right uncertainty.
        Every call returns the same draws.

        Args:
            noise: whether to draw new observations instead, which needs a numeric target.
        """
        family = self._rows.specification.family
        if self._sampled is None:
            raise ValueError("An exact posterior has no draws. Sample the problem, and predict from the run.")
        if noise and family.classes:
            raise ValueError(f"New observations cannot be drawn for {family.description}. Leave noise= out.")
        draws = self._sampled.joint(self._unknown, noise)
        for mixture in self._mixtures() if family.classes else ():
            drawn = mixture.forecast._replace(means=draws[:, mixture.span].T, variances=np.zeros(1))
            draws[:, mixture.span] = family.expected(drawn).T
        return draws

    def __repr__(self) -> str:
        return (
            f"Prediction of {count_of(self.mean.size, 'row')}, with mean, sd, mc_error, interval() and "
            "draws()"
        )


def require_probability(probability: Any) -> float:
    if not (isinstance(probability, Real) and 0 < float(probability) < 1):
        raise ValueError(f"The probability must lie between 0 and 1, such as 0.95, not {probability!r}.")
    return float(probability)
