"""Multigrid Monte Carlo (Goodman and Sokal, 1989): exact, with no linear solve on the fine level.

Coarse levels only supply directions for Gibbs moves of the one fine posterior. A draw sweeps the columns of
each block of features, on that block's own levels (``moves/sweeps.py``). It then draws any other terms in
turn, as ``collapsed`` does (``moves/in_turn.py``), with what the swept ones leave of the target.
"""

from typing import NamedTuple

import numpy as np

from ..hierarchy.multilevel_model import MultilevelModel
from ..model.model import Model
from ..moves.gram_system import GramState
from ..moves.in_turn import TermsInTurn
from ..moves.sweep import SweepState
from ..moves.sweeps import sweeps_for
from ..numerics.arrays import Array
from ..options.settings import Settings
from .base import Choice, Sampler
from .chain import Batch, Chain, Draw
from .coarse_size import choose_coarse_level
from .costs import swept_blocks


class SharedState(NamedTuple):
    """What the moves hand to each other: the last parameters, and the fit of each block not swept."""

    parameters: Array
    other_fits: Array


class MultigridSampler(Sampler):
    state_kinds = (SweepState, GramState, SharedState)
    may_stall = True

    @classmethod
    def own_hierarchy(cls, model: Model, block: int, settings: Settings) -> Choice:
        if reason := sweeps_for(model.terms[model.term_of_block[block]].prior).without_levels:
            return None, [reason] * settings.sets_levels
        if settings.sets_levels:
            return super().own_hierarchy(model, block, settings)
        if block not in swept_blocks(model):
            return None, ["multigrid needs no coarse level, as it can draw all these effects at once."]
        return choose_coarse_level(model, block, settings, cls)

    def __init__(self, multilevel: MultilevelModel, settings: Settings) -> None:
        super().__init__(multilevel, settings)
        self.levels, terms = [multilevel.finest], self.model.terms
        swept = {*swept_blocks(self.model), *multilevel.hierarchies}
        #: The moves of each swept term, by the name under which a chain keeps its state.
        self.sweeps = {
            f"sweeps of {term.term.name}": sweeps_for(term.prior)(multilevel, term, settings)
            for term in terms
            if term.blocks[0] in swept
        }
        others = [term for term in terms if term.blocks[0] not in swept]
        self.others = (
            TermsInTurn(multilevel.finest, others, self.fixed_effects[0].jacobian) if others else None
        )
        drawn = [moves.term.blocks[0] for moves in self.sweeps.values()]
        #: Where each of the model's blocks comes in a draw.
        self._order = np.argsort(drawn + (self.others.blocks if self.others else []))
        for moves in self.sweeps.values():
            self.notes += moves.notes
            self.warnings += moves.warnings
            if moves.cluster_labels is not None:
                self.cluster_labels = moves.cluster_labels
            self.compiled = len(terms) == 1 and moves.is_compiled

    def draws(self, chain: Chain, level: int, count: int) -> Batch:
        if not chain.states:
            self._start(chain)
        chain.work += count * sum(moves.work for moves in (*self.sweeps.values(), self.others) if moves)
        if not self.compiled:
            return super().draws(chain, level, count)
        ((name, moves),), target = self.sweeps.items(), self.target(chain, self.levels[0])
        parameters = np.empty((count, self.model.specification.parameters))
        effects, explained = moves.draws(chain.rng, chain.states[name], target, parameters, chain.tally)
        return Batch.unpaired(effects, parameters, explained[:, None])

    def draw(self, chain: Chain, level: int) -> Draw:
        parameters, other_fits = chain.states["shared"]
        rng, target, effects = chain.rng, self.target(chain, self.levels[0]), []
        for name, moves in self.sweeps.items():
            state = chain.states[name]
            state.tau[0], left = parameters[0, 0], target - sum(self.fits(chain)) + state.fit
            effects.append(moves.draws(rng, state, left, parameters, chain.tally)[0])
        if self.others:
            state = chain.states["others"]
            state.tau[0] = parameters[0, 0]
            self.others.retarget(state, target - sum(chain.states[name].fit for name in self.sweeps))
            coordinates = self.others.draws(rng, state, parameters, chain.tally("rescaling"))[0]
            other_fits[:] = self.others.fits(state)
            for k, basis, drawn in zip(self.others.blocks, self.others.bases, coordinates, strict=True):
                effects.append(basis.complete(drawn, parameters[:, 1 + k], rng))
        effects = np.hstack([effects[k] for k in self._order])[0]
        return Draw(effects, parameters[0].copy(), self.levels[0].explained(self.fits(chain)))

    def fits(self, chain: Chain) -> list[Array]:
        fits = [*(chain.states[name].fit for name in self.sweeps), *chain.states["shared"].other_fits]
        return [fits[k] for k in self._order]

    def rescale(self, chain: Chain, factors: Array) -> None:
        by_block = factors[self.model.term_of_block]
        for name, moves in self.sweeps.items():
            moves.rescale(chain.states[name], by_block[moves.term.blocks[0]])
        if self.others:
            self.others.rescale(chain.states["others"], by_block[[t.blocks[0] for t in self.others.terms]])
            chain.states["shared"].other_fits[:] *= by_block[self.others.blocks, None]

    def _start(self, chain: Chain) -> None:
        parameters = self.model.starting_parameters(chain.rng)
        chain.states = {name: moves.start(parameters) for name, moves in self.sweeps.items()}
        chain.states |= {"others": self.others.start(parameters)} if self.others else {}
        other_fits = np.zeros((len(self.model.blocks) - len(self.sweeps), self.model.rows))
        chain.states["shared"] = SharedState(parameters[None].copy(), other_fits)
