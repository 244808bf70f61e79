"""Draws with a block's effects integrated out of the draw of its variance.

With one block the draws are independent: k = λ/τ from its marginal, then τ given k, then b given both
(``moves/marginal.py``). In a small model of several blocks they nearly are: all the variances come at once
from their marginal (``moves/joint_marginal.py``), and then all the effects.

In any other model, a draw takes these steps for each block in turn, given the others:

1. Draw its k and τ, with its effects integrated out (``moves/marginal_block.py``).
2. Draw its effects, jointly with the smaller blocks that overlap it (``moves/joint_draw.py``).

Correlated blocks skip step 1, and get their covariance at the end of the draw (``moves/covariance.py``).

Each block is decomposed once, and stays in coordinates in which a draw needs no pass over the data.
"""

from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..hierarchy.multilevel_model import MultilevelModel
from ..moves.block_basis import Eigenbasis, LevelBasis
from ..moves.covariance import Covariances, decouple, draw_covariances
from ..moves.gram_system import (
    GramSystem,
    SparseRows,
    cross_products,
    rescale_projected,
    residual_squares,
    set_coordinate,
)
from ..moves.independence import Proposal
from ..moves.joint_draw import JointSets, draw_jointly, overlapping_sets
from ..moves.joint_marginal import JointMarginal
from ..moves.marginal import Marginal
from ..moves.marginal_block import draw_effects, draw_variances
from ..moves.rescaling import scale_factor
from ..numerics.arrays import Array, listed
from ..numerics.jit import kernel, routine
from ..numerics.spectrum import Spectrum
from ..numerics.vectors import dot
from ..options.settings import Settings, changed
from .base import Sampler
from .chain import Chain, State, Stretch, keep

# Beyond these limits, drawing the blocks in turn is quicker.
_SMALL_COORDINATES, _SMALL_PARAMETERS, _SMALL_NANOSECONDS = 1000, 10, 15_000
_DRAWS_AHEAD = 1100  # Two batches make a default chain. Larger ones leave the cache.


class GammaPriors(NamedTuple):
    """The Gamma priors of τ and each λ, and α_e + n/2. The rate of a correlated block is NaN."""

    shapes: Array
    rates: Array
    noise_shape: float


@kernel
def _draws_in_turn(
    rng: np.random.Generator, system: GramSystem, sets: JointSets, covariances: Any, priors: GammaPriors,
    state: State, stretch: Stretch,
) -> None:  # fmt: skip
    _, a, t, precisions = state
    shapes, rates, noise_shape = priors
    centres, given = np.zeros(a.size), precisions
    for draw in range(len(stretch.effects)):
        if covariances is not None:  # Given their centres, correlated effects are independent.
            given = precisions.copy()
            decouple(rng, covariances, system.ends, a, given, centres)
        for k in range(len(sets.bounds)):
            # 1. Draw the block's λ and τ, with its effects integrated out.
            if not np.isnan(rates[1 + k]):
                prior = (rates[0], shapes[1 + k], rates[1 + k], noise_shape + shapes[1 + k])
                draw_variances(rng, system, k, a, t, given, prior)
            # 2. Draw its effects, jointly with the smaller blocks that overlap it.
            if sets.bounds[k, 2]:
                draw_jointly(rng, system, sets, k, a, t, given, centres, shapes, rates)
            else:
                draw_effects(rng, system, k, a, t, given, centres)
        # 3. Draw the covariance of any correlated blocks.
        if covariances is not None:
            _draw_correlated(rng, system, covariances, priors, given, state)
        keep(rng, stretch, draw, a, precisions)


@routine
def _draw_correlated(
    rng: np.random.Generator, system: GramSystem, covariances: Covariances, priors: GammaPriors, given: Array,
    state: State,
) -> None:  # fmt: skip
    """Draw τ and the covariances, and rescale their blocks. ``given`` has the other blocks' new λs."""
    _, a, t, precisions = state
    shapes, rates = priors.shapes.copy(), priors.rates.copy()
    for k in range(1, rates.size):
        precisions[k] = precisions[k] if np.isnan(rates[k]) else given[k]
    noise_rate = rates[0] + residual_squares(system, a, t) / 2
    tau = precisions[0] = rng.standard_gamma(priors.noise_shape) / noise_rate
    draw_covariances(rng, covariances, system.ends, a, precisions, shapes, rates)
    for k in covariances.blocks:
        size = pull = 0.0
        for i in range(system.ends[k], system.ends[k + 1]):
            size += tau * system.squares[i] * a[i] ** 2
            pull += tau * a[i] * (t[i] - system.squares[i] * a[i])
        s = scale_factor(rng, size, pull, float(shapes[1 + k]), float(rates[1 + k] * precisions[1 + k]), 0.0)
        precisions[1 + k] /= s**2
        for i in range(system.ends[k], system.ends[k + 1]):
            set_coordinate(system, a, t, i, s * a[i])


class CollapsedSampler(Sampler):
    completes_slowly = True

    def __init__(self, multilevel: MultilevelModel, settings: Settings) -> None:
        super().__init__(multilevel, settings)
        level = multilevel.finest
        self.independent = len(level.blocks) == 1 and not self.model.specification.classes
        self.bases = [
            LevelBasis(design)
            if not self.independent and design.lead.has_disjoint_columns
            else Eigenbasis(Spectrum(design), self.fixed_effects[0].slope[:, span])
            for design, span in zip(level.blocks, level.spans, strict=True)
        ]
        self.ends = np.cumsum([0, *(basis.size for basis in self.bases), len(level.design.basis)])
        self.spans = [slice(*ends) for ends in pairwise(self.ends[:-1])]
        self.proposal: Proposal | None = None
        if self.independent:
            self._prepare_one_block()
        else:
            self._prepare_several_blocks()

    def draws(self, chain: Chain, level: int, count: int) -> Stretch:
        stretch = self.empty_stretch(count)
        if self.independent:
            self._independent_draws(chain.rng, stretch)
        elif self.proposal:
            self._draws_at_once(chain, self.proposal, stretch)
        else:
            system, state = self._system(chain), self._state(chain)
            _draws_in_turn(chain.rng, system, self.sets, self.covariances, self.priors, state, stretch)
        for k, (basis, span) in enumerate(zip(self.bases, self.spans, strict=True)):
            a = stretch.effects[:, span]
            lost = np.einsum("di,ji->dj", a, self.along_fixed[k])
            stretch.explained[:, k] = np.einsum("di,i->d", a * a, basis.squares) - (lost**2).sum(axis=1)
        chain.work += count * self.work
        return stretch

    def _independent_draws(self, rng: np.random.Generator, stretch: Stretch) -> None:
        marginal, squares = self.marginal, self.bases[0].squares
        k, gamma = np.empty((2, len(stretch.effects), 1))
        for draw in range(len(k)):  # A draw's random numbers come together, however long the stretch is.
            k[draw], gamma[draw] = marginal.draw_log_k(rng), rng.standard_gamma(marginal.shape)
            rng.standard_normal(out=stretch.effects[draw])
            rng.standard_normal(out=stretch.fixed_noise[draw])
        # 1. k comes from its marginal.
        k = np.exp(k)
        # 2. τ | k ~ Gamma(a, B(k))
        tau = gamma / marginal.rate(k[:, 0])[:, None]
        # 3. b | k, τ ~ N(s z/(s² + k), 1/(τ (s² + k)))
        stretch.effects[:] = self.products / (squares + k) + stretch.effects / np.sqrt(tau * (squares + k))
        stretch.precisions[:] = np.hstack([tau, k * tau])

    def _draws_at_once(self, chain: Chain, proposal: Proposal, stretch: Stretch) -> None:
        """Draws are made ahead in batches of one size, so that their rounding is the same in any stretch."""
        done, start = 0, State(0, np.empty((0, 0)), proposal.centre, np.empty((0, 0)))
        _, effects, point, parameters = chain.states.get("ahead", start)
        while done < len(stretch.effects):
            if not len(effects):
                # 1. Draw all the variances, with all the effects integrated out.
                points = proposal.chain(chain.rng, self.joint.log_density, point, self.batch)
                # 2. Draw all the effects given them.
                (parameters, effects), point = self.joint.draw(chain.rng, points), points[:, -1]
            count = min(len(effects), len(stretch.effects) - done)
            rows = slice(done, done := done + count)
            stretch.effects[rows], effects = effects[:count, : self.ends[-2]], effects[count:]
            stretch.precisions[rows], parameters = parameters[:count], parameters[count:]
            chain.rng.standard_normal(out=stretch.fixed_noise[rows])
        chain.states["ahead"] = State(0, effects, point, parameters)

    def retarget(self, chain: Chain, target: Array) -> None:
        state, before = self._state(chain), self._system(chain).products
        chain.target, products = target, np.zeros(before.size)
        for basis, span in zip(self.bases, self.spans, strict=True):
            products[span] = basis.products(target)
        state.fitted[:] += products - before
        chain.states["target"] = State(0, products, np.empty(0), np.empty(0))

    def fits(self, chain: Chain) -> list[Array]:
        coordinates = self._state(chain).effects
        return [basis.fit(coordinates[span]) for basis, span in zip(self.bases, self.spans, strict=True)]

    def rescale(self, chain: Chain, factors: Array, fits: Array) -> None:
        _, a, t, precisions = self._state(chain)
        rescale_projected(self.system, a, t, factors)
        precisions[1 : 1 + factors.size] /= factors**2

    def _state(self, chain: Chain) -> State:
        """It holds the coordinates a as its effects, and t as its fit."""
        if "chain" not in chain.states:
            start = np.zeros(self.ends[-1]), self.system.products.copy()
            chain.states["chain"] = State(0, *start, self.starting_precisions(chain.rng))
        return chain.states["chain"]

    def _system(self, chain: Chain) -> GramSystem:
        if chain.target is None:
            return self.system
        return self.system._replace(
            products=chain.states["target"].effects, total=dot(chain.target, chain.target)
        )

    def columns(self, level: int) -> int:
        return int(self.ends[-2])

    def lift(self, level: int, effects: Array) -> Array:
        return np.hstack(
            [basis.to_effects(effects[:, span]) for basis, span in zip(self.bases, self.spans, strict=True)]
        )

    def lower(self, functionals: Array) -> list[Array]:
        parts = zip(self.bases, self.levels[0].spans, strict=True)
        return [np.hstack([basis.to_coordinates(functionals[:, span]) for basis, span in parts])]

    def complete(self, level: int, effects: Array, precisions: Array, rng: np.random.Generator) -> Array:
        parts = enumerate(zip(self.bases, self.spans, strict=True))
        return np.hstack(
            [basis.complete(effects[:, span], precisions[:, 1 + k], rng) for k, (basis, span) in parts]
        )

    @cached_property
    def along_fixed(self) -> list[Array]:
        """For each block, the rows that give the part of its fit which does not count as explained."""
        level = self.levels[0]
        lost = (
            level.design.basis
            if self.model.absorbs_offsets
            else linalg.orth(np.vstack([level.design.basis, level.constant]).T).T
        )
        return [
            basis.correlate(lost[:0] if basis.is_projected and self.model.absorbs_offsets else lost)
            for basis in self.bases
        ]

    def _prepare_one_block(self) -> None:
        basis: Any = self.bases[0]
        self.marginal, self.work = Marginal(self.levels[0], basis.spectrum), basis.rank
        self.products = np.pad(np.sqrt(self.marginal.values) * self.marginal.z, (0, len(basis.extra)))
        if unused := [name for name in changed(self.settings) if name in ("burn_in", "thin")]:
            self.notes.append(
                f"With one block its draws are independent, so collapsed ignores {listed(unused)}."
            )

    def _prepare_several_blocks(self) -> None:
        level, fixed = self.levels[0], len(self.model.basis)
        squares = np.concatenate([*(basis.squares for basis in self.bases), np.ones(fixed)])
        products = np.concatenate(
            [*(basis.correlate(level.y[None])[0] for basis in self.bases), np.zeros(fixed)]
        )
        rates = np.where(np.append(False, self.is_correlated), np.nan, level.rates)
        specification, total = self.model.specification, float(level.y @ level.y)
        is_small = squares.size <= _SMALL_COORDINATES and specification.parameters <= _SMALL_PARAMETERS
        cross = cross_products(self.bases, dense=is_small)
        self.work = int(np.count_nonzero(cross) if is_small else cross.nnz) + squares.size
        if is_small and not specification.classes:
            gram = np.diag(np.append(squares, total))
            gram[:-1, :-1] += cross
            gram[-1, :-1] = gram[:-1, -1] = products
            self.joint = JointMarginal(
                gram, self.ends, self.model.rows, level.shapes, rates, self.covariances
            )
            if self.joint.work <= _SMALL_NANOSECONDS and (proposal := self._fitted_proposal()):
                self.proposal, self.batch = proposal, _DRAWS_AHEAD
                self.notes.append(
                    "collapsed draws all the variances of this small model at once, with all its effects "
                    "integrated out, so its draws are nearly independent."
                )
                return
        self.compiled, cross = True, sparse.csr_array(cross)
        self.system = GramSystem(self.ends, squares, SparseRows.of(cross), products, total)
        self.priors = GammaPriors(level.shapes, rates, level.shapes[0] + level.design.rows / 2)
        # Blocks are judged to overlap as if each explained as much as the noise.
        sets = overlapping_sets(
            self.ends, squares, cross, np.array([block.spread for block in self.model.blocks])
        )
        self.sets = JointSets.of(sets, self.ends, cross)
        joint = [listed(self.model.terms[k].name for k in sorted(each)) for each in sets if len(each) > 1]
        self.notes.append(
            "collapsed draws the parts of this model in turn, so its draws are not independent."
            + "".join(f" It also draws {names} jointly." for names in joint)
        )

    def _fitted_proposal(self) -> Proposal | None:
        """Its search starts where the noise and each block explain a fifth of the variance."""
        spreads = np.array([1.0, *(block.spread for block in self.model.blocks)])
        correlations = np.zeros(self.model.specification.parameters - spreads.size)
        centre = np.append(np.log(5 * spreads / self.model.response.variance), correlations)
        widths = np.append(np.ones(spreads.size), correlations + 0.5)
        return Proposal.fitted(self.joint.log_density, centre, widths)
