"""New rows that come as one table or file, with the features, covariates and groups side by side."""

import os
from typing import Any

import pandas as pd

from ..model.inputs import from_arguments, is_dataset
from ..model.specification import Specification
from .chosen_terms import Chosen, is_group


def unpacked(
    given: dict[str, Any], specification: Specification, recipe: dict[str, Any] | None, chosen: Chosen | None
) -> dict[str, Any]:
    """The arguments of ``predict``. If "X" is all that is ``given``, and is such a table, it is read."""
    X = given["X"]
    if X is None or is_dataset(X) or any(value is not None for key, value in given.items() if key != "X"):
        return given
    is_file = isinstance(X, str | os.PathLike)
    table: Any = X if is_file else from_arguments(X=X)["X"]
    if not is_file and (not isinstance(table, pd.DataFrame) or isinstance(table.columns, pd.RangeIndex)):
        return given
    if not is_file and _holds_the_features_alone(table, specification, recipe):
        return given
    if not (recipe or is_file):
        return _by_role(table, specification, chosen)
    from ...data.for_runs import read

    def prepare(recipe: dict[str, Any]) -> Any:
        return read(table, recipe=recipe)

    recipe = recipe or specification.bare_recipe()
    if chosen is None or not (chosen.terms or recipe["fixed"] or is_file):
        return {"X": prepare(recipe) if chosen is None else table}
    return {"X": chosen.rows(prepare, recipe)}


def _holds_the_features_alone(
    table: Any, specification: Specification, recipe: dict[str, Any] | None
) -> bool:
    """Whether the model has nothing but features, and the ``table`` has them ready to be multiplied."""
    first, *others = (term for term in specification.terms if term.has_share)
    if others or not first.clustered or specification.fixed.covariates:
        return False
    if not recipe:
        return True
    names = {*map(str, table.columns)}
    if recipe.get("weights") in names and recipe.get("scales") is None:
        return False
    if not recipe.get("named", True):
        return True
    features = table.loc[:, table.columns.map(str).isin(first.effect_names)]
    is_whole = all(map(pd.api.types.is_numeric_dtype, {*features.dtypes})) and not features.isna().any(
        axis=None
    )
    has_codes = bool(recipe.get("missing") or recipe.get("call_codes")) and recipe.get("scales") is None
    return names >= {*first.effect_names} and is_whole and not has_codes


def _by_role(table: Any, specification: Specification, chosen: Chosen | None) -> dict[str, Any]:
    """A model that was made from arrays finds each of its columns in the ``table`` by name."""
    terms = specification.terms if chosen is None else chosen.terms
    covariates = {name for name, _ in specification.fixed.covariates}
    has_fixed = covariates <= {*map(str, table.columns)} or not (chosen and chosen.terms)
    given: dict[str, Any] = {"X": table, "fixed": table if covariates and has_fixed else None}
    if terms and not any(term.clustered for term in terms):
        given["X"] = None
    for term in map(vars, filter(is_group, terms)):
        given["groups"] = table
        if term["covariates"]:
            given.setdefault(term["source"], {})[term["group"]] = table
    return given if chosen or specification.features else given | {"X": None}
