"""Columns that give the target away, because they were made from it or it from them.

A strong predictor is not a leak, so only relations that have almost no noise are reported.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from ..numerics.arrays import Array, listed
from ..numerics.matrices import SparseMatrix
from .mixing import NO_USE_IN_DRAWS
from .training import Training

_SHORTLIST, _SHORTLIST_CELLS = 50, 10**7  # The columns most correlated with the target get a closer look.
_SORTED = 3  # The first few of those are also checked for having the same ranks as the target.
_COPY, _SUM = 1e-4, 1e-6  # A leak of one column, or of several, leaves less of the target's variance.
_PART = 0.2  # If the target is a sum of a few columns, one of them correlates with it at least this well.
_CHANCE = 1e-6  # the highest probability allowed that some column matches by luck
_MANY_VALUES, _WINDOW, _FEWEST_REPEATS = 20, 20, 10


def leak_warnings(training: Training) -> list[str]:
    """A warning if some features, covariates or groups fix the target."""
    _, codes, counts = np.unique(training.y, return_inverse=True, return_counts=True)
    # With few rows, or few that differ from the rest, one of many columns will match by luck.
    orderings = special.gammaln(training.y.size + 1) - special.gammaln(counts + 1).sum()
    if orderings < math.log((1 + len(training.feature_names) + len(training.fixed_names)) / _CHANCE):
        return []
    names, how = next(_leaks(training, codes, counts), ([], ""))
    if not names:
        return []
    names = [*dict.fromkeys(training.naming.sources.get(name, name) for name in names)]
    gives, it = ("give", "them") if len(names) > 1 else ("gives", "it")
    return [
        f"{listed(names)} {gives} {training.naming.the_target} away: {how}. The fit will look perfect, and "
        f"say nothing about the other columns. Unless you would know {it} before the target, leave {it} out "
        f"(--drop). {NO_USE_IN_DRAWS}"
    ]


def _leaks(training: Training, codes: Array, counts: Array) -> Iterator[tuple[list[str], str]]:
    """The columns of each leak, and how it shows. ``codes`` and ``counts`` are of the target's values."""
    y = (training.y - training.y.mean()) / np.linalg.norm(training.y - training.y.mean())
    names, columns = _shortlist(training, y)
    if copies := [name for name, r in zip(names, columns @ y, strict=True) if 1 - r**2 < _COPY]:
        yield (
            copies,
            "it determines the outcome of every row" if counts.size == 2 else "one is the other, rescaled",
        )
    for name, column in zip(names[:_SORTED], columns, strict=False):
        if not _is_in_order(column * np.sign(column @ y), y):
            continue
        if counts.size == 2:
            yield [name], "one threshold on it splits the two outcomes without an error"
        elif min(counts.size, np.unique(column).size) >= _MANY_VALUES and y.size >= 2 * _MANY_VALUES:
            yield [name], "both put the rows in exactly the same order"
        elif _is_cut_from(column, y) or _is_cut_from(y, column):
            yield [name], "one is the other, cut into classes"
    if parts := _parts_of_sum(training, y, names, columns):
        yield parts, "the target is an exact weighted sum of the values"
    for term in training.terms:
        if (
            isinstance(Z := term.matrices[0], SparseMatrix)
            and Z.is_partition
            and not _is_features(training, Z)
        ):
            repeats, same_by_luck = y.size - Z.shape[1], np.sum((counts / y.size) ** 2)
            is_telling = repeats >= _FEWEST_REPEATS and same_by_luck**repeats < _CHANCE
            if is_telling and _is_constant_within(Z.to_scipy().tocsr().indices, codes):
                yield list(term.variances[:1]), "all the rows of a level have the same target"


def _parts_of_sum(training: Training, y: Array, names: list[str], columns: Array) -> list[str]:
    """The columns of which ``y`` is an exact weighted sum, if the shortlist leads to any."""
    if len(names) < 2 or abs(correlation := columns[0] @ y) < _PART:
        return []
    # If y = total − rest, the rest need not correlate with y. It does correlate with the residual of y.
    more_names, more = _shortlist(training, y - correlation * columns[0])
    room = max(1, (y.size - 10) // 4)  # With more columns, few rows would be fitted by luck.
    chosen = dict(zip(names[:room], columns, strict=False)) | dict(zip(more_names[:room], more, strict=False))
    columns = np.array([*chosen.values()])
    weights = np.linalg.lstsq(columns @ columns.T, columns @ y, rcond=1e-12)[0]
    is_exact = np.sum((y - weights @ columns) ** 2) < _SUM
    return [name for name, weight in zip(chosen, weights, strict=True) if is_exact and abs(weight) > 0.01]


def _is_features(training: Training, matrix: SparseMatrix) -> bool:
    return bool(training.feature_names) and matrix is training.terms[0].matrices[0]


def _shortlist(training: Training, y: Array) -> tuple[list[str], Array]:
    """The columns that correlate best with ``y``, the best first. Each is a centred row of unit length."""
    most = min(_SHORTLIST, max(_SORTED, _SHORTLIST_CELLS // y.size))
    names, columns = list(training.fixed_names), training.W.T
    if training.feature_names:
        X = training.terms[0].matrices[0]
        best = _best(X.correlate_many(y[None])[0], np.sqrt(X.moments[1]), most)
        names, columns = (
            [*names, *(training.feature_names[j] for j in best)],
            np.vstack([columns, X.columns(best)]),
        )
    varying = np.ptp(columns, axis=1) > 0
    columns = columns - columns.mean(axis=1, keepdims=True)
    lengths = np.linalg.norm(columns, axis=1) * varying
    best = _best(columns @ y, lengths, most)
    return [names[j] for j in best], columns[best] / lengths[best, None]


def _best(products: Array, lengths: Array, most: int) -> Array:
    varying = np.flatnonzero(lengths > 0)
    return varying[np.argsort(-abs(products[varying]) / lengths[varying], kind="stable")[:most]]


def _is_in_order(x: Array, y: Array) -> bool:
    """Whether no two rows have x in one order and y in the other, and one of the two fixes the other."""
    order = np.lexsort((y, x))
    x_steps, y_steps = np.diff(x[order]), np.diff(y[order])
    if (y_steps < 0).any():
        return False
    x_fixes_y, y_fixes_x = not y_steps[x_steps == 0].any(), not x_steps[y_steps == 0].any()
    # Rounding may cause ties in x or in y. But a binary response is leaked only if x decides every row.
    is_two_valued, has_many = np.count_nonzero(y_steps) == 1, np.count_nonzero(x_steps) >= _MANY_VALUES
    return bool(x_fixes_y or (not is_two_valued and (y_fixes_x or has_many)))


def _is_cut_from(classes: Array, values: Array) -> bool:
    """Whether ``classes``, which are in the same order as ``values``, seem to have been cut from them.

    A very large effect of the classes would separate the values too, but it would leave a gap between one
    class and the next. Cut points fall where the values are as dense as anywhere else.
    """
    if values.size < 5 * _WINDOW or np.unique(values).size < _MANY_VALUES:
        return False
    order = np.argsort(values)
    widths = values[order][_WINDOW:] - values[order][:-_WINDOW]
    starts = np.flatnonzero(np.diff(classes[order])) - _WINDOW // 2
    starts = starts[(starts >= 0) & (starts < widths.size)]
    return bool(starts.size and np.median(widths[starts]) <= 1.5 * np.median(widths))


def _is_constant_within(levels: Array, values: Array) -> bool:
    one_of_each = np.zeros(levels.max() + 1, values.dtype)
    one_of_each[levels] = values
    return bool((one_of_each[levels] == values).all())
