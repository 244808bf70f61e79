"""A grouping factor, with a random intercept, random slopes or both for each of its levels."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np
from scipy import sparse

from ...checks.wording import rows_have
from ...numerics.arrays import Array, listed
from ...numerics.matrices.roots import Root
from ..coding import (
    Column,
    Inputs,
    by_name,
    levels_of,
    named_columns,
    numbers_of,
    other_columns,
    require_present,
)
from ..factors import factor_labels, factors_in, label_codes
from ..fixed_effects import FixedPart
from ..priors import Priors
from ..relatives import as_root, given_relatives, related_levels
from .term import BlockRows, Term

_CORRELATED, _INDEPENDENT = "slopes", "independent_slopes"
_MOST_SLOPES = 50  # The time of a draw grows with the fourth power of a group's number of slopes.


@dataclass(frozen=True, eq=False)
class Group(Term):
    """The effects of a level that are correlated with each other, as in lme4's (1 + x | g).

    An independent slope is a term of its own. Beside an intercept, a covariate is centred, so that the prior
    does not depend on where it has its zero. Results are reported for the covariate as it was given.

    Attributes:
        group: the grouping factor.
        levels: its labels. With a root, they are all its individuals, with a record or without.
        intercept: whether the first block is an intercept.
        covariates, centres: the name of each slope's covariate, and the value at which it is centred.
        source: the argument that holds the covariates.
        root: that of the kinship or the pedigree, or None.
    """

    kind, keyword = "group", "groups"
    also_reads = (_CORRELATED, _INDEPENDENT, "slopes_only", "kinship", "pedigree")

    group: str
    levels: list[str]
    intercept: bool
    covariates: list[str]
    centres: list[float]
    source: str
    root: Root | None  # pyright: ignore[reportGeneralTypeIssues, reportIncompatibleVariableOverride]

    def __post_init__(self) -> None:
        vars(self)["root"] = as_root(self.root)

    @classmethod
    def find(cls, inputs: Inputs, fixed: FixedPart, priors: Priors) -> list[Self]:
        correlated, independent = _covariates(inputs, _CORRELATED), _covariates(inputs, _INDEPENDENT)
        relatives = given_relatives(inputs)
        without_intercept = _without_intercept(inputs, [*correlated, *independent])
        terms = []
        for group in dict.fromkeys([*factors_in(inputs, cls.keyword), *relatives, *correlated, *independent]):
            levels, root = levels_of(factor_labels(inputs, cls.keyword, group)), None
            if group in relatives:
                levels, root = related_levels(group, *relatives[group], levels)
            joint, single = correlated.get(group, {}), independent.get(group, {})
            if (count := len(joint) + len(single)) > _MOST_SLOPES:
                raise ValueError(
                    f"{group!r} has {count:,} slopes, and the limit is {_MOST_SLOPES}. For a factor with "
                    f"many labels, make each pair of a label and a level of {group!r} a group of its own."
                )
            sets = [(group not in without_intercept, joint, _CORRELATED)]
            sets += [(False, {name: column}, _INDEPENDENT) for name, column in single.items()]
            for intercept, columns, source in sets:
                centres = [mean if intercept else 0.0 for mean in _means(inputs, group, columns)]
                if names := [group] * intercept + [f"{name}|{group}" for name in columns]:
                    terms.append(
                        cls(names[0], group, levels, intercept, list(columns), centres, source, root)
                    )
        return terms

    @property
    def effect_names(self) -> list[str]:
        return self.levels

    @property
    def block_names(self) -> list[str]:
        return [self.group] * self.intercept + [f"{name}|{self.group}" for name in self.covariates]

    @property
    def block_ranks(self) -> list[int]:
        of_intercept, of_slope = 2 if self.root is None else 1, 3 if self.source == _CORRELATED else 4
        return [of_intercept] * self.intercept + [of_slope] * len(self.covariates)

    @property
    def correlation_names(self) -> list[str]:
        """A correlation with the intercept has its slope's name, "x|g". One of two slopes is "x,z|g"."""
        with_intercept = [f"{name}|{self.group}" for name in self.covariates] * self.intercept
        return with_intercept + [f"{x},{z}|{self.group}" for x, z in combinations(self.covariates, 2)]

    @property
    def keywords(self) -> set[str]:
        of_slopes = {self.source, "slopes_only"} if self.covariates else set()
        return {self.keyword} | of_slopes | (set() if self.root is None else {self.root.called})

    @property
    def uncentring(self) -> Array:
        matrix = super().uncentring
        matrix[0, self.intercept :] -= self.centres
        return matrix

    def code(self, inputs: Inputs) -> list[BlockRows]:
        codes = label_codes(inputs, self.keyword, self.group, self.levels)
        seen = codes >= 0
        places, shape = (codes[seen], np.append(0, seen.cumsum())), (codes.size, len(self.levels))
        # A level that is not in the kinship is taken to vary as much as a typical one.
        unseen = ~seen * (1.0 if self.root is None else np.sqrt(self.root.diagonal.mean()))
        notes = () if seen.all() else (self._unseen_note(int((~seen).sum())),)
        return [
            BlockRows(sparse.csr_array((x[seen], *places), shape), unseen * x, notes)
            for x in self._coefficients(inputs, codes.size)
        ]

    def called(self, block: str) -> str:
        if block == self.group:
            return "group" if self.root is None else self.root.called
        return "slope" if self.source == _CORRELATED else "independent slope"

    def why_constant(self, block: str) -> str:
        if block != self.group:
            return super().why_constant(block)
        return f"Group {block!r} has a single level, so it can explain nothing. Leave it out."

    def _coefficients(self, inputs: Inputs, rows: int) -> Iterator[Array]:
        """What each block multiplies its level's effect by."""
        if self.intercept:
            yield np.ones(rows)
        given = _covariates(inputs, self.source).get(self.group, {}) if self.covariates else {}
        for name, centre in zip(self.covariates, self.centres, strict=True):
            if name not in given:
                raise other_columns(f"{self.source}[{self.group!r}]", [name], list(given))
            x = _numbers(name, given[name])
            if x.size != rows:
                raise ValueError(f"{name!r} has {x.size:,} rows, and {self.group!r} has {rows:,}.")
            yield x - centre

    def _unseen_note(self, count: int) -> str:
        cause = "was not in the training data. Such a level's effect is taken as zero"
        if self.root is not None:
            cause = f"is not in its {self.root.called}. Such a level is taken to be related to no one"
        return f"{rows_have(count)} a level of {self.group!r} that {cause}, and the interval is wider."


def _covariates(inputs: Inputs, keyword: str) -> dict[str, dict[str, Column]]:
    slopes = by_name(inputs, keyword, "groups to covariates, as in {'Subject': table[['Days']]}")
    return {group: named_columns(value, keyword, "x") for group, value in slopes.items()}


def _without_intercept(inputs: Inputs, with_slopes: list[str]) -> list[str]:
    given = inputs.get("slopes_only") or ()
    groups = [given] if isinstance(given, str) else [*map(str, given)]
    if unknown := [group for group in groups if group not in with_slopes]:
        raise ValueError(
            f"slopes_only names {listed(unknown)}, but the groups with slopes are "
            f"{listed(with_slopes, 20) or 'none'}. Check the spelling, or give that group slopes."
        )
    return groups


def _means(inputs: Inputs, group: str, covariates: dict[str, Column]) -> Iterator[float]:
    """Each covariate's mean over the rows that count."""
    for name, column in covariates.items():
        x = _numbers(name, column)
        x = x[inputs["kept"]] if x.size == inputs["rows"] else x  # Coding refuses any other length.
        if x.size and x.min() == x.max():
            raise ValueError(
                f"{name!r} is {x[0]:g} in every row, so its slope on {group!r} cannot be told apart from an "
                "intercept. Leave that slope out."
            )
        repeats = inputs["repeats"] if np.shape(inputs["repeats"]) == x.shape else None
        yield float(np.average(x, weights=repeats)) if x.size else 0.0


def _numbers(name: str, column: Column) -> Array:
    require_present(name, column)
    if column.dtype.kind not in "biuf":
        raise ValueError(f"The slope's covariate {name!r} is not a number. Give indicators of its levels.")
    return numbers_of(name, column, "slopes")[:, 0]
