"""Draws of a block of features and of its λ and τ, by sweeps over its columns. A draw takes these steps:

1. Sweep the columns, with a coarse space integrated out (``sweep.py``).
2. Draw τ ~ Gamma(α_e + n/2, β_e + |r|²/2) and λ ~ Gamma(α + S/2, β + |u|²/2), over-relaxed.
3. Rescale the block with its λ (``rescaling.py``).
4. With a coarse level, draw τ here instead, and λ again, with that level integrated out
   (``coarse_marginal.py``).

The coarse space is level 0 of the hierarchy. One that is too large for that is only swept, as are the levels
in between, in a V- or W-cycle. Under a spike and slab, step 1 is the sweep of ``sparse_sweep.py``.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..hierarchy.feature_blocks import has_parallel_columns
from ..hierarchy.leaders import alike_columns
from ..hierarchy.multilevel_model import MultilevelModel
from ..model.model import ModelTerm
from ..model.priors import Prior, SpikeAndSlab
from ..model.priors.conjugate import Conjugate, gamma_rate
from ..numerics.arrays import Array
from ..numerics.design import Design
from ..numerics.jit import kernel, routine
from ..numerics.overrelaxation import overrelaxed_gamma
from ..numerics.vectors import assign, combine, dot
from ..options.settings import Settings
from .coarse_marginal import GammaPriors, draw_beside_coarse_space
from .coarse_space import CoarseSpace
from .rescaling import ScaleDensity, scale_factor
from .sparse_sweep import Clusters, sparse_sweep
from .sweep import SweepState, SweptBlock, recompute_fit, sweep

# The strength of over-relaxation in steps 2 and 3, and in step 4. More would estimate a precision's mean
# better, but its tails worse.
_MOST_REFLECTION, _MOST_MIRRORING = 0.8, 0.65
_REFRESH_CHANCE = 0.01
_ALWAYS_SMALL = 64  # A level with at most this many columns adds little to a sweep of any matrix.
LARGEST_FOR_SWEEPS = 512

#: Gives a move's tally, by the move's name.
Tallies = Callable[[str], Array]


def serves_sweeps(size: int, design: Design) -> bool:
    """Whether a level of so many columns is small enough to integrate out of each step of a sweep."""
    return size <= np.clip(design.cost / design.columns, _ALWAYS_SMALL, LARGEST_FOR_SWEEPS)


class _Constants(NamedTuple):
    """What a draw reads beside the block. ``freedom`` and ``constant`` are those of the Level."""

    noise: Conjugate
    prior: Conjugate
    freedom: int
    constant: Array
    noise_reflection: float
    reflection: float
    mirroring: float


class _Record(NamedTuple):
    """The ``target`` of some draws, room for them, one a row, and the tallies of steps 2 and 3."""

    target: Array
    effects: Array
    parameters: Array
    explained: Array
    relaxations: Array
    rescalings: Array


@kernel
def _normal_draws(
    rng: np.random.Generator,
    block: SweptBlock,
    coarse: Any,
    model: _Constants,
    state: SweepState,
    record: _Record,
) -> None:
    """``coarse`` is the coarse space of step 4, or None."""
    for draw in range(len(record.effects)):
        _complement(record.target, state.fit, state.residual)
        sweep(rng, block, state)
        _draw_variances(rng, block, model, state, record, state.effects.size, coarse is None)
        if coarse is not None:
            noise, prior = model.noise, model.prior
            rates = gamma_rate(rng, noise, state.tau[0]), gamma_rate(rng, prior, state.precision[0])
            priors = GammaPriors(
                noise.shape + model.freedom / 2, rates[0], prior.shape, rates[1], noise.is_known
            )
            _refresh(rng, block, state, draw_beside_coarse_space(rng, coarse, state, priors, model.mirroring))
        _keep(model, state, record, draw)


@kernel
def _sparse_draws(
    rng: np.random.Generator, block: SweptBlock, clusters: Clusters, model: _Constants, state: SweepState,
    record: _Record, swaps: Array,
) -> None:  # fmt: skip
    for draw in range(len(record.effects)):
        _complement(record.target, state.fit, state.residual)
        record.parameters[draw, 2] = sparse_sweep(rng, block, clusters, state, swaps)
        _draw_variances(rng, block, model, state, record, int(np.count_nonzero(state.effects)), True)
        _keep(model, state, record, draw)


@routine
def _complement(target: Array, part: Array, rest: Array) -> None:
    for i in range(target.size):
        rest[i] = target[i] - part[i]


@routine
def _draw_variances(
    rng: np.random.Generator, block: SweptBlock, model: _Constants, state: SweepState, record: _Record,
    included: int, with_tau: bool,
) -> None:  # fmt: skip
    """Steps 2 and 3, after a sweep. So many effects are ``included`` in the normal prior."""
    u, fit, r, tau, lam = state
    noise, prior = model.noise, model.prior
    _complement(record.target, r, fit)
    if with_tau and not noise.is_known:
        shape, rate = noise.shape + model.freedom / 2, gamma_rate(rng, noise, tau[0]) + dot(r, r) / 2
        tau[0] = overrelaxed_gamma(rng, tau[0], shape, rate, model.noise_reflection, record.relaxations)
    shape, rate = prior.shape + included / 2, gamma_rate(rng, prior, lam[0]) + dot(u, u) / 2
    lam[0] = overrelaxed_gamma(rng, lam[0], shape, rate, model.reflection, record.relaxations)

    penalty = gamma_rate(rng, prior, lam[0]) * lam[0]
    density = ScaleDensity(tau[0] * dot(fit, fit), tau[0] * dot(fit, r), prior.shape, penalty)
    s = scale_factor(rng, density, model.reflection, record.rescalings)
    combine(r, 1.0, fit, 1 - s)
    combine(fit, s, fit, 0.0)
    combine(u, s, u, 0.0)
    lam[0] /= s**2
    _refresh(rng, block, state, s)


@routine
def _refresh(rng: np.random.Generator, block: SweptBlock, state: SweepState, s: float) -> None:
    """Rounding error builds up in a fit, and the faster the more it is rescaled."""
    if rng.random() < _REFRESH_CHANCE + (s - 1) ** 2:
        recompute_fit(block, state.effects, state.fit)


@routine
def _keep(model: _Constants, state: SweepState, record: _Record, draw: int) -> None:
    assign(record.effects[draw], state.effects)
    record.parameters[draw, 0], record.parameters[draw, 1] = state.tau[0], state.precision[0]
    record.explained[draw] = dot(state.fit, state.fit) - dot(model.constant, state.fit) ** 2


class Sweeps:
    """The moves of a ``term`` that is a block of features, on its levels in ``multilevel``.

    Attributes:
        notes, warnings: about its set-up, for the user.
        work: the entries that a draw reads.
    """

    #: Why it has no use for coarse levels, if it has none.
    without_levels = ""
    #: With a spike and slab, the cluster of similar features that each feature is in.
    cluster_labels: Array | None = None

    def __init__(self, multilevel: MultilevelModel, term: ModelTerm, settings: Settings) -> None:
        self._multilevel, self.term, self._repeats = multilevel, term, 2 if settings.cycle == "W" else 1
        fine, model, (self._block,) = multilevel.finest, multilevel.model, term.blocks
        self._levels = multilevel.levels_of(self._block)
        self._designs = [level.blocks[self._block] for level in self._levels]
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self._is_integrated = len(self._designs) > 1 and serves_sweeps(
            self._designs[0].columns, self._designs[-1]
        )
        #: The features on each level that is swept, coarsest first, and P from each to the one before.
        self._swept, self._coarse = self._swept_levels()
        finer = self._levels[len(self._levels) - len(self._swept) + 1 :]
        self._transfers: list[Any] = [level.down and level.down.parts[self._block] for level in finer]

        # The precisions of a tall model already mix well, and would only swing from side to side.
        width = min(1.0, fine.design.columns / fine.design.rows)
        reflection = _MOST_REFLECTION * width
        mirroring = _MOST_MIRRORING * width
        # A second reflection would undo the first: that of λ in step 4, or that of τ by an earlier block.
        tuning = (0.0 if self._block else reflection, 0.0 if self._coarse else reflection, mirroring)
        priors = (model.noise.conjugate, term.prior.conjugate)
        self._constants = _Constants(*priors, fine.freedom, fine.constant, *tuning)
        if not (self._is_integrated or self.without_levels) and has_parallel_columns(model, self._block):
            self.warnings.append(
                "The features are nearly parallel, and without a small coarse level multigrid can stall "
                "far from the posterior on them. Leave the levels to the sampler, or use collapsed."
            )
        visits = [self._repeats**below for below in range(len(self._swept))][::-1]
        parts = zip(visits, self._designs[-len(visits) :], self._swept, strict=True)
        self.work = sum(
            count * (design.entries + _coarse_work(block.coarse)) for count, design, block in parts
        )

    @property
    def is_compiled(self) -> bool:
        """Whether any number of draws take one call of a kernel."""
        return not self._transfers

    def start(self, parameters: Array) -> SweepState:
        rows, columns = self._designs[-1].matrix.shape
        precisions = (parameters[:1].copy(), parameters[self.term.places[:1]])
        return SweepState(np.zeros(columns), np.zeros(rows), np.zeros(rows), *precisions)

    def draws(
        self, rng: np.random.Generator, state: SweepState, target: Array, parameters: Array, tallies: Tallies
    ) -> tuple[Array, Array]:
        """Take one draw for each row of the model's ``parameters``, and fill in τ and this term's part.

        That must be a single row unless it ``is_compiled``.

        Returns:
            The effects, and the sum of squares of their fit.
        """
        count, places = len(parameters), self.term.places
        room = (np.empty((count, state.effects.size)), np.empty((count, 1 + places.size)), np.empty(count))
        record = _Record(target, *room, tallies("over-relaxed precisions"), tallies("rescaling"))
        self._fill(rng, state, record, tallies)
        parameters[:, 0], parameters[:, places] = record.parameters[:, 0], record.parameters[:, 1:]
        return record.effects, record.explained

    def rescale(self, state: SweepState, factor: float) -> None:
        state.effects[:] *= factor
        state.fit[:] *= factor
        state.precision[:] /= factor**2

    def _fill(self, rng: np.random.Generator, state: SweepState, record: _Record, tallies: Tallies) -> None:
        if self._transfers:
            state.residual[:] = record.target - state.fit
            self._cycle(rng, len(self._transfers), state)
            state.fit[:] = record.target - state.residual
        _normal_draws(rng, self._swept[-1], self._coarse, self._constants, state, record)

    def _cycle(self, rng: np.random.Generator, above: int, state: SweepState) -> None:
        """Move the effects, on the swept level ``above``, along the directions of the coarser ones."""
        transfer = self._transfers[above - 1]
        start = transfer.restrict(state.effects)
        coarse = state._replace(effects=start.copy())
        for _ in range(self._repeats):
            if above > 1:
                self._cycle(rng, above - 1, coarse)
            sweep(rng, self._swept[above - 1], coarse)
        state.effects[:] += transfer.prolong(coarse.effects - start)

    def _swept_levels(self) -> tuple[list[SweptBlock], CoarseSpace | None]:
        """The blocks of step 1, and the coarse space of step 4."""
        coarsest, *finer = self._designs
        to_coarsest = self._multilevel.transfer_to_coarsest
        if self._is_integrated:
            spaces = [
                CoarseSpace.of_level(design, coarsest, to_coarsest(self._block, level))
                for design, level in zip(finer, self._levels[1:], strict=True)
            ]
            return list(map(SweptBlock.of, finer, spaces)), spaces[-1]
        if finer:
            self.notes.append(
                f"Level 0 has {coarsest.columns:,} columns, too many to integrate out, so it is only "
                "swept, which gains little. Ask for a smaller one, or leave the levels to the sampler."
            )
        return list(map(SweptBlock.of, self._designs)), None


class SpikeAndSlabSweeps(Sweeps):
    without_levels = (
        "A spike-and-slab prior uses no coarse levels. A single threshold still sets its clusters."
    )

    def __init__(self, multilevel: MultilevelModel, term: ModelTerm, settings: Settings) -> None:
        super().__init__(multilevel, term, settings)
        self.cluster_labels = alike_columns(
            multilevel.model.blocks[term.blocks[0]].matrix, settings.threshold
        )
        self._clusters = Clusters.of(self.cluster_labels)

    def _fill(self, rng: np.random.Generator, state: SweepState, record: _Record, tallies: Tallies) -> None:
        swaps = tallies("swaps within clusters")
        _sparse_draws(rng, self._swept[-1], self._clusters, self._constants, state, record, swaps)


def sweeps_for(prior: Prior) -> type[Sweeps]:
    """The sweeps that draw effects under this ``prior``."""
    return SpikeAndSlabSweeps if isinstance(prior, SpikeAndSlab) else Sweeps


def _coarse_work(space: CoarseSpace) -> int:
    return space.gram.size + space.images.size
