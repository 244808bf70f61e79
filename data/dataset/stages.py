"""The steps that take a Dataset from its file to a fit, and from new rows to their predictions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .container import Dataset
from .formula.variables import as_labels
from .obstacles import sort_out, unseen_labels
from .origin import Origin
from .row_names import RowNames


def with_origin(data: Dataset, origin: Origin) -> Dataset:
    """The rows of `data`, freshly read and not yet prepared, with the `origin` of their features."""
    return replace(data, _origin=origin)


def with_row_names(data: Dataset, names: RowNames) -> Dataset:
    """The freshly read rows of `data`, with their `names` in the file."""
    return replace(data, _origin=replace(data._origin, row_names=names))


def coding_of(data: Dataset) -> dict[str, Any]:
    """The coding in the recipe of `data`, without the pass over the features that a whole recipe takes."""
    return data._origin.recipe.coding or {}


def prepare_training(data: Dataset) -> Dataset:
    """The freshly read rows of `data`, filled and scaled with their own means and scales."""
    return data._prepare_alone()


def rows_as_block(block: Dataset, rows: np.ndarray, weights: np.ndarray | None, are_new: bool) -> Dataset:
    """These `rows` of a `block` of features, with the `weights` of the records that they belong to.

    If they `are_new` they stay prepared as they are. Training rows are prepared with their records.
    """
    taken = block._take_prepared(rows) if are_new else block._take(rows)
    return replace(taken, y=None, weights=weights, notes=(), warnings=())


def predictable_part(new: Dataset, levels: Mapping[str, list[str]]) -> tuple[Dataset, np.ndarray, list[str]]:
    """Set aside the new rows that a fit has no effect for. If that is all of them, it is a ValueError.

    Args:
        new: the rows, prepared by the fit's recipe.
        levels: the labels that each fixed factor was fitted on. A formula's recipe knows its own.

    Returns:
        The other rows, their numbers among the `new` ones, and warnings that name the rows set aside.
    """
    obstacles = new._origin.obstacles()
    for name, labels in levels.items():
        if new.fixed is not None and name in new.fixed:
            obstacles += unseen_labels(name, as_labels(np.asarray(new.fixed[name])), labels)
    left, blocked = sort_out(obstacles, new.rows)
    warnings = [each.complaint(new.ids) for each in blocked]
    if not left.size:
        raise ValueError(" ".join(warnings))
    if blocked:  # Later messages must still give each row the number that it has in the file.
        part = new._take_prepared(left)
        new = replace(part, ids=left + 1) if part.ids is None else part
    return new, left, warnings


def describing_columns(data: Dataset) -> dict[str, np.ndarray]:
    """The groups and covariates of the rows, as their file had them."""
    return data._describing_columns()
