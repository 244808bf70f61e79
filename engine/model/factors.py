"""Arguments that give each row a label in a factor, as ``groups`` and ``noise_by={"site": labels}`` do."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..numerics.arrays import Array, with_gaps
from .coding import Column, Inputs, by_name, codes_of, levels_of, other_columns, values_of

_MOST_LABELS = 100  # Each label gets a variance of its own.


def one_factor(inputs: Inputs, keyword: str) -> tuple[str, list[str]] | None:
    """The name and the distinct labels of the factor in the training ``inputs``, if there is one."""
    names = list(factors_in(inputs, keyword))
    if not names:
        return None
    if len(names) > 1:
        raise ValueError(
            f"{keyword} takes one factor. To combine two factors, join their labels in one column."
        )
    labels = factor_labels(inputs, keyword, names[0])
    if len(labels) != inputs["rows"]:
        raise ValueError(f"{names[0]!r} has {len(labels):,} rows, and the target has {inputs['rows']:,}.")
    if not 2 <= (count := pd.unique(labels).size) <= _MOST_LABELS:
        raise ValueError(
            f"{keyword} needs a factor of 2 to {_MOST_LABELS} labels, and {names[0]!r} has {count:,}."
        )
    return names[0], levels_of(labels)


def factor_labels(inputs: Inputs, keyword: str, name: str) -> Column:
    """Each row's label in the factor ``name``, from the argument ``keyword``."""
    factors = factors_in(inputs, keyword)
    if name not in factors:
        raise other_columns(keyword, [name], list(factors))
    if np.ndim(labels := with_gaps(factors[name])) != 1:
        raise ValueError(f"{name!r} needs one label for each row, but its shape is {np.shape(labels)}.")
    return values_of(pd.Series(np.asarray(labels, object)))


def label_codes(inputs: Inputs, keyword: str, name: str, labels: list[str]) -> Array:
    """The place of each row's label among the ``labels`` of the factor ``name``, or −1 for a new label."""
    return codes_of(name, factor_labels(inputs, keyword, name), labels)


def factors_in(inputs: Inputs, keyword: str) -> dict[str, Column]:
    example = f"names to labels, as in {keyword}={{'site': labels}}"
    return by_name(inputs, keyword, example, Mapping | pd.DataFrame)
