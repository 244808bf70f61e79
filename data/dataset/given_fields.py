"""The arguments of a Dataset, converted to the types that it keeps."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .arrays import Matrix, plain_array
from .lazy import LazyMatrix
from .wording import counted, numbered_columns


def tidied_fields(given: dict[str, Any]) -> dict[str, Any]:
    """Those of the `given` fields that need converting. A target of several columns becomes `traits`."""
    X, names = _named_matrix(given["X"], list(given["feature_names"]))
    y, fixed, ids, weights = (given[name] for name in ("y", "fixed", "ids", "weights"))
    tidy = {
        "X": X,
        "feature_names": names,
        "y": None if y is None else plain_array(y, float),
        "fixed": None if fixed is None else pd.DataFrame(fixed),
        "groups": {name: plain_array(labels) for name, labels in given["groups"].items()},
        "ids": None if ids is None else np.asarray(ids),
        "weights": None if weights is None else plain_array(weights, float),
        "notes": tuple(given["notes"]),
        "warnings": tuple(given["warnings"]),
    }
    if given["traits"] is None and given["response"] == "gaussian" and np.shape(tidy["y"])[1:] > (1,):
        traits = _table_of_traits(y, tidy["y"])
        tidy |= {"traits": traits, "target_name": ", ".join(traits.columns)}
    return tidy


def _named_matrix(X: Any, names: list[str]) -> tuple[Matrix, list[str]]:
    """`X` as an array, a sparse array or a matrix on disk, and a name for each column. None stays None."""
    if X is None:
        return X, names
    if isinstance(X, pd.DataFrame):
        X, names = X.to_numpy(), names or [str(name) for name in X.columns]
    if not isinstance(X, LazyMatrix):
        X = sparse.csr_array(X) if sparse.issparse(X) else plain_array(X)
    shape: Any = X.shape
    if len(shape) != 2:
        raise ValueError(f"X has shape {shape}; give a matrix with one row for each observation.")
    names = names or numbered_columns(shape[1])
    if len(names) != shape[1]:
        raise ValueError(
            f"X has {counted(shape[1], 'column')} but {counted(len(names), 'feature name')}; give one name "
            "for each column."
        )
    return X, names


def _table_of_traits(given: Any, values: np.ndarray) -> pd.DataFrame:
    """The `values` of a target of several columns, under the names that it was `given` with, if any."""
    is_named = isinstance(given, pd.DataFrame) and not isinstance(given.columns, pd.RangeIndex)
    names = [*map(str, given.columns)] if is_named else [f"y{place}" for place in range(values.shape[1])]
    return pd.DataFrame(values, columns=pd.Index(names))
