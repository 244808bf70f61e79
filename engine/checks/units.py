"""Features that seem to be in different units, which one prior does not suit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics.matrices import Matrix
from ..numerics.row_space import RowSpace

_SD_RATIO = 100
_FEWEST_COUNTS = 50  # A table of whole numbers with fewer columns probably holds measurements.


def unit_warnings(matrix: Matrix, names: Sequence[str], named_already: str) -> list[str]:
    """Whether the features seem to be in different units. ``named_already`` holds the data's own warnings."""
    sds = np.sqrt(matrix.moments[1] / matrix.shape[0])
    varying = np.flatnonzero(sds > 0)
    narrow, wide = int(varying[sds[varying].argmin()]), int(sds.argmax())
    if sds[wide] <= _SD_RATIO * sds[narrow] or _share_a_unit(matrix, sds[varying]):
        return []
    if repr(names[wide]) in named_already:  # That warning knows the cause, and has better advice.
        return []
    return [
        f"The features' SDs differ {sds[wide] / sds[narrow]:,.0f}-fold (from {names[narrow]!r} to "
        f"{names[wide]!r}). All their effects share one prior, so the features with the largest SDs will "
        "dominate. If their units differ, standardize them (--standardize)."
    ]


def _share_a_unit(matrix: Matrix, sds: Any) -> bool:
    """Whether the columns are indicators, calls or counts, whose SDs differ because some are rare."""
    if isinstance(matrix, RowSpace):
        return bool(sds.max() <= 2)  # Genotype calls and dosages cannot have a larger SD.
    values = matrix.values
    if values is None or (values.dtype.kind == "i" and sds.max() <= 2):
        return True
    # In counts of words, the SDs rise gradually from rare words to common ones, and most cells are zero.
    ordered = np.sort(sds)
    is_gradual = sds.size >= _FEWEST_COUNTS and (ordered[1:] / ordered[:-1]).max() < 4
    return values.dtype.kind == "i" and is_gradual and 2 * matrix.nonzeros < math.prod(matrix.shape)
