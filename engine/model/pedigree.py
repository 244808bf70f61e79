"""A pedigree as people keep it, checked and put in an order with parents first."""

import re
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..checks.wording import in_rows
from ..numerics.arrays import Array, listed
from ..numerics.matrices.pedigree_root import UNKNOWN, PedigreeRoot
from .coding import label_of

_MEANS_UNKNOWN = re.compile(r"0*|NA")
# Taken as an individual, such a code would make half sibs of all whose parent is unknown.
_LOOKS_UNKNOWN = re.compile(r"-\d+|[.*?-]|n/?a|nan|none|null|unk(nown)?", re.IGNORECASE)
_COLUMN_NAMES = (("sire", "father"), ("dam", "mother"))


def pedigree_root(name: str, table: Any) -> tuple[list[str], PedigreeRoot]:
    """The individuals in the pedigree of the group ``name``, parents first, and the root of their A."""
    subject = f"The pedigree of {name!r}"
    codes, labels = _coded(subject, table)
    parents = _parents(subject, codes, labels)
    generations = _generations(parents)
    if (generations < 0).any():
        raise _cycle_error(subject, parents, labels)
    # Sorting by parents puts full sibs side by side, so a pass over the pedigree reads memory in order.
    order = np.lexsort((parents[:, 1], parents[:, 0], generations))
    places = np.append(np.argsort(order), UNKNOWN)
    return labels[order].tolist(), PedigreeRoot.of(places[parents[order]])


def _coded(subject: str, table: Any) -> tuple[Array, Array]:
    """Each cell's place among the labels, or UNKNOWN, and the labels."""
    if not isinstance(table, pd.DataFrame) or table.shape[1] != 3 or not len(table):
        raise ValueError(f"{subject} must be a DataFrame with three columns: individual, sire and dam.")
    first = str(table.columns[0]).lower()
    if any(first in names for names in _COLUMN_NAMES) and str(table.columns[2]).lower() not in (
        name for names in _COLUMN_NAMES for name in names
    ):
        raise ValueError(f"{subject} starts with the column {first!r}. Put the individuals first.")
    cells, values = pd.factorize(np.concatenate([np.asarray(own, object) for _, own in table.items()]))
    spelled = [label_of(value) for value in values]
    known = [None if _MEANS_UNKNOWN.fullmatch(label.strip()) else label for label in spelled]
    places, labels = pd.factorize(np.array(known, object))
    return np.append(places, UNKNOWN)[cells].reshape(3, -1).T, np.asarray(labels)


def _parents(subject: str, codes: Array, labels: Array) -> Array:
    """The two parents of each label. One with no row of its own has unknown parents."""
    if (nameless := np.flatnonzero(codes[:, 0] == UNKNOWN)).size:
        raise ValueError(
            f"{subject} names no individual {in_rows(nameless)}. In a pedigree, 0, NA and a blank mean "
            "'unknown'. Give each individual another ID, or drop those rows."
        )
    parents = np.full((len(labels), 2), UNKNOWN)
    parents[codes[:, 0]] = codes[:, 1:]
    differs = (np.sort(parents[codes[:, 0]]) != np.sort(codes[:, 1:])).any(axis=1)
    if differs.any():
        own, *other = codes[differs.argmax()]
        first, second = (" and ".join(_spelled(labels, pair)) for pair in (other, parents[own]))
        raise ValueError(
            f"{subject} gives two sets of parents to {listed(labels[pd.unique(codes[differs, 0])])}. "
            f"{labels[own]!r} has {first} in one row, and {second} in another. Keep one row for each."
        )
    rowless = np.delete(labels, codes[:, 0])
    if suspect := [label for label in rowless if _LOOKS_UNKNOWN.fullmatch(label)]:
        raise ValueError(
            f"{subject} has the parent {listed(suspect)}, which looks like a code for 'unknown'. Write "
            "unknown parents as 0, NA or a blank. If it is an individual, give it a row of its own."
        )
    return parents


def _spelled(labels: Array, places: Any) -> list[str]:
    return ["an unknown parent" if place == UNKNOWN else repr(labels[place]) for place in places]


def _offspring(parents: Array) -> Any:
    """A matrix whose row for each parent counts its offspring. A selfed one counts twice."""
    children, sides = np.nonzero(parents != UNKNOWN)
    counts = np.ones(children.size, np.int64)
    return sparse.csr_array((counts, (parents[children, sides], children)), (len(parents),) * 2)


def _generations(parents: Array) -> Array:
    """The length of each individual's longest line of ancestors, or −1 in and below a cycle."""
    offspring, waiting = _offspring(parents), (parents != UNKNOWN).sum(axis=1)
    generations, ready, generation = np.full(len(parents), -1), np.flatnonzero(waiting == 0), 0
    while ready.size:
        generations[ready], born = generation, offspring[ready]
        np.subtract.at(waiting, born.indices, born.data)
        ready, generation = np.unique(born.indices[waiting[born.indices] == 0]), generation + 1
    return generations


def _cycle_error(subject: str, parents: Array, labels: Array) -> ValueError:
    family = connected_components(_offspring(parents), connection="strong")[1]
    in_cycle = (parents != UNKNOWN) & (family[parents] == family[:, None])
    steps, individual = {}, int(in_cycle.any(axis=1).argmax())
    while individual not in steps:
        steps[individual] = len(steps)
        individual = int(parents[individual, in_cycle[individual].argmax()])
    cycle = _spelled(labels, [*steps][steps[individual] :])
    through = cycle[1:] if len(cycle) < 12 else [*cycle[1:10], "…", cycle[-1]]
    line = ", which is a child of ".join([*through, cycle[0]])
    return ValueError(
        f"{subject} has a cycle, in which an individual is its own ancestor: {cycle[0]} is a child of "
        f"{line}. Correct one of those rows. Two individuals may have been given the same ID."
    )
