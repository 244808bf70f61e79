"""The data arguments of ``Problem`` and ``predict``, from arrays, tables or a Dataset."""

from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import pandas as pd

from .coding import Inputs, as_frame, column_names, is_dataset
from .terms import KEYWORDS

_OF_INDIVIDUALS = ("kinship", "pedigree")  # The rows of these tables are not records.

__all__ = ["from_arguments", "from_dataset", "is_dataset", "order_warnings"]


def from_arguments(**arguments: Any) -> dict[str, Any]:
    """The arguments, with polars and Arrow tables as DataFrames, so that their columns keep their names."""
    inputs = {keyword: as_frame(value) for keyword, value in arguments.items()}
    if isinstance(inputs["X"], Mapping):
        if inputs.get("blocks") or inputs.get("feature_names") is not None:
            raise ValueError(
                "X holds blocks of features by name, so leave out blocks= and feature_names=. A block that "
                "is a DataFrame names its own columns."
            )
        inputs |= {"X": None, "blocks": inputs["X"]}
    if inputs.get("feature_names") is None:
        inputs["feature_names"] = column_names(inputs["X"])
    return inputs


def from_dataset(data: Any) -> dict[str, Any]:
    """A Dataset holds each term's data under that term's keyword."""
    inputs = {keyword: getattr(data, keyword, None) for keyword in (*KEYWORDS, "weights")}
    return inputs | {"feature_names": None if data.X is None else data.feature_names}


def order_warnings(inputs: Inputs) -> list[str]:
    """Rows are matched by position. This warns where pandas indexes say that they should not be."""
    for (left, ours), (right, theirs) in combinations(_indexes(inputs), 2):
        if len(ours) != len(theirs) or ours.equals(theirs):
            continue
        shared = ours.isin(theirs)
        # An index that was reset to 0, 1, 2, … is no sign of disorder, unless the other is a shuffle of it.
        renumbered = any(index.equals(pd.RangeIndex(len(index))) for index in (ours, theirs))
        if shared.all() or (shared.any() and not renumbered):
            return [
                f"The pandas indexes of {left} and {right} are in different orders, and rows are matched by "
                "position. To match them by label, reorder one, as in y.loc[X.index]. If the positions are "
                "right, drop the labels with .reset_index(drop=True)."
            ]
    return []


def _indexes(inputs: Mapping[str, Any]) -> Iterator[tuple[str, pd.Index]]:
    for keyword, value in inputs.items():
        if isinstance(value, pd.DataFrame | pd.Series) and keyword != "feature_names":
            yield keyword, value.index
        elif isinstance(value, Mapping) and keyword not in _OF_INDIVIDUALS:
            yield from ((f"{keyword}[{name!r}]", index) for name, index in _indexes(value))
