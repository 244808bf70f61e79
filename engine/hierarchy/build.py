"""Building a hierarchy: by level count, by threshold or by coarse size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..checks.wording import count_of
from ..numerics import progress
from ..numerics.arrays import Array
from ..numerics.matrices import Matrix
from ..options.settings import Settings
from .hierarchy import Hierarchy, features_of
from .leaders import Clustering
from .rows import row_labels


def build_hierarchy(
    X: Any,
    levels: int = 3,
    threshold: float | Sequence[float] | None = None,
    coarse_size: tuple[int, int] | None = None,
    cluster_rows: bool = False,
    clustering: str = "leader",
) -> Hierarchy:
    """Cluster the columns of a matrix into ever coarser levels.

    Args:
        X: a matrix, or a Problem.
        levels: the number of levels, the data included. Each has about half the columns of the one above,
            unless one of the next two says otherwise.
        threshold: the clustering distance of the first coarsening, or one for each, finest first.
        coarse_size: a range (fewest, most) for the columns on level 0.
        cluster_rows: whether coarse levels merge similar rows too.
        clustering: "leader" merges similar columns, and "adjacent" neighbours, as on a grid. "random" merges
            columns at random, as a control. Only the first has a threshold.

    Returns:
        A Hierarchy, which ``sample`` and ``stream`` accept.

    Example:
        >>> twins = [[0, 0, 1, 1], [1, 1, 0, 0], [2, 2, 2, 2]]
        >>> hierarchy = build_hierarchy(twins, levels=2, threshold=0)
        >>> hierarchy.sizes, hierarchy.labels(0).tolist()
        ([2, 4], [0, 0, 1, 1])
    """
    settings = Settings(
        levels=levels,
        threshold=threshold,
        coarse_size=coarse_size,
        cluster_rows=cluster_rows,
        clustering=clustering,
    )
    return coarsen(features_of(X)[0], settings, settings.cluster_rows)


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
    call = "build_hierarchy(problem)"
    if own := hierarchy._own:
        call = f"Hierarchy.from_{'labels' if own.labels else 'prolongations'}(problem, ...)"
    raise ValueError(
        "The hierarchy was built from another matrix than the problem's. "
        f"Build it with {call}, from the training rows."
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
            notes.append(f"The hierarchy has {count_of(len(sizes), 'level')}, not {settings.levels}: {step}")
            break
        thresholds += [] if step[0] is None else [step[0]]
        labels.append(step[1][labels[-1]])
        matrices.append(matrices[-1].merged(step[1], np.bincount(labels[-1]) ** -0.5))
    sizes = [matrix.shape[1] for matrix in matrices]
    if settings.coarse_size and not settings.coarse_size[0] <= sizes[-1] <= settings.coarse_size[1]:
        notes.append(f"No threshold puts level 0 in the range {settings.coarse_size}; it has {sizes[-1]:,}.")
    rows = row_labels(finest, sizes, cluster_rows)
    levels: Any = (tuple(reversed(part)) for part in (matrices, labels, rows))
    seconds = progress.seconds() - started
    return Hierarchy(*levels, tuple(thresholds), tuple(notes), seconds, settings.clustering)  # type: ignore


def two_levels(hierarchy: Hierarchy, coarse: int) -> Hierarchy:
    """The data and the level ``coarse`` alone. Its threshold is that of the last coarsening on the way."""
    parts = (hierarchy._matrices, hierarchy._column_labels, hierarchy._row_labels)
    ends: Any = ((part[coarse], part[-1]) for part in parts)
    return Hierarchy(*ends, (hierarchy.thresholds[::-1][coarse],), (), hierarchy.seconds)  # pyright: ignore[reportCallIssue]


def _next_clusters(matrix: Matrix, sizes: list[int], settings: Settings) -> tuple[float | None, Array] | str:
    """The threshold and clusters of the next level, or the reason why there is none."""
    columns, given = sizes[-1], settings.threshold
    if columns == 1:
        return "a single column is left."
    if settings.coarse_size and columns <= settings.coarse_size[0]:
        return f"{columns:,} columns are already no more than coarse_size asks for."
    if settings.clustering != "leader":
        return None, _blind_clusters(columns, sizes, settings)
    clustering = Clustering(matrix)
    if isinstance(given, Sequence) or (given is not None and len(sizes) == 1):
        threshold = given[len(sizes) - 1] if isinstance(given, Sequence) else given
        parents = clustering.parents(threshold)
    elif settings.coarse_size:
        accept = settings.coarse_size if len(sizes) == settings.levels - 1 else None
        threshold, parents = clustering.search(columns * _ratio(sizes, settings), accept)
    else:
        ratio = 0.5 if given is None else sizes[1] / sizes[0]
        threshold, parents = clustering.search(max(1, columns * ratio))
    if parents.max() + 1 == columns:
        return f"threshold {threshold:g} merges none of {columns:,} columns. Raise it."
    return threshold, parents


def _blind_clusters(columns: int, sizes: list[int], settings: Settings) -> Array:
    """Clusters of equal size that take no notice of the data: neighbours, or columns drawn at random."""
    count = -(-columns // 2)
    if settings.coarse_size:
        count = int(np.clip(round(columns * _ratio(sizes, settings)), 1, columns - 1))
    parents = np.arange(columns) * count // columns
    if settings.clustering == "random":  # The seed is fixed, so that a resumed run finds the same levels.
        parents = pd.factorize(np.random.default_rng(len(sizes)).permutation(parents))[0]
    return parents


def _ratio(sizes: list[int], settings: Settings) -> float:
    """The share of the columns that each coarsening still to come must keep, to end in ``coarse_size``."""
    assert settings.coarse_size
    (fewest, most), columns = settings.coarse_size, sizes[-1]
    return (np.sqrt(fewest * min(most, columns)) / columns) ** (1 / (settings.levels - len(sizes)))
