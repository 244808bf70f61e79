"""A target of several columns, which are traits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..numerics.arrays import with_gaps
from ..numerics.matrices import checked
from .coding import column_names, require_distinct


def has_several_traits(y: Any) -> bool:
    shape = getattr(y, "shape", None) or (np.shape(y) if isinstance(y, list | tuple) else ())
    return isinstance(y, Mapping) or (len(shape) == 2 and shape[1] > 1)


def trait_values(y: Any) -> pd.DataFrame:
    """A table of floats with a column for each trait, and NaN in the gaps."""
    frame = y if isinstance(y, pd.DataFrame) else pd.DataFrame(y if isinstance(y, Mapping) else with_gaps(y))
    names = [f"y{name}" if column_names(frame) is None else str(name) for name in frame.columns]
    require_distinct(names, "traits")
    frame = frame.set_axis(names, axis=1).infer_objects()
    values = np.asarray(checked(frame.fillna(0), "y"), float)
    return pd.DataFrame(np.where(frame.isna(), np.nan, values), columns=pd.Index(names))
