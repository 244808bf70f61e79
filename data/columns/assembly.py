"""The joined rows as a Dataset: whose records they are, and which of them are fitted."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..dataset.container import Dataset, with_unlabelled
from ..dataset.folds import number_individuals
from ..dataset.formula.variables import with_first
from ..dataset.origin import Origin
from ..dataset.preparation import RawFeatures
from ..dataset.recipe import Recipe
from ..dataset.stages import prepare_training, with_origin, with_row_names
from ..dataset.wording import counted, listed, quoted
from ..readers.text import cells
from .covariates import Covariates
from .ids import marks_individuals
from .roles import Roles
from .row_places import target_places

_NO_TARGET: dict[str, Any] = dict.fromkeys(("y", "trials", "bounds"))


def assemble(
    roles: Roles,
    raw: RawFeatures | None,
    covariates: Covariates,
    recipe: Recipe,
    ids: np.ndarray | None,
    standardize: bool = False,
    has_blocks: bool = False,
) -> Dataset:
    """The joined rows, with their features still to be prepared."""
    main = roles.main
    if raw and len(roles.rows) > main.rows:
        raw = raw.take(roles.rows)
    if not (raw or covariates.fixed or covariates.groups or has_blocks):
        raise ValueError(f"{main.name} has no column left to predict from. {main.column_list()}")
    data = Dataset(
        raw.values if raw else None,
        feature_names=recipe.features,
        fixed=_fixed_table(covariates.fixed, recipe),
        groups=covariates.groups,
        # The blocks are added later, and until then y may be all that gives the number of rows.
        y=np.zeros(len(roles.rows)) if has_blocks else None,
        ids=ids,
        name=main.name,
    )
    individuals = _individuals(roles, data, recipe)
    return with_origin(data, Origin(raw, recipe, standardize, individuals, covariates.fixed))


def _fixed_table(fixed: dict[str, np.ndarray], recipe: Recipe) -> pd.DataFrame | None:
    """The covariates. The engine takes a Categorical's first label as its reference."""
    columns: dict[str, Any] = dict(fixed)
    for name, reference in {} if recipe.formula else recipe.references.items():
        columns[name] = pd.Categorical(fixed[name], with_first(sorted({*fixed[name]} - {None}), reference))
    return pd.DataFrame(columns) if columns else None


def _individuals(roles: Roles, data: Dataset, recipe: Recipe) -> np.ndarray | None:
    """Whose record each row is, with a note if some individual has several."""
    main, owners, column = roles.main, data.ids, "an ID"
    if main.calls:  # PLINK's IDs may repeat from family to family.
        owners = roles.rows
    elif owners is None or len({*owners}) == main.rows == data.rows:
        labels = {
            name: cells.labels(main.column(name))[roles.rows]
            for name in recipe.indicators
            if name in main.loose
        }
        for name, values in (labels | data.groups).items():
            if data.X is not None and marks_individuals(values, data.X[:, : len(recipe.numeric_features)]):
                owners, column = values, f"their features and {quoted(name)}"
                break
    if owners is None:
        return None
    individuals = number_individuals(owners)
    if (repeats := data.rows - individuals.max() - 1) and recipe.preparation is None:
        roles.report.note(
            f"Kept {counted(repeats, 'repeated record')}. Each record is a row of its own, and rows that "
            f"share {column} stay together in holdouts and folds."
        )
    return individuals


def set_unlabelled_aside(data: Dataset, roles: Roles, usable: np.ndarray) -> Dataset:
    """The rows of `data` that have a target, prepared, with the other `usable` ones as `unlabelled`."""
    data = with_row_names(data, target_places(data, roles))
    gaps = np.zeros((data.rows, 1), bool) if data.y is None else np.isnan(data.y).reshape(data.rows, -1)
    # A row that has only some of several traits is both fitted and predicted.
    labelled, wanting = ~gaps.all(axis=1) & usable, gaps.any(axis=1) | ~usable
    complete = roles.complete_rows(labelled)
    lost, complete = int((~complete & usable).sum()), complete & usable
    if not wanting.any():
        return prepare_training(data)
    training, rest = data.partition(np.flatnonzero(labelled), np.flatnonzero(wanting & complete))
    if lost:
        advice = (
            " To predict such rows from their features alone, save the run and use mlgibbs predict --terms u."
        )
        roles.report.note(
            f"Left out {counted(lost, 'row')} with no target and a missing covariate or group: "
            f"{listed(roles.incomplete_columns)}.{advice if data.X is not None else ''}"
        )
    # With no IDs, only their numbers in the file tell these rows apart.
    ids = roles.rows[wanting & complete] + 1 if rest.ids is None else rest.ids
    weights = None if rest.weights is None or np.isnan(rest.weights).all() else rest.weights
    if rest.rows:
        training = with_unlabelled(training, replace(rest, ids=ids, weights=weights, **_NO_TARGET))
    if kept := training.unlabelled:
        rows = counted(kept.rows, "row")
        whole = f"Set aside {rows} with no target, to be predicted."
        roles.report.note(
            whole if data.traits is None else f"The missing traits of {rows} will be predicted."
        )
    return training
