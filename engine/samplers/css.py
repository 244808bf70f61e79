"""MLCSS-G: a telescoping sum in which each draw's partner is solved for on the level below.

    E[b] ≈ mean(b_0) + Σ_l mean(b_l − P b′_(l−1))

The partner b′ uses the fine draw's τ, λ and z₁, and Pᵀz₂. Those precisions are not its own level's, so
the sum does not telescope and the estimate is biased.
"""

from .chain import Chain, Draw
from .gibbs import GibbsSampler


class SolvedPartnerSampler(GibbsSampler):
    estimates = ("telescoped", "ml", "ensemble")
    solves_partner = True

    def draw(self, chain: Chain, level: int) -> Draw:
        # 1. Move b to this level by P or Pᵀ, and take a Gibbs step there.
        state, noise = self.advance(chain, level)
        if level == 0:
            return self.report(state)
        # 2. Solve for the partner on the level below, with the same precisions and the same noise.
        partner = self.draw_effects(chain, self.moved(chain, state, level - 1), self.restricted(noise, level))
        return self.report(state, partner.effects)
