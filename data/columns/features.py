"""From a table's columns to the feature matrix: afresh for training, or by a recipe for new rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ..dataset.arrays import Matrix, as_float, constant_columns, find_gaps
from ..dataset.factors import with_indicators
from ..dataset.lazy import LazyMatrix
from ..dataset.markers import Markers
from ..dataset.matching import matched_features
from ..dataset.missing import mark_missing
from ..dataset.preparation import RawFeatures
from ..dataset.recipe import Recipe
from ..dataset.spellings import respelled, respelled_note
from ..dataset.wording import Report, counted, listed, quoted
from ..readers.table import Table
from ..readers.text import cells
from .dates import as_days
from .far_values import warn_of_far_features
from .genotypes import CALL_CODES, Genotypes, are_calls, find_genotypes, traits_among_bits
from .marker_filters import Filters
from .role_warnings import inspect_features, warn_of_kinship
from .roles import Column, Roles


def make_features(roles: Roles, dates: list[str], recipe: Recipe) -> tuple[RawFeatures | None, Recipe]:
    """Make a feature of every column of the main table that has no other role.

    Args:
        roles: the tables, with every other role claimed.
        dates: the main table's columns of dates.
        recipe: what has been settled so far.

    Returns:
        The features, or None if there are none, and the recipe with their description.
    """
    table, report = roles.main, roles.report
    names = [name for name in table.candidates if name not in roles.taken]
    days = {name: _turn_into_days(table, name, None, report) for name in dates if name not in roles.taken}
    names, labels = _set_labels_apart(roles, names)
    if not names and not labels:
        return None, recipe
    indicators = {name: sorted({*column} - {None}) for name, column in labels.items()}
    recipe = replace(
        recipe,
        features=names + [f"{name}={level}" for name, levels in indicators.items() for level in levels],
        indicators=indicators,
        dates=recipe.dates | days,
        named=table.named,
        index_base=_index_base(table),
        dosages=table.dosages,
        **Markers.of(table, table.matrix_names).select(names).facts(),
    )
    X = table.gather(names) if table.calls else mark_missing(table.gather(names), names, recipe, report)
    codes = [code for code in (*CALL_CODES, -1) if not 0 <= code <= table.ploidy]
    genotypes = Genotypes(codes, [], []) if table.calls else find_genotypes(X)
    if genotypes and roles.guesses_codes:
        non_markers = [names[place] for place in genotypes.non_markers]
        recipe = replace(recipe, call_codes=genotypes.codes, non_markers=non_markers)
    if genotypes and not table.calls:
        X = mark_missing(X, names, replace(recipe, missing=None), report)
        _warn_of_traits([names[place] for place in genotypes.traits], "genotypes", report)
    elif not table.calls:
        traits = [names[place] for place in traits_among_bits(X) if names[place] not in days]
        _warn_of_traits(traits, "markers or fingerprints with two values", report)
    if filters := Filters(recipe.min_maf, recipe.max_missing):
        others = [*days, *(names[place] for place in (genotypes.non_markers if genotypes else ()))]
        if recipe.alleles and not table.calls:
            others += [name for name, pair in zip(names, recipe.alleles, strict=True) if pair == "/"]
        kept = filters.passed(X, names, others, table, report)
        if len(kept) < len(names):
            X, recipe = X[:, kept], _with_only(recipe, kept)
            names = recipe.numeric_features
    if not table.calls:
        _warn_of_codes(roles, X, names, recipe)
        inspect_features(table, [name for name in names if name not in days], report)
        warn_of_kinship(X, table.name, report)
    X = with_indicators(X, labels, indicators, report)
    recipe = replace(recipe, calls=table.calls or are_calls(X))
    # A place_word of "column" means that the table was transposed, which is done only for markers.
    recipe = replace(recipe, markers=bool(recipe.calls or genotypes or table.place_word == "column"))
    raw = _with_gaps(table, X, recipe, report)
    return raw, replace(recipe, gaps=raw.gaps is not None or isinstance(X, LazyMatrix))


def _with_only(recipe: Recipe, places: np.ndarray) -> Recipe:
    """The recipe with only the numeric features at these `places`."""
    names = recipe.numeric_features
    kept = Markers.of(recipe, names).select([names[place] for place in places])
    return replace(recipe, features=[*kept.names, *recipe.features[len(names) :]], **kept.facts())


def note_training_columns(X: Matrix, names: list[str], report: Report) -> None:
    """Note in `report` what the training rows' features `X`, of these `names`, show once they are filled."""
    if isinstance(X, LazyMatrix) and (gaps := len(X) - X.tally.present).any():
        where = [names[place] for place in np.flatnonzero(gaps)]
        report.note(_filled_note(int(gaps.sum()), where, X.stored_type == np.int8))
    if X.shape[0] > 1 and (flat := [names[place] for place in constant_columns(X)]):
        report.note(
            f"Found {counted(len(flat), 'constant column')}, with no effect on the fit: {listed(flat)}."
        )


def named_like(table: Table, recipe: Recipe) -> Table:
    """The `table` of new rows, with the names in the `recipe` where it has none or they were rewritten."""
    if table.open_ended or (table.named and table.calls):
        return table
    if table.named:
        if found := respelled(recipe, table.names):
            table.notes.append(respelled_note(found, table.name))
        return table.renamed({own: name for name, own in found.items()})
    if not (recipe.features or recipe.fixed or recipe.groups or recipe.columns):
        return table  # The model has only blocks of features, so this table just lists the rows.
    trained = recipe.columns or []
    options = (trained, [name for name in trained if name != recipe.target], recipe.features)
    names = next((names for names in options if len(names) == len(table.candidates)), None)
    if names is None:
        raise ValueError(
            f"{table.name} has {counted(len(table.candidates), 'column')} and no names for them, but the "
            f"model has {counted(len(recipe.features), 'feature')}. Give the columns of the training data, "
            "in their order."
        )
    if names == table.candidates:
        return table
    table.notes.append(f"Took the columns of {table.name} to be those of the training data, in their order.")
    return table.renamed(dict(zip(table.candidates, names, strict=True)))


def match_features(roles: Roles, recipe: Recipe) -> RawFeatures | None:
    """The features of the `recipe`, from the columns of the same names in the main table of `roles`."""
    if not recipe.features:
        return None
    table, names = roles.main, recipe.numeric_features
    X = matched_features(_TableColumns(roles, recipe), recipe, roles.report)
    if not (table.calls or table.open_ended):
        _warn_of_codes(roles, X[:, : len(names)] if recipe.indicators else X, names, recipe)
    return _with_gaps(table, X, recipe, roles.report)


@dataclass
class _TableColumns:
    """The main table of `roles`, as the NewColumns of the `trained` recipe."""

    roles: Roles
    trained: Recipe

    def __post_init__(self) -> None:
        table, base = self.roles.main, _index_base(self.roles.main)
        self.name, self.markers = table.name, Markers.of(table, table.matrix_names)
        self.has_markers = self.has_calls = table.calls
        self.by_index = None if base is None else (table.matrix, base)

    def find(self, name: str) -> str | None:
        return self.roles.main.find(name)

    def matrix(self, names: list[str]) -> Matrix:
        table, dates = self.roles.main, self.trained.dates
        for name, own in zip(self.trained.numeric_features, names, strict=True) if dates else ():
            if name in dates:
                _turn_into_days(table, own, dates[name], self.roles.report)
        return table.gather(names)

    def labels(self, name: str) -> np.ndarray:
        return self.roles.labels(Column(self.roles.main, name))


def _set_labels_apart(roles: Roles, names: list[str]) -> tuple[list[str], dict[str, np.ndarray]]:
    """The names of the columns of numbers, but for empty ones, and the labels of the other columns."""
    table, labels, empty = roles.main, {}, []
    for name in [name for name in names if name in table.loose]:
        if pd.isna(cells.labels(table.loose[name])).all():
            empty.append(name)
        elif not table.holds_numbers(name):
            labels[name] = roles.labels(Column(table, name))
            count = counted(len({*labels[name]} - {None}), "indicator")
            roles.report.note("Made a feature of each label in {}.", f"{quoted(name)} ({count})")
    if empty:
        roles.report.note(f"Left out {counted(len(empty), 'empty column')}: {listed(empty)}.")
    left_out = {*labels, *empty}
    return [name for name in names if name not in left_out] if left_out else names, labels


def _turn_into_days(
    table: Table, name: str, trained: dict[str, Any] | None, report: Report
) -> dict[str, Any]:
    days, entry = as_days(table, name, trained, report)
    if name in table.loose:
        table.loose[name] = days
        table.categorical.discard(name)
    else:
        table.matrix[:, table.positions[name]] = days
    return entry


def _index_base(table: Table) -> int | None:
    return int(table.matrix_names[0] != "x0") if table.open_ended else None


def _warn_of_traits(names: list[str], kind: str, report: Report) -> None:
    if names:
        report.warn(
            f"The features are {kind}, except for {{}}. A column on another scale can swamp the markers, "
            f"since all features have the same prior variance. Leave it out (--drop {names[0]}), or make it "
            "a covariate (--fixed).",
            *map(quoted, names),
        )


def _warn_of_codes(roles: Roles, X: Matrix, names: list[str], recipe: Recipe) -> None:
    # Codes among the markers are gaps already, so look only at the other columns.
    if roles.guesses_codes and recipe.call_codes:
        places = [names.index(name) for name in recipe.non_markers]
        warn_of_far_features(X[:, places], recipe.non_markers, roles.report)
    elif roles.guesses_codes:
        warn_of_far_features(X, names, roles.report)


def _with_gaps(table: Table, X: Matrix, recipe: Recipe, report: Report) -> RawFeatures:
    rows, columns = find_gaps(X)
    if sparse.issparse(X) or not rows.size:
        return RawFeatures(X)
    for place in np.flatnonzero(np.isinf(X[rows, columns]))[:1]:
        raise table.not_finite(int(rows[place]), recipe.features[columns[place]], "infinite")
    rounded = recipe.calls and X.dtype == np.int8
    where = [recipe.features[column] for column in np.flatnonzero(np.bincount(columns))]
    report.note(_filled_note(rows.size, where, rounded))
    return RawFeatures.with_gaps(as_float(X) if X.dtype == np.int8 and not rounded else X, rows, columns)


def _filled_note(count: int, names: list[str], rounded: bool) -> str:
    return (
        f"Filled {counted(count, 'missing call' if rounded else 'missing cell')} with the "
        f"{'call nearest to the ' * rounded}column's training mean, in {listed(names)}."
    )
