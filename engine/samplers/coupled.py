"""True multilevel Monte Carlo (Giles, 2015).

    E[b] = E[b_0] + Σ_l E[b_l − P b_(l−1)]

Term l runs two chains of ``krylov``, on levels l and l − 1, that share their random numbers and nothing else.
Each has its own τ and λ, so each is exact for its level and the sum telescopes. Under that sampler's move the
new variances follow from the shared noise and hardly from the last ones, so the two chains stay together.
Level 0 preconditions the solves on every level.
"""

from typing import Any

import numpy as np

from ..model.model import Model
from ..moves.auxiliary_draw import Noise, Outcome, Position
from ..moves.auxiliary_pilot import Pilot
from ..numerics.matrices.lane_vectors import LANES
from ..options.settings import Settings
from .base import Choice, Sampler
from .chain import Batch
from .krylov import KrylovSampler

_FEWEST_PILOT_LANES = 3
# A level whose centre lies within this many SDs of the last one's needs no trial draws.
_SAME_POSTERIOR = 3.0


class CoupledSampler(KrylovSampler):
    estimates = ("telescoped",)
    solves_partner = True

    @classmethod
    def own_hierarchy(cls, model: Model, block: int, settings: Settings) -> Choice:
        # Unlike krylov, it needs a hierarchy even when the user sets no levels.
        return Sampler.own_hierarchy(model, block, settings)

    def run_pilots(self) -> list[Pilot]:
        """Each level's pilot starts where the last one ended, so the costly levels need few solves."""
        pilots, coarse, tolerance = [], {}, self.settings.tolerance
        for level in self.levels:
            covariance = self.covariance_of(level)
            if covariance.rows not in coarse:
                is_alone = len(self.levels) == 1
                coarse[covariance.rows] = None if is_alone else self.given_coarse_level(level, covariance)
            start = pilots[-1].tuning.centre if pilots else self.guess
            width = max(_FEWEST_PILOT_LANES, self.width(0)) if pilots else LANES
            pilot = Pilot(covariance, self.prior, level.y, tolerance, coarse[covariance.rows], start, width)
            if pilots:
                pilot.tuning = pilot.tuning._replace(steps=pilots[-1].tuning.steps)
            if not pilots or pilot.distance_to(start) > _SAME_POSTERIOR:
                pilot.try_draws()
            pilots.append(pilot)
        return pilots

    def width(self, earlier: int) -> int:
        """A fine level may need only a few draws, so the lanes grow with the draws that it has taken."""
        return int(np.clip(2 ** max(earlier, self.settings.burn_in).bit_length() // 4, 1, LANES))

    def starts(self, level: int, seed: int) -> list[Position]:
        return [
            start
            for own in (level, level - 1)[: level + 1]
            for start in KrylovSampler.starts(self, own, seed)
        ]

    def take_round(self, level: int, before: list[Any], seed: int) -> tuple[Batch, list[Outcome], float]:
        if level == 0:
            return super().take_round(level, before, seed)
        # 1. Draw the random numbers that both chains share.
        noise = self.noise(level, len(before[0][0]), seed)
        # 2. Take a step on this level.
        fine, fine_work = self.step(level, Position(*before[0]), noise, level)
        # 3. Take one on the level below, with the same numbers and the same tuning.
        coarse, work = self.step(level - 1, Position(*before[1]), self._restricted(noise, level), level)
        partners = self.effects_of(level - 1, coarse), self.parameters_of(coarse)
        return Batch(*self.report(level, fine), *partners), [fine, coarse], fine_work + work

    def _restricted(self, noise: Noise, level: int) -> Noise:
        """The same noise as the level below sees it: Pᵀu and Rᵀe, which are standard normal too."""
        above = self.levels[level]
        assert above.down is not None
        parts = [[above.down.parts[k] for k in term.blocks] for term in self.model.terms]
        effects = [
            [own if P is None else P.restrict_lanes(own) for P, own in zip(*term, strict=True)]
            for term in zip(parts, noise.effects, strict=True)
        ]
        rows = noise.rows if above.rows_down is None else above.rows_down.restrict_lanes(noise.rows)
        return noise._replace(effects=effects, rows=rows)
