"""ML-G, the paper's multilevel sampler: one Gibbs chain walks the levels, and all its draws are pooled.

    E[b] ≈ Σ_l Σ_h P…P b_l^(h) / H

Each level has a posterior of its own, so the average is biased.
"""

from .chain import Chain, Draw
from .gibbs import GibbsSampler


class PooledSampler(GibbsSampler):
    def draw(self, chain: Chain, level: int) -> Draw:
        # 1. Move b to this level by P or Pᵀ, and take a Gibbs step there.
        state, _ = self.advance(chain, level)
        # 2. Project the draw. The pooled estimate has no use for Pᵀb, but it shows what a level adds.
        projection = self.levels[level].restrict(state.effects) if level > 0 else None
        return self.report(state, projection)
