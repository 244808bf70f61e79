"""The posterior of k = λ/τ and of τ in a model with one block, with b integrated out.

With s² the eigenvalues of XᵀMX, z = UᵀMy, a = α_e + α_u + n/2, and t = τ B(k):

    B(k)                    = β_e + β_u k + (Σ z²/(1 + s²/k) + |My|² − |z|²) / 2
    log p(log k, log t | y) = α_u log k − ½ Σ log(1 + s²/k) − a log B(k) + a log t − t + the priors' tails
    Vᵀb | k, τ              ~ N(s z/(s² + k), 1/(τ (s² + k)))

Only the tails of half-t priors tie t to k, and they vary slowly. So one grid of log t serves every k.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..hierarchy.multilevel_model import Level
from ..model.priors.conjugate import log_tail
from ..numerics.arrays import Array
from ..numerics.spectrum import Spectrum

# The grid of log t has few nodes while the cells of k are being found, and more afterwards.
_COARSE_NODES, _NODES = 24, 200
_NEGLIGIBLE = 1e-14  # a probability
# The modes are looked for in steps of log k of this length, and each then gets this many cells.
_SCAN_STEP, _CELLS = 0.5, 500


class Marginal:
    """The joint density on a grid.

    Attributes:
        log_k, widths, weights: the midpoint, the width and the probability of each cell of log k.
        noise: E[1/τ] in each cell.
        shapes: in each cell, that of the Gamma distribution that has the same E[τ] and E[1/τ].
    """

    def __init__(self, level: Level, spectrum: Spectrum) -> None:
        self.spectrum, self.values, self.z = spectrum, spectrum.values, spectrum.rotate(level.y[None])[0]
        self._noise, self._prior = level.model.noise.conjugate, level.model.terms[0].prior.conjugate
        self._shape, total = self._noise.shape + self._prior.shape + level.freedom / 2, level.y @ level.y
        # A wide block leaves nothing, and rounding error would then put a floor under the noise.
        left = max(total - self.z @ self.z, 0) if self.z.size < level.freedom else 0.0
        self._base_rate = self._noise.rate + left / 2

        # The density can have two modes, so the search starts everywhere that it can change course.
        turns = np.log(
            [*self.values[[0, -1]], *((self._noise.rate + np.array([0, total])) / self._prior.rate)]
        )
        reach = np.arange(turns.min() - 60, turns.max() + 30 + np.log1p(self._prior.shape), _SCAN_STEP)
        self.log_k, self.widths = self._cells(reach)
        self._log_t = self._nodes(_NODES)
        density = self._log_density(self.log_k, self._log_t)
        table = np.exp(density - density.max()) * self.widths[:, None]
        self.weights = table.sum(axis=1) / table.sum()
        table /= table.sum(axis=1, keepdims=True)
        inverse_t = table @ np.exp(-self._log_t)
        product = inverse_t * (table @ np.exp(self._log_t))
        self.noise, self.shapes = self.rate(np.exp(self.log_k)) * inverse_t, product / (product - 1)
        self._cumulative, self._cumulative_t = self.weights.cumsum()[:-1], table.cumsum(axis=1)[:, :-1]

    def rate(self, k: Array) -> Array:
        """B(k)"""
        unexplained = k * (self.z**2 / np.add.outer(k, self.values)).sum(axis=1)
        return self._base_rate + self._prior.rate * k + unexplained / 2

    def draw(self, uniforms: Array) -> tuple[Array, Array]:
        """k and τ, from four rows of ``uniforms``."""
        cells = self._cumulative.searchsorted(uniforms[0])
        k = np.exp(self.log_k[cells] + self.widths[cells] * (uniforms[1] - 0.5))
        nodes = (self._cumulative_t[cells] < uniforms[2, :, None]).sum(axis=1)
        log_t = self._log_t[nodes] + (self._log_t[1] - self._log_t[0]) * (uniforms[3] - 0.5)
        return k, np.exp(log_t) / self.rate(k)

    def _cells(self, scan: Array) -> tuple[Array, Array]:
        """Cells that are narrow at each mode, and widen smoothly into the tails, which may be long.

        They are even in Σ asinh((log k − mode)/scale), so sums over them converge as fast as on an even grid.
        """
        nodes = self._nodes(_COARSE_NODES)

        def log_marginal(log_k: Array) -> Any:
            return special.logsumexp(self._log_density(log_k, nodes), axis=1)

        density = log_marginal(scan)
        peaks = 1 + np.flatnonzero((density[1:-1] > density[:-2]) & (density[1:-1] >= density[2:]))
        found = np.array([_zoomed(log_marginal, scan[peak], _SCAN_STEP) for peak in peaks])
        floor = found[:, 2].max() + np.log(_NEGLIGIBLE)
        modes, steps, _ = found[found[:, 2] > floor].T
        needed = np.append(scan[density > floor], modes)
        low, high = needed.min() - _SCAN_STEP, needed.max() + _SCAN_STEP

        def position(log_k: Any) -> Any:
            return np.arcsinh(np.subtract.outer(log_k, modes) / (4 * steps)).sum(axis=-1)

        wanted = np.linspace(position(low), position(high), _CELLS * modes.size)
        log_k, reach = np.full(wanted.size, (low + high) / 2), (high - low) / 2
        while (reach := reach / 2) > 1e-13:  # bisection
            log_k += np.copysign(reach, wanted - position(log_k))
        slope = (1 / np.hypot(np.subtract.outer(log_k, modes), 4 * steps)).sum(axis=1)
        kept = log_marginal(log_k) > floor
        return log_k[kept], (wanted[1] - wanted[0]) / slope[kept]

    def _nodes(self, count: int) -> Array:
        """The tails lower the shape of t by at most their powers."""
        least = max(self._shape - self._noise.power - self._prior.power - 1, 0.5)
        ends = special.gammaincinv(least, _NEGLIGIBLE), special.gammainccinv(self._shape, _NEGLIGIBLE)
        return np.linspace(np.log(ends[0]), np.log(ends[1]), count * (4 if least < 5 else 1))

    def _log_density(self, log_k: Array, log_t: Array) -> Array:
        k = np.exp(log_k)
        rate, determinant = self.rate(k), np.log1p(np.outer(1 / k, self.values)).sum(axis=1)
        of_k = self._prior.shape * log_k - determinant / 2 - self._shape * np.log(rate)
        tau: Any = np.exp(log_t) / rate[:, None]
        tails = log_tail(self._noise, tau) + log_tail(self._prior, tau * k[:, None])
        return of_k[:, None] + (self._shape * log_t - np.exp(log_t)) + tails


def _zoomed(log_density: Callable[[Array], Array], centre: float, step: float) -> tuple[float, float, float]:
    """The mode within a ``step`` of ``centre``; a step of at most about its SD; and the log density there."""
    while True:
        points = centre + step * np.linspace(-1, 1, 9)
        values = log_density(points)
        centre = points[values.argmax()]
        if values.max() - min(values[0], values[-1]) < 0.5 or step < 1e-9:
            return centre, step, values.max()
        step /= 4
