"""A sweep over features whose effects are each zero, or with the probability π are N(0, 1/λ): BayesCπ.

With p = τ x_jᵀr for the residual without column j, and q = τ|Mx_j|² + λ, its log odds of inclusion are

    logit π + ½ log(λ/q) + p²/(2q)

and if it is included, b_j ~ N(p/q, 1/q). A column that stays out costs one product and no update.

Near-duplicate columns share one signal, and a sweep leaves it with whichever had it first. So each cluster
of such columns is also offered a swap: one of its effects moves to one of its columns that has none.
"""

from typing import NamedTuple, Self

import numpy as np

from ..numerics.acceptance import counted
from ..numerics.arrays import Array
from ..numerics.jit import expanded, routine
from .sweep import SweepState, SweptBlock, finish_work, product_with, start_work, take_from

# Most columns have less log evidence than this. That bound settles them without a logarithm.
_WEAK_EVIDENCE = 3.0
_WEAK_FACTOR = np.exp(_WEAK_EVIDENCE)


class Clusters(NamedTuple):
    """Cluster k has the columns ``members[starts[k]:starts[k + 1]]``."""

    members: Array
    starts: Array

    @classmethod
    def of(cls, labels: Array) -> Self:
        return cls(labels.argsort(kind="stable"), np.append(0, np.bincount(labels).cumsum()))


@expanded
def _log_evidence(p: float, q: float, lam: float) -> float:
    """The log Bayes factor for including a column."""
    return (np.log(lam / q) + p * p / q) / 2


@routine
def sparse_sweep(
    rng: np.random.Generator, block: SweptBlock, clusters: Clusters, state: SweepState, tally: Array
) -> float:
    """Update the effects and the residual in place, and return π. ``tally`` is that of the swaps."""
    u, r, tau, lam = state.effects, state.residual, state.tau[0], state.precision[0]
    # 1. Draw π ~ Beta(1 + included, 1 + excluded).
    included = np.count_nonzero(u)
    odds = rng.standard_gamma(1.0 + included) / rng.standard_gamma(1.0 + u.size - included)
    matrix, overlaps, norms, weights = block.matrix, block.overlaps, block.norms, block.weights
    work, along, root_tau = np.empty(r.size, block.narrow.dtype), np.zeros(len(block.basis)), np.sqrt(tau)
    start_work(block, r, root_tau, work)

    # 2. Decide for each column whether it is included, and draw its effect.
    for stored in range(np.uint64(u.size)):
        j = matrix.order[stored]
        p = root_tau * product_with(matrix, overlaps, stored, work, along) + tau * norms[j] * u[j]
        q, effect = float(tau * norms[j] + lam), 0.0
        uniform = rng.random()
        could_be_in = uniform < odds * _WEAK_FACTOR or p * p > 2 * _WEAK_EVIDENCE * q
        if could_be_in and uniform * (1 + np.exp(-_log_evidence(p, q, lam)) / odds) < 1:
            effect = p / q + rng.standard_normal() / np.sqrt(q)
        if effect != u[j]:
            take_from(matrix, overlaps, weights, stored, root_tau * (effect - u[j]), work, along)
            u[j] = effect

    # 3. Offer each cluster a swap. Both columns are chosen at random, so their evidence alone decides.
    members, starts = clusters
    for k in range(starts.size - 1):
        included = 0
        for m in range(starts[k], starts[k + 1]):
            included += u[members[m]] != 0
        if not 0 < included < starts[k + 1] - starts[k]:
            continue
        giver, taker = _one_of_each(rng, members[starts[k] : starts[k + 1]], included, u)
        take_from(matrix, overlaps, weights, matrix.place[giver], -root_tau * u[giver], work, along)
        u[giver] = 0.0
        p_old = root_tau * product_with(matrix, overlaps, matrix.place[giver], work, along)
        p_new = root_tau * product_with(matrix, overlaps, matrix.place[taker], work, along)
        j, p, q, q_new = giver, p_old, tau * norms[giver] + lam, tau * norms[taker] + lam
        if counted(tally, np.log(rng.random()) < _log_evidence(p_new, q_new, lam) - _log_evidence(p, q, lam)):
            j, p, q = taker, p_new, q_new
        u[j] = p / q + rng.standard_normal() / np.sqrt(q)
        take_from(matrix, overlaps, weights, matrix.place[j], root_tau * u[j], work, along)
    finish_work(block, work, root_tau, r)
    return odds / (1 + odds)


@routine
def _one_of_each(rng: np.random.Generator, members: Array, included: int, u: Array) -> tuple[int, int]:
    """One of the ``included`` members and one of the others, each at random."""
    giver = taker = members[0]
    givers_left, takers_left = int(rng.random() * included), int(rng.random() * (members.size - included))
    for j in members:
        if u[j] != 0:
            giver, givers_left = j if givers_left == 0 else giver, givers_left - 1
        else:
            taker, takers_left = j if takers_left == 0 else taker, takers_left - 1
    return giver, taker
