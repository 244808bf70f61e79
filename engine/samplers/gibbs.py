"""Noise-injection Gibbs sampling. One draw takes τ and each term's variances given b, and then solves

    (XᵀMX + Λ/τ) b = XᵀM(y + z₁/√τ) + Λ^½ z₂/τ

for b, with z₁ and z₂ standard normal and Λ the prior precision matrix of b. The paper's samplers are built
from these steps.
"""

from typing import NamedTuple

import numpy as np

from ..hierarchy.multilevel_model import MultilevelModel
from ..model.priors.conjugate import draw_precision
from ..moves.prior_root import PriorRoot
from ..numerics.arrays import Array
from ..numerics.vectors import dot
from ..options.settings import Settings
from ..solvers.cg import System
from ..solvers.solver import Solver
from .base import Sampler
from .chain import Chain, Draw


class GibbsState(NamedTuple):
    """A point of the posterior on one level: b, MXb, and the model's parameters."""

    level: int
    effects: Array
    fitted: Array
    parameters: Array


class Noise(NamedTuple):
    """The standard normals that one draw injects."""

    z1: Array
    z2: Array


class GibbsSampler(Sampler):
    state_kinds = (GibbsState,)

    def __init__(self, multilevel: MultilevelModel, settings: Settings) -> None:
        super().__init__(multilevel, settings)
        self.solver = Solver(multilevel, settings.solver == "two-level")

    def draw(self, chain: Chain, level: int) -> Draw:
        return self.report(self.advance(chain, level)[0])

    def report(self, state: GibbsState, partner: Array | None = None) -> Draw:
        level = self.levels[state.level]
        explained = level.explained(level.block_fits(state.effects, state.fitted))
        return Draw(state.effects, state.parameters, explained, np.empty(0) if partner is None else partner)

    def advance(self, chain: Chain, level: int) -> tuple[GibbsState, Noise]:
        """Bring the chain's one state to ``level``, and take a Gibbs step there."""
        if "chain" not in chain.states:
            parameters = self.model.starting_parameters(chain.rng)
            chain.states["chain"] = self.start(chain, level, parameters, self.noise(chain, level))
        noise = self.noise(chain, level)
        state = self.draw_parameters(chain, self.moved(chain, chain.states["chain"], level), chain.rng)
        chain.states["chain"] = self.draw_effects(chain, state, noise)
        return chain.states["chain"], noise

    def draw_parameters(self, chain: Chain, state: GibbsState, rng: np.random.Generator) -> GibbsState:
        """Draw τ and each term's parameters, given the effects."""
        level, drawn = self.levels[state.level], state.parameters.copy()
        r = self.target(chain, level) - state.fitted
        drawn[0] = draw_precision(rng, self.model.noise.conjugate, drawn[0], level.freedom, dot(r, r))
        for term in self.model.terms:
            effects = np.array([state.effects[level.spans[k]] for k in term.blocks])
            drawn[term.places] = term.prior.draw(rng, drawn[term.places], effects)
        return state._replace(parameters=drawn)

    def draw_effects(self, chain: Chain, state: GibbsState, noise: Noise) -> GibbsState:
        """Draw b given the parameters. The solver works on u = Λ^½ b, and starts from the state's b."""
        level, tau = self.levels[state.level], state.parameters[0]
        root, root_tau = PriorRoot(level, state.parameters), np.sqrt(tau)
        system = System(
            gain=root_tau * root.sds,
            target=root_tau * self.target(chain, level) + level.design.project(noise.z1),
            centre=noise.z2,
            tolerance=self.settings.tolerance,
            single=self.solver.suits_float32(tau / state.parameters[1 : 1 + len(level.blocks)]),
        )
        u, fit = root.whiten(state.effects), root_tau * state.fitted
        self.solver.solve(chain, state.level, root.design, system, u, fit)
        return GibbsState(state.level, root.colour(u), fit / root_tau, state.parameters)

    def start(self, chain: Chain, level: int, parameters: Array, noise: Noise) -> GibbsState:
        empty = GibbsState(level, np.zeros(noise.z2.size), np.zeros(noise.z1.size), parameters)
        return self.draw_effects(chain, empty, noise)

    def noise(self, chain: Chain, level: int) -> Noise:
        design = self.levels[level].design
        return Noise(chain.rng.standard_normal(design.rows), chain.rng.standard_normal(design.columns))

    def fits(self, chain: Chain) -> list[Array]:
        state = chain.states["chain"]
        return self.levels[state.level].block_fits(state.effects, state.fitted)

    def rescale(self, chain: Chain, factors: Array) -> None:
        state, by_block = chain.states["chain"], factors[self.model.term_of_block]
        state.fitted[:] = np.einsum("k,ki->i", by_block, self.fits(chain))
        state.effects[:] *= np.repeat(by_block, self.levels[state.level].sizes)
        state.parameters[1 : 1 + by_block.size] /= by_block**2

    def restricted(self, noise: Noise, level: int) -> Noise:
        """The same noise as the level below sees it: Rᵀz₁ and Pᵀz₂, which are standard normal too."""
        above = self.levels[level]
        z1 = noise.z1 if above.rows_down is None else above.rows_down.restrict(noise.z1)
        return Noise(z1, above.restrict(noise.z2))

    def moved(self, chain: Chain, state: GibbsState, level: int) -> GibbsState:
        """The state on another level: P b going up, Pᵀ b going down."""
        if level == state.level:
            return state
        effects, design = state.effects, self.levels[level].design
        for above in self.levels[state.level + 1 : level + 1]:
            effects = above.prolong(effects)
        for above in self.levels[state.level : level : -1]:
            effects = above.restrict(effects)
        chain.work += design.entries / 2
        return GibbsState(level, effects, design.multiply(effects), state.parameters)
