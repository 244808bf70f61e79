"""Features that seem to be in different units, which one prior does not suit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..numerics.matrices import Matrix
from ..numerics.row_space import RowSpace

_SPREAD_RATIO = 100
_FEWEST_COUNTS = 50  # columns; a narrower table of whole numbers is more likely one of measurements


def spread_warnings(matrix: Matrix, names: Sequence[str], named_already: str) -> list[str]:
    """Whether the features seem to be in different units. ``named_already`` holds the data's own warnings."""
    spreads = np.sqrt(matrix.moments[1] / matrix.shape[0])
    varying = np.flatnonzero(spreads > 0)
    narrow, wide = int(varying[spreads[varying].argmin()]), int(spreads.argmax())
    if spreads[wide] <= _SPREAD_RATIO * spreads[narrow] or _share_a_unit(matrix, spreads[varying]):
        return []
    if repr(names[wide]) in named_already:  # That warning knows the cause, and has better advice.
        return []
    return [
        f"The features' spreads differ {spreads[wide] / spreads[narrow]:,.0f}-fold (from "
        f"{names[narrow]!r} to {names[wide]!r}), and one prior covers them all, so the widest dominate. "
        "If their units differ, standardize them (--standardize)."
    ]


def _share_a_unit(matrix: Matrix, spreads: Any) -> bool:
    """Whether the columns are indicators, calls or counts, whose spreads differ because some are rare."""
    if isinstance(matrix, RowSpace):
        return bool(spreads.max() <= 2)  # Calls and dosages cannot spread further.
    values = matrix.values
    if values is None or (values.dtype.kind == "i" and spreads.max() <= 2):
        return True
    # In counts of words, every spread between the rare and the common occurs, and most cells are zero.
    ordered = np.sort(spreads)
    is_gradual = spreads.size >= _FEWEST_COUNTS and (ordered[1:] / ordered[:-1]).max() < 4
    return values.dtype.kind == "i" and is_gradual and 2 * matrix.nonzeros < math.prod(matrix.shape)
