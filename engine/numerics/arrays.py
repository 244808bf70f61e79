"""Type names and small helpers for arrays."""

from collections.abc import Iterable, Iterator
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
LARGEST = 1e30  # beyond it, squares and the float32 copies of draws leave their range


def with_gaps(values: Any) -> Any:
    """A masked array with NaN in its masked cells, whose hidden values ``np.asarray`` would uncover.

    A Dask array is computed, since its chunks may be masked. Anything else stays as it is.
    """
    if hasattr(values, "__dask_graph__"):
        values = values.compute()
    if not isinstance(values, np.ma.MaskedArray):
        return values
    if not np.ma.is_masked(values):
        return values.data
    return np.ma.filled(values.astype(float if values.dtype.kind in "biuf" else object), np.nan)


def spans(count: int, width: int, entries: int = 2**21) -> Iterator[slice]:
    """Cut ``count`` lines of ``width`` entries into runs of about ``entries``, to bound temporaries."""
    step = max(1, entries // max(1, width))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def consecutive(sizes: Iterable[int]) -> list[slice]:
    """Where parts of these ``sizes`` lie when they are put one after the other."""
    return [slice(*ends) for ends in pairwise(accumulate(map(int, sizes), initial=0))]


def listed(items: Any, most: int = 5) -> str:
    """The first few items, for a message."""
    items = list(items)
    shown = ", ".join(repr(item) if isinstance(item, str) else str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def roughly(value: float) -> str:
    """A figure with two digits that count, for a message."""
    return f"{float(f'{value:.2g}'):,.10g}"
