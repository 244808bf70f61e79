"""The target, as numbers, classes, counts or bounds, and the weights of the rows."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..dataset.formula.syntax import Node
from ..dataset.formula.terms import columns_of, is_cbind
from ..dataset.formula.variables import as_labels, compute, sorted_labels
from ..dataset.wording import counted, listed_classes, quoted
from ..readers.text import cells
from .bounds import (
    bounds_in_cells,
    bounds_in_columns,
    refuse_bounds,
    report_censoring,
    stand_ins,
    transformed,
)
from .ordered_classes import declared_order, number_classes
from .plan import Plan
from .references import matching_label
from .roles import NO_PHENOTYPE, Column, Roles
from .traits import read_traits

OTHER_TARGETS = (
    "Add a file of targets (--phenotypes), or ask for the paper's simulated one (--simulate-target)."
)


class Target(NamedTuple):
    """Each joined row's value, or NaN, and the target's name. `Dataset` describes the other fields."""

    values: np.ndarray | None
    name: str
    classes: tuple[str, ...] | None = None
    trials: np.ndarray | None = None
    bounds: np.ndarray | None = None
    traits: pd.DataFrame | None = None

    def is_in(self, rows: int) -> np.ndarray:
        """For each of the `rows`, whether it has a target, or at least one of several traits."""
        return (
            np.zeros(rows, bool) if self.values is None else ~np.isnan(self.values.reshape(rows, -1)).all(1)
        )


def read_target(roles: Roles, plan: Plan, required: bool) -> Target:
    """Read the target.

    Args:
        roles: the joined tables.
        plan: names the target, or leaves it to the format or to the usual name.
        required: whether it is an error if there is none.

    Returns:
        The target. Its values are None if no row has one.
    """
    node, binary = plan.formula and plan.formula.target, plan.response == "binary"
    if plan.response == "censored":
        return _censored(roles, plan, required)
    if node and is_cbind(node) and binary:
        return _counts(roles, node)
    if plan.traits or (node and is_cbind(node)):
        if plan.response != "gaussian" or len(node.parts if node else plan.traits) < 2:
            raise ValueError(
                f"{node} must hold two or more traits, which are fitted as plain numbers. For successes and "
                "failures pass --response binary, and for lower and upper bounds --response censored."
            )
        traits = read_traits(roles, plan, _numbers)
        return Target(traits.to_numpy(), ", ".join(traits.columns), traits=traits)
    if node and node.kind == "call":
        column, name, values = None, str(node), _computed(roles, node)
    elif column := _find(roles, plan, required):
        name = column.name
        # Classes that are stored as the categories 0 and 1 are numbers.
        column.table.categorical.discard(name)
        is_text = plan.response != "gaussian" and not column.table.holds_numbers(name)
        is_text |= plan.response == "ordinal" and bool(plan.order or declared_order(column))
        values = roles.aligned(column.table, roles.labels(column) if is_text else _numbers(roles, column))
    else:
        return Target(None, "y")
    if pd.isna(values).all():
        if required:
            raise _no_values(roles, column, name)
        return Target(None, name)
    if plan.response == "ordinal":
        order = plan.order or (declared_order(column) if column else [])
        places, classes = number_classes(roles, name, values, order)
        return Target(places, name, classes)
    if binary:
        chosen = (label for typed, label in plan.reference.items() if _names(roles, typed, name))
        return _as_classes(roles, column, name, values, next(chosen, None))
    if len(distinct := np.unique(values[~np.isnan(values)])) == 2 and len(values) > 2:
        roles.report.note(
            f"{quoted(name)} has only the values {distinct[0]:g} and {distinct[1]:g}, and is fitted as a "
            "number. For the probabilities of two classes, pass --response binary."
        )
    return Target(values, name)


def covariates_plan(roles: Roles, plan: Plan, target: Target) -> Plan:
    """The `plan` without the reference label of a `target` of two classes, which has been applied."""
    others = {
        typed: label for typed, label in plan.reference.items() if not _names(roles, typed, target.name)
    }
    return replace(plan, reference=others) if target.classes and plan.response == "binary" else plan


def _names(roles: Roles, typed: str, name: str) -> bool:
    return roles.locate(typed, "--reference").name == name


def read_weights(roles: Roles, column: Column, labelled: np.ndarray) -> np.ndarray | None:
    """The weight in `column` of each joined row, or None if none has one. The `labelled` rows need one."""
    table, name = column
    if not table.holds_numbers(name):
        raise ValueError(f"The weights {quoted(name)} in {table.name} hold text. Choose a column of numbers.")
    weights = roles.aligned(table, roles.numbers(column, warn_if_far=False))
    for wrong, fault in ((np.isnan(weights) & labelled, "missing"), (weights < 0, "negative")):
        if wrong.any():
            raise ValueError(
                f"The weight {quoted(name)} is {fault} {roles.place(table, np.flatnonzero(wrong))}. "
                "Give a number of 0 or more; 0 sets a row aside."
            )
    return None if np.isnan(weights).all() else weights


def _find(roles: Roles, plan: Plan, required: bool) -> Column | None:
    if plan.formula and plan.formula.target:
        return roles.claim(plan.formula.target.text, "--formula")
    source = roles.tables[-1]
    if typed := plan.target or roles.default_target():
        return roles.claim(typed, "--target")
    if not required:
        return None
    if len(roles.extras) > 1:
        raise ValueError(f"Name the column to predict, with --target. {roles.phenotype_columns()}")
    if source.order is None and not source.loose:
        raise ValueError(f"{source.name} is a matrix with no target. {OTHER_TARGETS}")
    raise ValueError(f"Name the column of {source.name} to predict, with --target. {source.column_list()}")


def _numbers(roles: Roles, column: Column) -> np.ndarray:
    table, name = column
    refuse_bounds(column)
    if not table.holds_numbers(name):
        raise ValueError(
            f"The target {quoted(name)} in {table.name} holds text such as "
            f"{quoted(next(filter(None, cells.labels(table.column(name))), ''))}. "
            "Choose a column of numbers, or pass --response binary for two classes, or --response ordinal "
            "for ordered ones."
        )
    values = roles.numbers(column)
    if roles.follows_plink and {*values[~np.isnan(values)]} == {0, 1, 2}:
        roles.report.note(
            f"{quoted(name)} is a case/control status, so 0 counts as missing, as in PLINK, in "
            f"{counted(int((values == 0).sum()), 'row')}. To keep it as a number, pass --missing none."
        )
        values[values == 0] = np.nan
    return values


def _computed(roles: Roles, node: Node) -> np.ndarray:
    columns = [roles.claim(name, "--formula") for name in columns_of(node)]
    _note_scale(roles, node)
    return compute(node, {c.name: roles.aligned(c.table, _numbers(roles, c)) for c in columns}, {})


def _note_scale(roles: Roles, node: Node) -> None:
    roles.report.note(f"The target is {node}, so the effects and the predictions are on that scale.")


def _pair(node: Node, example: str) -> list[Node]:
    if len(node.parts) != 2:
        raise ValueError(
            f"This response takes two columns, as in {example}, and {node} has {len(node.parts)}."
        )
    return [part.bare for part in node.parts]


def _counts(roles: Roles, node: Node) -> Target:
    """A binomial response, from cbind(k, n - k). A row without a trial has no target."""
    parts = _pair(node, "cbind(k, n - k)")
    columns = [roles.claim(name, "--formula") for name in columns_of(node)]
    numbers = {c.name: roles.aligned(c.table, roles.numbers(c, warn_if_far=False)) for c in columns}
    successes, failures = (compute(part, numbers, {}) for part in parts)
    faults = {
        f"The successes {parts[0]} are negative": successes < 0,
        f"The failures {parts[1]} are negative, so k is above n,": failures < 0,
        f"The counts in {node} are not whole numbers": (abs(successes - successes.round()) > 1e-6)
        | (abs(failures - failures.round()) > 1e-6),
    }
    for fault, is_faulty in faults.items():
        if is_faulty.any():
            raise ValueError(
                f"{fault} {roles.place(columns[0].table, np.flatnonzero(is_faulty))}. The two columns are "
                "the successes and the failures, as in cbind(k, n - k). Correct those rows."
            )
    trials = (successes + failures).round()
    if not (used := trials > 0).any():
        raise ValueError(f"No row of {node} has a trial. Check that these are the right columns.")
    roles.report.note(
        f"Predictions are the probability of success in one trial. The successes are {parts[0]}: "
        f"{successes[used].sum():,.0f} in {counted(int(trials[used].sum()), 'trial')}."
    )
    if empty := int((trials == 0).sum()):
        roles.report.note(f"The target counts as missing in {counted(empty, 'row')} without a trial.")
    return Target(successes.round() / np.where(used, trials, np.nan), str(node), trials=trials)


def _censored(roles: Roles, plan: Plan, required: bool) -> Target:
    node, column = plan.formula and plan.formula.target, None
    if node and is_cbind(node):
        name, bounds = str(node), bounds_in_columns(roles, _pair(node, "cbind(lower, upper)"))
    elif node and node.kind == "call":
        name, source = str(node), roles.claim(columns_of(node)[0], "--formula")
        bounds = transformed(node, bounds_in_cells(roles, source))
        _note_scale(roles, node)
    elif column := _find(roles, plan, required):
        name, bounds = column.name, bounds_in_cells(roles, column)
    else:
        return Target(None, "y")
    if np.isnan(bounds).all():
        if required:
            raise _no_values(roles, column, name)
        return Target(None, name)
    report_censoring(roles, name, bounds)
    return Target(stand_ins(bounds), name, bounds=bounds)


def _as_classes(
    roles: Roles, column: Column | None, name: str, values: np.ndarray, reference: str | None
) -> Target:
    labels = as_labels(values)
    classes = sorted_labels(filter(None, pd.unique(labels)))
    if len(classes) != 2:
        found = listed_classes(classes, Counter(labels), 8)
        fix = "Spell each class one way, and pass any code for a missing value to --missing."
        fix += " For ordered classes pass --response ordinal, and for k of n write cbind(k, n - k)."
        raise ValueError(
            f"A binary response has two classes, but {quoted(name)} has {len(classes):,}: {found}. "
            + (fix if len(classes) > 2 else "Add rows of the other class.")
        )
    y = np.where(pd.isna(labels), np.nan, (labels == classes[1]).astype(float))
    if column and values.dtype != object:  # TRUE and FALSE were read as numbers, and keep their spelling.
        spelled = roles.aligned(column.table, cells.labels(column.table.column(name)))
        words = [spelled[np.argmax(y == number)] for number in (0, 1)]
        classes = words if all(map(str.isalpha, words)) else classes
    if reference is not None and matching_label(reference, name, classes) == classes[1]:
        y, classes = 1 - y, classes[::-1]
    roles.report.note(
        f"Predictions are the probability that {quoted(name)} is {quoted(classes[1])} "
        f"({counted(int(np.nansum(y)), 'row')}), and not {quoted(classes[0])} ({int((y == 0).sum()):,})."
    )
    return Target(y, name, (classes[0], classes[1]))


def _no_values(roles: Roles, column: Column | None, name: str) -> ValueError:
    table, cause = column.table if column else roles.tables[-1], f"every value of {quoted(name)} is missing"
    if column and roles.follows_plink and table.holds_numbers(name) and NO_PHENOTYPE in table.numbers(name):
        place = "its .fam file" if table.name.lower().endswith(".bed") else quoted(name)
        cause = f"−9 in {place} means no phenotype"
    return ValueError(f"{table.name} has no target: {cause}. {OTHER_TARGETS}")
