"""The posterior of all the variances of a small model, with every effect integrated out, as lme4 does.

In the terms of ``gram_system.py``, let G = D + C, and let Λ be the effects' prior precision matrix. With
H = G + Λ/τ, and n less the number of coordinates written as m:

    log p(y | τ, Λ) = (m log τ + log|Λ| − log|H| − τ (|My|² − cᵀH⁻¹c))/2 + constant
    a | τ, Λ        ~ N(H⁻¹c, H⁻¹/τ)

The largest group is eliminated first, a level at a time, with its slopes. Levels with the same part of G
share that work. What is left is small and dense; c is its last row, so one factor gives all of the above.

A *point* holds log τ, each log λ, and an unbounded number for each correlation. Points are columns.
"""

from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import Array
from ..numerics.stacked import cholesky, crossed, diagonal, inverse_of_lower, times
from .covariance import Covariances


class _Prior(NamedTuple):
    """The prior at some points.

    Attributes:
        parameters: τ, each λ, and the correlations.
        precisions: the matrix Λ of one level's effects in all the blocks. The fixed effects get zeros.
        log_density: of the point, plus log|Λ|/2.
    """

    parameters: Array
    precisions: Array
    log_density: Array


class JointMarginal:
    """Block k has the coordinates from ``ends[k]`` to ``ends[k + 1]``; those of the fixed effects are last.

    Args:
        gram: G, with c and |My|² as one more row and column.
        shapes, rates: the Gamma priors of τ and each λ. The rate of a correlated block is NaN.
    """

    def __init__(
        self,
        gram: Array,
        ends: Array,
        rows: int,
        shapes: Array,
        rates: Array,
        covariances: Covariances | None,
    ) -> None:
        self.sizes, self.rows, self.sets = np.diff(ends), rows, covariances.sets if covariances else []
        # A precision with a Gamma prior adds power · log λ − rate · λ. τ's rate goes into ``rest_gram``.
        self.powers = np.where(np.isnan(rates), 0, shapes + np.append(0, self.sizes[:-1]) / 2)
        self.rates = np.append(0, np.where(np.isnan(rates), 0, rates)[1:])
        self.pairs = [np.array(list(combinations(range(blocks.size), 2))).T for blocks, _, _ in self.sets]
        self.blocks = np.array(_with_the_same_levels(gram, ends, [blocks for blocks, _, _ in self.sets]))
        #: The coordinates that are eliminated, with one row for each block; and the others, with c's.
        self.eliminated = ends[self.blocks, None] + np.arange(int(self.sizes[self.blocks[0]]))
        self.rest = np.delete(np.arange(len(gram)), self.eliminated.ravel())
        own = gram[self.eliminated[:, None], self.eliminated]
        seen: dict[bytes, int] = {}
        self.kinds = np.array([seen.setdefault(level.tobytes(), len(seen)) for level in own.T])
        _, firsts, self.counts = np.unique(self.kinds, return_index=True, return_counts=True)
        self.level_grams = own[:, :, firsts, None]
        self.links, self.rest_gram = gram[self.eliminated][:, :, self.rest], gram[self.rest][:, self.rest]
        self.rest_gram[-1, -1] += 2 * rates[0]  # τ's prior keeps the last pivot clear of zero.
        self.rest_blocks = ends.searchsorted(self.rest[:-1], "right") - 1
        levels = self.rest[:-1] - ends[self.rest_blocks]
        self.same_level = np.nonzero(levels[:, None] == levels)

    @property
    def work(self) -> float:
        """About the nanoseconds that one point takes."""
        return self.level_grams.size * (20 + self.rest.size**2 / 20) + self.rest.size**3 / 3

    @cached_property
    def link_products(self) -> Array:
        """What each entry of a kind of level's H⁻¹ takes from each entry of the rest's H."""
        members = self.kinds == np.arange(self.counts.size)[:, None]
        products = [np.einsum("ila,jlb->abij", self.links[:, kind], self.links[:, kind]) for kind in members]
        return np.stack(products, axis=-1).reshape(self.rest.size**2, -1)

    def log_density(self, points: Array) -> Array:
        prior = self._prior(points)
        roots, factors = self._factors(prior)
        pivots, free = diagonal(factors), self.rows - self.sizes.sum()
        determinant = np.log(pivots[:-1]).sum(axis=0) - self.counts @ np.log(diagonal(roots)).sum(axis=0)
        return (
            prior.log_density + free / 2 * points[0] - determinant - prior.parameters[0] * pivots[-1] ** 2 / 2
        )

    def draw(self, rng: np.random.Generator, points: Array) -> tuple[Array, Array]:
        """The parameters at each point, and a draw of the coordinates given them, one a row."""
        prior = self._prior(points)
        roots, factors = self._factors(prior)
        noise = rng.standard_normal((self.sizes.sum(), points.shape[1]))
        noise /= np.sqrt(prior.parameters[0])
        rest, levels = np.split(noise, [self.rest.size - 1])
        # 1. Draw the rest, with the largest group integrated out.
        rest = times(inverse_of_lower(factors[:-1, :-1]), factors[-1, :-1] + rest, transposed=True)
        # 2. Draw each level of that group, given the rest.
        pulls = self.links @ np.vstack([-rest, np.ones(points.shape[1])])
        if self.counts.size > 1:  # A single kind is broadcast.
            roots = roots[:, :, self.kinds]
        levels = times(roots, times(roots, pulls) + levels.reshape(pulls.shape), transposed=True)
        a = np.empty_like(noise)
        a[self.eliminated], a[self.rest[:-1]] = levels, rest
        return prior.parameters.T, a.T

    def _factors(self, prior: _Prior) -> tuple[Array, Array]:
        """F⁻¹ for each kind of level's H = FFᵀ, and the lower factor of what they leave of the rest's H."""
        ratios, size = prior.precisions / prior.parameters[0], self.rest.size
        roots = inverse_of_lower(cholesky(self.level_grams + ratios[self.blocks[:, None], self.blocks, None]))
        taken = self.link_products @ crossed(roots).reshape(self.level_grams.size, -1)
        rest, (i, j) = self.rest_gram[:, :, None] - taken.reshape(size, size, -1), self.same_level
        rest[i, j] += ratios[self.rest_blocks[i], self.rest_blocks[j]]
        return roots, cholesky(rest)

    def _prior(self, points: Array) -> _Prior:
        count = self.sizes.size
        parameters, precisions = np.exp(points), np.zeros((count, count, points.shape[1]))
        diagonal(precisions)[:-1] = parameters[1:count]
        log_density = self.powers @ points[:count] - self.rates @ parameters[:count]
        for (blocks, inverse_scales, first), (i, j) in zip(self.sets, self.pairs, strict=True):
            d, own = blocks.size, slice(first, first + i.size)
            # Rows of length 1 make the factor of a correlation matrix. With two blocks, ρ is tanh(point).
            factor = np.repeat(np.eye(d)[:, :, None], points.shape[1], axis=2)
            factor[j, i] = np.sinh(points[own])
            factor /= np.sqrt((factor**2).sum(axis=1, keepdims=True))
            parameters[own] = (factor[i] * factor[j]).sum(axis=1)
            root = inverse_of_lower(factor) * np.sqrt(parameters[1 + blocks])
            precisions[blocks[:, None], blocks] = inverse = crossed(root)
            # This is the prior of ``covariance.py`` with its a_j integrated out, times the Jacobian.
            log_density += (1 + d + self.sizes[blocks[0]]) * np.log(diagonal(root)).sum(axis=0)
            log_density -= (1 + d / 2) * np.log(2 * diagonal(inverse) + inverse_scales[:, None]).sum(axis=0)
            log_density += np.log(np.cosh(points[own])).sum(axis=0)
        return _Prior(parameters, precisions, log_density)


def _with_the_same_levels(gram: Array, ends: Array, correlated: list[Array]) -> list[int]:
    """The largest block, and those whose columns meet its own only level by level.

    Correlated blocks are taken together or not at all, since their prior links them.
    """
    sizes, blocks = np.diff(ends[:-1]), []
    families = {k: [k] for k in range(sizes.size)}
    for members in correlated:
        families |= dict.fromkeys(members.tolist(), members.tolist())

    def meet_by_level(j: int, k: int) -> bool:
        products = gram[ends[j] : ends[j + 1], ends[k] : ends[k + 1]]
        return sizes[j] == sizes[k] and np.count_nonzero(products) == np.count_nonzero(np.diag(products))

    for block in np.argsort(-sizes, kind="stable").tolist():
        wider = sorted({*blocks, *families[block]})
        if all(meet_by_level(j, k) for j, k in combinations(wider, 2)):
            blocks = wider
    return blocks
