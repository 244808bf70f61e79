"""An argument such as ``noise_by={"site": labels}``, which names one factor and gives each row's label."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..numerics.arrays import with_gaps
from .coding import Column, Inputs, by_name, other_columns, values_of

_MOST_LABELS = 100  # Each label gets a variance of its own.


def one_factor(inputs: Inputs, keyword: str) -> tuple[str, Column] | None:
    """The name and the labels of the factor in the training ``inputs``, if there is one."""
    names = list(_factors(inputs, keyword))
    if not names:
        return None
    if len(names) > 1:
        raise ValueError(
            f"{keyword} takes one factor. For the pairs of two, join their labels in one column."
        )
    labels = factor_labels(inputs, keyword, names[0])
    if len(labels) != inputs["rows"]:
        raise ValueError(f"{names[0]!r} has {len(labels):,} rows, and the target has {inputs['rows']:,}.")
    if not 2 <= (count := pd.unique(labels).size) <= _MOST_LABELS:
        raise ValueError(
            f"{keyword} needs a factor of 2 to {_MOST_LABELS} labels, and {names[0]!r} has {count:,}."
        )
    return names[0], labels


def factor_labels(inputs: Inputs, keyword: str, name: str) -> Column:
    """Each row's label in the factor ``name``, from the argument ``keyword``."""
    factors = _factors(inputs, keyword)
    if name not in factors:
        raise other_columns(keyword, [name], list(factors))
    if np.ndim(labels := with_gaps(factors[name])) != 1:
        raise ValueError(f"{name!r} needs one label for each row, but its shape is {np.shape(labels)}.")
    return values_of(pd.Series(np.asarray(labels, object)))


def _factors(inputs: Inputs, keyword: str) -> dict[str, Column]:
    example = f"a name to labels, as in {keyword}={{'site': labels}}"
    return by_name(inputs, keyword, example, Mapping | pd.DataFrame)
