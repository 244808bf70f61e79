"""Fixed effects that separate the two classes of a target. Under a flat prior their posterior is improper."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..numerics.arrays import Array, listed

_PRIOR = "give the fixed effects a prior (--prior fixed=1,1, or Priors(fixed=(1, 1)) in Python)"


def require_overlap(
    W: Array, names: Sequence[str], y: Array, classes: Sequence[Any], factors: Mapping[str, Sequence[str]]
) -> None:
    """Raise a ValueError if the columns of W, of these ``names``, separate the zeros of ``y`` from its ones.

    ``classes`` are the labels of 0 and 1. ``factors`` has the levels of those that W codes as "name[level]".
    """
    culprits = _separating(W, 2.0 * y - 1)
    if not culprits.size:
        return
    for factor, levels in factors.items():
        outcomes = {level: np.unique(y[rows]) for level, rows in _rows_of_levels(W, names, factor, levels)}
        if pure := {level: classes[int(each[0])] for level, each in outcomes.items() if each.size == 1}:
            cases = [f"{level!r} (always {outcome!r})" for level, outcome in pure.items()]
            cases = ", ".join(cases[:5]) + f" and {len(cases) - 5:,} more" * (len(cases) > 5)
            fix = f"Merge such a level with another, fit {factor!r} as a group, or {_PRIOR}."
            if len(pure) == len(outcomes):
                fix = f"It gives the target away, so leave it out; or {_PRIOR}."
            raise ValueError(
                f"The factor {factor!r} has only one outcome at {cases}, so it separates the classes and has "
                f"no finite estimate. {fix}"
            )
    separate, it = ("separate", "them") if culprits.size > 1 else ("separates", "it")
    raise ValueError(
        f"Among the fixed effects, {listed([names[j] for j in culprits])} {separate} the classes, so there "
        f"is no finite estimate. Leave {it} out, or {_PRIOR}."
    )


def _rows_of_levels(
    W: Array, names: Sequence[str], factor: str, levels: Sequence[str]
) -> Iterator[tuple[str, Array]]:
    """Each level with its rows. The reference level has no column: its rows are those of no other level."""
    places = {name: j for j, name in enumerate(names)}
    coded = {level: W[:, places[name]] != 0 for level in levels if (name := f"{factor}[{level}]") in places}
    if len(uncoded := [level for level in levels if level not in coded]) == 1:
        yield uncoded[0], ~np.any([*coded.values()], axis=0)
    yield from coded.items()


def _separating(W: Array, signs: Array) -> Array:
    """The columns of a direction v with sign · Wv ≥ 0 in every row, and above 0 in some, if there is one."""
    varying = np.ptp(W, axis=0) > 0
    if not varying.any():
        return np.empty(0, int)
    from scipy.optimize import linprog  # This is slow to import.

    centred = W if varying.all() else W - varying * W.mean(axis=0)
    rows = np.unique(signs[:, None] * centred / abs(centred).max(axis=0), axis=0)
    # The shortest such direction has the fewest columns, so it names the fewest innocent ones.
    both_ways, costs = np.hstack([rows, -rows]), np.tile(varying, 2)
    found = linprog(costs, -both_ways, np.zeros(len(rows)), both_ways.sum(axis=0)[None], [1.0])
    if not found.success:
        return np.empty(0, int)
    lengths = varying * abs(np.subtract(*found.x.reshape(2, -1)))
    return np.flatnonzero(lengths > 1e-6 * lengths.max())
