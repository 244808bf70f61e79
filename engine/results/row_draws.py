"""The linear predictor of new rows under each kept draw of a run."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..numerics.arrays import Array, spans
from ..numerics.jit import kernel
from ..numerics.memory import require_memory
from .new_rows import NewRows
from .quantiles import mixture_quantiles

SHAPE_COMPONENTS = 250
_WORTH_A_KERNEL = 2**25  # rows times draws
_TILE = 128  # So many draws of a few thousand effects stay in the cache.


@kernel
def _add_squares(starts: Array, places: Array, values: Array, table: Array, sums: Array) -> None:
    """Add the squared length of each row of A · table to ``sums``, for a CSR matrix A."""
    row = np.empty(table.shape[1])
    for i in range(len(sums)):
        row[:] = 0.0
        for entry in range(starts[i], starts[i + 1]):
            value, line = values[entry], table[places[entry]]
            for d in range(len(row)):
                row[d] += value * line[d]
        total = 0.0
        for d in range(len(row)):
            total += row[d] * row[d]
        sums[i] += total


class RowDraws:
    """Given a draw, a row's linear predictor is normal.

    Its variance comes from the fixed effects, which are not stored with the draw, and from any new level.

    Args:
        rows: the new rows.
        unit: that of the drawn effects.
        draws: a function that gives the effects and the parameters. It can be slow, so it is called late.
    """

    def __init__(self, rows: NewRows, unit: float, draws: Callable[[], Any]) -> None:
        self._rows, self._unit, self._draws = rows, unit, draws

    @cached_property
    def _variance_of_means(self) -> Array:
        rows, effects = self._rows, self._draws().effects
        sums = np.zeros(rows.count)
        if rows.count * len(effects) >= _WORTH_A_KERNEL and (A := rows.sparse_coefficients()) is not None:
            mean, A = effects.mean(axis=0, dtype=float), sparse.csr_array(A)
            parts = A.indptr.astype(np.int64), A.indices.astype(np.int64), A.data.astype(float)
            for span in spans(len(effects), 1, _TILE):
                _add_squares(*parts, np.vstack(rows.tables(effects[span] - mean)), sums)
        else:
            for span, products in rows.products(effects):
                sums[span] = len(effects) * products.var(axis=1)
        return self._unit**2 * sums / len(effects)

    def variance(self) -> Array:
        """Each row's posterior variance."""
        rows, parameters = self._rows, self._draws().parameters
        own = rows.fixed_variance * np.mean(1 / parameters[:, 0])
        return self._variance_of_means + own + rows.unseen @ rows.unseen_variances(parameters).mean(axis=1)

    def quantiles(self, probabilities: Array, unknown: Array) -> Array:
        """The quantiles of a new observation, less its mean. ``unknown`` is each row's extra variance."""
        rows, (effects, parameters) = self._rows, self._draws()
        stride = -(-len(effects) // SHAPE_COMPONENTS)
        effects, parameters = self._unit * effects[::stride].astype(float), parameters[::stride]
        factors = np.column_stack([rows.fixed_variance, unknown, rows.unseen, rows.noise])
        variances = rows.unseen_variances(parameters), rows.noise_variances(parameters)
        parts = np.vstack([1 / parameters[:, 0], np.ones(len(effects)), *variances])
        weights, found = np.full(len(effects), 1 / len(effects)), np.empty((len(probabilities), rows.count))
        for span, means in rows.products(effects):
            variance_of_means, variances = self._variance_of_means[span], factors[span] @ parts
            found[:, span] = mixture_quantiles(
                means, variances, weights, variance_of_means, probabilities, None, stride > 1
            )
        return found

    def joint(self, unknown: Array, noise: bool) -> Array:
        """A draw of all rows together for each kept draw, with or without the ``noise`` of an observation."""
        rows, (effects, parameters), rng = self._rows, self._draws(), np.random.default_rng(0)
        count, noise_sd = len(effects), parameters[:, :1] ** -0.5
        require_memory(
            32.0 * count * rows.count, f"Holding {count:,} draws of each row", "Predict fewer rows."
        )
        draws = np.empty((count, rows.count))
        for span, products in rows.products(effects):
            draws[:, span] = rows.base[span] + self._unit * products.T
        draws += (noise_sd * rng.standard_normal((count, rows.fixed_root.shape[1]))) @ (
            rows.W @ rows.fixed_root
        ).T
        for term, places, levels, coefficients in rows.new_levels:  # Rows of one new level share its effects.
            values, vectors = np.linalg.eigh(rows.specification.covariances(term, parameters))
            normals = rng.standard_normal((count, levels.max() + 1, values.shape[1]))
            own = np.einsum("dij,dlj->dli", vectors * np.sqrt(values.clip(0))[:, None], normals)
            for block, coefficient in enumerate(coefficients):
                draws[:, places] += own[:, levels, block] * coefficient
        if noise or unknown.any():
            variances = unknown + noise * (rows.noise @ rows.noise_variances(parameters)).T
            draws += np.sqrt(variances) * rng.standard_normal(draws.shape)
        return draws
