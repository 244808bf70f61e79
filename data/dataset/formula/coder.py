"""The columns that a formula stands for, coded as R's model.matrix codes them."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..limits import require_memory
from ..obstacles import Obstacle, unseen_labels
from ..recipe import Recipe
from ..wording import counted, listed, quoted, repeated
from .bases import basis_columns, is_basis_call, learn_basis
from .syntax import Node, written
from .terms import Effects, Formula, RandomTerm, Term, columns_of, is_factor_call
from .variables import LOGICAL, as_labels, compute, factor_levels, name_of, with_first

ALIASED = 1e-9  # A column is aliased if the columns before it explain all but this fraction of its norm.
MAX_CORRELATED = 20  # The most correlated effects that a level of a group may have, as in the engine.
MAX_SLOPES = 50  # The most slopes that one group may have.
_Columns = dict[str, np.ndarray]
_Tables = Mapping[str, pd.DataFrame]


class _Block(NamedTuple):
    """Effects of one group that are correlated with each other."""

    intercept: bool
    slopes: _Columns


def _typical(column: np.ndarray) -> list[float]:
    """Where marginal means hold a `column`: at its mean, or, as in emmeans, at both of only two values."""
    present = column[~np.isnan(column)]
    distinct = pd.unique(present)
    return sorted(distinct.tolist()) if distinct.size <= 2 else [float(present.mean())]


class FormulaCoder:
    """A formula over some rows.

    Args:
        formula: the model.
        covariates: the columns that it names, as floats or as labels.
        coding: what was learned from the training rows, as plain JSON values. It has the "levels" of each
            factor,
            the "scales" of each scale(), the "bases" of each curve, and for each "aliased" column, which
            the fit leaves out, its coefficients on the others. The intercept's coefficient has the key "".
            "logical" lists the factors that are held as 0 and 1, and "typical" has the values at which
            marginal means hold each column of numbers.
        unseen: the value for a label that training lacked. With 0 it would look like the reference level.
    """

    def __init__(
        self,
        formula: Formula,
        covariates: Mapping[str, np.ndarray],
        coding: dict[str, Any],
        unseen: float = np.nan,
    ) -> None:
        self.formula, self.coding = formula, coding
        self._covariates, self._unseen = covariates, unseen

    @classmethod
    def learn(cls, formula: Formula, covariates: Mapping[str, np.ndarray], recipe: Recipe) -> Self:
        """The coder of a `formula` over the `covariates` of training rows, with the choices of a `recipe`."""
        logical = [str(v) for v in formula.variables if v.kind == "name" and v.text in recipe.logical]
        coding: dict[str, Any] = {"levels": {}, "scales": {}, "bases": {}, "aliased": {}, "logical": logical}
        coder = cls(formula, covariates, coding)
        for variable in formula.variables:
            key, column = str(variable), columns_of(variable)[0]
            if is_basis_call(variable):
                x = compute(variable.parts[0], covariates, coding["scales"])
                coding["bases"][key] = learn_basis(variable, x)
            elif is_factor_call(variable) or key in logical or covariates[column].dtype == object:
                levels = factor_levels(coder._labels(variable))
                if len(levels) == 1:
                    message = f"{variable} has the single label {quoted(levels[0])}. Leave it out."
                    raise formula.error(variable, message)
                coding["levels"][key] = with_first(levels, recipe.references.get(column))
            else:
                compute(variable, covariates, coding["scales"])
        used = {name for variable in formula.variables for name in columns_of(variable)}
        numbers = (name for name in covariates if name in used and covariates[name].dtype != object)
        coding["typical"] = {name: _typical(covariates[name]) for name in numbers}
        coder._require_few_slopes()
        coding["aliased"] = coder._find_aliased()
        return coder

    def parts(self, groups: _Columns, kinship: _Tables, pedigree: _Tables) -> dict[str, Any]:
        """The attributes of a Dataset that the formula decides, given its `groups` and their relatives."""
        fixed = {name: v for name, v in self._fixed().items() if name not in self.coding["aliased"]}
        groups, kinship, pedigree = dict(groups), dict(kinship), dict(pedigree)
        slopes, independent, slopes_only = {}, {}, []
        for group, blocks in self._blocks().items():
            single = [block for block in blocks if not block.intercept and len(block.slopes) == 1]
            joint = [block for block in blocks if block.intercept or len(block.slopes) > 1]
            if single:
                independent[group] = pd.DataFrame({k: v for block in single for k, v in block.slopes.items()})
            joint.sort(key=lambda block: not block.intercept)
            for number, block in enumerate(joint or [_Block(False, {})]):
                # A group has one covariance matrix, so a second goes to a copy, named as in lme4.
                name = f"{group}.{number}" if number else group
                if number and any(term.group == name for term in self.formula.random):
                    raise ValueError(
                        f"The slopes of {quoted(group)} need the name {name!r}. Rename that column."
                    )
                groups[name] = groups[group]
                kinship |= {name: kinship[group]} if group in kinship else {}
                pedigree |= {name: pedigree[group]} if group in pedigree else {}
                slopes |= {name: pd.DataFrame(block.slopes)} if block.slopes else {}
                slopes_only += [] if block.intercept else [name]
        return {
            "intercept": self.formula.fixed.intercept,
            "fixed": pd.DataFrame(fixed) if fixed else None,
            "groups": groups,
            "slopes": slopes,
            "independent_slopes": independent,
            "slopes_only": tuple(slopes_only),
            "kinship": kinship,
            "pedigree": pedigree,
        }

    def obstacles(self) -> Iterator[Obstacle]:
        """Why some of these rows cannot be predicted: a label, or a combination of labels, has no effect."""
        for variable in self.formula.variables:
            if levels := self.coding["levels"].get(str(variable)):
                yield from unseen_labels(name_of(variable), self._labels(variable), levels)
        columns = self._fixed() | {"": 1.0} if self.coding["aliased"] else {}
        for name, coefficients in self.coding["aliased"].items():
            parts = [columns[name], *(-weight * columns[other] for other, weight in coefficients.items())]
            if (rows := np.flatnonzero(abs(sum(parts)) > 1e-6 * sum(map(abs, parts)))).size:
                yield Obstacle(
                    rows,
                    "The training data lacked that combination of values, so the fit has no effect for "
                    f"{quoted(name)}.",
                    "Leave the interaction out, or fit it as a group, as in (1|a:b).",
                )

    def columns_of_term(self, term: Term) -> _Columns:
        """The columns of one `term` of the fixed part, which needs only that term's covariates."""
        coded = next(levels for each, levels in self._coded_terms(self.formula.fixed) if each == term)
        return dict(self._term_columns(term, coded))

    def _labels(self, variable: Node) -> np.ndarray:
        labels = as_labels(self._covariates[columns_of(variable)[0]])
        if str(variable) in self.coding.get("logical", ()):
            for number, word in enumerate(LOGICAL):
                labels[labels == str(number)] = word
        return labels

    def _fixed(self) -> _Columns:
        return self._columns(self.formula.fixed)

    def _columns(self, effects: Effects) -> _Columns:
        """The columns of the `effects`, but for the intercept, by name."""
        coded = [*self._coded_terms(effects)]
        count = sum(self._width(*each) for each in coded)
        rows = len(next(iter(self._covariates.values()), ()))
        fix = "Fit a factor of many labels as a group, as in (1|name)."
        require_memory(32 * rows * count, f"Making the formula's {count:,} columns", fix)
        if count > max(rows, 10_000):
            raise ValueError(f"The formula makes {count:,} columns, for {counted(rows, 'row')}. {fix}")
        columns = [column for term, levels in coded for column in self._term_columns(term, levels)]
        if twice := repeated([name for name, _ in columns]):
            raise ValueError(f"Two terms of the formula are both called {listed(twice)}. Rename the column.")
        return dict(columns)

    def _width(self, term: Term, coded: list[list[str] | None]) -> int:
        """The number of columns that a term makes."""
        bases = (self.coding.get("bases", {}).get(str(variable)) for variable in term)
        widths = (basis_columns(basis, np.zeros(1)).size for basis in bases if basis)
        return prod(widths) * prod(len(levels) for levels in coded if levels)

    def _coded_terms(self, effects: Effects) -> Iterator[tuple[Term, list[list[str] | None]]]:
        """Each term, with the levels that get a column for each of its factors, and None for numbers."""
        earlier: list[set[str]] = [set()]
        stands_for_intercept = not effects.intercept
        for term in effects.terms:
            keys, coded = {*map(str, term)}, []
            for key in map(str, term):
                levels = self.coding["levels"].get(key)
                # The first level is the reference where the term without this factor is already there.
                if levels and not stands_for_intercept and any(keys - {key} <= other for other in earlier):
                    levels = levels[1:]
                stands_for_intercept &= not levels
                coded.append(levels)
            earlier.append(keys)
            yield term, coded

    def _term_columns(self, term: Term, coded: list[list[str] | None]) -> Iterator[tuple[str, np.ndarray]]:
        choices = [[*self._variable_columns(*each).items()] for each in zip(term, coded, strict=True)]
        for choice in product(*choices[::-1]):  # The first factor varies fastest.
            names, values = zip(*choice[::-1], strict=True)
            yield ":".join(names), np.prod(values, axis=0)

    def _variable_columns(self, variable: Node, levels: list[str] | None) -> _Columns:
        name, key = name_of(variable), str(variable)
        if is_basis_call(variable):
            x = compute(variable.parts[0], self._covariates, self.coding["scales"])
            curves = basis_columns(self.coding["bases"][key], x)
            return {f"{name}[{number}]": column for number, column in enumerate(curves.T, 1)}
        if levels is None:
            return {name: compute(variable, self._covariates, self.coding["scales"])}
        known = pd.Index(self.coding["levels"][key], dtype=object)
        codes = known.get_indexer(pd.Index(self._labels(variable), dtype=object))
        zero = np.where(codes < 0, self._unseen, 0.0)
        # TRUE against FALSE is the column itself, so it keeps its name.
        plain = key in self.coding.get("logical", ()) and levels == [LOGICAL[1]]
        return {
            name if plain else f"{name}[{level}]": zero + (codes == known.get_loc(level)) for level in levels
        }

    def _find_aliased(self) -> dict[str, dict[str, float]]:
        """The aliased columns of interactions, each with its coefficients on the columns before it.

        They arise when some combination of labels has no rows.
        """
        effects, levels = self.formula.fixed, self.coding["levels"]
        if not any(len(term) > 1 and levels.keys() & map(str, term) for term in effects.terms):
            return {}
        main = self._columns(effects._replace(terms=[term for term in effects.terms if len(term) == 1]))
        columns = self._fixed()
        rows = len(next(iter(columns.values())))
        columns = ({"": np.ones(rows)} if effects.intercept else {}) | columns
        basis, kept, aliased = np.empty((min(rows, len(columns)), rows)), [], []
        for name, column in columns.items():
            rest, known = column, basis[: len(kept)]
            for _ in range(2):  # The second pass removes the rounding of the first.
                rest = rest - known @ rest @ known
            if (length := np.linalg.norm(rest)) > ALIASED * np.linalg.norm(column):
                basis[len(kept)] = rest / length
                kept.append(name)
            elif name not in main:  # An aliased main effect is kept, so that the fit reports it.
                aliased.append(name)
        if not aliased or not kept:
            return {}
        known = basis[: len(kept)]
        triangle, targets = (known @ np.array([columns[n] for n in names]).T for names in (kept, aliased))
        lengths, found = np.linalg.norm(triangle, axis=0), {}
        for name, weights in zip(aliased, np.linalg.solve(triangle, targets).T, strict=True):
            matters = abs(weights) * lengths > 1e-7 * np.linalg.norm(columns[name])
            found[name] = {kept[place]: float(weights[place]) for place in np.flatnonzero(matters)}
        return found

    def _blocks(self) -> dict[str, list[_Block]]:
        blocks: dict[str, list[_Block]] = defaultdict(list)
        for term in self.formula.random:
            intercept, slopes = term.effects.intercept, self._columns(term.effects)
            self._require_new(term, slopes, blocks[term.group])
            if term.correlated:
                blocks[term.group].append(_Block(intercept, slopes))
            else:
                blocks[term.group] += [_Block(True, {})] * intercept
                blocks[term.group] += [_Block(False, {name: values}) for name, values in slopes.items()]
        return blocks

    def _require_few_slopes(self) -> None:
        counts: dict[str, int] = defaultdict(int)
        for term in self.formula.random:
            widths = {each[0]: self._width(*each) for each in self._coded_terms(term.effects)}
            counts[term.group] += sum(widths.values())
            if term.correlated and (joint := sum(widths.values()) + term.effects.intercept) > MAX_CORRELATED:
                excess = f"{joint:,} correlated effects, and the limit is {MAX_CORRELATED}"
            elif counts[term.group] > MAX_SLOPES:
                excess = f"{counts[term.group]:,} slopes, and the limit is {MAX_SLOPES}"
            else:
                continue
            widest = max(widths, key=widths.__getitem__)
            factors = [columns_of(each)[0] for each in widest if str(each) in self.coding["levels"]]
            group, cells = (":".join(map(written, [*term.columns, *more])) for more in ([], factors))
            fix = f"For a factor of many labels, write (1|{group}) + (1|{cells})."
            fix = fix if factors else "Keep the few slopes that matter most."
            raise self.formula.error(term.node, f"this gives {quoted(term.group)} {excess}. {fix}")

    def _require_new(self, term: RandomTerm, slopes: _Columns, earlier: list[_Block]) -> None:
        if term.effects.intercept and any(block.intercept for block in earlier):
            raise self.formula.error(
                term.node,
                f"{quoted(term.group)} has a random intercept already, and (x|g) includes one. "
                "Join the terms, or write (0 + x|g) for a slope alone.",
            )
        if twice := [name for name in slopes if any(name in block.slopes for block in earlier)]:
            raise self.formula.error(
                term.node, f"{quoted(term.group)} has a slope for {listed(twice)} already."
            )
