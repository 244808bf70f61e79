"""The paper's noise injection, solved among the rows, with a step that frees the variances from the effects.

A draw is that of ``moves/auxiliary_draw.py``, and needs only products with each term. The paper's coarse
level preconditions its solve, so the level affects the time that a draw takes and never the posterior.

A chain is LANES independent Markov chains that share each read of the matrix. They give one draw each in
turn, so draw t comes from lane t mod LANES.
"""

from typing import Any, NamedTuple

import numpy as np

from ..checks.wording import count_of
from ..hierarchy.multilevel_model import Level, MultilevelModel
from ..model.model import Model
from ..moves.auxiliary_draw import Noise, Outcome, Position
from ..moves.auxiliary_pilot import Pilot
from ..moves.variance_map import JUMP_UNIFORMS, VarianceMap
from ..moves.variance_step import JointPrior
from ..numerics.arrays import Array
from ..numerics.matrices.lane_vectors import LANES, in_lanes
from ..numerics.matrices.lanes import lanes_of
from ..numerics.streamed_columns import StreamedColumns
from ..options.settings import Settings
from ..solvers.coarse_level import MOST_COLUMNS, CoarseLevel, affordable_size
from ..solvers.lane_cg import Work
from ..solvers.rotated_traits import RotatedTraits
from ..solvers.row_covariance import RowCovariance
from .base import Choice, Sampler
from .chain import Batch, Chain

# If a log precision has an SD above this, the posterior has a long tail, which takes a longer burn-in.
_WIDE_POSTERIOR, _LONG_BURN_IN = 0.5, 10 * LANES
# The variances are mapped if an SD is above the first of these, or if the pilot has ended further than the
# second from its first guess. Very similar columns cause that, and they can give the posterior a second mode.
_MAPPED_SD, _MAPPED_DISTANCE = 0.4, 6.0


class Round(NamedTuple):
    """One draw from every lane. Its draws are large, so a checkpoint keeps only what they follow from.

    Attributes:
        before, after: the fields of a Position for the chain, and for its partner if it has one.
        seed: of the round's random numbers.
        used: how many of its draws have been handed out.
        earlier: the draws of all earlier rounds.
    """

    before: list[list[Array]]
    after: list[list[Array]]
    seed: int
    used: int
    earlier: int

    @property
    def width(self) -> int:
        return len(self.before[0][0])


class KrylovSampler(Sampler):
    state_kinds = (Round,)
    lanes = LANES

    @classmethod
    def own_hierarchy(cls, model: Model, block: int, settings: Settings) -> Choice:
        if not settings.sets_levels or settings.levels == 1:
            return None, []
        if isinstance(model.blocks[block].matrix, StreamedColumns):
            return None, ["Features that are read a block at a time get krylov's own coarse level, or none."]
        return super().own_hierarchy(model, block, settings)

    def __init__(self, multilevel: MultilevelModel, settings: Settings) -> None:
        super().__init__(multilevel, settings)
        model = self.model
        self.prior = JointPrior([model.noise, *(term.prior for term in model.terms)])
        # The search for the posterior starts from equal shares of the variance.
        totals = np.array([block.total_variance for block in model.blocks])
        share = model.response.variance / (1 + totals.size)
        guesses = [np.diag(share / totals[term.blocks]) for term in model.terms]
        self.guess = self.prior.point_of([np.full((1, 1), share), *guesses])
        #: For each level that draws are reported on, what they need.
        self.pilots = self.run_pilots()
        self._allow_for_wide_posterior()
        for pilot, level in zip(self.pilots, self.levels, strict=True):
            self.setup_work += pilot.work.products / 2 * level.design.entries

    def _allow_for_wide_posterior(self) -> None:
        """Map the variances if the pilots may have missed part of their posterior, or else warn."""
        pilots, settings = self.pilots, self.settings
        widest = max(pilot.sd.max() for pilot in pilots)
        can_map = all(VarianceMap.is_possible(pilot.move.solver.covariance, self.prior) for pilot in pilots)
        farthest = max(abs(pilot.tuning.centre - self.guess).max() for pilot in pilots)
        if can_map and (widest > _MAPPED_SD or farthest > _MAPPED_DISTANCE):
            maps = [pilot.map_variances() for pilot in pilots]
            # The two chains of a pair stay together only if both jump, so all levels do or none.
            if any(map(Pilot.has_missed, pilots, maps)):
                for pilot, exact in zip(pilots, maps, strict=True):
                    pilot.adopt(exact)
                self.notes.append(
                    "The posterior of the variances has a long tail or a second mode, so each draw also "
                    "proposes them afresh from a grid of their exact posterior."
                )
                return
        if widest <= _WIDE_POSTERIOR:
            return
        if settings.burn_in < _LONG_BURN_IN:
            self.warnings.append(
                "The data leave a variance so uncertain that the chains may need longer to forget where they "
                f"started. Raise burn_in from {settings.burn_in} to {_LONG_BURN_IN} or more."
            )
        if self.solves_partner and not can_map:
            self.warnings.append(
                "The stated Monte Carlo errors may not hold: a variance is so uncertain that the chains can "
                "miss part of its posterior. Check the result with sampler='collapsed' or 'multigrid'."
            )

    def run_pilots(self) -> list[Pilot]:
        level, settings = self.multilevel.finest, self.settings
        covariance, is_given = self.covariance_of(level), level.depth > 0
        if is_given:
            coarse = self.given_coarse_level(level, covariance)
        elif settings.levels == 1:
            coarse = None
        elif self.model.cells and RotatedTraits.suits(covariance, self.model.cells):
            coarse = RotatedTraits(covariance, self.model.cells)
        else:
            ratios = self.prior.variances(self.guess).ratios
            coarse = CoarseLevel(covariance, ratios, affordable_size(covariance.cost))
        pilot = Pilot(covariance, self.prior, level.y, settings.tolerance, coarse, self.guess)
        pilot.try_draws()
        if coarse is None:
            self.notes.append("krylov takes no coarse level, since levels is 1.")
        elif is_given:
            self.notes.append(f"krylov preconditions its solves with {coarse.size:,} columns from level 0.")
        else:
            self.notes.append(_keep_level_if_it_pays(pilot, coarse))
        return [pilot]

    def covariance_of(self, level: Level, replaced: dict[int, Any] | None = None) -> RowCovariance:
        """K on a level. ``replaced`` holds other matrices for some of its blocks, by their places."""
        threads, design = self.multilevel.threads, level.design
        matrices = dict(enumerate(block.matrix for block in level.blocks)) | (replaced or {})
        terms = [[lanes_of(matrices[k], threads) for k in term.blocks] for term in self.model.terms]
        return RowCovariance(terms, design.basis, design.row_scale, threads)

    def given_coarse_level(self, level: Level, covariance: RowCovariance) -> CoarseLevel:
        """The hierarchy's level 0 on the rows of ``level``. If too large to factor, it is clustered again."""
        features = {k: self.multilevel.coarsest_block(k, level).matrix for k in self.multilevel.hierarchies}
        size, columns = affordable_size(covariance.cost), sum(each.shape[1] for each in features.values())
        if columns <= MOST_COLUMNS:
            size = min(MOST_COLUMNS, columns + size * (len(level.blocks) > len(features)))
        return CoarseLevel(self.covariance_of(level, features), self.prior.variances(self.guess).ratios, size)

    def draws(self, chain: Chain, level: int, count: int) -> Batch:
        key, parts = f"level {level}", []
        while count:
            state: Round | None = chain.states.get(key)
            if state is None or state.used == state.width:
                state = self._next_round(chain, level, state)
            elif key not in chain.scratch:  # The run was resumed in the middle of this round.
                chain.scratch[key] = self.take_round(level, state.before, state.seed)[0]
            taken = slice(state.used, min(state.width, state.used + count))
            parts.append(chain.scratch[key].rows(taken))
            chain.states[key], count = state._replace(used=taken.stop), count - (taken.stop - taken.start)
        return parts[0] if len(parts) == 1 else Batch.joined(parts)

    def width(self, earlier: int) -> int:
        """The lanes of a round that follows so many ``earlier`` draws."""
        return LANES

    def starts(self, level: int, seed: int) -> list[Position]:
        return [self.pilots[level].start(np.random.default_rng(seed), self.width(0))]

    def take_round(self, level: int, before: list[Any], seed: int) -> tuple[Batch, list[Outcome], float]:
        """A draw from each lane, what became of the lanes, and the matrix entries that it took."""
        noise = self.noise(level, len(before[0][0]), seed)
        outcome, work = self.step(level, Position(*before[0]), noise, level)
        return Batch.unpaired(*self.report(level, outcome)), [outcome], work

    def noise(self, level: int, width: int, seed: int) -> Noise:
        covariance = self.pilots[level].move.solver.covariance
        rng = np.random.default_rng(seed)
        noise = Noise.draw(rng, covariance, width, self.prior.size)
        return noise._replace(jump=rng.random((width, JUMP_UNIFORMS)))

    def step(self, level: int, position: Position, noise: Noise, tuned_on: int) -> tuple[Outcome, float]:
        work = Work()
        outcome = self.pilots[level].move.draw(position, self.pilots[tuned_on].tuning, noise, work)
        return outcome, work.products / 2 * self.levels[level].design.entries

    def report(self, level: int, outcome: Outcome) -> tuple[Array, Array, Array]:
        """The effects, the parameters and the explained sums of squares, with a row for each lane."""
        covariance, own = self.pilots[level].move.solver.covariance, self.levels[level]
        algebra, width = covariance.algebra, len(outcome.failed)
        fits = self._by_block(covariance.fits(outcome.effects))
        constant = in_lanes(np.broadcast_to(own.constant[:, None], (covariance.rows, width)))

        def squares(fit: Array) -> Array:
            return (algebra.dots(fit, fit) - algebra.dots(fit, constant) ** 2)[:width]

        explained = np.column_stack([squares(fit) for fit in fits])
        if len(fits) > 1:
            together = sum(
                (fit for fit, counts in zip(fits, own.has_share, strict=True) if counts), 0 * constant
            )
            explained = own.apportioned(explained, squares(together))
        return self.effects_of(level, outcome), self.parameters_of(outcome), explained

    def effects_of(self, level: int, outcome: Outcome) -> Array:
        blocks = self._by_block([block for term in outcome.effects for block in term])
        return self.pilots[level].move.solver.covariance.algebra.by_lane(blocks, len(outcome.failed))

    def parameters_of(self, outcome: Outcome) -> Array:
        parameters = np.empty((len(outcome.failed), self.model.specification.parameters))
        parameters[:, 0] = 1 / outcome.variances.noise
        for term, covariance in zip(self.model.terms, outcome.variances.terms, strict=True):
            parameters[:, term.places] = term.prior.parameters(covariance)
        return parameters

    def _next_round(self, chain: Chain, level: int, last: Round | None) -> Round:
        if last is None:
            positions, earlier = self.starts(level, int(chain.rng.integers(2**63))), 0
        else:
            positions, earlier = last.after, last.earlier + last.width
        # A lane that is added starts as a copy of another, and so needs no burn-in of its own.
        lanes = np.arange(self.width(earlier)) % len(positions[0][0])
        before = [[field[lanes] for field in position] for position in positions]
        seed = int(chain.rng.integers(2**63))
        chain.scratch[f"level {level}"], outcomes, work = self.take_round(level, before, seed)
        chain.work += work
        for outcome in outcomes:
            chain.capped += int(outcome.failed.sum())
            chain.tally("variances")[:] += outcome.accepted.sum(), lanes.size
        return Round(before, [[*outcome.position] for outcome in outcomes], seed, 0, earlier)

    def _by_block(self, by_term: list[Array]) -> list[Array]:
        """Arrays in the order of the terms' blocks, in that of the model's."""
        return [by_term[k] for k in np.argsort([k for term in self.model.terms for k in term.blocks])]


def _keep_level_if_it_pays(pilot: Pilot, coarse: CoarseLevel | RotatedTraits) -> str:
    """Returns a note that gives the reason."""
    with_level, without_level, pays = pilot.race()
    if pays:
        return (
            f"krylov takes {coarse.description}, because it pays: a solve needs "
            f"{count_of(with_level, 'iteration')} with it, and more work without it."
        )
    pilot.drop_level()
    return (
        f"krylov takes no coarse level: a solve needs {count_of(without_level, 'iteration')} without one, "
        f"which is no more work than the {with_level} that it needs with {coarse.description}."
    )
