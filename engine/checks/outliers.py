"""Gross outliers in the target, such as a slipped decimal point. Normal noise lets one such row bend a fit.

They are sought twice. Before the fit, rows are judged against the fixed effects alone, because a wide model
can absorb an outlier and leave no residual. After it, the residuals show those that the terms' own variance
had hidden. Either way a few rows must stand clear of all the others, which a long tail does not do.
"""

import numpy as np
from scipy import special
from scipy.sparse.linalg import LinearOperator, lsqr

from ..numerics.arrays import Array, roughly
from .training import Training, projected

_MOST = 10  # More outliers than this are a long tail, or a second population.
_FEWEST_SDS = 10.0  # how far out an outlier must lie, in SDs of the other rows
_GAP = 3.0  # the least ratio of an outlier's distance to that of the farthest other row
_CHANCE = 1e-6  # the probability of a false alarm under normal noise; it raises the bar when rows are few
_NOISE_SDS = 5.0  # After the fit, a residual must also exceed this many SDs of the fitted noise.
_MOST_NAMED = 5


def outliers_before_fit(training: Training) -> list[str]:
    """A warning if a few targets lie far from the rest, and no feature or group says why."""
    if not training.is_measured:
        return []
    residuals = projected(training.y * training.row_scale, training.basis)
    far, bar = _standing_clear(residuals, training.basis)
    far = {
        row: distance
        for row, distance in far.items()
        if distance > bar * _reach(training, row) and not _is_predicted(training, row, far)
    }
    return _warning(training, far)


def outliers_after_fit(training: Training, fitted: Array, noise_sd: float) -> list[str]:
    """A warning if a few targets lie far from ``fitted``, the terms' sum at their posterior mean."""
    if not training.is_measured:
        return []
    residuals = projected((training.y - fitted) * training.row_scale, training.basis)
    far, _ = _standing_clear(residuals, training.basis)
    return _warning(training, {row: far[row] for row in far if abs(residuals[row]) > _NOISE_SDS * noise_sd})


def _standing_clear(residuals: Array, basis: Array) -> tuple[dict[int, float], float]:
    """The rows that stand clear, with their distances in SDs of the other rows, and the cutoff used.

    The farthest row is taken out of the fit before the next is sought, so that it cannot distort the
    residuals of the others.
    """
    rows, freedom = residuals.size, residuals.size - len(basis)
    most = min(_MOST, max(1, freedom // 10), freedom - 3)
    left = 1 - np.einsum("ki,ki->i", basis, basis)  # One less each row's leverage.
    order, distances, sds = [], [], []
    taken = np.empty((0, rows))
    for step in range(most + 1):
        sizes = abs(residuals) / np.sqrt(np.where(left > 1e-9, left, np.inf))
        order.append(row := int(sizes.argmax()))
        distances.append(sizes[row])
        sds.append(np.linalg.norm(residuals) / np.sqrt(freedom - step))
        if sizes[row] <= 1e-9 * distances[0]:  # The other rows are fitted exactly.
            break
        taken = np.vstack([taken, direction := _own_direction(row, basis, taken)])
        residuals, left = residuals - direction * (direction @ residuals), left - direction**2
    for count in range(len(order) - 1, 0, -1):
        bar = max(_FEWEST_SDS, -special.stdtrit(freedom - count, _CHANCE / rows))
        nearest, sd = min(distances[:count]), max(sds[count], 1e-9 * distances[0])
        if nearest > _GAP * distances[count] and nearest > bar * sd:
            return {order[k]: distances[k] / sd for k in range(count)}, bar
    return {}, _FEWEST_SDS


def _own_direction(row: int, *bases: Array) -> Array:
    """The unit vector that, when projected out beside the ``bases``, takes this row out of the fit."""
    direction = -np.sum([basis[:, row] @ basis for basis in bases], axis=0)
    direction[row] += 1
    return direction / np.linalg.norm(direction)


def _reach(training: Training, row: int) -> float:
    """The length of this row's features over a typical row's. A longer row may have a more extreme target."""
    ratios = [1.0]
    for matrix in (matrix for term in training.terms for matrix in term.matrices):
        means, squares = matrix.moments
        length = ((matrix.rows(np.array([row]))[0] - means) ** 2).sum()
        ratios.append(length * training.y.size / squares.sum())
    return float(np.sqrt(max(ratios)))


def _is_predicted(training: Training, row: int, far: dict[int, float]) -> bool:
    """Whether a rough ridge fit to the other rows predicts this one, as when its whole group is extreme."""
    basis, matrices = training.basis, [matrix for term in training.terms for matrix in term.matrices]
    for other in far:  # Rows that lie much further out would swamp this one.
        if far[other] > _GAP * far[row]:
            basis = np.vstack([basis, _own_direction(other, basis)])
    residuals = projected(training.y * training.row_scale, basis)
    without_row = np.vstack([basis, _own_direction(row, basis)])
    scale = training.row_scale / np.sqrt(np.mean(training.row_scale**2))
    units = [np.sqrt(residuals.size / matrix.moments[1].sum()) for matrix in matrices]
    ends = np.cumsum([matrix.shape[1] for matrix in matrices])

    def fit(effects: Array) -> Array:
        parts = zip(matrices, units, np.split(effects, ends[:-1]), strict=True)
        return scale * sum(matrix.multiply_many(unit * part[None])[0] for matrix, unit, part in parts)

    def correlate(vector: Array) -> Array:
        rest = scale * projected(vector, without_row)[None]
        return np.concatenate(
            [unit * Z.correlate_many(rest)[0] for Z, unit in zip(matrices, units, strict=True)]
        )

    products = {"matvec": lambda effects: projected(fit(effects), without_row), "rmatvec": correlate}
    operator = LinearOperator(dtype=float, shape=(residuals.size, ends[-1]), **products)
    effects = lsqr(operator, projected(residuals, without_row), damp=0.1, iter_lim=15)[0]
    return bool(abs(projected(residuals - fit(effects), basis)[row]) < abs(residuals[row]) / _GAP)


def _warning(training: Training, far: dict[int, float]) -> list[str]:
    if not far:
        return []
    naming, others = training.naming, np.delete(training.y, list(far))
    cells = [f"{training.y[row]:.6g} in {naming.row(int(training.numbers[row]))}" for row in far]
    more = f"; and {len(cells) - _MOST_NAMED} more" * (len(cells) > _MOST_NAMED)
    several, nearest = len(far) > 1, min(far.values())
    count = f"{len(far)} gross outliers" if several else "a gross outlier"
    distance = roughly(nearest) if nearest < 1e6 else "over a million"
    return [
        f"There {'are' if several else 'is'} {count} in {naming.the_target}: "
        f"{'; '.join(cells[:_MOST_NAMED])}{more}. That is {'at least ' * several}{distance} SDs from what "
        f"the other rows suggest. Their values run from {others.min():.4g} to {others.max():.4g}. One such "
        "row can distort the whole fit. If it is a mistake, correct it or leave the row out. If it is real, "
        "transform the target, for example by taking logarithms."
    ]
