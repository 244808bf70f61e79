"""What a run knows of the effects b, which is all that prediction needs."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np

from ..moves.fixed_effects import FixedEffects
from ..numerics.arrays import Array, listed
from .filled_cells import FeatureMoments
from .hidden_values import BoundedPrediction
from .new_rows import NewRows
from .prediction import Mixture, Prediction
from .probabilities import Probabilities
from .row_draws import RowDraws

_PREDICTIONS = {"values": Prediction, "hidden values": BoundedPrediction, "classes": Probabilities}


class Draws(NamedTuple):
    """Rows of b, and the model's parameters in each."""

    effects: Array
    parameters: Array


@dataclass(eq=False)
class Posterior:
    """The posterior of the effects b.

    Attributes:
        fixed: how the fixed effects follow from b.
        unit: ``errors`` and the draws are stored in single precision, as multiples of this.
        means: each estimate of E[b] by name, with the run's own first.
        errors: for each estimate, replicates of its Monte Carlo error (see ``Batches.replicates``).
        moments: those of the features. They are None in runs of format version 1.
    """

    fixed: FixedEffects
    unit: float
    means: dict[str, Array]
    errors: dict[str, Array]
    moments: FeatureMoments | None
    _draws: Draws | Callable[[], Draws]

    @property
    def draws(self) -> Draws:
        if callable(draws := self._draws):
            draws = self._draws = draws()
        return draws

    @property
    def mean(self) -> Array:
        """The run's own estimate of E[b]."""
        return next(iter(self.means.values()))

    def estimate(self, name: str | None = None) -> tuple[Array, Array]:
        """The mean of b, and the replicates of its error."""
        name = self.estimate_name(name)
        return self.means[name], self.unit * self.errors[name].astype(float)

    def estimate_name(self, name: str | None) -> str:
        """``name`` if the run has that estimate, or that of its own for None."""
        name = next(iter(self.means)) if name is None else name
        if name not in self.means:
            raise ValueError(f"This run has no estimate {name!r}. Choose from {listed(self.means)}.")
        return name

    def predict(self, rows: NewRows, estimate: str | None) -> Prediction:
        mean, errors = self.estimate(estimate)
        kind = _PREDICTIONS[rows.specification.family.predicts]
        sampled = RowDraws(rows, self.unit, self._completed)
        return kind(
            rows, mean, errors, partial(self._mixtures, rows), self.moments, self._effect_draws, sampled
        )

    def _completed(self) -> Draws:
        return self.draws

    def _mixtures(self, rows: NewRows) -> Iterator[Mixture]:
        effects, parameters = self.draws
        weights, noise = np.full(len(effects), 1 / len(effects)), 1 / parameters[:, 0]
        variances, noises = rows.unseen_variances(parameters), rows.noise_variances(parameters)
        for span, products in rows.products(effects):
            own = rows.fixed_variance[span, None] * noise + rows.unseen[span] @ variances
            mixture = Mixture(span, weights, self.unit * products, own, rows.noise[span] @ noises)
            yield mixture._replace(own_parameters=parameters[:, rows.specification.own_places])

    def _effect_draws(self) -> Array:
        return self.unit * self.draws.effects.astype(float)

    def to_tree(self) -> dict[str, Any]:
        parts = {"fixed": self.fixed._asdict(), "draws": self.draws._asdict(), "spread": self.moments}
        return {"unit": self.unit, "means": self.means, "errors": self.errors, **parts}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> Self:
        fixed, draws = FixedEffects(**tree["fixed"]), Draws(**tree["draws"])
        moments = tree["spread"] and FeatureMoments(*tree["spread"])
        return cls(fixed, tree["unit"], tree["means"], tree["errors"], moments, draws)

    def __reduce__(self) -> tuple[Any, ...]:
        """Complete the draws before pickling, since the function that completes them cannot be pickled."""
        return type(self).from_tree, (self.to_tree(),)
