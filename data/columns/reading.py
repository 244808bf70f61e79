"""A user's file as a Dataset."""

import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from ...engine.numerics.protected_files import protect
from ..dataset.container import Dataset, prepare_new
from ..dataset.formula.terms import Formula
from ..dataset.missing import parse_codes, split_code
from ..dataset.preparation import RawFeatures
from ..dataset.recipe import Recipe
from ..dataset.stages import coding_of
from ..dataset.wording import listed
from ..readers import read_table
from ..readers.table import Request, Table
from .assembly import assemble, set_unlabelled_aside
from .blocks import usual_id, with_blocks
from .covariates import make_covariates, match_covariates
from .dates import date_columns
from .features import make_features, match_features, named_like, note_training_columns
from .formulas import apply_formula, note_aliased, note_left_out
from .genotypes import has_ids_as_header
from .joining import long_numbers
from .marker_filters import Filters
from .plan import Plan, as_names, as_order, as_references
from .references import find_references
from .relatives import naming_group, read_relatives, with_unrecorded
from .roles import Roles
from .second_terms import with_second_terms
from .sources import as_sources, files_of
from .targets import covariates_plan, read_target, read_weights
from .traits import observed_traits, with_factors

Source = str | os.PathLike[str] | pd.DataFrame


def read(
    path: Source | Sequence[str | os.PathLike[str]],
    *,
    target: str | Sequence[str] | None = None,
    fixed: Sequence[str] = (),
    groups: Sequence[str] = (),
    id: str | None = None,
    drop: Sequence[str] = (),
    phenotypes: Source | Sequence[Source] | None = None,
    standardize: bool = False,
    require_target: bool = True,
    decimal: str | None = None,
    recipe: dict[str, Any] | None = None,
    missing: Sequence[float | str] | None = None,
    factors: Sequence[str] = (),
    markers_in_rows: bool = False,
    dosages: bool = False,
    min_maf: float | None = None,
    max_missing: float | None = None,
    lazy: bool | None = False,
    formula: str | None = None,
    weights: str | None = None,
    kinship: Mapping[str, Source] | None = None,
    response: str = "gaussian",
    reference: Mapping[str, Any] | None = None,
    order: Sequence[Any] | None = None,
    pedigree: Mapping[str, Source] | None = None,
    blocks: Mapping[str, Any] | None = None,
    features_by: str | None = None,
    noise_by: str | None = None,
) -> Dataset:
    """Read a table, a matrix or genotypes. Every column without another role is a feature.

    Args:
        path: a file, whose content tells its format, or a DataFrame. Files of markers for the same
            individuals, as a list or a pattern such as "chr*.vcf.gz", make one matrix.
        target: the column to predict. Rows that lack it go to ``.unlabelled``. Several columns, like a
            formula with cbind(a, b), are traits that are fitted together, with any gaps.
        fixed: covariates with a flat prior; a column of text is a factor.
        groups: factors with random effects. "farm/block" nests blocks in farms, which gives the groups
            "farm" and "farm:block".
        id: the column that names the rows.
        drop: columns to leave out.
        phenotypes: a second table that holds the target, covariates and groups, or a list of such
            tables. Each is joined by ID.
        standardize: centre each feature and scale it to an SD of 1. Indicators stay 0 and 1.
        require_target: if False, a file with no target gives ``y=None``.
        decimal: "." or ",", for a file that leaves the decimal mark in doubt.
        recipe: the ``.recipe`` of training data or of a run, to prepare new rows alike. All are kept,
            with no target.
        missing: codes that mean "missing", such as -999, or "yield=99" for one column. They add to the
            format's own, such as PLINK's -9; an empty list turns those off.
        factors: columns whose numbers name categories.
        markers_in_rows: whether a table has a row for each marker. This is detected if the table's header
            holds the phenotypes' IDs.
        dosages: read the dosages of a VCF or .pgen file, and not its calls.
        min_maf: leave out the markers whose minor allele is rarer than this, such as 0.05.
        max_missing: leave out those with a larger proportion of missing calls than this, such as 0.2.
        lazy: leave a .bed or .pgen file on disk, to be read a block of markers at a time. With None, this is
            done only if a fit would need more memory than is free.
        formula: the model in lme4's notation, such as "y ~ x + (x|g)", in place of `target`, `fixed` and
            `groups`. Columns that it does not name are left out, unless a full stop makes them features.
            With `phenotypes`, the first table's columns are features in any case.
        weights: a column that divides the variance of each row's noise, such as the number of records behind
            a mean.
        kinship: for a group's column, its relationship matrix: a labelled square table or DataFrame,
            PLINK's .rel or GCTA's .grm.bin.
        response: "binary" for two labels, of which the later in sorted order is predicted, or for a formula
            with cbind(k, n - k); "ordinal" for ordered classes; or "censored" for cells such as "<0.5", or
            for a formula with cbind(lower, upper).
        order: the classes of an ordinal target, from the lowest to the highest. Numbers and an ordered
            Categorical need none.
        reference: for a factor with fixed effects, the label that the others are compared with, as in
            {"arm": "low"}. By default it is the first in sorted order. For a binary target, it is the class
            that is not predicted.
        pedigree: for a group's column, a table of individual, sire and dam, in place of a kinship. For a
            second term on the same column, add a suffix to its name, as in groups=["animal.pe"].
        blocks: further blocks of features by name, each with a variance of its own. Each is given as `path`
            is, and is joined by ID. New rows need them too.
        features_by: a factor of the model, such as the environment, by which the features' effects vary.
        noise_by: a factor of the model, each of whose labels gets a noise variance of its own.

    Returns:
        The Dataset. Its ``notes`` say what was assumed, and each of its ``warnings`` is also issued as a
        UserWarning.

    Raises:
        ValueError: if the file is ambiguous or lacks a column. The message names the place and the fix.

    Examples:
        >>> import pandas as pd
        >>> trial = pd.DataFrame(
        ...     {"m1": [0, 1, 2, 1], "m2": [2, 0, 1, 1], "site": list("nnss"), "yield": [3.1, 4.0, 5.2, -999]}
        ... )
        >>> data = read(trial, target="yield", groups=["site"], missing=[-999])
        >>> data.feature_names, data.rows, data.unlabelled.rows
        (['m1', 'm2'], 3, 1)

        New rows are matched by name, and a gap gets the mean of the training rows:

        >>> new = pd.DataFrame({"site": ["s"], "m2": [2], "m1": [-999]})
        >>> read(new, recipe=data.recipe).X.tolist()
        [[1.0, 2.0]]
    """
    if decimal not in (None, ".", ","):
        raise ValueError(f"The decimal mark is {decimal!r}; give '.' or ','.")
    if np.ndim(weights):  # pyright: ignore[reportArgumentType]
        raise ValueError(
            "weights is the name of a column. Add the weights to the table, or give them to Problem."
        )
    targets = as_names(target)
    plan = Plan(
        target=targets[0] if len(targets) == 1 else None,
        traits=targets if len(targets) > 1 else [],
        features_by=_one_name(features_by, "factor by which the effects vary"),
        noise_by=_one_name(noise_by, "factor by which the noise varies"),
        fixed=as_names(fixed),
        groups=as_names(groups),
        factors=as_names(factors),
        id=_one_name(id, "id"),
        drop=as_names(drop),
        missing=parse_codes(missing),
        formula=None if formula is None else Formula.parse(formula),
        weights=_one_name(weights, "column of weights"),
        kinship={} if kinship is None else kinship,
        pedigree={} if pedigree is None else pedigree,
        blocks={} if blocks is None else blocks,
        response=response,
        reference=as_references(reference),
        order=as_order(order),
    )
    plan.check()
    protect(files_of(path, phenotypes, plan.kinship, plan.pedigree, plan.blocks))
    filters = Filters(min_maf, max_missing)
    request = Request(
        decimal=decimal,
        id=plan.id,
        markers_in_rows=markers_in_rows,
        dosages=dosages,
        lazy=lazy,
        standardize=standardize,
    )
    if recipe is None:
        data = _read_training(path, phenotypes, plan, request, filters, require_target)
    elif (
        plan.not_ids
        or plan.groups
        or plan.formula
        or plan.kinship
        or plan.pedigree
        or plan.reference
        or standardize
        or filters
    ):
        raise ValueError(
            "A recipe sets the columns' roles. Leave out target, fixed, groups, factors, drop, formula, "
            "weights, kinship, pedigree, reference, standardize and the filters."
        )
    else:
        data = _read_new(path, phenotypes, plan, request, recipe)
    for warning in data.warnings:
        warnings.warn(warning, UserWarning, stacklevel=2)
    return data


def _one_name(typed: Any, role: str) -> str | None:
    if len(names := as_names(typed)) > 1:
        raise ValueError(
            f"A fit has one {role}, but {listed(names)} were given. Choose one, and drop the rest."
        )
    return names[0] if names else None


def _read_training(
    path: Any, phenotypes: Any, plan: Plan, request: Request, filters: Filters, needs_target: bool
) -> Dataset:
    blocks = {name: _read_block(source, plan, request, filters) for name, source in plan.blocks.items()}
    has_features = not plan.formula or plan.formula.has_features or bool(as_sources(phenotypes))
    # With no features, every column is kept as text, so that a bad cell in an unused one is no error.
    request = replace(request, apart=plan.columns, all_apart=not has_features, missing=plan.missing)
    roles = _joined(partial(read_table, path), phenotypes, request, plan, usual_id(blocks))
    for name in plan.columns_with_codes:
        roles.locate(name, "--missing")
    for name in plan.drop:
        roles.claim(name, "--drop")
    plan = with_second_terms(roles, plan)
    plan = apply_formula(roles, plan) if plan.formula else plan
    covariates, recipe = make_covariates(roles, plan, Recipe(missing=plan.missing, **vars(filters)))
    # The weights may be a covariate too, or a part of the target as in I(total/n), but are never the target.
    weights_column = None
    if plan.weights:
        shared = roles.locate(plan.weights, "--weights").name in {*covariates.fixed, *plan.parts_of_target}
        weights_column = roles.claim(plan.weights, "--weights", shared)
    target = read_target(roles, plan, needs_target)
    labelled = target.is_in(len(roles.rows))
    recipe = replace(recipe, traits=[] if target.traits is None else [*target.traits])
    recipe = with_factors(roles, plan, covariates, recipe)
    weights = weights_column and read_weights(roles, weights_column, labelled)
    fitted = (labelled | (target.values is None)) & (True if weights is None else weights != 0)
    plan = covariates_plan(roles, plan, target)
    recipe = replace(recipe, references=find_references(roles, plan, covariates.fixed, recipe, fitted))
    relatives = read_relatives(roles, plan, covariates.groups, labelled)
    raw, recipe = _read_features(roles, plan, recipe, has_features)

    roles.warn_of_unused_tables()
    ids = roles.ids()
    if ids is None and (naming := naming_group(relatives, plan)):
        recipe, ids = replace(recipe, id=naming), covariates.groups[naming]
    data = replace(
        assemble(roles, raw, covariates, recipe, ids, request.standardize, bool(blocks)),
        y=target.values,
        target_name=target.name,
        classes=target.classes,
        trials=target.trials,
        bounds=target.bounds,
        traits=target.traits,
        response=plan.response,
        weights=weights,
        weights_name=weights_column and weights_column.name,
        **relatives,
    )
    data, covered = with_blocks(data, blocks, roles)
    data = set_unlabelled_aside(data, roles, covered)
    data = with_unrecorded(data, roles.report) if any(relatives.values()) and data.y is not None else data
    if data.X is not None:
        note_training_columns(data.X, recipe.features, roles.report)
    if plan.formula:
        note_aliased(coding_of(data), roles.report)
    return replace(data, notes=(*roles.notes, *data.notes), warnings=roles.warnings)


def _read_block(source: Any, plan: Plan, request: Request, filters: Filters) -> Dataset:
    """Read a block of features like the main table. The marker filters apply only to genotypes."""
    codes = plan.missing and [code for code in plan.missing if not split_code(code)[0]]
    request = replace(request, id=None, lazy=False, markers_in_rows=False)
    own = Plan(missing=codes or (None if plan.missing else plan.missing))
    if plan.id and read_table(source, replace(request, glance=True)).find(plan.id):
        own, request = replace(own, id=plan.id), replace(request, id=plan.id)
    block = _read_training(source, None, own, request, Filters(), False)
    if filters and block.recipe["calls"]:
        return _read_training(source, None, own, request, filters, False)
    return block


def _read_features(
    roles: Roles, plan: Plan, recipe: Recipe, has_features: bool
) -> tuple[RawFeatures | None, Recipe]:
    main, raw = roles.main, None
    dates = date_columns(main)
    if main.id in dates:
        roles.report.note("The dates in the index name the rows. For a trend, make them a column.")
    roles.settle_ids([*dates, *filter(None, map(main.find, plan.factors))], quietly=not has_features)
    if has_features:
        raw, recipe = make_features(roles, dates, recipe)
    else:
        note_left_out(roles)
    return raw, replace(recipe, id=roles.id, columns=None if main.named else main.order)


def _read_new(path: Any, phenotypes: Any, plan: Plan, request: Request, stored: dict[str, Any]) -> Dataset:
    recipe, of_blocks = Recipe.from_json(stored), stored.get("blocks", {})
    if plan.blocks.keys() != of_blocks.keys():
        raise ValueError(
            f"The model's blocks of features are {listed(of_blocks) or 'none'}, and the new rows "
            f"have {listed(plan.blocks) or 'none'}. Give the same names, each as --block NAME=FILE "
            "(in Python, blocks={NAME: FILE})."
        )
    own = Plan(missing=plan.missing), replace(request, id=None, lazy=False, markers_in_rows=False)
    blocks = {name: _read_new(plan.blocks[name], None, *own, trained) for name, trained in of_blocks.items()}
    if plan.missing is not None:  # The new file may have codes of its own.
        recipe = replace(
            recipe,
            missing=plan.missing and [*(recipe.missing or ()), *plan.missing],
            call_codes=recipe.call_codes if plan.missing else [],
        )
    plan = Plan(
        target=None if recipe.traits else recipe.target,
        traits=recipe.traits,
        fixed=[*recipe.fixed],
        groups=[*recipe.groups, *chain.from_iterable(recipe.interactions.values())],
        factors=[*recipe.indicators, *recipe.dates],
        id=plan.id,
        missing=recipe.missing,
        formula=Formula.parse(recipe.formula) if recipe.formula else None,
        weights=recipe.weights,
    )
    apart = [*plan.columns, *filter(None, [recipe.id])]
    request = replace(
        request,
        apart=apart,
        all_apart=bool(recipe.formula) and not recipe.features,
        features=recipe.features,
        alleles=recipe.alleles,
        dosages=request.dosages or recipe.dosages,
        missing=plan.missing,
    )
    roles = _joined(
        lambda asked: named_like(read_table(path, asked), recipe), phenotypes, request, plan, recipe.id
    )
    covariates = match_covariates(roles, recipe)
    traits = observed_traits(roles, plan, recipe)
    roles.settle_new_ids(recipe.id, [*filter(None, map(roles.main.find, plan.not_ids))])
    data = assemble(
        roles, match_features(roles, recipe), covariates, recipe, roles.ids(), False, bool(blocks)
    )
    data = replace(with_blocks(data, blocks, roles, are_new=True)[0], y=None, traits=traits)
    roles.complete_rows(np.ones(data.rows, bool))
    if recipe.weights and roles.has(recipe.weights):
        weights = read_weights(roles, roles.locate(recipe.weights, "--weights"), np.zeros(data.rows, bool))
        data = replace(data, weights=weights, weights_name=recipe.weights)
    return prepare_new(replace(data, target_name=recipe.target, notes=roles.notes, warnings=roles.warnings))


def _joined(
    read_main: Callable[[Request], Table],
    phenotypes: Any,
    request: Request,
    plan: Plan,
    likely_id: str | None,
) -> Roles:
    """All tables, with their rows matched. If the plan names no ID, `likely_id` is tried."""
    roles = Roles(read_main(request), phenotypes, request, plan.missing)
    if too_long := [name for extra in roles.extras for name in long_numbers(roles.main, extra)]:
        request = replace(request, apart=[*request.apart, *too_long])
        roles.main = read_main(request)
    if not request.markers_in_rows and any(has_ids_as_header(roles.main, extra) for extra in roles.extras):
        request = replace(request, markers_in_rows=True)
        roles.main = read_main(request)
        roles.report.note(
            f"The header of {roles.main.name} holds the phenotypes' IDs, so its rows are markers."
        )
    roles.choose_keys(plan.id or (likely_id and roles.main.find(likely_id)), plan.not_ids)
    if roles.id and roles.id not in roles.main.loose and roles.main.order:
        # The key was read as numbers, which loses leading zeros.
        roles.main = read_main(replace(request, apart=[*request.apart, roles.id]))
    roles.join()
    return roles
