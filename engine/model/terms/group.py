"""A grouping factor, with a random intercept for each of its levels."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ...numerics.arrays import Array
from ..coding import Column, Inputs, by_name, codes_of, levels_of, other_columns, values_of, with_gaps
from ..fixed_effects import FixedPart
from .term import Term, TermRows


@dataclass(frozen=True)
class Group(Term):
    kind, keyword, order = "group", "groups", 2

    levels: list[str]

    @classmethod
    def find(cls, inputs: Inputs, fixed: FixedPart) -> list[Self]:
        return [cls(name, levels_of(group_labels(inputs, name))) for name in _groups(inputs)]

    @property
    def effect_names(self) -> list[str]:
        return self.levels

    def code(self, inputs: Inputs) -> TermRows:
        return TermRows(*indicators(inputs, self.name, self.levels))

    @property
    def correlated_within(self) -> str:
        return self.name

    def why_constant(self) -> str:
        return f"Group {self.name!r} has a single level, so it can explain nothing. Leave it out."


def indicators(inputs: Inputs, name: str, levels: list[str]) -> tuple[Any, Array, tuple[str, ...]]:
    """The sparse matrix that marks each row's level, the rows outside ``levels``, and a note on those."""
    codes = codes_of(name, group_labels(inputs, name), levels)
    seen = np.flatnonzero(codes >= 0)
    starts = np.append(0, np.cumsum(codes >= 0))
    Z = sparse.csr_array((np.ones(seen.size), codes[seen], starts), (codes.size, len(levels)))
    note = (
        f"{codes.size - seen.size:,} row(s) have a level of {name!r} that was not in the training data. "
        "Its effect is taken as zero, and the interval is wider."
    )
    return Z, codes < 0, (note,) if seen.size < codes.size else ()


def group_labels(inputs: Inputs, name: str) -> Column:
    """Each row's label in the grouping factor ``name``."""
    groups = _groups(inputs)
    if name not in groups:
        raise other_columns("groups", [name], list(groups))
    if np.ndim(labels := with_gaps(groups[name])) != 1:
        raise ValueError(f"Group {name!r} needs one label for each row, but its shape is {np.shape(labels)}.")
    if isinstance(kind := getattr(labels, "dtype", None), np.dtype) and kind.kind in "iu":
        return np.asarray(labels, kind.newbyteorder("="))  # Whole numbers are coded far quicker than objects.
    return values_of(pd.Series(np.asarray(labels, object)))


def _groups(inputs: Inputs) -> dict[str, Any]:
    return by_name(inputs, "groups", "names to labels, as in groups={'cage': labels}", Mapping | pd.DataFrame)
