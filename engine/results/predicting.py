"""From the arguments of ``Run.predict`` to a Prediction, or to those of several traits."""

from typing import Any

import numpy as np
import pandas as pd

from ..model.coding import as_frame
from ..model.inputs import is_dataset
from ..model.joint import row_keys
from ..model.trait_values import trait_values
from ..numerics.arrays import Array, listed
from .chosen_terms import Chosen
from .far_rows import far_rows
from .new_rows import NewRows
from .other_traits import TraitPrediction, Update, update
from .plain_tables import unpacked
from .prediction import Prediction
from .results import Results
from .streamed import multiplied_out


def predict(
    results: Results, recipe: dict[str, Any] | None, terms: Any = None, estimate: Any = None, **given: Any
) -> Prediction:
    """For a single target. The last arguments are those of ``Run.predict``."""
    specification, posterior = results.specification, results.drawn
    chosen = None if terms is None else Chosen.of(results, terms)
    given = unpacked(given, specification, recipe, chosen)
    rows = NewRows(specification, posterior.fixed, recipe, chosen, **given)
    far, warnings = far_rows(rows, results)
    if rows.streamed:
        posterior, estimate = multiplied_out(posterior, rows, estimate), None
    prediction = posterior.predict(rows, estimate)
    prediction.far, prediction.warnings = far, (*prediction.warnings, *warnings)
    return prediction


class Predictions:
    """Predictions of several traits. Each array has a row for each row, and a column for each trait.

    Each trait is predicted from the row's other traits too, where it has any, and never from its own value.

    Attributes:
        traits: their names.
        mean: the posterior means.
        notes, warnings: caveats, and faults to act on.
    """

    def __init__(self, by_trait: dict[str, Prediction]) -> None:
        self._by_trait, self.traits = by_trait, [*by_trait]
        self.mean = self._stacked("mean")
        self.notes = tuple(dict.fromkeys(note for each in by_trait.values() for note in each.notes))
        self.warnings = tuple(dict.fromkeys(text for each in by_trait.values() for text in each.warnings))

    def trait(self, name: str) -> Prediction:
        """Return the Prediction of one trait."""
        if name not in self._by_trait:
            raise ValueError(f"There is no trait {name!r}. Choose from {listed(self.traits, 20)}.")
        return self._by_trait[name]

    @property
    def sd(self) -> Array:
        """The posterior standard deviations of the expected values, without the noise."""
        return self._stacked("sd")

    def interval(self, probability: float = 0.95) -> tuple[Array, Array]:
        """Return the lower and upper ends between which a new observation falls with this ``probability``."""
        ends = np.stack([each.interval(probability) for each in self._by_trait.values()], axis=-1)
        return ends[0], ends[1]

    def _stacked(self, name: str) -> Array:
        return np.column_stack([getattr(each, name) for each in self._by_trait.values()])

    def __repr__(self) -> str:
        return f"Predictions of {listed(self.traits, 20)}, with mean, sd, interval() and trait()"


def predict_traits(
    whole: Results,
    by_trait: dict[str, Results],
    recipe: dict[str, Any] | None,
    terms: Any,
    estimate: Any,
    traits: Any = None,
    **given: Any,
) -> Predictions:
    """The same for several traits. A prediction from some terms alone makes no use of the rows' traits."""
    alone, source = [*by_trait.values()], given["X"]
    if terms is None:  # A table is read once, for all the traits.
        given = unpacked(given, alone[0].specification, recipe, None)
    found = [
        _without_unknown(predict(own, recipe, terms, estimate, **given), name)
        for name, own in by_trait.items()
    ]
    values = _observed([*by_trait], traits, given["X"], source, len(found[0].mean))
    if terms is not None or values is None:
        means = np.column_stack([each.mean for each in found])
        changes = Update(np.zeros(means.shape, bool), means, 0 * means, 0 * means)
    else:
        rows = found[0]._rows
        keys = row_keys(values, rows.W, map(rows.columns, alone[0].specification.blocks))
        changes = update(whole, alone, found, values, np.isin(keys, vars(whole.specification.family)["keys"]))
    predictions = {name: TraitPrediction(found[k], changes, k) for k, name in enumerate(by_trait)}
    for (name, each), count in zip(predictions.items(), changes.applies.sum(axis=0), strict=True):
        if count:
            each.notes += (f"In {count:,} of the rows, the other traits sharpen the prediction of {name!r}.",)
    return Predictions({**predictions})


def _without_unknown(prediction: Prediction, trait: str) -> Prediction:
    rows = prediction._rows
    if lacking := np.flatnonzero(~rows.specification.fixed.can_predict(rows.W)).tolist():
        prediction.mean[lacking] = np.nan
        prediction.warnings += (
            f"{trait!r} is not predicted in {len(lacking):,} of the rows, since no training row with that "
            f"trait has their labels of the fixed factors: {listed(rows.ids[lacking].tolist())}.",
        )
    return prediction


def _observed(names: list[str], traits: Any, prepared: Any, source: Any, count: int) -> Array | None:
    """The rows' values of each trait, from the argument, a Dataset, or the columns of a plain table."""
    if traits is not None:
        table = as_frame(traits)
        if not isinstance(table, pd.DataFrame | dict) and np.shape(table)[1:] == (len(names),):
            table = pd.DataFrame(table, columns=pd.Index(names))
        if not isinstance(table, pd.DataFrame | dict) or not {*map(str, table)} <= {*names}:
            raise ValueError(f"traits must be a table whose columns are among {listed(names, 20)}.")
    elif is_dataset(prepared):
        table = prepared.traits
    else:
        table = as_frame(source)
        table = table.loc[:, table.columns.map(str).isin(names)] if isinstance(table, pd.DataFrame) else None
    if table is None or not len([*table]):
        return None
    values = trait_values(table).reindex(columns=names).to_numpy()
    if len(values) != count:
        raise ValueError(f"traits has {len(values):,} rows, and there are {count:,} to predict.")
    return values
