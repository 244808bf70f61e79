"""A formula over the open tables: its names found among their columns, and the roles that it gives them."""

from dataclasses import replace
from difflib import get_close_matches
from itertools import chain

from ..dataset.formula.bases import is_basis_call
from ..dataset.formula.syntax import Node, written
from ..dataset.formula.terms import Formula, columns_of, is_factor_call
from ..dataset.formula.variables import name_of
from ..dataset.recipe import Recipe
from ..dataset.wording import Report, counted, listed, quoted
from ..readers.text import cells
from .plan import Plan
from .roles import Roles


def apply_formula(roles: Roles, plan: Plan) -> Plan:
    """The `plan` with the covariates and factors of its formula, which now spells names as `roles` does."""
    typed, second = plan.formula, plan.second_terms
    assert typed is not None
    formula = typed.renamed(lambda node: node.text if node.text in second else _column_of(roles, typed, node))
    for node in formula.names:  # Claiming every name also keeps the x of ". - x" out of the features.
        roles.claim(second.get(node.text, node.text), "--formula")
    computed = [variable for variable in formula.variables if not is_factor_call(variable)]
    amounts = {name for variable in computed for name in columns_of(variable)}
    covariates = [*dict.fromkeys(name for variable in formula.variables for name in columns_of(variable))]
    # A column that is only ever a factor is read as labels, so that 007 and dates keep their spelling.
    factors = [name for name in covariates if name not in amounts]
    return replace(plan, formula=formula, fixed=covariates, factors=[*plan.factors, *factors])


def computed_columns(formula: Formula) -> set[str]:
    """The columns that a `formula` computes with, which must hold numbers."""
    calls = (variable for variable in formula.variables if variable.kind == "call")
    return {name for call in calls if not is_factor_call(call) for name in columns_of(call)}


def note_differences(formula: Formula, recipe: Recipe, dates: list[str], report: Report) -> None:
    """Note in `report` where R reads the `formula` otherwise, given the columns' `recipe` and the `dates`."""
    if dates:
        report.note(
            "R counts days from 1970-01-01, and mlgibbs from the first date, so their intercepts differ. "
            f"The models differ too if {listed(dates)} is inside a function, is an uncorrelated random "
            "slope, or is in an interaction without its main effects."
        )
    factors = {*recipe.logical, *(name for name, is_number in recipe.fixed.items() if not is_number)}
    for term in formula.random:
        for variable in () if term.correlated else chain.from_iterable(term.effects.terms):
            if variable.text in factors or is_factor_call(variable) or is_basis_call(variable):
                report.note(
                    "With ||, every effect of a factor or a curve is independent, where lme4 still "
                    "correlates them: {}.",
                    quoted(name_of(variable)),
                )


def require_numbers(formula: Formula, kinds: dict[str, bool]) -> None:
    """Refuse a `formula` that computes with a column of labels; `kinds` says which hold numbers."""
    for variable in formula.variables:
        if variable.kind == "call" and not is_factor_call(variable):
            for node in variable.walk():
                if node.kind == "name" and not kinds[node.text]:
                    raise formula.error(
                        node, f"{quoted(node.text)} holds labels, and {variable} needs numbers."
                    )


def note_left_out(roles: Roles) -> None:
    """Note the columns of the main table of `roles` that a formula without a full stop leaves out."""
    if names := [name for name in roles.main.candidates if name not in roles.taken]:
        roles.report.note(
            f"Left out {counted(len(names), 'column')} that the formula does not name: {listed(names)}. "
            "To fit them as features, add '+ .' to it."
        )


def note_aliased(coding: dict[str, dict], report: Report) -> None:
    """Note in `report` the columns of interactions that the `coding` of a formula leaves out."""
    if names := [*coding["aliased"]]:
        report.note(
            f"Left out {counted(len(names), 'fixed effect')} that the others already account for, as happens "
            f"where a combination of labels has no rows: {listed(names)}."
        )


def _column_of(roles: Roles, formula: Formula, node: Node) -> str:
    if roles.has(node.text):
        return roles.locate(node.text, "--formula").name
    table = roles.tables[-1]
    names = [name for each in roles.tables for name in each.ends()]
    spellings = {cells.folded(name): name for name in names}
    # A name such as milk-yield, without its backticks, has been read as several.
    whole = [name for name in names if node.text in name and name in formula.text and name != written(name)]
    near = whole or [spellings[key] for key in get_close_matches(cells.folded(node.text), [*spellings], 1)]
    hint = f"Did you mean {quoted(written(near[0]))}?" if near else table.column_list()
    raise formula.error(node, f"{table.name} has no column {quoted(node.text)}. {hint}")
