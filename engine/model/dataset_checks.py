"""Why a Dataset cannot be fitted, in terms of its own columns and not of the arguments of ``Problem``."""

from typing import Any

import numpy as np

from .coding import is_dataset
from .terms import KEYWORDS


def require_fittable(data: Any) -> None:
    """Raise a ValueError unless ``data`` is a Dataset with a target that varies, and features or groups."""
    if not is_dataset(data):
        raise ValueError(f"data is a {type(data).__name__}. Pass a Dataset, as read gives.")
    if data.y is None:
        raise ValueError(
            f"{data.name} has no target. Name its column (--target), add a file of targets "
            "(--phenotypes), or ask for the paper's simulated one (--simulate-target)."
        )
    if data.X is None and not any(getattr(data, keyword, None) for keyword in KEYWORDS - {"X", "fixed"}):
        fix = (
            "Add a term such as (1|group) to the formula, or '+ .' to make the other columns features."
            if data.formula
            else "Give a column to --group, or leave one out of --fixed, which makes it a feature."
        )
        raise ValueError(f"The model has only fixed effects, and neither features nor groups. {fix}")
    if data.y.size > 1 and np.ptp(data.y) == 0:
        raise ValueError(
            f"The target {data.target_name!r} of {data.name} does not vary: every value is "
            f"{data.y.flat[0]:g}. Check that it is the right column."
        )
