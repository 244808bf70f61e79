"""A Dataset's target as people read it, whatever its response."""

import numpy as np

from ...data import Dataset
from ...engine.model.responses import RESPONSES, Family


def family_of(data: Dataset) -> Family:
    """The family that a fit of `data` has."""
    return RESPONSES[data.response].family_in(data)


def observed_cells(data: Dataset) -> np.ndarray:
    """What was observed in each row: a number, the label of an ordered class, or a bound such as "<0.5"."""
    if family_of(data).mean_is == "expected class":
        return np.array(data.classes, object)[data.y.astype(int)]
    if data.bounds is None:
        return data.y
    return np.array([_bound(lower, upper) for lower, upper in data.bounds.tolist()], object)


def _bound(lower: float, upper: float) -> float | str:
    if lower == upper:
        return lower
    if np.isfinite(upper - lower):
        return f"[{lower:.12g}, {upper:.12g}]"
    return f"<{upper:.12g}" if lower == -np.inf else f">{lower:.12g}"
