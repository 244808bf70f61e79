"""The features that a Dataset is given, in the forms that it keeps."""

from typing import Any

import pandas as pd
from scipy import sparse

from .arrays import Matrix, plain_array
from .lazy import LazyMatrix
from .wording import counted, numbered_columns


def named_matrix(X: Any, names: list[str]) -> tuple[Matrix, list[str]]:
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
