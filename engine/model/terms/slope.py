"""Random slopes: one effect of a covariate for each level of a group."""

from dataclasses import dataclass
from typing import Self

from ...numerics.arrays import Array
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
from ..fixed_effects import FixedPart
from .group import group_labels, indicators
from .term import Term, TermRows


@dataclass(frozen=True)
class IndependentSlope(Term):
    """A slope with a variance of its own, as in lme4's (x || g). It is the slope on x − ``centre``."""

    kind, keyword, also_reads, order = "independent slope", "independent_slopes", ("groups", "slopes_only"), 4

    group: str
    covariate: str
    levels: list[str]
    centre: float

    @classmethod
    def find(cls, inputs: Inputs, fixed: FixedPart) -> list[Self]:
        terms = []
        for group, covariates in cls._covariates(inputs).items():
            levels = levels_of(group_labels(inputs, group))
            for name, column in covariates.items():
                x = _numbers(name, column)
                if x.size and x.min() == x.max():
                    raise ValueError(
                        f"{name!r} is {x[0]:g} in every row, so its slope on {group!r} cannot be told from "
                        "an intercept. Leave that slope out."
                    )
                terms.append(cls(f"{name}|{group}", group, name, levels, cls._centre(inputs, group, x)))
        return terms

    @classmethod
    def replaced_groups(cls, inputs: Inputs) -> list[str]:
        return [group for group in cls._covariates(inputs) if group in _without_intercept(inputs)]

    @property
    def effect_names(self) -> list[str]:
        return self.levels

    def code(self, inputs: Inputs) -> TermRows:
        covariates = self._covariates(inputs).get(self.group, {})
        if self.covariate not in covariates:
            raise other_columns(f"{self.keyword}[{self.group!r}]", [self.covariate], list(covariates))
        x = _numbers(self.covariate, covariates[self.covariate]) - self.centre
        Z, unseen, notes = indicators(inputs, self.group, self.levels)
        if x.size != Z.shape[0]:
            raise ValueError(
                f"{self.covariate!r} has {x.size:,} rows, and {self.group!r} has {Z.shape[0]:,}."
            )
        Z.data = x[~unseen]
        return TermRows(Z, unseen * x, notes)

    @classmethod
    def _centre(cls, inputs: Inputs, group: str, x: Array) -> float:
        return 0.0

    @classmethod
    def _covariates(cls, inputs: Inputs) -> dict[str, dict[str, Column]]:
        slopes = by_name(inputs, cls.keyword, "groups to covariates, as in {'Subject': table[['Days']]}")
        return {group: named_columns(value, cls.keyword, "x") for group, value in slopes.items()}


@dataclass(frozen=True)
class Slope(IndependentSlope):
    """A slope that is correlated with its group's intercept and other slopes, as in lme4's (x | g).

    Its covariate is centred, so that the prior does not depend on where the covariate has its zero. Results
    are reported for the covariate as it was given.
    """

    kind, keyword, order = "slope", "slopes", 3

    @property
    def correlated_within(self) -> str:
        return self.group

    @classmethod
    def _centre(cls, inputs: Inputs, group: str, x: Array) -> float:
        has_own_intercept = group not in (*_without_intercept(inputs), *(inputs.get("kinship") or ()))
        return float(x.mean()) if has_own_intercept and x.size else 0.0


def _without_intercept(inputs: Inputs) -> list[str]:
    groups = inputs.get("slopes_only") or ()
    return [groups] if isinstance(groups, str) else [*map(str, groups)]


def _numbers(name: str, column: Column) -> Array:
    require_present(name, column)
    if column.dtype.kind not in "biuf":
        raise ValueError(f"The slope's covariate {name!r} is not a number. Give indicators of its levels.")
    return numbers_of(name, column, "slopes")[:, 0]
