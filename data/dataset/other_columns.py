"""What cross-validation needs to know about a Dataset, beyond its public attributes."""

from dataclasses import replace

import numpy as np

from .container import Dataset
from .recipe import Recipe
from .wording import Report


def column_labels(data: Dataset, name: str) -> np.ndarray:
    """The column of `data` with this `name` as labels, whatever its role, with None for gaps."""
    return data._columns_for(Recipe(), Report()).labels(name)


def individuals_of(data: Dataset) -> np.ndarray:
    """For each row of `data`, the number of the individual whose record it is."""
    return data._individuals()


def is_prepared_alike_in_folds(data: Dataset) -> bool:
    """Whether the features of `data` are the same in every fold, as nothing is filled in or scaled."""
    filled = data.filled
    return not data._origin.standardize and (filled is None or not filled.nnz)


def with_plain_features(data: Dataset, X: np.ndarray) -> Dataset:
    """The rows of `data` with the features `X` in place of their own."""
    old = data._origin.recipe
    kept = ("fixed", "groups", "formula", "coding", "logical", "references", "weights", "interactions", "id")
    kept += ("traits", "features_by", "noise_by")
    origin = replace(data._origin, raw=None, recipe=Recipe(**{name: getattr(old, name) for name in kept}))
    return replace(data, X=X, feature_names=(), unlabelled=None, _origin=origin)
