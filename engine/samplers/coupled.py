"""True multilevel Monte Carlo.

    E[b] = E[b_0] + Σ_l E[b_l − P b_(l−1)]

Term l runs two Gibbs chains, on levels l and l − 1, that share their random numbers and nothing else.
Each has its own τ and λ, so each is exact for its level and the sum telescopes.
"""

import numpy as np

from .chain import Chain, Draw
from .gibbs import GibbsSampler, GibbsState, Noise


class CoupledSampler(GibbsSampler):
    estimates = ("telescoped",)
    solves_partner = True

    def draw(self, chain: Chain, level: int) -> Draw:
        states, fine, coarse = chain.states, f"fine {level}", f"coarse {level}"
        if fine not in states:
            parameters, noise = self.model.starting_parameters(chain.rng), self.noise(chain, level)
            states[fine] = self.start(chain, level, parameters, noise)
            if level > 0:
                states[coarse] = self.start(chain, level - 1, parameters, self.restricted(noise, level))

        # 1. Draw the random numbers that both chains share.
        noise, seed = self.noise(chain, level), chain.rng.integers(2**63)
        # 2. Take a Gibbs step on this level.
        states[fine] = self._step(chain, states[fine], noise, seed)
        if level == 0:
            return self.report(states[fine])
        # 3. Take one on the level below, with the same numbers.
        states[coarse] = self._step(chain, states[coarse], self.restricted(noise, level), seed)
        return self.report(states[fine], states[coarse].effects)

    def _step(self, chain: Chain, state: GibbsState, noise: Noise, seed: np.int64) -> GibbsState:
        return self.draw_effects(
            chain, self.draw_parameters(chain, state, np.random.default_rng(seed)), noise
        )
