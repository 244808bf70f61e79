"""Tables of predictions, the same for the commands and the page."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ...data import Dataset
from ...data.dataset.stages import describing_columns, predictable_part
from ...engine import Run
from ...engine.results.hidden_values import BoundedPrediction
from ...engine.results.prediction import Prediction
from ...engine.results.probabilities import Probabilities
from ...engine.results.run import results_of
from ..runs.fitted import Fit, fixed_levels
from ..runs.targets import observed_cells


class NewPredictions(NamedTuple):
    """The table for a file of new rows, and what the user should know of it."""

    table: pd.DataFrame
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def predictions_table(prediction: Prediction, data: Dataset) -> pd.DataFrame:
    """The mean, sd and a 95% interval in the `prediction` of each row of `data`, after any ID."""
    lower, upper = prediction.interval(0.95)
    table = pd.DataFrame({"mean": prediction.mean, "sd": prediction.sd, "lower": lower, "upper": upper})
    if isinstance(prediction, Probabilities) and prediction.is_expected_class:
        table = table.join(prediction.probabilities.add_prefix("p_"))
    if data.ids is not None:
        table.insert(0, "id", data.ids)
    return table


def with_context(table: pd.DataFrame, run: Run, data: Dataset, numbers: Any = None) -> pd.DataFrame:
    """Add columns to a `table` of the rows of `data`: what its figures mean, and how to find each row.

    `numbers` are the row numbers to report. By default they are those in the file that holds the target.
    """
    family = results_of(run).specification.family
    added: dict[str, Any] = {"sd_of": "expected value", "interval_of": "new observation"}
    if family.predicts == "classes":
        added = dict.fromkeys(added, family.mean_is)
    if family.classes and family.mean_is == "probability":
        added["probability_of"] = family.classes[1]
    if (numbers := data.row_names.numbers if numbers is None else numbers) is not None:
        added["row"] = pd.Series(numbers, dtype="Int64").mask(numbers < 0)
    for name, column in describing_columns(data).items():
        if name == "id" and "id" in table and np.array_equal(column, table["id"]):
            continue
        while name in ("id", *table, *added):
            name += "_in_data"
        added[name] = pd.Series(column).convert_dtypes() if column.dtype.kind == "f" else column
    return pd.concat([table, pd.DataFrame(added, table.index)], axis=1)


def residuals_table(residuals: pd.DataFrame, run: Run, data: Dataset) -> pd.DataFrame:
    """The `residuals` of `Run.residuals`, with the columns that join them to their file."""
    table = residuals if data.ids is None else pd.concat([pd.DataFrame({"id": data.ids}), residuals], axis=1)
    return with_context(table, run, data).drop(columns=["sd_of", "interval_of"])


def out_of_fold_table(predictions: pd.DataFrame, data: Dataset) -> pd.DataFrame:
    """The `predictions` of a cross-validation of `data`, with each row's number in its file."""
    places, numbers = predictions["row"].to_numpy(), data.row_names.numbers
    return predictions.assign(row=places + 1 if numbers is None else numbers[places])


def stacked(by_trait: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables of several traits, one below another, with a column that names the trait."""
    tables = [table.rename(columns={"trait": "trait_in_data"}) for table in by_trait.values()]
    return pd.concat(tables, keys=[*by_trait], names=["trait", None]).reset_index(0).reset_index(drop=True)


def predict_new(run: Run, rows: Dataset, terms: list[str] | None = None) -> NewPredictions:
    """Predict `rows`, which were read with the run's recipe, from the given `terms` or from all.

    A row that cannot be predicted stays in the table, with NaN.
    """
    runs = {name: run.trait(name) for name in run.traits}
    # The traits share their fixed factors, so the first speaks for all.
    part, kept, refusals = predictable_part(rows, fixed_levels(next(iter(runs.values()), run)))
    found = run.predict(part, terms=terms)

    def table_of(own: Run, prediction: Prediction) -> pd.DataFrame:
        table = predictions_table(prediction, part).drop(columns="id", errors="ignore")
        table = table.set_axis(kept).reindex(range(rows.rows))
        if rows.ids is not None:
            table.insert(0, "id", rows.ids)
        return with_context(table, own, rows, np.arange(1, rows.rows + 1))

    if not runs:
        return NewPredictions(table_of(run, found), found.notes, (*refusals, *found.warnings))
    table = stacked({name: table_of(own, found.trait(name)) for name, own in runs.items()})
    notes = dict.fromkeys(note for name in runs for note in found.trait(name).notes)
    warnings = dict.fromkeys(warning for name in runs for warning in found.trait(name).warnings)
    return NewPredictions(table, (*notes,), (*refusals, *warnings))


def all_predictions(fit: Fit) -> pd.DataFrame:
    """Every row that the fit knows of, with what was observed. Those with no target come first."""
    if fit.by_trait:
        return stacked({name: all_predictions(own) for name, own in fit.by_trait.items()})
    tables = []
    for use, rows in {"no target": fit.train.unlabelled, "held out": fit.test, "fitted": fit.train}.items():
        if rows is not None:
            table = predictions_table(prediction := fit.run.predict(rows), rows)
            if use == "fitted" and isinstance(prediction, BoundedPrediction) and rows.bounds is not None:
                table = table.join(prediction.hidden_values(rows.bounds).add_prefix("hidden_"))
            table = table.assign(observed=np.nan if rows.y is None else observed_cells(rows), use=use)
            tables.append(with_context(table, fit.run, rows))
    table = pd.concat(tables, ignore_index=True)
    # Where the data have no IDs, only the rows with no target were numbered. Now all of them are.
    if fit.train.ids is None and {"id", "row"} <= {*table}:
        table["id"] = table["row"]
    return table
