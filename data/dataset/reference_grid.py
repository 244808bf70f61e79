"""The marginal means of a formula's factors, as averages over the reference grid of R's emmeans.

The grid has every combination of the factors' labels, and each covariate at its mean. Its rows count equally
(Searle, Speed and Milliken, 1980, The American Statistician 34, 216-221).
"""

from itertools import product
from typing import Any

import numpy as np

from .formula.coder import FormulaCoder
from .formula.terms import Formula, Term, columns_of
from .formula.variables import LOGICAL
from .recipe import Recipe


def formula_factors(recipe: dict[str, Any]) -> dict[str, list[str]]:
    """The labels of each column that is a factor in the fixed part of the `recipe`'s formula."""
    trained = Recipe.from_json(recipe)
    levels = (trained.coding or {}).get("levels", {})
    variables = (variable for term in Formula.parse(trained.formula or "").fixed.terms for variable in term)
    return {columns_of(each)[0]: levels[str(each)] for each in variables if str(each) in levels}


def averaged_columns(
    recipe: dict[str, Any], held: dict[str, str], names: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """Average the columns of the fixed part over the grid, with some factors held at one label.

    Args:
        recipe: the fit's recipe, which has a formula.
        held: the label at which each of those factors is held.
        names: the columns that were fitted, but for the intercept.

    Returns:
        The average of each column, and a test of estimability. The fit left out each aliased column as a
        linear combination of others. The test gives, for each, how far the averages depart from that
        combination. The marginal mean is estimable only if all these are zero.
    """
    trained = Recipe.from_json(recipe)
    assert trained.formula and trained.coding
    formula, coding, factors = Formula.parse(trained.formula), trained.coding, formula_factors(recipe)
    logical, averages = coding.get("logical", ()), {"": 1.0}

    def values_of(column: str) -> list[Any]:
        if column not in factors:
            if column not in coding.get("typical", {}):
                raise ValueError(
                    "This run was saved by an earlier version, which did not keep the means of the "
                    "covariates. Fit it again."
                )
            return coding["typical"][column]
        labels = [held[column]] if column in held else factors[column]
        if not trained.fixed.get(column):
            return labels
        return [float(LOGICAL.index(each) if logical and each in LOGICAL else each) for each in labels]

    # A term's columns depend on its own variables alone, so each term can have a small grid of its own.
    for term in formula.fixed.terms:
        grid = _grid({column: values_of(column) for column in _columns_in(term)})
        columns = FormulaCoder(formula, grid, coding).columns_of_term(term)
        averages |= {name: float(values.mean()) for name, values in columns.items()}
    broken = []
    for name, coefficients in coding["aliased"].items():
        parts = [averages[name], *(-weight * averages[other] for other, weight in coefficients.items())]
        broken.append(sum(parts) if abs(sum(parts)) > 1e-6 * sum(map(abs, parts)) else 0.0)
    return np.array([averages[name] for name in names]), np.array(broken)


def _columns_in(term: Term) -> list[str]:
    return [*dict.fromkeys(column for variable in term for column in columns_of(variable))]


def _grid(values: dict[str, list[Any]]) -> dict[str, np.ndarray]:
    columns = zip(*product(*values.values()), strict=True)
    return {
        name: np.array(column, object if isinstance(column[0], str) else float)
        for name, column in zip(values, columns, strict=True)
    }
