"""From the arguments of ``Run.predict`` to a Prediction, or to those of several traits."""

from typing import Any

import numpy as np
import pandas as pd

from ..checks.wording import count_of, distinct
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
        notes, warnings: as in a Prediction.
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
    wanted: list[str],
    recipe: dict[str, Any] | None,
    terms: Any,
    estimate: Any,
    traits: Any = None,
    **given: Any,
) -> Predictions:
    """Predict the ``wanted`` traits. A prediction from some ``terms`` makes no use of the rows' traits."""
    names, alone, source = [*by_trait], [*by_trait.values()], given["X"]
    if terms is None:  # A table is read once, for all the traits.
        given = unpacked(given, alone[0].specification, recipe, None)
    values = _observed(names, traits, given["X"], source)
    conditions = terms is None and values is not None and not np.isnan(values).all()

    # Conditioning needs the residual of each observed trait, and so a prediction of every trait.
    needed = names if conditions else wanted
    found = [
        _without_unknown(predict(by_trait[name], recipe, terms, estimate, **given), name) for name in needed
    ]
    rows, places = found[0]._rows, [needed.index(name) for name in wanted]
    if values is not None and len(values) != rows.count:
        raise ValueError(f"traits has {count_of(len(values), 'row')}, but X has {rows.count:,}.")
    changes = Update.none(np.column_stack([each.mean for each in found]))
    if values is not None and conditions:
        keys = row_keys(values, rows.W, map(rows.columns, alone[0].specification.blocks))
        are_fitted = np.isin(keys, vars(whole.specification.family)["keys"])
        changes = update(whole, alone, found, values, are_fitted, places)

    predictions: dict[str, Prediction] = {}
    for name, k in zip(wanted, places, strict=True):
        predictions[name] = prediction = TraitPrediction(found[k], changes, k)
        if count := changes.applies[:, k].sum():
            prediction.notes += (
                f"In {count_of(count, 'row')}, the prediction of {name!r} also uses the row's other traits.",
            )
    return Predictions(predictions)


def _without_unknown(prediction: Prediction, trait: str) -> Prediction:
    rows = prediction._rows
    if lacking := np.flatnonzero(~rows.specification.fixed.can_predict(rows.W)).tolist():
        prediction.mean[lacking] = np.nan
        prediction.warnings += (
            f"{trait!r} is not predicted in {count_of(len(lacking), 'row')}, because it was never observed "
            f"at the same levels of the fixed factors: {distinct(rows.ids[lacking])}.",
        )
    return prediction


def _observed(names: list[str], traits: Any, prepared: Any, source: Any) -> Array | None:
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
    return trait_values(table).reindex(columns=names).to_numpy()
