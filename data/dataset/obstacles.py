"""Rows that a fit cannot predict, because training had no row with their labels."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from .formula.variables import as_labels
from .wording import counted, listed, quoted


class Obstacle(NamedTuple):
    """The numbers of some rows that a fit cannot predict, with the cause and the fix as sentences."""

    rows: np.ndarray
    cause: str
    fix: str

    def named_rows(self, ids: np.ndarray | None) -> str:
        """The rows in words: their count, and their `ids` or else their numbers from 1."""
        names = self.rows + 1 if ids is None else pd.unique(ids[self.rows])
        return f"{counted(self.rows.size, 'row')} ({listed(names, show=str)})"

    def complaint(self, ids: np.ndarray | None) -> str:
        """The rows, the cause and the fix, in sentences."""
        return f"The fit cannot predict {self.named_rows(ids)}. {self.cause} {self.fix}"

    def left_out_note(self, ids: np.ndarray | None) -> str:
        """The same as a note, for rows of the training file that had no target."""
        rows = self.named_rows(ids)
        return f"Left out {rows} with no target, which cannot be predicted. {self.cause} {self.fix}"


def unseen_labels(name: str, labels: np.ndarray, levels: list[str]) -> Iterator[Obstacle]:
    """The rows whose `labels` of the fixed factor `name` are not among the `levels` of training, if any."""
    if (rows := np.flatnonzero(~pd.Index(labels, dtype=object).isin(levels) & pd.notna(labels))).size:
        yield Obstacle(
            rows,
            f"The factor {quoted(name)} has no effect for {listed(sorted({*labels[rows]}))}: it was fitted "
            f"on {listed(levels)}.",
            "Fit it as a group to predict new levels.",
        )


def unseen_in_covariates(training: pd.DataFrame | None, new: pd.DataFrame | None) -> Iterator[Obstacle]:
    """The same for each column of labels among the covariates of the `training` rows and of `new` ones."""
    for name, column in () if training is None else training.items():
        if new is not None and not pd.api.types.is_numeric_dtype(column):
            levels = sorted({*as_labels(np.asarray(column))} - {None})
            yield from unseen_labels(str(name), as_labels(np.asarray(new[name])), levels)


def blocked_rows(obstacles: Iterable[Obstacle]) -> list[int]:
    """The rows that meet any of the `obstacles`."""
    return sorted({row for obstacle in obstacles for row in obstacle.rows.tolist()})


def sort_out(obstacles: Iterable[Obstacle], count: int) -> tuple[np.ndarray, list[Obstacle]]:
    """Return the rows, out of `count`, that can be predicted, and the obstacles of the others.

    A row with several obstacles is listed only under the first.
    """
    left, met = np.ones(count, bool), []
    for obstacle in obstacles:
        if (rows := obstacle.rows[left[obstacle.rows]]).size:
            met.append(obstacle._replace(rows=rows))
            left[rows] = False
    return np.flatnonzero(left), met
