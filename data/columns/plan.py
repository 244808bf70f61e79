"""The roles that the user gives to columns, before any file is open."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..dataset.formula.terms import Formula, columns_of
from ..dataset.missing import split_code
from ..readers.text import cells

RESPONSES = ("gaussian", "binary", "ordinal", "censored")
_BY_NAME = {
    "kinship": "a column to its matrix, as in kinship={'line': 'K.csv'}",
    "pedigree": "a column to its pedigree, as in pedigree={'animal': 'pedigree.csv'}",
    "blocks": "a name to a table of features, as in blocks={'spectra': 'spectra.csv'}",
}


@dataclass(frozen=True)
class Plan:
    """The columns in each role, by their names as typed. `read` describes the fields."""

    target: str | None = None
    fixed: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    factors: list[str] = field(default_factory=list)
    id: str | None = None
    drop: list[str] = field(default_factory=list)
    missing: list[str] | None = None
    formula: Formula | None = None
    weights: str | None = None
    kinship: Mapping[str, Any] = field(default_factory=dict)
    pedigree: Mapping[str, Any] = field(default_factory=dict)
    blocks: Mapping[str, Any] = field(default_factory=dict)
    #: For each group that is a second term on a column of labels, that column. It is filled in once the
    #: tables are open.
    second_terms: dict[str, str] = field(default_factory=dict)
    response: str = "gaussian"
    reference: dict[str, str] = field(default_factory=dict)
    order: list[str] = field(default_factory=list)
    #: The targets, where several were named. `target` is then None.
    traits: list[str] = field(default_factory=list)
    features_by: str | None = None
    noise_by: str | None = None

    def check(self) -> None:
        """Refuse choices that contradict each other, or are of the wrong type."""
        if self.response not in RESPONSES:
            raise ValueError(
                f"The response is {self.response!r}; give 'gaussian', 'binary', 'ordinal' or 'censored'."
            )
        if self.order and self.response != "ordinal":
            raise ValueError("--order lists the classes of an ordinal response. Pass --response ordinal too.")
        if self.traits and self.response != "gaussian":
            raise ValueError(
                f"Several targets must all be numbers, so --response {self.response} cannot be used with "
                "them. Fit one at a time."
            )
        for keyword, what in _BY_NAME.items():
            given = getattr(self, keyword)
            if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
                raise ValueError(f"{keyword} must map {what}.")
        for target in [self.target] if self.target else self.traits:
            if target.casefold() in map(str.casefold, self.factors):
                raise ValueError(f"{target!r} is given to both --target and --factor. Choose one.")
        if self.formula and (self.fixed or self.groups):
            flag, term = ("--fixed", self.fixed[0]) if self.fixed else ("--group", f"(1|{self.groups[0]})")
            raise ValueError(
                f"A formula describes the whole model. Leave out {flag}, and add '+ {term}' to it."
            )
        if self.formula and self.formula.target and (self.target or self.traits):
            raise ValueError(f"The formula's target is {self.formula.target}. Leave out --target.")

    @property
    def not_ids(self) -> list[str]:
        """The columns whose role rules out that they name the rows."""
        nodes = [*filter(None, [self.formula.target]), *self.formula.variables] if self.formula else []
        named = [name for node in nodes for name in columns_of(node)]
        single = filter(None, [self.target, self.weights, self.features_by, self.noise_by])
        return [*single, *self.traits, *self.fixed, *self.factors, *self.drop, *named]

    @property
    def parts_of_target(self) -> list[str]:
        """The columns of a target that is computed from several, as I(total/n) is."""
        names = columns_of(self.formula.target) if self.formula and self.formula.target else []
        return names if len(names) > 1 else []

    @property
    def columns(self) -> list[str]:
        """Every name that may mean a column with a role, which readers keep out of the matrix."""
        groups = [*self.groups, *self.kinship, *self.pedigree]
        parts = [part for group in groups for part in group.replace("/", ":").split(":")]
        parts += [node.text for node in self.formula.names] if self.formula else []
        return [*dict.fromkeys([*self.not_ids, *filter(None, [self.id]), *groups, *parts, *self.reference])]

    @property
    def columns_with_codes(self) -> list[str]:
        """The columns that have a missing code of their own."""
        return [column for column, _ in map(split_code, self.missing or ()) if column]


def as_names(names: Any) -> list[str]:
    """One name or several `names`, as a list of texts without repeats."""
    several = isinstance(names, Iterable) and not isinstance(names, str)
    return [*dict.fromkeys(map(str, names if several else [names]))] if names is not None else []


def as_references(reference: Any) -> dict[str, str]:
    """The user's `reference` labels, as text."""
    if not isinstance(reference, Mapping | None):
        raise ValueError("reference must map a column to one of its labels, as in reference={'arm': 'low'}.")
    labels = cells.labels(np.array([*map(str, (reference or {}).values())], object), frozenset())
    return dict(zip(map(str, reference or ()), labels, strict=True))


def as_order(order: Any) -> list[str]:
    """The user's `order` of the classes, as text. One text holds them all, with commas between."""
    typed = (
        [] if order is None else [*order] if np.iterable(order) and not isinstance(order, str) else [order]
    )
    typed = str(typed[0]).split(",") if len(typed) == 1 else typed
    labels = [*cells.labels(np.array([*map(str, typed)], object), frozenset())]
    if len({*labels}) < len(labels) or "" in labels:
        raise ValueError(f"--order must name each class once, as in low,medium,high, but it is {labels}.")
    return labels


def expand_group(typed: str, is_column: Callable[[str], bool]) -> list[list[str]]:
    """The groups that `typed` stands for, as in lme4: "a/b" is a and a:b, and "a:b" combines a with b.

    Args:
        typed: the user's text.
        is_column: tells whether a name is that of a column, which comes first.

    Returns:
        For each group, the columns whose labels it combines.
    """
    if is_column(typed):
        return [[typed]]
    groups, outer = [], []
    for level in typed.split("/"):
        outer = outer + ([level] if is_column(level) else level.split(":"))
        groups.append(outer)
    return groups
