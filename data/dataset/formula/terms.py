"""What a formula's operators mean: its target, its fixed terms and its random terms, by the rules of R."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from typing import NamedTuple, Self

import numpy as np

from ..wording import quoted
from .bases import BASES, is_basis_call, options_of
from .syntax import CBIND, Node, error_at, hint, parse, written

MAX_TERMS = 5_000
FUNCTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "I": np.asarray,
    "log": np.log,
    "log2": np.log2,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
}
FACTOR_FUNCTIONS = ("factor", "as.factor")
_BARS = ("|", "||")

#: The variables that a term multiplies. A variable is a column, or a function of columns.
Term = tuple[Node, ...]
_Keys = list[frozenset[str]]


class Effects(NamedTuple):
    """The fixed part of a formula, or what stands before a bar. Terms of fewer variables come first."""

    intercept: bool
    terms: list[Term]


class RandomTerm(NamedTuple):
    """Effects for each level of a group, which combines the labels of its `columns`, as `node` says."""

    effects: Effects
    columns: tuple[str, ...]
    correlated: bool
    node: Node

    @property
    def group(self) -> str:
        """The group's name, such as "farm:block"."""
        return ":".join(self.columns)


@dataclass(frozen=True)
class Formula:
    """A model in lme4's notation.

    Attributes:
        text: as it was written.
        names: every mention of a column.
        target: what stands before the ~, if anything.
        fixed: the effects with a flat prior.
        random: the terms in brackets, one for each group that they name.
        has_features: whether a full stop makes all other columns features.
    """

    text: str
    names: list[Node]
    target: Node | None
    fixed: Effects
    random: list[RandomTerm]
    has_features: bool

    @classmethod
    def parse(cls, text: str) -> Self:
        """The formula that `text` spells, or a ValueError that points at the mistake."""
        tree = parse(text)
        *left, right = tree.parts
        target = left[0].bare if left else None
        if target and (
            target.kind not in ("name", "call") or is_factor_call(target) or is_basis_call(target)
        ):
            raise error_at(
                text,
                target,
                "the target is one column, or a function of columns such as log(y) or I(y/n). A name with "
                "signs goes in backticks, and two classes need --response binary.",
            )
        side = _Side(text, outermost=True)
        for each in _targets(target):
            if is_factor_call(each) or is_basis_call(each):
                raise error_at(text, each, "cbind() takes columns of numbers, or arithmetic on them.")
            side.check_variable(each)
        fixed = side.effects(right)
        names = [node for node in tree.walk() if node.kind == "name"]
        formula = cls(text, names, target, fixed, _distinct(side.random), side.has_features)
        used = {name for variable in formula.variables for name in columns_of(variable)}
        used |= {name for term in formula.random for name in term.columns}
        for columns in map(columns_of, formula.targets):
            if used >= {*columns}:
                again = next(node for node in right.walk() if node.kind == "name" and node.text in columns)
                raise formula.error(again, f"{quoted(again.text)} is the target, so it cannot be a term too.")
        return formula

    @property
    def targets(self) -> list[Node]:
        """The arguments of a cbind() before the ~, or else the one target, if there is any."""
        return _targets(self.target)

    @property
    def variables(self) -> list[Node]:
        """The variables of the fixed effects and the slopes, each once."""
        parts = [self.fixed, *(term.effects for term in self.random)]
        found = {str(node): node for effects in parts for term in effects.terms for node in term}
        return [*found.values()]

    @property
    def factor_columns(self) -> list[str]:
        """The columns that stand in factor()."""
        return [columns_of(variable)[0] for variable in self.variables if is_factor_call(variable)]

    def renamed(self, column_of: Callable[[Node], str]) -> Self:
        """The formula with each name replaced by what `column_of` gives for it."""
        pieces, end = [], 0
        for node in self.names:
            if (column := column_of(node)) != node.text:
                pieces += [self.text[end : node.start], written(column)]
                end = node.end
        return self.parse("".join(pieces) + self.text[end:]) if pieces else self

    def error(self, node: Node, message: str) -> ValueError:
        """The error with this `message`, which points at the `node`."""
        return error_at(self.text, node, message)


def _targets(target: Node | None) -> list[Node]:
    if target is None:
        return []
    return [part.bare for part in target.parts] if is_cbind(target) else [target]


def is_cbind(node: Node) -> bool:
    """Whether the `node` is cbind(...), which puts several targets side by side."""
    return node.kind == "call" and node.text == CBIND


def columns_of(node: Node) -> list[str]:
    """The columns that the variable `node` is made from, each once."""
    return [*dict.fromkeys(each.text for each in node.walk() if each.kind == "name")]


def is_factor_call(node: Node) -> bool:
    """Whether the variable `node` is factor(column)."""
    return node.kind == "call" and node.text in FACTOR_FUNCTIONS


class _Side:
    """Expands the right side of a formula, or one side of a bar, into sets of variables."""

    def __init__(self, formula: str, outermost: bool = False) -> None:
        self.random: list[RandomTerm] = []
        self.has_features = False
        self._formula, self._outermost = formula, outermost
        self._intercept = True
        self._variables: dict[str, Node] = {}

    def effects(self, node: Node) -> Effects:
        keys = sorted(self._expand(node, adding=True, alone=True), key=len)
        places = {key: place for place, key in enumerate(self._variables)}
        terms = [tuple(self._variables[key] for key in sorted(term, key=places.__getitem__)) for term in keys]
        return Effects(self._intercept, terms)

    def _expand(self, node: Node, adding: bool, alone: bool) -> _Keys:
        """The terms of `node`. It is `alone` if no operator but + and − applies to it."""
        if node.kind in _BARS:
            raise self._error(node, "a random term goes in brackets of its own, as in (1|group).")
        if node.kind == "." or (node.kind == "(" and node.bare.kind in _BARS):
            if not (adding and alone and self._outermost):
                what = "the full stop" if node.kind == "." else "a random term"
                raise self._error(node, f"{what} can only be added to the formula, with +.")
            self.has_features |= node.kind == "."
            self.random += [] if node.kind == "." else self._random_terms(node)
            return []
        match node.kind:
            case "(":
                return self._expand(node.parts[0], adding, alone)
            case "sum" | "-":
                return self._sum(node.parts if node.kind == "sum" else [node], adding, alone)
            case "number":
                if not alone or float(node.text) not in (0, 1):
                    raise self._error(
                        node,
                        "the only numbers that can be terms are 1 and 0, which keep or remove the "
                        "intercept. Put arithmetic in I(), as in I(2*x). If a column's name is a number, "
                        "put it in backticks.",
                    )
                self._intercept = bool(float(node.text)) == adding
                return []
            case "name" | "call":
                self.check_variable(node)
                self._variables.setdefault(str(node), node)
                return [frozenset([str(node)])]
            case "^":
                return self._power(node, adding)
        left, right = (self._operand(part, adding) for part in node.parts)
        if node.kind == "/":
            return self._limited(node, [*left, *self._crossed(node, [frozenset().union(*left)], right)])
        crossed = self._crossed(node, left, right)
        return self._limited(node, [*left, *right, *crossed]) if node.kind == "*" else crossed

    def _operand(self, node: Node, adding: bool) -> _Keys:
        if not (terms := self._expand(node, adding, alone=False)):
            raise self._error(node, "this leaves no term to combine with the others.")
        return terms

    def _sum(self, parts: Iterable[Node], adding: bool, alone: bool) -> _Keys:
        terms: dict[frozenset[str], None] = {}
        for part in parts:
            if part.kind == "-":
                for term in self._expand(part.parts[0], not adding, alone):
                    terms.pop(term, None)
            else:
                terms.update(dict.fromkeys(self._expand(part, adding, alone)))
            self._require_few(part, len(terms))
        return [*terms]

    def _power(self, node: Node, adding: bool) -> _Keys:
        base, exponent = self._operand(node.parts[0], adding), node.parts[1]
        if len(base) == 1:  # R silently reads x^2 as x, which is never what was meant.
            raise self._error(node, f"for a power, write I({node}). Outside I(), ^ crosses several terms.")
        if exponent.kind != "number" or not float(exponent.text).is_integer() or float(exponent.text) < 1:
            raise self._error(
                exponent, "the order of an interaction must be a whole number, as in (a + b + c)^2."
            )
        terms = base
        for _ in range(min(int(float(exponent.text)), len(base)) - 1):
            terms = self._crossed(node, base, terms)
        return terms

    def _crossed(self, node: Node, left: _Keys, right: _Keys) -> _Keys:
        # Refuse a huge product before making it, but allow for up to nine in ten of its terms being repeats.
        self._require_few(node, len(left) * len(right) // 10)
        return self._limited(node, (ours | theirs for ours in left for theirs in right))

    def _limited(self, node: Node, terms: Iterable[frozenset[str]]) -> _Keys:
        distinct = [*dict.fromkeys(terms)]
        self._require_few(node, len(distinct))
        return distinct

    def _require_few(self, node: Node, count: int) -> None:
        if count > MAX_TERMS:
            raise self._error(
                node, f"this makes over {MAX_TERMS:,} terms. Many columns are better as features, with '+ .'."
            )

    def _random_terms(self, node: Node) -> Iterator[RandomTerm]:
        left, right = node.bare.parts
        effects = _Side(self._formula).effects(left)
        if not (effects.intercept or effects.terms):
            raise self._error(left, "this leaves the group no effect. Write (1|group) or (0 + x|group).")
        groups = _Side(self._formula).effects(right)
        wrong = [each for each in right.walk() if each.kind == "call" and not is_factor_call(each)]
        if wrong or not (groups.terms and groups.intercept):
            raise self._error(
                right, "the bar must be followed by a column of labels, or by farm/block or farm:block."
            )
        for term in groups.terms:
            columns = tuple(dict.fromkeys(columns_of(each)[0] for each in term))
            yield RandomTerm(effects, columns, node.bare.kind == "|", node)

    def check_variable(self, variable: Node) -> None:
        """Refuse a `variable` that is not a column, factor(column), arithmetic, or a curve of that."""
        if is_factor_call(variable):
            if variable.parts[0].kind != "name":
                raise self._error(variable, "factor() takes the name of one column.")
            return
        if is_basis_call(variable):
            try:
                options_of(variable)
            except ValueError as error:
                raise self._error(variable, str(error)) from None
            variable = variable.parts[0]
        known = [*FUNCTIONS, "scale", "factor", *BASES]
        for node in variable.walk():
            if is_basis_call(node):
                raise self._error(
                    node, f"{node.text}() makes several columns, so it goes outside any function."
                )
            if is_factor_call(node):
                raise self._error(node, "a factor holds labels, so nothing can be computed from it.")
            if node.kind == "call" and node.text not in known:
                guess = "".join(f" Did you mean {near}()?" for near in get_close_matches(node.text, known, 1))
                raise self._error(
                    node,
                    f"there is no function {quoted(node.text)}.{hint(node) or guess} "
                    f"The functions are {', '.join(known)}.",
                )
            if node.kind in (".", ":", *_BARS):
                raise self._error(node, "a function takes columns, numbers, and the operators + - * / ^.")
        if not columns_of(variable):
            raise self._error(variable, "this names no column.")

    def _error(self, node: Node, message: str) -> ValueError:
        return error_at(self._formula, node, message)


def _distinct(terms: list[RandomTerm]) -> list[RandomTerm]:
    """The `terms` without repeats, and with one order for the columns of a:b and b:a."""
    orders: dict[frozenset[str], tuple[str, ...]] = {}
    found: dict[tuple[object, ...], RandomTerm] = {}
    for term in terms:
        columns = orders.setdefault(frozenset(term.columns), term.columns)
        effects = (term.effects.intercept, *(tuple(map(str, each)) for each in term.effects.terms))
        found.setdefault((columns, term.correlated, effects), term._replace(columns=columns))
    return [*found.values()]
