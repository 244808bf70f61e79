"""How close predictions come to their targets."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from ..model.responses import Family, Forecast, Observed
from ..numerics.arrays import Array
from .prediction import Prediction


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


class Outcomes(NamedTuple):
    """Predictions beside what was observed, a row at a time, so that those of several fits can be pooled.

    Attributes:
        mean: each row's prediction.
        row_scores: each row's part in the scores that need more than its mean.
    """

    family: Family
    mean: Array
    observed: Observed
    row_scores: dict[str, Array]

    @classmethod
    def of(cls, prediction: Prediction, data: Any) -> Self:
        """The outcomes of a ``prediction`` of the Dataset ``data``."""
        family = prediction._rows.specification.family
        mixtures = prediction._mixtures() if family.is_latent else ()
        forecasts = ((mixture.span, mixture.forecast) for mixture in mixtures)
        return cls._from_forecasts(family, prediction.mean, Observed.in_data(data), forecasts)

    @classmethod
    def guessed(cls, family: Family, train: Any, test: Any) -> Self:
        """The outcomes of a model without any terms that is fitted to ``train`` and predicts ``test``."""
        known, observed = Observed.in_data(train), Observed.in_data(test)
        forecast = family.baseline(known.take(known.weights > 0))
        mean = np.full(len(observed.y), family.expected(forecast)[0, 0])
        noise = forecast.noise / np.where(observed.weights > 0, observed.weights, 1)[:, None]
        return cls._from_forecasts(family, mean, observed, [(slice(None), forecast._replace(noise=noise))])

    @classmethod
    def _from_forecasts(
        cls, family: Family, mean: Array, observed: Observed, forecasts: Iterable[tuple[slice, Forecast]]
    ) -> Self:
        parts = [family.row_scores(forecast, observed.take(span)) for span, forecast in forecasts]
        return cls(family, mean, observed, _joined(parts))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of all the ``parts``, one after another."""
        observed = Observed(*map(np.concatenate, zip(*(part.observed for part in parts), strict=True)))
        mean = np.concatenate([part.mean for part in parts])
        return cls(parts[0].family, mean, observed, _joined([part.row_scores for part in parts]))

    @property
    def scores(self) -> dict[str, float]:
        """The scores that suit the response. One that is not defined for these rows is NaN."""
        rows, weights = self._counted, self.observed.weights
        return self.family.scores(self.mean[rows], self.observed.take(rows)) | {
            name: float(np.average(values[rows], weights=weights[rows]))
            for name, values in self.row_scores.items()
        }

    @property
    def errors(self) -> dict[str, float]:
        """RMSE, MAE and Pearson's correlation, which every family has."""
        return self.family.errors(self.mean[self._counted], self.observed.take(self._counted))

    @property
    def _counted(self) -> Array:
        if not (rows := self.observed.weights > 0).any():
            raise ValueError("Every held-out row has the weight zero, so there is nothing to score.")
        return rows


def _joined(parts: list[dict[str, Array]]) -> dict[str, Array]:
    return {name: np.concatenate([part[name] for part in parts]) for name in (parts[0] if parts else ())}
