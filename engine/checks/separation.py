"""Fixed effects that separate the outcomes of a target. Under a flat prior their posterior is improper."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array, listed
from .training import Training

_PRIOR = "give the fixed effects a prior (--prior fixed=1,1, or Priors(fixed=(1, 1)) in Python)"


class Sides(NamedTuple):
    """Each entry says that a row's latent value lies above a bound, or else below it.

    ``bounds`` numbers those that are learned, from 1. A bound that is known has the number 0.
    """

    rows: Array
    is_above: Array
    bounds: Array


def require_overlap(
    training: Training, sides: Sides, outcomes: tuple[str, str], parted: str = "the classes"
) -> None:
    """Raise a ValueError if the fixed effects can grow without limit and keep every row on its ``sides``.

    For the message, ``outcomes`` names the lowest and the highest outcome, and ``parted`` what is separated.
    """
    W, names, y = training.W[sides.rows], training.fixed_names, sides.is_above
    learned = sides.bounds[:, None] == np.arange(1, sides.bounds.max() + 1)
    culprits = _separating(np.hstack([W, learned]), 2.0 * y - 1)
    if not (culprits := culprits[culprits < len(names)]).size:
        return
    for factor, levels in training.naming.factors.items():
        found = {level: np.unique(y[rows]) for level, rows in _rows_of_levels(W, names, factor, levels)}
        if pure := {level: outcomes[int(each[0])] for level, each in found.items() if each.size == 1}:
            cases = [f"{level!r} (always {outcome})" for level, outcome in pure.items()]
            cases = ", ".join(cases[:5]) + f" and {len(cases) - 5:,} more" * (len(cases) > 5)
            fix = f"Merge such a level with another, fit {factor!r} as a group, or {_PRIOR}."
            if len(pure) == len(found):
                fix = f"It gives the target away, so leave it out; or {_PRIOR}."
            raise ValueError(
                f"The factor {factor!r} has only one outcome at {cases}, so it separates {parted} and has "
                f"no finite estimate. {fix}"
            )
    separate, it = ("separate", "them") if culprits.size > 1 else ("separates", "it")
    raise ValueError(
        f"Among the fixed effects, {listed([names[j] for j in culprits])} {separate} {parted}, so there "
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
    # Minimizing the L1 norm gives a sparse direction, so the message names few columns that are not at fault.
    both_ways, costs = np.hstack([rows, -rows]), np.tile(varying, 2)
    found = linprog(costs, -both_ways, np.zeros(len(rows)), both_ways.sum(axis=0)[None], [1.0])
    if not found.success:
        return np.empty(0, int)
    lengths = varying * abs(np.subtract(*found.x.reshape(2, -1)))
    return np.flatnonzero(lengths > 1e-6 * lengths.max())
