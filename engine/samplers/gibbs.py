"""Noise-injection Gibbs sampling. One draw takes τ and each λ given b, and then solves

    (XᵀMX + Λ/τ) b = XᵀM(y + z₁/√τ) + Λ^½ z₂/τ

for b, with z₁ and z₂ standard normal. The paper's samplers and ``coupled`` are built from these steps.
"""

from typing import NamedTuple

import numpy as np

from ..hierarchy.multilevel_model import MultilevelModel
from ..moves.covariance import decouple, draw_covariances
from ..moves.precisions import draw_precisions
from ..numerics.arrays import Array
from ..options.settings import Settings
from ..solvers.cg import System
from ..solvers.solver import Solver
from .base import Sampler, report
from .chain import Chain, Draw, State


class Noise(NamedTuple):
    """The random numbers behind one draw."""

    uniforms: Array
    z1: Array
    z2: Array


class GibbsSampler(Sampler):
    def __init__(self, multilevel: MultilevelModel, settings: Settings) -> None:
        super().__init__(multilevel, settings)
        self.solver = Solver(multilevel, settings.solver == "two-level")
        for level in self.levels:  # Joining a level's blocks is set-up, and no part of its first draw.
            _ = level.design.rest

    def draw(self, chain: Chain, level: int) -> Draw:
        state, _ = self.advance(chain, level)
        return report(self.levels[level], state)

    def advance(self, chain: Chain, level: int) -> tuple[State, Noise]:
        """Bring the chain's one state to ``level``, and take a Gibbs step there."""
        if "chain" not in chain.states:
            precisions = self.starting_precisions(chain.rng)
            chain.states["chain"] = self.start(chain, level, precisions, self.noise(chain, level))
        noise = self.noise(chain, level)
        state = self.moved(chain, chain.states["chain"], level)
        chain.states["chain"] = self.step(chain, state, noise)
        return chain.states["chain"], noise

    def step(self, chain: Chain, state: State, noise: Noise) -> State:
        level = self.levels[state.level]
        # 1. Draw τ and each λ given the effects, and the covariance of any correlated blocks.
        residual, precisions = self.target(chain, level) - state.fitted, state.precisions.copy()
        drawn = draw_precisions(level, state.effects, residual, noise.uniforms)
        np.copyto(precisions[: drawn.size], drawn, where=np.append(True, ~self.is_correlated))
        if self.covariances:
            unused = np.empty((2, drawn.size))
            draw_covariances(
                self.shared_rng(noise, 0), self.covariances, level.ends, state.effects, precisions, *unused
            )
        # 2. Draw all the effects given those.
        return self.draw_effects(chain, state._replace(precisions=precisions), noise)

    def draw_effects(self, chain: Chain, state: State, noise: Noise) -> State:
        """Draw b at the state's precisions. The solver works on u = Λ^½ b, and starts from the state's b."""
        level, precisions, centres = self.levels[state.level], state.precisions, 0.0
        if self.covariances:  # Given their centres, correlated effects are independent.
            precisions, centres = precisions.copy(), np.zeros(state.effects.size)
            decouple(
                self.shared_rng(noise, 1), self.covariances, level.ends, state.effects, precisions, centres
            )
        lambdas = precisions[1 : 1 + level.sizes.size]
        root_tau, root_lambda = np.sqrt(state.tau), np.repeat(np.sqrt(lambdas), level.sizes)
        system = System(
            gain=root_tau / root_lambda,
            target=root_tau * self.target(chain, level) + level.design.project(noise.z1),
            centre=noise.z2 + root_lambda * centres,
            tolerance=self.settings.tolerance,
            single=self.solver.suits_float32(state.tau / lambdas),
        )
        u, fit = root_lambda * state.effects, root_tau * state.fitted
        self.solver.solve(chain, state.level, system, u, fit)
        return State(state.level, u / root_lambda, fit / root_tau, state.precisions)

    def start(self, chain: Chain, level: int, precisions: Array, noise: Noise) -> State:
        empty = State(level, np.zeros(noise.z2.size), np.zeros(noise.z1.size), precisions)
        return self.draw_effects(chain, empty, noise)

    def noise(self, chain: Chain, level: int) -> Noise:
        rng, design = chain.rng, self.levels[level].design
        uniforms = rng.random(self.levels[level].shapes.size)
        return Noise(uniforms, rng.standard_normal(design.rows), rng.standard_normal(design.columns))

    def shared_rng(self, noise: Noise, member: int) -> np.random.Generator:
        """A generator that two coupled chains share, seeded by a correlated block's unused uniform."""
        return np.random.default_rng(int(noise.uniforms[1:][self.is_correlated][member] * 2**53))

    def fits(self, chain: Chain) -> list[Array]:
        state = chain.states["chain"]
        return self.levels[state.level].block_fits(state.effects, state.fitted)

    def rescale(self, chain: Chain, factors: Array, fits: Array) -> None:
        state = chain.states["chain"]
        state.effects[:] *= np.repeat(factors, self.levels[state.level].sizes)
        state.fitted[:] = np.einsum("k,ki->i", factors, fits[: factors.size])
        state.precisions[1 : 1 + factors.size] /= factors**2

    def restricted(self, noise: Noise, level: int) -> Noise:
        """The same noise as the level below sees it: Rᵀz₁ and Pᵀz₂, which are standard normal too."""
        rows = self.levels[level].rows_down
        z1 = noise.z1 if rows is None else rows.restrict(noise.z1)
        return Noise(noise.uniforms, z1, self.levels[level].restrict(noise.z2))

    def moved(self, chain: Chain, state: State, level: int) -> State:
        """The state on another level: P b going up, Pᵀ b going down."""
        if level == state.level:
            return state
        effects, design = state.effects, self.levels[level].design
        for above in self.levels[state.level + 1 : level + 1]:
            effects = above.prolong(effects)
        for above in self.levels[state.level : level : -1]:
            effects = above.restrict(effects)
        chain.work += design.entries / 2
        return State(level, effects, design.multiply(effects), state.precisions)
