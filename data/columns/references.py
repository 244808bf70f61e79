"""Which covariates are factors, and which label each is compared with."""

import re

import numpy as np
import pandas as pd

from ..dataset.formula.syntax import written
from ..dataset.formula.variables import LOGICAL, factor_levels
from ..dataset.recipe import Recipe
from ..dataset.wording import as_typed, listed, quoted
from ..readers.table import Table
from ..readers.text import cells
from .plan import Plan
from .roles import Column, Roles

MOST_GRADES = 20
# A class of whole numbers: 3+, >2, 1-2, 3 or more.
_RANGE = re.compile(r"[<>≤≥]=? ?\d+|\d+ ?(\+|plus|or more|or less|and over|and up)|\d+ ?(-|–|to) ?\d+", re.I)


def is_logical(table: Table, name: str) -> bool:
    """Whether the column `name` of `table` holds TRUE and FALSE, as words or by its type."""
    if name in table.logical or (column := table.column(name)).dtype != object:
        return name in table.logical
    labels = [*filter(None, cells.labels(pd.unique(column)))]
    return bool(labels) and all(label.lower() in cells.TRUTH for label in labels)


def graded_labels(table: Table, name: str) -> list[str]:
    """The labels that make a factor of a column of a few whole numbers, such as 3+ beside 0, 1 and 2.

    A label that is not a range must contain a digit and occur more than once. Otherwise it is more likely a
    typing error, or a word for a missing value.
    """
    if (column := table.column(name)).dtype != object or len(pd.unique(column)) > 3 * MOST_GRADES:
        return []
    counts = pd.Series(cells.labels(column)).value_counts()
    words = [str(label) for label in counts.index if not str(label).isdecimal()]

    def is_grade(word: str) -> bool:
        repeats = counts[word] > 1 and re.search(r"\d", word) is not None
        return cells.kind_of(word) == "word" and bool(_RANGE.fullmatch(word) or repeats)

    return sorted(words) if len(counts) <= MOST_GRADES and all(map(is_grade, words)) else []


def find_references(
    roles: Roles, plan: Plan, fixed: dict[str, np.ndarray], recipe: Recipe, labelled: np.ndarray
) -> dict[str, str]:
    """The user's reference labels for the covariates, spelled as the table spells them.

    Args:
        roles: the joined tables. Its report takes a note on each factor that R would code otherwise.
        plan: has the user's choices.
        fixed: the values of each covariate.
        recipe: says which of them are TRUE or FALSE.
        labelled: which rows are fitted.
    """
    as_factors = plan.formula.factor_columns if plan.formula else []
    levels = {
        name: [*LOGICAL] if name in recipe.logical else _levels(values[labelled], plan)
        for name, values in fixed.items()
        if values.dtype == object or name in (*as_factors, *recipe.logical)
    }
    found = {}
    for typed, label in plan.reference.items():
        name = roles.locate(typed, "--reference").name
        if name not in levels:
            fix = (
                f"write factor({written(name)}) in the formula"
                if plan.formula
                else f"pass --factor {as_typed(name)}"
            )
            fix = (
                f"It holds numbers: {fix}." if name in fixed else "Only such a factor has a reference level."
            )
            raise ValueError(
                f"--reference names {quoted(name)}, which is not a factor with fixed effects. {fix}"
            )
        found[name] = matching_label(label, name, levels[name])
    for name in (name for name in levels if name not in found):
        _note_other_order(roles, roles.locate(name, "--fixed"), levels[name])
    return found


def matching_label(typed: str, name: str, labels: list[str]) -> str:
    """The one of the `labels` of the column `name` that the user `typed`, in any letter case."""
    alike = (
        [typed] if typed in labels else [each for each in labels if cells.folded(each) == cells.folded(typed)]
    )
    if len(alike) != 1:
        raise ValueError(
            f"--reference gives {quoted(typed)} for {quoted(name)}, and no fitted row has that label. "
            f"Choose one of {listed(labels, 10)}."
        )
    return alike[0]


def _levels(values: np.ndarray, plan: Plan) -> list[str]:
    labels = [*filter(None, pd.unique(cells.labels(values)))]
    return factor_levels(labels) if plan.formula else sorted(labels)


def _note_other_order(roles: Roles, column: Column, levels: list[str]) -> None:
    table, name = column
    if (kind := table.categories.get(name)) is None or len(levels) < 2:
        return
    own = cells.labels(np.array([cells.spelled(each, table.decimal) for each in kind.categories], object))
    first = next((label for label in own if label in levels), levels[0])
    if first != levels[0]:
        choice = {name: first}
        roles.report.note(
            f"The effects of {quoted(name)} are relative to {quoted(levels[0])}, its first label in sorted "
            f"order, and not to its first category, {quoted(first)}. For that, pass --reference "
            f"{as_typed(f'{name}={first}')} (in Python, reference={choice})."
        )
    if kind.ordered:
        roles.report.note(
            "An ordered factor is coded like any other, with an effect for each label, where R would give "
            "polynomial contrasts of the same model: {}.",
            quoted(name),
        )
