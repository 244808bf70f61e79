"""A Dataset's columns in other roles than those that they were read in, as cross-validation needs them."""

from dataclasses import replace

import numpy as np

from .container import Dataset
from .new_columns import DatasetColumns
from .recipe import Recipe
from .stages import describing_columns
from .wording import Report


def column_labels(data: Dataset, name: str) -> np.ndarray:
    """The column of `data` with this `name` as labels, whatever its role, with None for gaps."""
    recipe, others = data._own_recipe(), describing_columns(data)
    others |= {recipe.id: data.ids} if recipe.id and data.ids is not None else {}
    return DatasetColumns(data.name, data.rows, data._raw(), others, recipe, Recipe(), Report()).labels(name)


def individuals_of(data: Dataset) -> np.ndarray:
    """For each row of `data`, the number of the individual whose record it is."""
    return data._individuals()


def is_prepared_alike_in_folds(data: Dataset) -> bool:
    """Whether no figure of the features of `data` is learned from its rows, to fill a gap or to scale."""
    filled = data.filled
    return not data._origin.standardize and (filled is None or not filled.nnz)


def with_plain_features(data: Dataset, X: np.ndarray) -> Dataset:
    """The rows of `data` with the features `X` in place of their own."""
    old = data._origin.recipe
    kept = ("fixed", "groups", "formula", "coding", "logical", "references", "weights", "interactions", "id")
    kept += ("traits", "features_by", "noise_by")
    origin = replace(data._origin, raw=None, recipe=Recipe(**{name: getattr(old, name) for name in kept}))
    return replace(data, X=X, feature_names=(), unlabelled=None, _origin=origin)
