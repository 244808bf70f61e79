"""A user's own levels, as labels or as prolongations: their checks, and the form in which they are saved."""

import hashlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from ..numerics.arrays import Array
from ..numerics.matrices import checked
from ..numerics.memory import require_memory
from .transfer import Transfer

_MOST_COARSE_LEVELS = 15
_ORTHONORMAL = 1e-5  # The most by which PᵀP may differ from I, which allows for a P in float32.
_ROUNDING = 1e-12


class OwnLevels(NamedTuple):
    """Coarse levels apart from any rows, finest first. One of the two fields is empty.

    Attributes:
        labels: on each level, the cluster of each column of the data, numbered from 0.
        prolongations: each P from a level to the one above it, as a NumPy or a CSR array.
    """

    labels: tuple[Array, ...] = ()
    prolongations: tuple[Any, ...] = ()

    @property
    def sizes(self) -> list[int]:
        """The columns of the data and of each coarse level."""
        if self.labels:
            return [self.labels[0].size, *(int(each.max()) + 1 for each in self.labels)]
        return [self.prolongations[0].shape[0], *(P.shape[1] for P in self.prolongations)]

    def finest(self, count: int) -> Self:
        """With at most ``count`` levels, the data included."""
        return type(self)(self.labels[: count - 1], self.prolongations[: count - 1])

    def matrices(self) -> list[Any]:
        """A copy of each P, whichever way the levels were given."""
        if not self.labels:
            return [P.copy() for P in self.prolongations]
        labels = [np.arange(self.labels[0].size), *self.labels]
        return [Transfer.between(fine, coarse).to_scipy() for fine, coarse in pairwise(labels)]

    def digest(self) -> str:
        """Tells these levels from any others."""
        digest = hashlib.sha256()
        for P in map(sparse.csr_array, self.matrices()):
            for part in (P.shape, P.indptr, P.indices, P.data):
                digest.update(np.asarray(part, "<f8").tobytes())
        return digest.hexdigest()

    def to_tree(self) -> dict[str, Any]:
        saved = [
            [P.data, P.indices, P.indptr, P.shape[1]] if sparse.issparse(P) else P for P in self.prolongations
        ]
        return {"labels": list(self.labels), "prolongations": saved}

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> Self:
        def restored(saved: Any) -> Any:
            if not isinstance(saved, list):
                return saved
            P = sparse.csr_array(tuple(saved[:3]), (len(saved[2]) - 1, saved[3]))
            P.check_format(full_check=True)
            return P

        return cls(tuple(tree["labels"]), tuple(map(restored, tree["prolongations"])))


def labelled_levels(given: Any, columns: Sequence[Any], names: Sequence[str] = ()) -> OwnLevels:
    """Check a list of labels for the named ``columns``. Errors call the levels by their ``names``."""
    if isinstance(given, pd.DataFrame):
        given, names = [given[name] for name in given], [f"the column {name!r}" for name in given]
    levels = _listed(given, "labels", 1)
    names = names or [f"labels[{place}]" for place in range(len(levels))]
    numbered, originals = [np.arange(len(columns))], [np.asarray(columns, object)]
    for place, (name, labels) in enumerate(zip(names, levels, strict=True)):
        labels = _in_order_of(columns, labels, name)
        numbers = pd.factorize(labels)[0]
        if numbers.min() < 0:
            raise ValueError(
                f"In {name}, column {columns[int(numbers.argmin())]!r} has no label. To leave it unmerged, "
                "give it a label of its own."
            )
        finer = numbered[-1]
        first = np.unique(finer, return_index=True)[1][finer]
        if (parted := np.flatnonzero(numbers != numbers[first])).size:
            one, other = int(first[parted[0]]), int(parted[0])
            fix = "Give both the same label there, or part them on the finer level too."
            if numbers.max() > finer.max():
                fix = "The later level has more clusters than the earlier one: list the finest first."
            raise ValueError(
                f"The labels are not nested: columns {columns[one]!r} and {columns[other]!r} share the "
                f"cluster {originals[-1][one]!r} in {names[place - 1]}, but in {name} they lie in "
                f"{labels[one]!r} and {labels[other]!r}. {fix}"
            )
        if numbers.max() == finer.max():
            raise ValueError(
                f"Nothing is merged in {name}: it has {finer.max() + 1:,} clusters, as many as the level "
                "above has columns. Leave it out."
            )
        numbered.append(numbers.astype(np.int64))
        originals.append(labels)
    return OwnLevels(labels=tuple(numbered[1:]))


def prolonged_levels(given: Any, columns: int) -> OwnLevels:
    """Check a list of prolongations. Those that only merge clusters become labels, which are far cheaper."""
    steps, above = [], columns
    for place, each in enumerate(_listed(given, "prolongations", 2)):
        name = f"prolongations[{place}]"
        each = checked(each, name)
        P: Any = sparse.csr_array(each) if sparse.issparse(each) else np.array(each, float, order="C")
        if P.shape[0] != above:
            whose = f"prolongations[{place - 1}]" if place else "X"
            fix = "Each P leads from one level to the one above it, so list the finest first."
            if P.shape[1] == above:
                fix = "Transpose it."
            elif P.shape[0] == columns:
                fix = "Each P leads to the level just above it: multiply it by the transposes of the earlier."
            raise ValueError(f"{name} has {P.shape[0]:,} rows, but {whose} has {above:,} columns. {fix}")
        if not 0 < P.shape[1] < above:
            raise ValueError(
                f"{name} has {P.shape[1]:,} columns, but a coarse level needs at least one, and fewer than "
                f"the {above:,} above it. Keep only the columns that the level should have."
            )
        steps.append(_orthonormal(P, name))
        above = P.shape[1]
    labels = _as_labels(steps)
    return OwnLevels(labels=labels) if labels else OwnLevels(prolongations=tuple(steps))


def _listed(given: Any, name: str, dimensions: int) -> list[Any]:
    """``given`` must be a list with an array of so many ``dimensions`` for each coarse level."""
    is_list = isinstance(given, list | tuple | np.ndarray) and getattr(given, "ndim", 1) > 0
    if not is_list or (len(given) and np.ndim(given[0]) < dimensions):
        raise ValueError(f"{name} must be a list with one entry for each coarse level. For one, write [...].")
    if not 0 < len(given) <= _MOST_COARSE_LEVELS:
        raise ValueError(f"{name} has {len(given):,} coarse levels. Give from 1 to {_MOST_COARSE_LEVELS}.")
    return list(given)


def _in_order_of(columns: Sequence[Any], labels: Any, name: str) -> Array:
    """A Series whose index names the columns is matched by name, and anything else by position."""
    if isinstance(labels, pd.Series) and isinstance(columns[0], str) and labels.index.isin([*columns]).any():
        if labels.index.has_duplicates:
            twice = labels.index[labels.index.duplicated()][0]
            raise ValueError(f"In {name}, column {twice!r} is listed twice. Give each column one label.")
        labels = labels.astype(object).reindex(columns)
    labels = np.asarray(labels, object)
    if labels.shape != (len(columns),):
        raise ValueError(
            f"There are {labels.size:,} labels in {name}, but X has {len(columns):,} columns. On every "
            "level, give one label for each column of X."
        )
    return labels


def _orthonormal(P: Any, name: str) -> Any:
    """P, less any rounding error of its own. Only with PᵀP = I is the prior the same on each level."""
    size = P.shape[1]
    if not sparse.issparse(P):
        require_memory(
            32.0 * size**2, f"Checking {name}", "Pass it as a sparse matrix, or use fewer columns."
        )
    excess = P.T @ P - sparse.eye_array(size)
    first, second = divmod(int(abs(excess).argmax()), size)
    worst = float(excess[first, second])
    if abs(worst) > _ORTHONORMAL:
        fault = f"columns {first} and {second} (counting from 0) have the inner product {worst:.4g}, not 0"
        fix = "scipy.linalg.orth(P) gives orthonormal columns with the same span."
        if first == second:
            fault = f"column {first} (counting from 0) has the length {np.sqrt(max(0, 1 + worst)):.6g}, not 1"
            fix = f"Divide each column by its length. If they are not orthogonal either, {fix}"
        raise ValueError(f"The columns of {name} are not orthonormal: {fault}. {fix}")
    # One step of Newton's iteration for the nearest orthonormal matrix squares the error.
    P = P - P @ excess / 2 if abs(worst) > _ROUNDING else P
    return sparse.csr_array(P) if sparse.issparse(P) else P


def _as_labels(steps: list[Any]) -> tuple[Array, ...]:
    """The clusters whose prolongations these are, or nothing if there are none."""
    labels = [np.arange(steps[0].shape[0])]
    for P in steps:
        if ((P != 0).sum(axis=1) != 1).any():
            return ()
        rows, parents = P.nonzero()
        labels.append(parents.astype(np.int64)[labels[-1]])
        if abs(Transfer.between(labels[-2], labels[-1]).weight - P[rows, parents]).max() > _ROUNDING:
            return ()
    return tuple(labels[1:])
