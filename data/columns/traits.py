"""Several targets, and the factors by which effects or noise vary."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..dataset.formula.syntax import Node
from ..dataset.formula.terms import columns_of
from ..dataset.formula.variables import compute
from ..dataset.recipe import Recipe
from ..dataset.wording import counted, listed, quoted
from .covariates import Covariates
from .plan import Plan
from .roles import Column, Roles

Numbers = Callable[[Roles, Column], np.ndarray]


def read_traits(roles: Roles, plan: Plan, numbers: Numbers) -> pd.DataFrame:
    """A column for each of the traits of the `plan`, with NaN in its gaps. `numbers` reads one column."""
    found, flag = {}, "--target" if plan.traits else "--formula"
    for typed in _typed(plan):
        name, values = _trait(roles, typed, flag, numbers)
        if name in found:
            raise ValueError(f"The trait {quoted(name)} is named twice. Name each once.")
        if np.isnan(values).all():
            raise ValueError(f"Every value of the trait {quoted(name)} is missing. Leave it out.")
        found[name] = values
    table = pd.DataFrame(found)
    if table.isna().any(axis=None):
        counts = listed(
            table.columns, 16, lambda name: f"{quoted(name)} in {counted(len(table[name].dropna()), 'row')}"
        )
        roles.report.note(f"Some rows lack some traits, and every value that is present is fitted: {counts}.")
    return table


def observed_traits(roles: Roles, plan: Plan, recipe: Recipe) -> pd.DataFrame | None:
    """Those of the traits of a `recipe` that new rows have."""
    found = {}
    for name, typed in zip(recipe.traits, _typed(plan), strict=False):
        if all(map(roles.has, [typed] if isinstance(typed, str) else columns_of(typed))):
            found[name] = _trait(roles, typed, "the model's trait", _gaps_or_numbers)[1]
    return pd.DataFrame(found).reindex(columns=recipe.traits) if found else None


def with_factors(roles: Roles, plan: Plan, covariates: Covariates, recipe: Recipe) -> Recipe:
    """The `recipe`, with the columns that the `plan` gives to --features-by and --noise-by."""
    found = {}
    for keyword, typed in {"features_by": plan.features_by, "noise_by": plan.noise_by}.items():
        flag = "--" + keyword.replace("_", "-")
        found[keyword] = name = typed and roles.locate(typed, flag).name
        if name and name not in covariates.fixed | covariates.groups:
            fix = f"Add '+ factor({name})' to the formula" if plan.formula else f"Add --fixed {name}"
            raise ValueError(
                f"{flag} needs a factor that the model has, and it lacks {quoted(name)}. {fix}, which gives "
                "each of its labels a mean of its own."
            )
    return replace(recipe, **found)


def _typed(plan: Plan) -> list[str] | list[Node]:
    return [*plan.formula.targets] if plan.formula and plan.formula.target else plan.traits


def _trait(roles: Roles, typed: str | Node, flag: str, numbers: Numbers) -> tuple[str, np.ndarray]:
    names = [typed] if isinstance(typed, str) else columns_of(typed)
    columns = [roles.claim(name, flag) for name in names]
    values = {column.name: roles.aligned(column.table, numbers(roles, column)) for column in columns}
    if isinstance(typed, str) or typed.kind == "name":
        return columns[0].name, values[columns[0].name]
    if any(node.kind == "call" and node.text == "scale" for node in typed.walk()):
        raise ValueError(f"Leave scale() out of {typed}. The units of the traits make no difference.")
    return str(typed), compute(typed, dict(zip(names, values.values(), strict=True)), {})


def _gaps_or_numbers(roles: Roles, column: Column) -> np.ndarray:
    return roles.numbers(column, warn_if_far=False)
