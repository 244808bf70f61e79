"""Relationship matrices, matched to the labels of their groups."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..dataset.container import Dataset
from ..dataset.origin import Origin
from ..dataset.recipe import Recipe
from ..dataset.stages import with_origin
from ..dataset.wording import Report, counted, listed, quoted
from ..readers.kinship import read_kinship
from .joining import with_zeros_alike
from .plan import Plan, expand_group
from .roles import Roles


def kinship_groups(roles: Roles, plan: Plan) -> list[list[str]]:
    """For each kinship of the `plan`, the columns of `roles` whose labels its individuals have."""
    found = []
    for typed in plan.kinship:
        parts, *nested = expand_group(typed, roles.has)
        if nested:
            raise ValueError(f"A kinship belongs to one group, and {quoted(typed)} is several. Choose one.")
        found.append([roles.locate(part, "--kinship").name for part in parts])
    if len({*map(tuple, found)}) < len(found):
        raise ValueError(f"A group has one kinship, and {listed(plan.kinship)} name one twice.")
    return found


def read_kinships(
    roles: Roles, plan: Plan, groups: dict[str, np.ndarray], labelled: np.ndarray
) -> dict[str, pd.DataFrame]:
    """The matrices of a `plan`, labelled as the `groups` are. The `labelled` rows must be found in them."""
    found = {}
    for parts, source in zip(kinship_groups(roles, plan), plan.kinship.values(), strict=True):
        name, K = ":".join(parts), read_kinship(source, len(parts) == 2, roles.report)
        ours, theirs = pd.unique(groups[name][~pd.isna(groups[name])]), K.index.to_numpy(object)
        our_keys, their_keys = with_zeros_alike(ours, theirs, roles.report)
        spelling = dict(zip(our_keys, ours, strict=True))
        labels = pd.Index(
            [spelling.get(*pair) for pair in zip(their_keys, theirs, strict=True)], dtype=object
        )
        if absent := [label for label in pd.unique(groups[name][labelled]) if label and label not in labels]:
            raise ValueError(
                f"The kinship of {quoted(name)} lacks {counted(len(absent), 'individual')} with records: "
                f"{listed(absent)}. Its IDs are like {listed(theirs, 2)}. "
                "Spell both alike, or remove those rows."
            )
        found[name] = K.set_axis(labels, axis=0).set_axis(labels, axis=1)
    return found


def with_unrecorded(data: Dataset, report: Report) -> Dataset:
    """The `data`, where possible with an unlabelled row for each individual that only a kinship has."""
    rest, recipe = data.unlabelled, Recipe.from_json(data.recipe) if data.X is None else None
    for name, K in data.kinship.items():
        listed_rows = rest.groups[name] if rest else np.empty(0, object)
        others = K.index.difference(pd.Index([*data.groups[name], *listed_rows]), sort=False).to_numpy(object)
        if not others.size:
            continue
        subject = f"The kinship of {quoted(name)} has {counted(others.size, 'individual')} with no row"
        if recipe is None or recipe.fixed or recipe.groups != [name]:
            report.note(
                f"{subject}. Their effects are estimated too (--effects). To predict their target, give each "
                "a row with the model's other columns."
            )
            continue
        report.note(f"{subject}, to be predicted.")
        weights = rest.weights if rest else None
        rest = replace(
            rest or data,
            y=None,
            groups={name: np.concatenate([listed_rows, others])},
            ids=np.concatenate([rest.ids if rest and rest.ids is not None else listed_rows, others]),
            weights=None if weights is None else np.append(weights, np.full(others.size, np.nan)),
        )
        return replace(data, unlabelled=with_origin(rest, Origin(recipe=recipe)))
    return data
