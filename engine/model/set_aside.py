"""Rows of weight zero, which must not affect a model at all, not even its groups' levels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..numerics.arrays import Array, with_gaps
from .coding import Inputs

# Features are too large to copy. The others do not hold a value for each row.
_LEFT_ALONE = ("X", "feature_names", "kinship", "pedigree", "blocks", "slopes_only")


def without_set_aside(inputs: Inputs, kept: Array | slice, rows: int) -> dict[str, Any]:
    """The ``inputs``, with each row that is set aside replaced by a copy of a ``kept`` one.

    The rows are replaced and not removed, so that error messages still give the user's row numbers.
    """
    if isinstance(kept, slice):
        return dict(inputs)
    sources = np.full(rows, kept[0])
    sources[kept] = kept
    return {key: value if key in _LEFT_ALONE else _taken(value, sources) for key, value in inputs.items()}


def _taken(value: Any, sources: Array) -> Any:
    """Anything of the wrong length is left for the model to refuse."""
    if isinstance(value, Mapping):
        return {name: _taken(column, sources) for name, column in value.items()}
    if isinstance(value, list | tuple | range):
        return [value[row] for row in sources] if len(value) == sources.size else value
    if getattr(value, "shape", ())[:1] != sources.shape:
        return value
    if isinstance(value, pd.DataFrame | pd.Series):
        return value.iloc[sources].reset_index(drop=True)
    if sparse.issparse(value):
        return sparse.csr_array(value)[sources]
    if isinstance(value, pd.api.extensions.ExtensionArray):
        return value[sources]
    return np.asarray(with_gaps(value))[sources]
