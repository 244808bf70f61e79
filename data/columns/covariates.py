"""Covariates and groups: afresh for training, or by a recipe for new rows."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..dataset.factors import combined_labels
from ..dataset.recipe import Recipe
from ..dataset.wording import listed, quoted
from .dates import as_days, holds_dates
from .formulas import computed_columns, note_differences, require_numbers
from .plan import Plan, expand_group
from .references import graded_labels, is_logical
from .relatives import related_groups
from .role_warnings import note_crossed_groups, note_numbered_categories
from .roles import Column, Roles


class Covariates(NamedTuple):
    """The values of each covariate and the labels of each group, by name, for the joined rows."""

    fixed: dict[str, np.ndarray]
    groups: dict[str, np.ndarray]


def make_covariates(roles: Roles, plan: Plan, recipe: Recipe) -> tuple[Covariates, Recipe]:
    """Claim and read the covariates and groups of a plan.

    Args:
        roles: the joined tables.
        plan: the user's choice of columns.
        recipe: what has been settled so far.

    Returns:
        Their values, and the recipe with their description.
    """
    factors = [_as_factor(roles.locate(typed, "--factor")) for typed in plan.factors]
    formula = plan.formula
    columns = [roles.claim(typed, "--formula" if formula else "--fixed") for typed in plan.fixed]
    wanted = [parts for typed in plan.groups for parts in expand_group(typed, roles.has)]
    wanted += [term.columns for term in formula.random] if formula else []
    groups, interactions, grouping = {}, {}, set()
    flag, second = "--formula" if formula else "--group", plan.second_terms
    for parts in [*wanted, *related_groups(roles, plan)]:
        claimed = [roles.claim(second.get(part) or part, flag, len(parts) > 1) for part in parts]
        name = ":".join(
            part if part in second else own.name for part, own in zip(parts, claimed, strict=True)
        )
        groups[name] = _labels(roles, claimed)
        grouping.update(claimed)
        if len(parts) > 1 or name in second:
            interactions[name] = [column.name for column in claimed]
    if not formula:
        note_crossed_groups({name: own for name, own in groups.items() if name not in second}, roles.report)
    for table, name in (factor for factor in factors if factor not in {*columns, *grouping}):
        # Only the main table's own columns can be features, so any other factor must be a covariate.
        if not formula and (table is not roles.main or name not in table.candidates):
            columns.append(roles.claim(name, "--factor"))
            roles.report.note("Took the factor {} as a covariate.", quoted(name))

    fixed, dates, logical = {}, {}, []
    computed = computed_columns(formula) if formula else set()
    for column in columns:
        table, name = column
        if holds_dates(table, name):
            values, dates[name] = as_days(table, name, None, roles.report)
        elif table.holds_numbers(name) and name not in computed and (grades := graded_labels(table, name)):
            values = roles.labels(column)
            roles.report.note(
                f"Took {quoted(name)} as a factor, with an effect for each label, as it has {listed(grades)} "
                "beside its numbers."
            )
        elif table.holds_numbers(name):
            values = roles.numbers(column)
            logical += [name] if formula and is_logical(table, name) else []
            if not formula or name in (variable.text for variable in formula.variables):
                note_numbered_categories(name, values, roles.report)
        else:
            values = roles.labels(column)
        fixed[name] = roles.covariate(column, values)
    kinds = {name: values.dtype != object for name, values in fixed.items()}
    if formula:
        require_numbers(formula, kinds)
        recipe = replace(recipe, formula=formula.text, fixed=kinds, groups=[*groups], logical=logical)
        note_differences(formula, recipe, [*dates], roles.report)
    return Covariates(fixed, groups), replace(recipe, interactions=interactions, dates=recipe.dates | dates)


def match_covariates(roles: Roles, recipe: Recipe) -> Covariates:
    """The covariates and groups of the `recipe`, from the columns of the same names in `roles`."""
    fixed, groups = {}, {}
    for name, is_number in recipe.fixed.items():
        column = roles.claim(name, "the model's covariate", shared=True)
        if name in recipe.dates:
            values, _ = as_days(*column, recipe.dates[name], roles.report)
        else:
            values = roles.numbers(column) if is_number else roles.labels(column)
        fixed[name] = roles.covariate(column, values)
    for name in recipe.groups:
        parts = recipe.interactions.get(name, [name])
        groups[name] = _labels(roles, [roles.claim(part, "the model's group", shared=True) for part in parts])
    return Covariates(fixed, groups)


def _as_factor(column: Column) -> Column:
    table, name = column
    table.loose.setdefault(name, table.column(name))
    table.categorical.add(name)
    return column


def _labels(roles: Roles, columns: list[Column]) -> np.ndarray:
    labels = [roles.covariate(column, roles.labels(column)) for column in columns]
    return labels[0] if len(labels) == 1 else combined_labels(labels)
