"""Metropolis steps for a few numbers, with proposals that do not depend on the chain (Tierney, 1994).

So thousands of proposals can be judged in one NumPy call, and nothing has to be compiled. They come from a
multivariate t, whose tails outlast those of any logarithm of a variance. Points are the columns of an array.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import numpy as np

from ..numerics.arrays import Array

LogDensity = Callable[[Array], Array]

_FREEDOM = 5
_PILOT_ROUNDS, _PILOT_POINTS = 16, 600
_POOR, _GOOD = 0.15, 0.5  # effective points for each one that is proposed
_POWERS = 0.5 ** np.arange(24)[:, None]


class Proposal(NamedTuple):
    """``root`` is the lower factor of its scale matrix. ``steps`` of it make a nearly independent draw."""

    centre: Array
    root: Array
    steps: int = 1

    @classmethod
    def fitted(cls, log_density: LogDensity, centre: Array, spread: Array) -> Self | None:
        """A proposal with the density's own moments, or None if a t fits it poorly.

        It is found by rounds of importance sampling from a wide start. They have a seed of their own.
        """
        proposal, rng, before = cls(centre, np.diag(spread)), np.random.default_rng(0), 0.0
        for _ in range(_PILOT_ROUNDS):
            points = proposal.draw(rng, _PILOT_POINTS)
            log_weights = proposal.log_weights(log_density, points)
            if np.isfinite(log_weights).mean() < 0.5:
                return None
            # While a few points have all the weight, a power below 1 spreads it over enough of them.
            weights = np.exp(_POWERS * (log_weights - log_weights.max()))
            efficiencies = weights.mean(axis=1) ** 2 / (weights**2).mean(axis=1)
            if not (efficiencies > _POOR).any():
                return None
            chosen = weights[np.argmax(efficiencies > _POOR)]
            centre = points @ chosen / chosen.sum()
            deviations, efficiency = points - centre[:, None], efficiencies[0]
            root = np.linalg.cholesky(deviations * chosen @ deviations.T / chosen.sum())
            if efficiency > _GOOD or min(efficiency, before) > _POOR:
                is_safe = np.isfinite(log_weights).mean() > 0.99  # Rounding may spoil only the far tails.
                return cls(centre, root, round(1.3 / efficiency)) if is_safe else None
            proposal, before = cls(centre, root), efficiency
        return None

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        scores = rng.standard_normal((self.centre.size, count))
        return self.centre[:, None] + self.root @ (
            scores * np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, count))
        )

    def log_weights(self, log_density: LogDensity, points: Array) -> Array:
        """The density over the proposal's. Where the density cannot be computed, it counts as zero."""
        squares = ((np.linalg.inv(self.root) @ (points - self.centre[:, None])) ** 2).sum(axis=0)
        with np.errstate(all="ignore"):
            ratios = log_density(points) + (_FREEDOM + self.centre.size) / 2 * np.log1p(squares / _FREEDOM)
        return np.where(np.isfinite(ratios), ratios, -np.inf)

    def chain(self, rng: np.random.Generator, log_density: LogDensity, start: Array, count: int) -> Array:
        """The next ``count`` draws of a chain that stands at ``start``."""
        points = np.column_stack([start, self.draw(rng, count * self.steps)])
        log_weights = self.log_weights(log_density, points).tolist()
        here, visited = 0, []
        for there, slack in enumerate(rng.standard_exponential(count * self.steps).tolist(), 1):
            if log_weights[there] + slack > log_weights[here]:
                here = there
            visited.append(here)
        # ``take`` keeps rows contiguous. NumPy 2.0 rounds the sinh of a strided row by its place in memory.
        return points.take(visited[self.steps - 1 :: self.steps], axis=1)
