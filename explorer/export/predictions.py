"""Tables of predictions, the same for the commands and the page."""

from itertools import chain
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
    """The `table` of the rows of `data`, with columns that say what it holds and join it to their file.

    `numbers` are the rows' own in that file. By default they are those in the file of the target.
    """
    family = results_of(run).specification.family
    added: dict[str, Any] = {"sd_of": "expected value", "interval_of": "new observation"}
    if family.classes:
        added = dict.fromkeys(added, family.mean_is)
        added |= {"probability_of": family.classes[1]} if family.mean_is == "probability" else {}
    if (numbers := data.row_names.numbers if numbers is None else numbers) is not None:
        added["row"] = pd.Series(numbers, dtype="Int64").mask(numbers < 0)
    for name, column in describing_columns(data).items():
        if name == "id" and "id" in table and np.array_equal(column, table["id"]):
            continue
        while name in ("id", *table, *added):
            name += "_in_data"
        added[name] = pd.Series(column).convert_dtypes() if column.dtype.kind == "f" else column
    return pd.concat([table, pd.DataFrame(added, table.index)], axis=1)


def stacked(by_trait: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The tables of several traits, one below another, with a column that names the trait."""
    tables = [table.rename(columns={"trait": "trait_in_data"}) for table in by_trait.values()]
    return pd.concat(tables, keys=[*by_trait], names=["trait", None]).reset_index(0).reset_index(drop=True)


def predict_new(run: Run, rows: Dataset, terms: list[str] | None = None) -> NewPredictions:
    """Predict `rows` of the run's recipe, from all `terms` or some. One that cannot be keeps its line."""
    if run.traits:
        tables, *remarks = zip(
            *(predict_new(run.trait(name), rows, terms) for name in run.traits), strict=True
        )
        notes, warnings = (tuple(dict.fromkeys(chain(*each))) for each in remarks)
        return NewPredictions(stacked(dict(zip(run.traits, tables, strict=True))), notes, warnings)
    part, kept, refusals = predictable_part(rows, fixed_levels(run))
    prediction = run.predict(part, terms=terms)
    table = predictions_table(prediction, part).drop(columns="id", errors="ignore")
    table = table.set_axis(kept).reindex(range(rows.rows))
    if rows.ids is not None:
        table.insert(0, "id", rows.ids)
    table = with_context(table, run, rows, np.arange(1, rows.rows + 1))
    return NewPredictions(table, prediction.notes, (*refusals, *prediction.warnings))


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
    if fit.train.ids is None and {"id", "row"} <= {*table}:  # Numbers stand in for IDs in all rows, or none.
        table["id"] = table["row"]
    return table
