"""What a run keeps of its response: how the target follows from the linear predictor η, and is scored."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np

from ...numerics.arrays import Array


class Observed(NamedTuple):
    """The targets of some rows, as a Dataset holds them.

    Attributes:
        y: the value, the number of the class, or the proportion of successes.
        weights: how much each row counts in a score: its weight, or its trials.
        bounds: the lower and upper end of each value. They are equal unless it is censored.
    """

    y: Array
    weights: Array
    bounds: Array

    @classmethod
    def of(cls, y: Any, weights: Any = None, bounds: Any = None) -> Self:
        y = np.asarray(y, float)
        weights = np.ones(len(y)) if weights is None else np.nan_to_num(np.asarray(weights, float))
        return cls(y, weights, np.stack([y, y], axis=-1) if bounds is None else bounds)

    @classmethod
    def in_data(cls, data: Any) -> Self:
        """Those of a Dataset. Simulated data are judged by their noise-free truth."""
        weights = data.weights if data.trials is None else data.trials
        return cls.of(data.y if data.truth is None else data.truth, weights, data.bounds)

    def take(self, rows: Any) -> Self:
        return type(self)(*(each[rows] for each in self))


class Forecast(NamedTuple):
    """The posterior of η, as a mixture of normals with equal weights. Its arrays are (rows, draws).

    Attributes:
        means, variances: of η.
        noise: the variance that a new observation adds.
        parameters: the response's own parameters, such as thresholds, with a row for each draw.
    """

    means: Array
    variances: Array
    noise: Array
    parameters: Array

    @classmethod
    def certain(cls, centre: float, noise: float = 1.0, parameters: Any = ()) -> Self:
        """A forecast in which η has the same known value in every row."""
        return cls(np.full((1, 1), centre), np.zeros((1, 1)), np.full((1, 1), noise), np.array([parameters]))


@dataclass(frozen=True)
class Family:
    """The defaults are those of a target that is η plus noise. Its fields are saved with a run, as JSON.

    Attributes:
        classes: the labels of a target that is not a number, in their order.
    """

    #: Its name in ``Problem(response=)`` and in saved runs.
    kind: ClassVar[str]
    #: What messages call it.
    description: ClassVar[str]
    #: What the scale of η is called, if it is not the target's own. The noise then has the variance 1.
    scale: ClassVar[str] = ""
    #: Whether each chain draws a latent target of its own.
    is_latent: ClassVar[bool] = False
    #: What a prediction is of: a value, a value that may be hidden behind a bound, or the chances of classes.
    predicts: ClassVar[Literal["values", "hidden values", "classes"]] = "values"
    #: What the mean of a prediction is.
    mean_is: ClassVar[str] = "expected value"
    #: The score by which fits are compared, and what a reader must be told of the RMSE.
    main_score: ClassVar[str] = "rmse"
    rmse_note: ClassVar[str] = ""
    #: The kind of its own parameters in a summary. Their traces are called "<kind>_<name>".
    parameter_kind: ClassVar[str] = ""
    #: Whether those lie on the scale of η and take the place of the intercept, which is then reported as 0.
    replaces_intercept: ClassVar[bool] = False

    classes: list[Any] | None = None

    @property
    def parameter_names(self) -> list[str]:
        """Those of its own parameters, such as thresholds."""
        return []

    @property
    def trace_names(self) -> list[str]:
        return [f"{self.parameter_kind}_{name}" for name in self.parameter_names]

    @property
    def mean_in_words(self) -> str:
        """What the mean of a prediction is, if it is not simply the target's expected value."""
        return ""

    def in_words(self, target: str, terms: str, noise: str) -> str:
        """The model as a sentence, given the target's name and the words for its terms and its noise."""
        return f"{target} is the sum of {terms}; and {noise}."

    def expected(self, forecast: Forecast) -> Array:
        """The mean of the target, for each row and draw."""
        return forecast.means

    def probabilities(self, forecast: Forecast) -> Array:
        """The probability of each of the ``classes``, one a column, averaged over the draws."""
        raise NotImplementedError

    def baseline(self, observed: Observed) -> Forecast:
        """The forecast of a model without any terms, which a fit should beat. Its noise is for weight 1."""
        return Forecast.certain(float(np.average(observed.y, weights=observed.weights)))

    def scores(self, mean: Array, observed: Observed) -> dict[str, float]:
        """The scores that need only each row's predicted ``mean``. One that is not defined is NaN."""
        return self.errors(mean, observed)

    def errors(self, mean: Array, observed: Observed) -> dict[str, float]:
        """RMSE, MAE and Pearson's correlation, which studies and races report for any response."""
        target, weights, pearson = observed.y, observed.weights, math.nan
        if np.ptp(mean) > 0 and np.ptp(target) > 0:
            covariance = np.cov(mean, target, aweights=weights, ddof=0)
            pearson = float(covariance[0, 1] / np.sqrt(covariance[0, 0]) / np.sqrt(covariance[1, 1]))
        return rmse_and_mae(mean - target, weights) | {"pearson": pearson}

    def row_scores(self, forecast: Forecast, observed: Observed) -> dict[str, Array]:
        """For a latent response, the scores that need the whole forecast. Each is a mean over the rows."""
        return {}


def rmse_and_mae(errors: Array, weights: Array) -> dict[str, float]:
    return {
        "rmse": math.sqrt(np.average(errors**2, weights=weights)),
        "mae": float(np.average(abs(errors), weights=weights)),
    }
