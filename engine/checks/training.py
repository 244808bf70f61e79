"""The training rows as the checks see them, and the user's names for them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..numerics.arrays import Array


@dataclass(frozen=True)
class Naming:
    """What the user calls the parts of the data, beyond the names of their columns.

    Attributes:
        target: the target's name, if it has one.
        rows: indexed by the number of a given row, it gives words such as "line 7 of trial.csv".
        classes: the labels of the target's classes, if it was given as numbers in their place.
        factors: all the levels of each fixed factor that came already coded, as columns "name[level]".
        sources: for each feature that marks one label of a column, that column.
    """

    target: str | None = None
    rows: Any = None
    classes: Sequence[Any] | None = None
    factors: Mapping[str, Sequence[str]] = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)

    @property
    def the_target(self) -> str:
        return "the target" if self.target is None else f"the target {self.target!r}"

    def row(self, number: int) -> str:
        return f"row {number} (counting from 0)" if self.rows is None else self.rows[number]


class TermColumns(NamedTuple):
    """One term's blocks.

    Attributes:
        matrices, variances: each block's Z, and the name of its variance. The blocks have a column for each
            level, and the effects of a level are correlated.
        correlations: the names of those correlations.
    """

    matrices: Sequence[Any]
    variances: Sequence[str]
    correlations: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class Training:
    """The rows that are fitted.

    Attributes:
        y: the target. Unless it ``is_measured``, these are the numbers of classes, proportions or bounds.
        row_scale: the square root of each row's weight.
        numbers: each row's number among the given rows, some of which may have been set aside.
        W, fixed_names: the fixed part.
        basis: orthonormal rows that span the columns of W, after those are multiplied by ``row_scale``.
        terms: all but the fixed part.
        feature_names: those of the first term's columns, if they are the user's features.
        has_repeats: whether a row stands for several trials, which identify the noise whatever the terms.
    """

    y: Array
    is_measured: bool
    row_scale: Array
    numbers: Array
    W: Array
    fixed_names: Sequence[str]
    basis: Array
    terms: Sequence[TermColumns]
    feature_names: Sequence[str] = ()
    naming: Naming = field(default_factory=Naming)
    has_repeats: bool = False


def projected(vectors: Array, basis: Array) -> Array:
    """A vector, or each row of a matrix, with the orthonormal rows of ``basis`` projected out."""
    return vectors - (vectors @ basis.T) @ basis
