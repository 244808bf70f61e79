"""The data on each level: a few rows, with their coarse versions over them.

It is plain HTML and SVG, which a browser draws far sooner than a Bokeh figure for each level.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ...engine.hierarchy.hierarchy import has_clusters
from ..style import NEUTRAL, counted, level_colour, level_name
from .finished import chart, marks
from .live import Chart

_ROWS = 3
_FEWEST_COLUMNS, _FEWEST_STEPS = 64, 6  # The picture is wide enough for so many of the coarsest columns.
_WHOLE_CURVE = 1024  # A smooth row of up to so many columns is shown whole.
_MOST_MEMBERS = 8
_MERGED = {
    "leader": "similar columns",
    "adjacent": "neighbouring columns",
    "random": "randomly chosen columns",
    "own": "your own clusters of columns",
}
_WIDTH, _HEIGHT = 256, 300  # These are a panel's own units. A longer row is thinned to one point for each.


class LevelPicture(NamedTuple):
    """A panel for each level as HTML, and a caption in plain text."""

    panels: str
    caption: str


def coarsening(hierarchy: Any) -> str:
    """What makes each level from the one before, as a sentence without its full stop."""
    if hierarchy and not has_clusters(hierarchy):
        return "Each level keeps only what your own basis can express"
    return f"Each level merges {_MERGED[hierarchy.clustering if hierarchy else 'leader']} into their average"


def level_picture(X: Any, hierarchy: Any) -> LevelPicture:
    """The picture of the matrix `X`. With no `hierarchy` yet, it has the data alone."""
    versions, columns = _excerpt(X, hierarchy, _ROWS)
    count, sizes = len(versions), hierarchy.sizes if hierarchy else [X.shape[1]]
    data = versions[-1]
    low, high = np.min(versions, axis=(0, 2)), np.max(versions, axis=(0, 2))
    panels = []
    for level in reversed(range(count)):
        colour, size = level_colour(level, count), sizes[level]
        is_data = level == count - 1
        under = "" if is_data else _path(data, low, high, NEUTRAL, 1.2)
        name = f"<b>data</b>: {counted(size, 'column')}" if is_data else f"<b>level {level}</b>: {size:,}"
        panels.append(
            f'<div class="level"><div>{name}</div>'
            f'<svg role="img" aria-label="{len(data)} rows in {counted(size, "column")}" '
            f'viewBox="0 0 {_WIDTH} {_HEIGHT}" '
            f'preserveAspectRatio="none">{under}{_path(versions[level], low, high, colour, 2)}</svg></div>'
        )
    part = f"{len(columns):,} of their {X.shape[1]:,} columns" if len(columns) < X.shape[1] else "all columns"
    caption = f"These are {len(data)} rows of the data, across {part}."
    if count > 1:
        caption += f" {coarsening(hierarchy)} (in colour; the data are grey)."
    return LevelPicture("".join(panels), caption)


def level_chart(X: Any, hierarchy: Any) -> Chart:
    """The picture's first row alone, with its levels above each other, for a lesson or a slide."""
    rows, columns = _excerpt(X, hierarchy, 1)
    versions = np.vstack(rows)
    heights = 0.85 * ((versions - versions.min()) / (np.ptp(versions) or 1) - 0.5).repeat(2, axis=1)
    edges, count = np.arange(len(columns) + 1).repeat(2)[1:-1], len(versions)
    parts = [marks("line", edges, level + heights[-1], color=NEUTRAL, line_width=1) for level in range(count)]
    parts += [
        marks("line", edges, level + heights[level], color=level_colour(level, count), line_width=2)
        for level in range(count)
    ]
    ticks = {level: level_name(level, count) for level in range(count)}
    label = f"{len(columns):,} of the {X.shape[1]:,} columns" if len(columns) < X.shape[1] else "column"
    return chart(parts, label, "", x_range=(0, len(columns)), y_range=(-0.5, count - 0.5), y_ticks=ticks)


def _excerpt(X: Any, hierarchy: Any, count: int) -> tuple[list[np.ndarray], np.ndarray]:
    """A corner of X with `count` rows, as it looks on each level; and the numbers of its columns."""
    labels = clusters_of(hierarchy) or [np.arange(X.shape[1])]
    rows = X[np.linspace(0, X.shape[0] - 1, min(count, X.shape[0])).astype(int)]
    values = np.asarray(rows.toarray() if sparse.issparse(X) else rows, float)
    columns = _around_nonzeros(values, labels) if sparse.issparse(X) else _first_columns(values, labels)
    if hierarchy and not has_clusters(hierarchy):
        return [each[:, columns] for each in projected_rows(values, X, hierarchy)], columns
    return [coarse_rows(values, clusters)[:, columns] for clusters in labels], columns


def clusters_of(hierarchy: Any) -> list[np.ndarray]:
    """Each level's labels, coarsest first. The list is empty if the levels are not made of clusters."""
    count = len(hierarchy.sizes) if hierarchy and has_clusters(hierarchy) else 0
    return [np.asarray(hierarchy.labels(level)) for level in range(count)]


def projected_rows(rows: np.ndarray, X: Any, hierarchy: Any) -> list[np.ndarray]:
    """Some `rows` of `X` on each level, coarsest first. The columns' means stay, as in the model."""
    steps, means = hierarchy.prolongations, np.asarray(X.mean(axis=0)).ravel()
    versions, coarse = [rows], (rows - means).T
    for depth, P in enumerate(steps):
        coarse = P.T @ coarse
        versions.insert(0, means + prolonged(steps[: depth + 1], coarse).T)
    return versions


def prolonged(steps: list[Any], vectors: np.ndarray) -> np.ndarray:
    """The `vectors` of a coarse level, prolonged to the data's columns. The `steps` are finest first."""
    for P in steps[::-1]:
        vectors = P @ vectors
    return vectors


def coarse_rows(rows: np.ndarray, clusters: np.ndarray) -> np.ndarray:
    """The `rows`, with each value replaced by the mean of its cluster of columns."""
    sizes = np.bincount(clusters)
    return np.array([(np.bincount(clusters, row) / sizes)[clusters] for row in rows])


def _first_columns(rows: np.ndarray, labels: list[np.ndarray]) -> np.ndarray:
    """The columns to show of dense rows: few enough to see the steps of the coarsest level."""
    count, width = rows.shape[1], _FEWEST_COLUMNS
    is_smooth = count > 1 and np.diff(rows).std() < 0.5 * rows.std(axis=1).mean()
    if count <= 2 * width or (is_smooth and (count <= _WHOLE_CURVE or len(labels) == 1)):
        return np.arange(count)
    # The width grows in big steps, so that it mostly stays put while a slider moves.
    while width < count and len(np.unique(labels[0][:width])) < _FEWEST_STEPS:
        width *= 4
    return np.arange(min(width, count))


def _around_nonzeros(rows: np.ndarray, labels: list[np.ndarray]) -> np.ndarray:
    """The columns to show of sparse rows: some that are not zero, each beside others of its cluster."""
    is_used, chosen = rows.any(axis=0), []
    used = np.flatnonzero(is_used) if is_used.any() else np.arange(rows.shape[1])
    for cluster in dict.fromkeys(labels[0][np.random.default_rng(0).permutation(used)].tolist()):
        members = np.flatnonzero(labels[0] == cluster)
        members = members[np.argsort(~is_used[members], kind="stable")]
        few = np.r_[members[: _MOST_MEMBERS // 2], members[_MOST_MEMBERS // 2 :][-_MOST_MEMBERS // 2 :]]
        chosen += few[np.lexsort([finer[few] for finer in labels[::-1]])].tolist()
        if len(chosen) >= _FEWEST_COLUMNS:
            break
    return np.array(chosen[:_FEWEST_COLUMNS])


def _path(rows: np.ndarray, low: np.ndarray, high: np.ndarray, colour: str, width: float) -> str:
    """Each row as a line of steps, in a lane that runs from its `low` to its `high`."""
    kept = np.unique(np.linspace(0, rows.shape[1] - 1, _WIDTH).round().astype(int))
    shares = (high[:, None] - rows[:, kept]) / np.where(high > low, high - low, 1)[:, None]
    heights = (
        ((np.arange(len(rows))[:, None] + 0.08 + 0.84 * shares) * _HEIGHT / len(rows)).round().astype(int)
    )
    edges = np.linspace(0, _WIDTH, kept.size + 1)
    lines = []
    for row in heights:
        steps = "".join(f"H{edges[at]:.4g}V{row[at]}" for at in np.flatnonzero(np.diff(row)) + 1)
        lines.append(f"M0 {row[0]}{steps}H{_WIDTH}")
    return (
        f'<path d="{"".join(lines)}" fill="none" stroke="{colour}" stroke-width="{width}" '
        'vector-effect="non-scaling-stroke"/>'
    )
