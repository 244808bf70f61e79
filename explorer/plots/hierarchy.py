"""What clustering does to the matrix."""

from itertools import pairwise
from typing import Any

import numpy as np
from bokeh.palettes import Blues256, RdBu11, interp_palette
from scipy import sparse

from ..runs.choices import THRESHOLDS
from ..runs.experiment import Preview
from ..runs.further_files import clustered_features
from ..style import NEUTRAL, RUN_COLOURS, counted, level_colour, level_name
from .captions import CAPTIONS
from .finished import Plot, chart, coloured, marks
from .level_picture import clusters_of, level_chart, prolonged

_PICTURE_COLUMNS = 48
_PICTURE_ROWS = 48  # The levels share these rows.
_BAND = 0.84  # A level's rows take this share of its height.
_LEGEND_LEVELS = 6  # More would not fit in a row, and the table of levels has the colours too.
_BASIS_VECTORS, _BASIS_POINTS = 6, 2000
_THRESHOLDS = np.array(THRESHOLDS[::2])
_THRESHOLD_TICKS = (0, 0.003, 0.01, 0.03, 0.1, 0.3, 0.6, 1, 1.5)


def plots(preview: Preview) -> dict[str, Plot]:
    """The picture of the matrix and the clusters' sizes, by their names in `captions`."""
    if not (labels := clusters_of(preview.hierarchy)):
        caption = "The grey line is one row of the data. Each coloured line is what a level keeps of it."
        row = Plot(
            "One row on every level",
            caption,
            level_chart(clustered_features(preview.experiment.train), preview.hierarchy),
        )
        return {"matrix": row, "cluster_sizes": _basis(preview.hierarchy)}
    result = {"matrix": _matrix(clustered_features(preview.experiment.train), labels)}
    return result | {"cluster_sizes": _cluster_sizes(labels)} if len(labels) > 1 else result


def corner(X: Any, labels: list[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns worth a picture: the first clusters of dense data, and the fullest ones of sparse."""
    coarsest, sizes = labels[0], np.bincount(labels[0])
    rank = np.unique(coarsest, return_index=True)[1].astype(float)
    if sparse.issparse(X):
        fullness = np.bincount(coarsest, np.bincount(X.indices, minlength=X.shape[1])) / sizes
        rank = np.argsort(np.argsort(-fullness * (sizes > 1), kind="stable"))
    order = np.lexsort([*labels[:0:-1], rank[coarsest]])
    starts = np.searchsorted(rank[coarsest][order], rank[coarsest][order])
    columns = order[np.arange(len(order)) - starts < _PICTURE_COLUMNS // 4][:_PICTURE_COLUMNS]
    count = max(_PICTURE_ROWS // len(labels), 6)
    if sparse.issparse(X):
        return np.sort(np.argsort(-np.diff(X[:, columns].indptr), kind="stable")[:count]), columns
    return np.arange(min(count, X.shape[0])), columns


def cluster_means(block: Any, labels: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """For each of the columns, the mean of its whole cluster."""
    members = (labels == label for label in labels[columns])
    return np.column_stack([np.asarray(block[:, member].mean(axis=1), float).ravel() for member in members])


def _matrix(X: Any, labels: list[np.ndarray]) -> Plot:
    rows, columns = corner(X, labels)
    pictures = [cluster_means(X[rows], level, columns) for level in labels]
    if sparse.issparse(X):
        palette, limits = Blues256[::-1], (0, np.quantile(np.abs(pictures[-1]), 0.97) or 1)
        pictures = [np.abs(picture) for picture in pictures]
    else:
        pictures = [picture - picture.mean(axis=0) for picture in pictures]
        largest = np.quantile(np.abs(pictures[-1]), 0.97) or 1
        palette, limits = interp_palette(RdBu11, 256), (-largest, largest)
    level, row, column = (place.ravel() for place in np.indices(np.shape(pictures)))
    step = _BAND / len(rows)
    tops = level + _BAND / 2 - step * row
    shades = np.interp(np.ravel(pictures), limits, (0, len(palette) - 1)).round().astype(int)
    cells = coloured(marks("quad", column, column + 1, tops, tops - step), [palette[at] for at in shades])
    outlines = [
        (left, right, place + _BAND / 2, place - _BAND / 2)
        for place, clusters in enumerate(labels)
        for left, right in pairwise(np.flatnonzero(np.diff(clusters[columns], prepend=-1, append=-1)))
    ]
    boxes = coloured(
        marks("quad", *np.array(outlines).T, fill_alpha=0, line_width=2),
        [level_colour(int(top), len(labels)) for _, _, top, _ in outlines],
    )
    picture = chart(
        [cells, boxes],
        f"{counted(len(columns), 'column')} of the data",
        f"{len(rows)} rows on each level",
        x_range=(0, len(columns)),
        y_range=(-0.5, len(labels) - 0.5),
        y_ticks={place: level_name(place, len(labels)) for place in range(len(labels))},
    )
    return Plot(*CAPTIONS["matrix"], picture)


def _cluster_sizes(labels: list[np.ndarray]) -> Plot:
    parts = [
        marks(
            "scatter",
            *np.unique(np.bincount(clusters), return_counts=True),
            label=level_name(level, len(labels)) * (len(labels) <= _LEGEND_LEVELS),
            color=level_colour(level, len(labels)),
            size=9,
            alpha=0.85,
        )
        for level, clusters in enumerate(labels[:-1])
    ]
    return Plot(
        *CAPTIONS["cluster_sizes"], chart(parts, "columns in the cluster", "clusters", log_x=True, log_y=True)
    )


def _basis(hierarchy: Any) -> Plot:
    """A few basis vectors, in place of the cluster sizes when the levels are not made of clusters."""
    size, count = hierarchy.sizes[0], len(hierarchy.sizes)
    chosen = np.unique(np.linspace(0, size - 1, _BASIS_VECTORS).round().astype(int))
    vectors = prolonged(hierarchy.prolongations, np.equal.outer(np.arange(size), chosen).astype(float)).T
    parts = []
    for place, vector in enumerate(vectors):
        # Long vectors are thinned, but not at the cost of their largest weights.
        evenly = np.linspace(0, vector.size - 1, _BASIS_POINTS).astype(int)
        shown = np.union1d(evenly, np.argsort(-abs(vector))[:_BASIS_POINTS])
        heights = place + 0.45 * vector[shown] / abs(vector).max()
        parts.append(marks("line", shown, heights, color=level_colour(0, count), line_width=2))
    ticks = {place: str(column) for place, column in enumerate(chosen.tolist())}
    picture = chart(
        parts, "column of the data", "column of level 0", y_range=(-0.5, len(chosen) - 0.5), y_ticks=ticks
    )
    caption = (
        "A column of level 0 is a weighted sum of the data's columns. Each line shows the weights of one."
    )
    return Plot("The basis of the coarsest level", caption, picture)


def threshold_curve(preview: Preview) -> np.ndarray:
    """Slow on a large matrix, since it clusters once for each threshold."""
    experiment, hierarchy = preview
    return experiment.facts.get("threshold curve", lambda: np.asarray(hierarchy.size_curve(_THRESHOLDS)))


def threshold_plot(preview: Preview) -> dict[str, Plot]:
    """The plot of `threshold_curve`, by its name in `captions`."""
    hierarchy = preview.hierarchy
    if hierarchy.clustering != "leader":
        return {}
    points = dict(zip(_THRESHOLDS, threshold_curve(preview), strict=True))
    current = []
    if len(hierarchy.sizes) > 1:
        threshold, size = float(hierarchy.thresholds[0]), hierarchy.sizes[-2]
        points[threshold] = size
        label = f"{threshold:.2g} leaves {counted(size, 'column')}"
        current = [marks("scatter", _place(threshold), size, label=label, color=RUN_COLOURS[4], size=15)]
    line = [(_place(threshold), size) for threshold, size in sorted(points.items())]
    curve = chart(
        [marks("line", *np.transpose(line), color=NEUTRAL, line_width=3), *current],
        "threshold",
        "columns left",
        y_range=(0, 1.08 * max(points.values())),
        x_ticks={_place(threshold): f"{threshold:g}" for threshold in _THRESHOLD_TICKS},
    )
    return {"threshold": Plot(*CAPTIONS["threshold"], curve)}


def _place(threshold: float) -> float:
    """Where the slider stands at a threshold."""
    return float(np.interp(threshold, THRESHOLDS, range(len(THRESHOLDS))))
