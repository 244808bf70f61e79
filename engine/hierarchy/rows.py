"""Clusters of rows, for coarse levels that are shorter as well as narrower."""

import numpy as np

from ..numerics.arrays import Array
from ..numerics.matrices import Matrix
from .leaders import Clustering

_ROWS_PER_COLUMN = 20  # rows are halved more than once only on levels at least this tall


def row_labels(finest: Matrix, sizes: list[int], cluster_rows: bool) -> list[Array]:
    """Each original row's cluster on levels of these ``sizes``, finest first."""
    labels = [np.arange(finest.shape[0])]
    if not cluster_rows:
        return labels * len(sizes)
    rows = finest.transposed(np.ones(finest.shape[0]))
    for depth, columns in enumerate(sizes[1:]):
        count = rows.shape[1]
        if count >= 4 and (depth == 0 or count >= _ROWS_PER_COLUMN * columns):
            _, parents = Clustering(rows, centred=False).search(count / 2)
            labels.append(parents[labels[-1]])
            rows = rows.merged(parents, np.bincount(labels[-1]) ** -0.5)
        else:
            labels.append(labels[-1])
    return labels
