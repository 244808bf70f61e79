"""Kinships and pedigrees, matched to the labels of their groups."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..dataset.container import Dataset
from ..dataset.origin import Origin
from ..dataset.recipe import Recipe
from ..dataset.stages import with_origin
from ..dataset.wording import Report, counted, listed, quoted
from ..readers.kinship import read_kinship
from ..readers.pedigree import individuals_of, read_pedigree
from .joining import with_zeros_alike
from .plan import Plan, expand_group
from .roles import Roles

#: For "kinship" and for "pedigree", each group's table.
Relatives = dict[str, dict[str, pd.DataFrame]]


def related_groups(roles: Roles, plan: Plan) -> list[list[str]]:
    """For each kinship and then each pedigree of the `plan`, the columns of `roles` that make its group."""
    # a:b and b:a are one group, which keeps the name that the model gave it.
    usual = [parts for typed in plan.groups for parts in expand_group(typed, roles.has)]
    usual += [[*term.columns] for term in plan.formula.random] if plan.formula else []
    found = [_parts(roles, plan, keyword, typed) for keyword, typed, _ in _sources(plan)]
    found = [next((each for each in usual if {*each} == {*parts}), parts) for parts in found]
    for place, parts in enumerate(found):
        if parts in found[:place]:
            name = ":".join(parts)
            raise ValueError(
                f"{quoted(name)} is given two kinships or pedigrees, but a term can have only one. For a "
                f"second term on the same labels, add a suffix to its name, as in --kinship {name}.2=FILE."
            )
    return found


def read_relatives(
    roles: Roles, plan: Plan, groups: dict[str, np.ndarray], labelled: np.ndarray
) -> Relatives:
    """The tables of a `plan`, labelled as the `groups` are. The `labelled` rows must be found in them."""
    found: Relatives = {"kinship": {}, "pedigree": {}}
    for parts, (keyword, typed, source) in zip(related_groups(roles, plan), _sources(plan), strict=True):
        name = ":".join(parts)
        ours, part = groups[name], None
        table = _read(keyword, source, len(parts) == 2, roles, plan)
        if parts[1:] and not _found(ours, _individuals(keyword, table)):
            # Its IDs are not the combined labels, so use the one column whose labels match them best.
            table = _read(keyword, source, False, roles, plan) if len(parts) == 2 else table
            columns = {each: _labels(roles, plan, each) for each in _parts(roles, plan, keyword, typed)}
            counts = {
                each: _found(own[labelled], _individuals(keyword, table)) for each, own in columns.items()
            }
            if counts[best := max(counts, key=counts.__getitem__)]:
                ours, part = columns[best], best
                others = listed([each for each in parts if each != part])
                roles.report.note(
                    f"The {keyword} of {quoted(name)} relates the labels of {quoted(part)}. Their effects "
                    f"are independent from one label of {others} to another."
                )
        found[keyword][name] = _matched(keyword, name, table, ours, labelled, part, roles.report)
        if keyword == "pedigree" and not parts[1:]:
            _note_repeated_records(name, groups, labelled, roles.report)
    return found


def naming_group(relatives: Relatives, plan: Plan) -> str | None:
    """The group whose labels name individuals, and so can name the rows."""
    names = (name for own in relatives.values() for name, table in own.items() if not _is_within(name, table))
    return next((name for name in names if name not in plan.second_terms), None)


def with_unrecorded(data: Dataset, report: Report) -> Dataset:
    """The `data`, where possible with an unlabelled row for each individual that only its relatives name."""
    rest, recipe = data.unlabelled, Recipe.from_json(data.recipe) if data.X is None else None
    tables = [(keyword, *each) for keyword in ("kinship", "pedigree") for each in vars(data)[keyword].items()]
    for keyword, name, table in tables:
        listed_rows = rest.groups[name] if rest else np.empty(0, object)
        known = pd.Index([*data.groups[name], *listed_rows])
        others = pd.Index(_individuals(keyword, table)).difference(known, sort=False).to_numpy(object)
        if not others.size or _is_within(name, table):
            continue
        subject = f"The {keyword} of {quoted(name)} has {counted(others.size, 'individual')} with no row"
        if recipe is None or recipe.fixed or data.blocks or not _has_one_column(recipe):
            report.note(
                f"{subject}. Every individual's effect is estimated (see --effects). To predict an "
                "individual's target, give it a row with the model's other columns."
            )
            continue
        report.note(f"{subject}, to be predicted.")
        weights = rest.weights if rest else None
        rest = replace(
            rest or data,
            y=None,
            traits=_with_gaps_below(rest and rest.traits, len(listed_rows) + others.size),
            groups=dict.fromkeys(recipe.groups, np.concatenate([listed_rows, others])),
            ids=np.concatenate([rest.ids if rest and rest.ids is not None else listed_rows, others]),
            weights=None if weights is None else np.append(weights, np.full(others.size, np.nan)),
        )
        return replace(data, unlabelled=with_origin(rest, Origin(recipe=recipe)))
    return data


def _with_gaps_below(traits: pd.DataFrame | None, rows: int) -> pd.DataFrame | None:
    return None if traits is None else traits.reindex(range(rows))


def _has_one_column(recipe: Recipe) -> bool:
    """Whether all the groups have the same labels."""
    return len({tuple(recipe.interactions.get(name, [name])) for name in recipe.groups}) == 1


def _sources(plan: Plan) -> list[tuple[str, str, Any]]:
    return [(keyword, *each) for keyword in ("kinship", "pedigree") for each in vars(plan)[keyword].items()]


def _parts(roles: Roles, plan: Plan, keyword: str, typed: str) -> list[str]:
    parts, *nested = expand_group(typed, roles.has)
    if nested:
        raise ValueError(f"A {keyword} belongs to one group, and {quoted(typed)} is several. Choose one.")
    return [part if part in plan.second_terms else roles.locate(part, f"--{keyword}").name for part in parts]


def _labels(roles: Roles, plan: Plan, part: str) -> np.ndarray:
    column = roles.locate(plan.second_terms.get(part, part), "--group")
    return roles.covariate(column, roles.labels(column))


def _read(keyword: str, source: Any, with_families: bool, roles: Roles, plan: Plan) -> pd.DataFrame:
    if keyword == "pedigree":
        return read_pedigree(source, roles.report, plan.missing or ())
    return read_kinship(source, with_families, roles.report)


def _individuals(keyword: str, table: pd.DataFrame) -> np.ndarray:
    return individuals_of(table) if keyword == "pedigree" else table.index.to_numpy(object)


def _is_within(name: str, table: pd.DataFrame) -> bool:
    """Whether the `table` relates the labels of only one column of an interaction."""
    return ":" in name and bool({table.index.name, table.columns[0]} & {*name.split(":")})


def _found(ours: np.ndarray, theirs: np.ndarray) -> float:
    """The proportion of our distinct labels that are among theirs."""
    ours, theirs = with_zeros_alike(pd.unique(ours[pd.notna(ours)]), theirs, Report())
    return len({*ours} & {*theirs}) / max(1, len(ours))


def _matched(
    keyword: str,
    name: str,
    table: pd.DataFrame,
    labels: np.ndarray,
    labelled: np.ndarray,
    part: str | None,
    report: Report,
) -> pd.DataFrame:
    """The `table` with its IDs spelled as the `labels` are.

    If it relates only one column of an interaction, its IDs carry that column's name, `part`.
    """
    ours, theirs = pd.unique(labels[pd.notna(labels)]), _individuals(keyword, table)
    our_keys, their_keys = with_zeros_alike(ours, theirs, report)
    spelling = dict(zip(our_keys, ours, strict=True))
    spelled = [spelling.get(*pair) for pair in zip(their_keys, theirs, strict=True)]
    known = {*spelled}
    if absent := [label for label in pd.unique(labels[labelled]) if label and label not in known]:
        as_founders = ", add them with unknown parents" * (keyword == "pedigree")
        raise ValueError(
            f"The {keyword} of {quoted(name)} lacks {counted(len(absent), 'individual')} with records: "
            f"{listed(absent)}. Its IDs are like {listed(theirs, 2)}. "
            f"Spell both alike{as_founders}, or remove those rows."
        )
    if keyword == "kinship":
        axis = pd.Index(spelled, dtype=object, name=part)
        return table.set_axis(axis, axis=0).set_axis(axis, axis=1)
    places = pd.Index(theirs, dtype=object).get_indexer(
        pd.Index(table.to_numpy(object).ravel(), dtype=object)
    )
    cells = np.array([*spelled, None], object)[places].reshape(-1, 3)
    return pd.DataFrame(cells, columns=[part or "individual", "sire", "dam"], dtype=object)


def _note_repeated_records(
    name: str, groups: dict[str, np.ndarray], labelled: np.ndarray, report: Report
) -> None:
    labels = groups[name][labelled]
    has_second = any(other != name and np.array_equal(own[labelled], labels) for other, own in groups.items())
    if not has_second and len(pd.unique(labels)) < len(labels):
        report.note(
            f"Some individuals of {quoted(name)} have several records. Anything that an individual's "
            "records have in common counts as genetic, unless the model has a permanent environmental "
            f"effect. For one, add (1|{name}.pe) to the formula, or --group {name}.pe."
        )
