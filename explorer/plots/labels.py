"""Places for the labels of curves, where they cover neither each other nor, if it can be helped, a curve."""

from collections.abc import Sequence

import numpy as np

# The browser alone knows a plot's size. These are those of a small one and its text, in pixels.
_FRAME, _LETTER, _LINE = np.array([240.0, 170.0]), 7.0, 16.0
# The places that are tried, as steps from a curve's end in label widths and heights. The best come first.
_STEPS = np.array(
    [(x, side * y) for y in (0.9, 1.9, 2.9, 3.9) for side in (1, -1) for x in (0, -0.25, 0.25, -0.5, 0.5, -1)]
)
_STEPS = np.vstack([[(0.6, 0)], _STEPS])


def label_places(curves: Sequence[np.ndarray], texts: Sequence[str], lines: np.ndarray) -> np.ndarray:
    """The centre of each curve's label, near its end, and if possible off the horizontal `lines`.

    A point is a row (x, y). All coordinates are fractions of the frame.
    """
    along = np.linspace(0, 1, 120)
    drawn = [*curves, *(np.array([[0, height], [1, height]]) for height in lines)]
    ink = np.vstack([np.empty((0, 2)), *(_resampled(curve, along) for curve in drawn)])
    ink = np.vstack([ink, *(np.tile(curve[-1], (10, 1)) for curve in curves)])  # Each curve ends in a dot.
    taken: list[tuple[np.ndarray, np.ndarray]] = []
    for curve, text in zip(curves, texts, strict=True):
        size = np.array([_LETTER * len(text), _LINE]) / _FRAME
        places = np.clip(curve[-1] + _STEPS * size, size / 2, 1 - size / 2)
        covered = (np.abs(places[:, None] - ink) < 0.6 * size).all(axis=2).sum(axis=1)
        clashes = sum((np.abs(places - other) < (size + extent) / 2).all(axis=1) for other, extent in taken)
        gaps = np.maximum(np.abs(places - curve[-1]) - 0.3 * size, 0)
        distance = np.linalg.norm(gaps * _FRAME, axis=1) / _LINE
        taken.append((places[np.argmin(1000 * clashes + covered + distance)], size))
    return np.array([place for place, _ in taken]).reshape(-1, 2)


def _resampled(curve: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Points at even distances along a curve."""
    lengths = np.append(0, np.linalg.norm(np.diff(curve, axis=0), axis=1).cumsum())
    return np.column_stack([np.interp(along * lengths[-1], lengths, column) for column in curve.T])
