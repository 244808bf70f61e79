"""New rows for a prediction from some of a model's terms, which need only the columns of those terms."""

from collections.abc import Callable, Collection
from dataclasses import replace
from typing import Any

from .container import Dataset
from .formula.syntax import written
from .formula.terms import Formula, columns_of
from .matching import MissingColumn
from .recipe import Recipe


def rows_for_terms(
    prepare: Callable[[dict[str, Any]], Dataset],
    recipe: dict[str, Any],
    features: bool,
    groups: Collection[str],
    blocks: Collection[str],
    fixed: bool,
) -> Dataset:
    """Prepare new rows for the fixed part and for some terms.

    Args:
        prepare: reads or prepares the new rows by the recipe that it is given.
        recipe: the recipe of the whole model.
        features: whether the features are among the terms.
        groups, blocks: the groups and the further blocks of features that are among the terms.
        fixed: whether the fixed part is wanted.

    Returns:
        The rows. If they have the terms' columns but lack one of the fixed part, their ``fixed`` is None.
    """
    whole = Recipe.from_json(recipe)
    own = {"blocks": {name: recipe["blocks"][name] for name in blocks}} if blocks else {}
    has_terms = features or groups or blocks
    try:
        wanted = _narrowed(whole, features, groups, fixed)
        # A recipe with no columns could not even count the rows, so the whole recipe is used then.
        return prepare(wanted.to_json() | own if has_terms or wanted.fixed else recipe)
    except MissingColumn:
        if not (whole.fixed and has_terms):
            raise
    return prepare(_narrowed(whole, features, groups, fixed=False).to_json() | own)


def _narrowed(recipe: Recipe, features: bool, groups: Collection[str], fixed: bool) -> Recipe:
    if not features:
        none: dict[str, Any] = dict.fromkeys(("alleles", "loci", "strands", "preparation"))
        recipe = replace(recipe, features=[], indicators={}, non_markers=[], calls=False, gaps=False, **none)
    # A group g with a second covariance matrix has a copy called "g.1", which needs the column g.
    wanted = {name if name in recipe.groups else name.rpartition(".")[0] for name in groups}
    kept = [name for name in recipe.groups if name in wanted]
    interactions = {name: parts for name, parts in recipe.interactions.items() if name in kept}
    recipe = replace(recipe, groups=kept, interactions=interactions)
    if not recipe.formula:
        return recipe if fixed else replace(recipe, fixed={})
    formula = Formula.parse(_narrowed_formula(Formula.parse(recipe.formula), kept, fixed))
    needed = {name for variable in formula.variables for name in columns_of(variable)}
    return replace(
        recipe,
        formula=formula.text,
        fixed={name: is_number for name, is_number in recipe.fixed.items() if name in needed},
        coding=recipe.coding if fixed or not recipe.coding else recipe.coding | {"aliased": {}},
    )


def _narrowed_formula(formula: Formula, groups: list[str], fixed: bool) -> str:
    """The text of the `formula` with only these `groups`, and with the fixed part if `fixed` is set.

    The fixed part is kept as it was written, because the order of its variables decides its columns' names.
    """
    text = formula.text if fixed else "~ 1"
    if fixed:
        for start, end in sorted({(term.node.start, term.node.end) for term in formula.random}, reverse=True):
            text = f"{text[:start]}{int(formula.fixed.intercept)}{text[end:]}"
    for term in formula.random:
        if term.group in groups:
            bar, group = "|" if term.correlated else "||", ":".join(map(written, term.columns))
            text += f" + ({term.node.bare.parts[0]} {bar} {group})"
    return text
