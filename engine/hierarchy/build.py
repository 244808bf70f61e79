"""Building a hierarchy: by level count, by threshold or by coarse size."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..model.problem import Problem, model_of
from ..numerics import progress
from ..numerics.arrays import Array
from ..numerics.matrices import Matrix, as_matrix, checked
from ..options.settings import Settings
from .hierarchy import Hierarchy
from .leaders import Clustering

_ROWS_PER_COLUMN = 20  # rows are halved more than once only on levels at least this tall


def build_hierarchy(
    X: Any,
    levels: int = 3,
    threshold: float | Sequence[float] | None = None,
    coarse_size: tuple[int, int] | None = None,
    cluster_rows: bool = False,
) -> Hierarchy:
    """Cluster the columns of a matrix into ever coarser levels.

    Args:
        X: a matrix, or a Problem.
        levels: the number of levels, the data included. Each has about half the columns of the one above,
            unless one of the next two says otherwise.
        threshold: the clustering distance of the first coarsening, or one for each, finest first.
        coarse_size: a range (fewest, most) for the columns on level 0.
        cluster_rows: whether coarse levels merge similar rows too.

    Returns:
        A Hierarchy, which ``sample`` and ``stream`` accept.

    Example:
        >>> twins = [[0, 0, 1, 1], [1, 1, 0, 0], [2, 2, 2, 2]]
        >>> hierarchy = build_hierarchy(twins, levels=2, threshold=0)
        >>> hierarchy.sizes, hierarchy.labels(0).tolist()
        ([2, 4], [0, 0, 1, 1])
    """
    settings = Settings(
        levels=levels, threshold=threshold, coarse_size=coarse_size, cluster_rows=cluster_rows
    )
    if isinstance(X, Problem):
        if space := model_of(X).row_space:
            raise space.refusal("A hierarchy")
        matrix = model_of(X).feature_matrix if X.features else None
    else:
        values = None if X is None else checked(X)
        matrix = as_matrix(values) if values is not None and min(values.shape) else None
    if matrix is None:
        raise ValueError("There are no features to cluster. A model of groups alone has a single level.")
    return coarsen(matrix, settings, settings.cluster_rows)


def require_built_from(matrix: Matrix, hierarchy: Hierarchy) -> None:
    """One random product tells two matrices apart, whichever way each is stored."""
    finest = hierarchy._matrices[-1]
    if matrix is finest:
        return
    if matrix.shape == finest.shape and np.array_equal(matrix.offset, finest.offset):
        effects = np.random.default_rng(0).standard_normal((1, matrix.shape[1]))
        ours, theirs = matrix.multiply_many(effects), finest.multiply_many(effects)
        if abs(ours - theirs).max() <= 1e-9 * abs(ours).max():
            return
    raise ValueError(
        "The hierarchy was built from another matrix than the problem's. "
        "Build it with build_hierarchy(problem), from the training rows."
    )


def coarsen(finest: Matrix, settings: Settings, cluster_rows: bool = False) -> Hierarchy:
    started = progress.seconds()
    matrices, labels = [finest], [np.arange(finest.shape[1])]
    thresholds: list[float] = []
    notes: list[str] = []
    while len(matrices) < settings.levels:
        sizes = [matrix.shape[1] for matrix in matrices]
        step = _next_clusters(matrices[-1], sizes, settings)
        if isinstance(step, str):
            notes.append(f"There are {len(sizes)} level(s), not {settings.levels}: {step}")
            break
        thresholds.append(step[0])
        labels.append(step[1][labels[-1]])
        matrices.append(matrices[-1].merged(step[1], np.bincount(labels[-1]) ** -0.5))
    sizes = [matrix.shape[1] for matrix in matrices]
    if settings.coarse_size and not settings.coarse_size[0] <= sizes[-1] <= settings.coarse_size[1]:
        notes.append(f"No threshold puts level 0 in the range {settings.coarse_size}; it has {sizes[-1]:,}.")
    rows = _cluster_rows(finest, sizes) if cluster_rows else [np.arange(finest.shape[0])] * len(sizes)
    levels = (tuple(reversed(part)) for part in (matrices, labels, rows))
    return Hierarchy(*levels, tuple(thresholds), tuple(notes), progress.seconds() - started)  # type: ignore


def two_levels(hierarchy: Hierarchy, coarse: int) -> Hierarchy:
    """The data and the level ``coarse`` alone. Its threshold is that of the last coarsening on the way."""
    parts = (hierarchy._matrices, hierarchy._column_labels, hierarchy._row_labels)
    ends: Any = ((part[coarse], part[-1]) for part in parts)
    return Hierarchy(*ends, (hierarchy.thresholds[::-1][coarse],), (), hierarchy.seconds)  # pyright: ignore[reportCallIssue]


def _next_clusters(matrix: Matrix, sizes: list[int], settings: Settings) -> tuple[float, Array] | str:
    """The threshold and clusters of the next level, or the reason why there is none."""
    columns, given = sizes[-1], settings.threshold
    if columns == 1:
        return "a single column is left."
    if settings.coarse_size and columns <= settings.coarse_size[0]:
        return f"{columns:,} columns are already no more than coarse_size asks for."
    clustering = Clustering(matrix)
    if isinstance(given, Sequence) or (given is not None and len(sizes) == 1):
        threshold = given[len(sizes) - 1] if isinstance(given, Sequence) else given
        parents = clustering.parents(threshold)
    elif settings.coarse_size:
        (fewest, most), left = settings.coarse_size, settings.levels - len(sizes)
        ratio = (np.sqrt(fewest * min(most, columns)) / columns) ** (1 / left)
        threshold, parents = clustering.search(columns * ratio, (fewest, most) if left == 1 else None)
    else:
        ratio = 0.5 if given is None else sizes[1] / sizes[0]
        threshold, parents = clustering.search(max(1, columns * ratio))
    if parents.max() + 1 == columns:
        return f"threshold {threshold:g} merges none of {columns:,} columns. Raise it."
    return threshold, parents


def _cluster_rows(finest: Matrix, sizes: list[int]) -> list[Array]:
    """Each original row's cluster on each level, finest first."""
    rows = finest.transposed(np.ones(finest.shape[0]))
    labels = [np.arange(finest.shape[0])]
    for depth, columns in enumerate(sizes[1:]):
        count = rows.shape[1]
        if count >= 4 and (depth == 0 or count >= _ROWS_PER_COLUMN * columns):
            _, parents = Clustering(rows, centred=False).search(count / 2)
            labels.append(parents[labels[-1]])
            rows = rows.merged(parents, np.bincount(labels[-1]) ** -0.5)
        else:
            labels.append(labels[-1])
    return labels
