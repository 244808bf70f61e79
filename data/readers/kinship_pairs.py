"""Relationship matrices that are listed a pair of individuals on each line."""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np

from ..dataset.wording import Report, counted, listed, quoted

BATCH_LINES = 2**16
ROUNDING = 1e-4

#: For each line of a batch, the places of its two individuals, and their relationship.
Pairs = tuple[np.ndarray, np.ndarray, np.ndarray]


def batches(rows: Iterable[Sequence[Any]], name: str) -> Iterable[tuple[Sequence[Any], ...]]:
    """The three columns of the `rows` of the file `name`, for some lines at a time."""
    rows, done = iter(rows), 0
    while batch := [*islice(rows, BATCH_LINES)]:
        for number, row in enumerate(batch, done + 1):
            if len(row) != 3:
                raise ValueError(
                    f"Pair {number:,} of {name} has {counted(len(row), 'value')}. Give two individuals and "
                    "their relationship on each line."
                )
        done += len(batch)
        yield tuple(zip(*batch, strict=True))


def from_pairs(parts: Iterable[Pairs], ids: Callable[[], list[str]], name: str, report: Report) -> np.ndarray:
    """The symmetric matrix of some pairs, each given in either order or in both. All others are unrelated.

    Args:
        parts: the pairs, in batches.
        ids: gives the individuals, once all the pairs have been read.
        name: what messages call the file.
        report: takes a note if any pair is not listed.
    """
    parts = [*parts]
    labels = ids()
    K, is_listed = np.zeros((len(labels),) * 2), np.zeros((len(labels),) * 2, bool)
    for first, second, values in parts:
        low, high = np.minimum(first, second), np.maximum(first, second)
        earlier = np.where(is_listed[high, low], K[high, low], values)
        K[high, low], is_listed[high, low] = values, True
        for other in (earlier, K[high, low]):
            for line in np.flatnonzero(abs(other - values) > ROUNDING * np.maximum(abs(values), 1))[:1]:
                raise ValueError(
                    f"{name} gives {quoted(labels[low[line]])} and {quoted(labels[high[line]])} two "
                    f"relationships, {other[line]:g} and {values[line]:g}. Keep one."
                )
    if absent := [labels[place] for place in np.flatnonzero(~is_listed.diagonal())]:
        raise ValueError(
            f"{name} lacks the diagonal entry of {counted(len(absent), 'individual')}: {listed(absent)}. "
            "List each individual's relationship with itself too, and check that the file is complete."
        )
    if unlisted := len(K) * (len(K) + 1) // 2 - int(is_listed.sum()):
        report.note(f"Took the {counted(unlisted, 'pair')} that {name} does not list to be unrelated.")
    K += np.tril(K, -1).T
    return K
