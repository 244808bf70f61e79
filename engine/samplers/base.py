"""What every sampler provides."""

from collections.abc import Sequence
from functools import cached_property
from importlib import import_module
from typing import ClassVar

import numpy as np

from ..hierarchy.build import coarsen
from ..hierarchy.hierarchy import Hierarchy
from ..hierarchy.multilevel_model import Level, MultilevelModel
from ..model.model import Model
from ..moves.covariance import Covariances
from ..moves.fixed_effects import FixedEffects, fixed_effects
from ..numerics.arrays import Array
from ..options.settings import Settings
from .chain import Chain, Draw, State, Stretch


class Sampler:
    """Holds the set-up that chains share. Whatever changes lives in the Chain, so threads need no lock."""

    #: The estimates of E[b] that its draws give; the first is the run's own.
    estimates: ClassVar[tuple[str, ...]] = ("ml",)
    #: Whether a draw also solves on the level below.
    solves_partner: ClassVar[bool] = False
    #: Whether ``complete`` is slow enough to put off until its draws are needed.
    completes_slowly: ClassVar[bool] = False

    #: Whether its draws are independent, so that it needs no burn-in and no thinning.
    independent = False
    #: Whether ``draws`` is one compiled call, so that chains gain from threads however quick a step is.
    compiled = False
    #: The steps that it takes at once, however few are asked for.
    batch = 1

    @classmethod
    def own_hierarchy(cls, model: Model, settings: Settings) -> tuple[Hierarchy | None, list[str]]:
        """The hierarchy to use when the user gives none, and notes on it."""
        return coarsen(model.lead, settings, settings.cluster_rows), []

    def __init__(self, multilevel: MultilevelModel, settings: Settings) -> None:
        self.multilevel, self.model, self.settings = multilevel, multilevel.model, settings
        #: The levels that draws are reported on.
        self.levels = multilevel.levels
        #: What its set-up chose, and what it doubts, for the user.
        self.notes: list[str] = []
        self.warnings: list[str] = []
        self.covariances = Covariances.of(self.model)
        #: Which blocks take their λ from a covariance, and not from a Gamma prior.
        self.is_correlated = np.zeros(len(self.model.blocks), bool)
        self.is_correlated[self.covariances.blocks if self.covariances else []] = True
        #: With sparse effects, the cluster of alike features that each feature is in.
        self.cluster_labels: Array | None = None

    @cached_property
    def fixed_effects(self) -> tuple[FixedEffects, Array]:
        """Their conditional distribution, and QᵀX."""
        return fixed_effects(self.multilevel)

    def draw(self, chain: Chain, level: int) -> Draw:
        """Advance the chain by one step on ``level``. A sampler defines this, or else ``draws``."""
        raise NotImplementedError

    def draws(self, chain: Chain, level: int, count: int) -> Stretch:
        """Advance the chain by ``count`` steps. How its steps are cut into stretches must change nothing."""
        rows = []
        for _ in range(count):
            *figures, partner = self.draw(chain, level)
            fixed_noise = chain.rng.standard_normal(len(self.model.basis))
            rows.append((*figures, () if partner is None else partner, fixed_noise))
        return Stretch(*map(np.array, zip(*rows, strict=True)))

    def target(self, chain: Chain, level: Level) -> Array:
        """My, as this chain sees it."""
        return level.y if chain.target is None else chain.target

    def retarget(self, chain: Chain, target: Array) -> None:
        """Give a chain another My."""
        chain.target = target

    def fits(self, chain: Chain) -> Sequence[Array]:
        """M Z_k u_k for each block. A sampler of yes-or-no targets defines this, and ``rescale``."""
        raise NotImplementedError

    def rescale(self, chain: Chain, factors: Array, fits: Array) -> None:
        """Multiply each block's effects by a factor s, and divide its λ by s². ``fits`` are from before."""
        raise NotImplementedError

    def empty_stretch(self, count: int) -> Stretch:
        """Room for ``count`` draws without partners, for a kernel to fill."""
        widths = (
            self.columns(0),
            self.model.specification.parameters,
            len(self.model.blocks),
            0,
            len(self.model.basis),
        )
        return Stretch(*(np.empty((count, width)) for width in widths))

    def columns(self, level: int) -> int:
        """The length of the effects that are reported on ``level``."""
        return self.levels[level].design.columns

    def lift(self, level: int, effects: Array) -> Array:
        """Rows of effects as reported on ``level``, in the data's own columns."""
        return self.multilevel.lift(level, effects) if len(self.levels) > 1 else effects

    def lower(self, functionals: Array) -> list[Array]:
        """Rows that act on the data's own columns, as they act on each level's reported effects."""
        lowered = [functionals]
        for level in self.levels[:0:-1]:
            assert level.down is not None
            lowered.insert(0, level.down.restrict_rows(lowered[0]))
        return lowered

    def complete(self, level: int, effects: Array, precisions: Array, rng: np.random.Generator) -> Array:
        """Rows of reported effects as whole draws of b."""
        return self.lift(level, effects)

    def starting_precisions(self, rng: np.random.Generator) -> Array:
        """Dispersed values of τ and each λ, from a random split of var(My) among the noise and the blocks.

        Any correlations start at zero.
        """
        spreads = np.array([1.0, *(block.spread for block in self.model.blocks)])
        shares = rng.uniform(0.2, 0.8, spreads.size)
        precisions = spreads / (self.model.response.variance * shares / shares.sum())
        return np.pad(precisions, (0, self.model.specification.parameters - spreads.size))


def sampler_class(name: str) -> type[Sampler]:
    """The one subclass of Sampler that ``samplers/<name>.py`` defines."""
    module = import_module(f".{name}", __package__)
    classes = (value for value in vars(module).values() if isinstance(value, type))
    return next(kind for kind in classes if issubclass(kind, Sampler) and kind.__module__ == module.__name__)


def report(level: Level, state: State, partner: Array | None = None) -> Draw:
    """The Draw of a chain that stands at ``state``."""
    explained = np.array([level.sum_of_squares(fit) for fit in level.block_fits(state.effects, state.fitted)])
    return Draw(state.effects, state.precisions, explained, partner)
