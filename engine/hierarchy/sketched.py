"""A quick clustering of columns by their angles, for a level that only preconditions solves.

Columns are known by sketches: their products with a few random vectors, which keep lengths and angles
roughly. Leaders are picked in batches, among the columns that the earlier leaders leave most of unexplained.
Every other column follows the leader that is most nearly parallel to it, or none.
"""

from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array
from ..numerics.progress import report

_BATCHES = 20
_SAME_CLUSTER = 0.5  # Of two columns with a larger squared cosine, only one becomes a leader in a batch.
_CHANCE_COSINES = 16  # Unrelated sketches of length s show a squared cosine of up to this many times 1/s.
_NOTHING_LEFT = 1e-5


def cluster_sketches(sketches: Array, size: int) -> Any:
    """A sparse P with at most ``size`` orthonormal columns, such that XP keeps most of X.

    ``sketches`` has a row for each column of X. A column's weight in its cluster is its length along the
    leader, so a light column adds little to a heavy one, and an opposite one is subtracted.
    """
    lengths = np.linalg.norm(sketches, axis=1)
    directions = (sketches / np.where(lengths > 0, lengths, 1)[:, None]).astype(np.float32)
    squares, chance = (lengths / (lengths.max() or 1.0)) ** 2, _CHANCE_COSINES / sketches.shape[1]
    everyone, found = np.arange(len(sketches)), 0
    parents, cosines = np.zeros(len(sketches), int), np.zeros(len(sketches), np.float32)
    # Without the jitter, a batch of smooth columns would all come from one place.
    jittered = squares * np.random.default_rng(0).uniform(0.8, 1.0, len(sketches))
    while found < size:
        report("Clustering the columns")
        unexplained = np.minimum(1, (1 - cosines**2) / (1 - chance))
        count = min(size - found, -(-size // _BATCHES), len(sketches))
        scores = jittered * np.where(unexplained > _NOTHING_LEFT, unexplained, 0)
        leaders = np.argpartition(-scores, count - 1)[:count]
        leaders = leaders[np.lexsort([leaders, -scores[leaders]])]
        alike = np.tril(directions[leaders] @ directions[leaders].T, -1) ** 2 > _SAME_CLUSTER
        if not (leaders := leaders[~alike.any(axis=1) & (scores[leaders] > 0)]).size:
            break
        offered = directions @ directions[leaders].T
        nearest = abs(offered).argmax(axis=1)
        closer = abs(best := offered[everyone, nearest]) > abs(cosines)
        parents[closer], cosines[closer] = found + nearest[closer], best[closer]
        found += leaders.size
    members = np.flatnonzero(cosines**2 > chance)
    _, clusters = np.unique(parents[members], return_inverse=True)
    weights = cosines[members] * np.sqrt(squares[members])
    weights /= np.sqrt(np.bincount(clusters, weights**2))[clusters]
    return sparse.csc_array((weights, (members, clusters)), (len(sketches), clusters.max(initial=-1) + 1))
