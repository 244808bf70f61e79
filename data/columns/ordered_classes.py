"""An ordinal response. Its classes' order comes from the user, an ordered Categorical, or numbers."""

from collections import Counter

import numpy as np
import pandas as pd

from ..dataset.formula.variables import as_labels, sorted_labels
from ..dataset.wording import listed, listed_classes, quoted
from ..readers.text import cells
from .roles import Column, Roles


def declared_order(column: Column) -> list[str]:
    """The labels of a `column` that is an ordered Categorical, or none."""
    kind = column.table.categories.get(column.name)
    if kind is None or not kind.ordered:
        return []
    return [*cells.labels(np.array(kind.categories, object), frozenset())]


def number_classes(
    roles: Roles, name: str, values: np.ndarray, order: list[str]
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Each row's place among the classes, from 0 or NaN, and the classes' labels.

    Args:
        roles: takes the notes.
        name: the target's name.
        values: its numbers, or its labels.
        order: the labels from the lowest to the highest. It may be empty if the values are numbers.
    """
    labels = as_labels(values)
    counts = Counter(filter(None, labels))
    if not order and values.dtype == object:
        raise ValueError(
            f"The classes of {quoted(name)} are words, which have no order of their own: "
            f"{listed([*counts], 8)}. List them from the lowest to the highest, with commas between, in "
            "--order."
        )
    classes = order or sorted_labels(counts)
    if unlisted := [label for label in counts if label not in classes]:
        raise ValueError(
            f"{quoted(name)} has the class {listed(unlisted, 8)}, which is not in the order "
            f"{listed(classes, 8)}. Add it to --order, correct its spelling, or pass it to --missing."
        )
    if empty := [label for label in classes if label not in counts]:
        raise ValueError(
            f"No row of {quoted(name)} has the class {listed(empty)}, so the thresholds around it cannot be "
            "learned. Leave it out of the order, or add rows that have it."
        )
    found = listed_classes(classes, counts, 12)
    roles.report.note(f"The classes of {quoted(name)}, from the lowest to the highest, are {found}.")
    places = pd.Index(classes, dtype=object).get_indexer(pd.Index(labels, dtype=object))
    return np.where(places < 0, np.nan, places), tuple(classes)
