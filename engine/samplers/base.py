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
from ..moves.fixed_effects import FixedEffects, fixed_effects
from ..numerics.arrays import Array
from ..options.own_samplers import is_own
from ..options.registry import SAMPLERS
from ..options.settings import Settings
from .chain import Batch, Chain, Draw

#: A hierarchy, or None for no coarse level, and notes that say why.
Choice = tuple[Hierarchy | None, list[str]]


class Sampler:
    """Holds the set-up that chains share. Whatever changes lives in the Chain, so threads need no lock."""

    #: The estimates of E[b] that its draws give; the first is the run's own.
    estimates: ClassVar[tuple[str, ...]] = ("ml",)
    #: The named tuples that it keeps in ``Chain.states``, so that a checkpoint can be read back.
    state_kinds: ClassVar[tuple[type, ...]] = ()
    #: Whether a draw also solves on the level below.
    solves_partner: ClassVar[bool] = False
    #: Whether ``complete`` is slow enough to put off until its draws are needed.
    completes_slowly: ClassVar[bool] = False
    #: Whether its draws are independent, so that it needs no burn-in and no thinning.
    independent: ClassVar[bool] = False
    #: Whether there are data on which it mixes far more slowly than usual.
    may_stall: ClassVar[bool] = False
    #: How many Markov chains give one draw each in turn, as one of the user's chains.
    lanes: ClassVar[int] = 1

    #: Whether ``draws`` is one compiled call, so that chains gain from threads however quick a step is.
    compiled = False

    @classmethod
    def own_hierarchy(cls, model: Model, block: int, settings: Settings) -> Choice:
        """The hierarchy of a block of features for which the user gives none."""
        return coarsen(model.blocks[block].matrix, settings, settings.cluster_rows), []

    @classmethod
    def build(cls, multilevel: MultilevelModel, settings: Settings) -> "Sampler":
        """The sampler for this model. A name in the registry may stand for several algorithms."""
        return cls(multilevel, settings)

    def __init__(self, multilevel: MultilevelModel, settings: Settings) -> None:
        self.multilevel, self.model, self.settings = multilevel, multilevel.model, settings
        #: The levels that draws are reported on.
        self.levels = multilevel.levels
        #: What its set-up chose, and what may go wrong, for the user.
        self.notes: list[str] = []
        self.warnings: list[str] = []
        #: With a spike and slab, the cluster of similar features that each feature is in.
        self.cluster_labels: Array | None = None
        #: The matrix entries that its set-up has read in solves.
        self.setup_work = 0.0

    @cached_property
    def fixed_effects(self) -> tuple[FixedEffects, Array]:
        """Their conditional distribution, and QᵀX."""
        return fixed_effects(self.multilevel)

    def draw(self, chain: Chain, level: int) -> Draw:
        """Advance the chain by one step on ``level``. A sampler defines this, or else ``draws``."""
        raise NotImplementedError

    def draws(self, chain: Chain, level: int, count: int) -> Batch:
        """Advance the chain by ``count`` steps. How its steps are cut into batches must change nothing."""
        return Batch.of(self.draw(chain, level) for _ in range(count))

    def target(self, chain: Chain, level: Level) -> Array:
        """My, as this chain sees it."""
        return level.y if chain.target is None else chain.target

    def retarget(self, chain: Chain, target: Array) -> None:
        """Give a chain another My."""
        chain.target = target

    def fits(self, chain: Chain) -> Sequence[Array]:
        """M Z_k u_k for each block. A sampler that takes latent responses defines this, and ``rescale``."""
        raise NotImplementedError

    def rescale(self, chain: Chain, factors: Array) -> None:
        """Multiply each term's effects by its factor s, and their covariance by s²."""
        raise NotImplementedError

    def columns(self, level: int) -> int:
        """The length of the effects that are reported on ``level``."""
        return self.levels[level].design.columns

    def prolong(self, level: int, effects: Array) -> Array:
        """Rows of effects as reported on ``level``, in the data's own columns."""
        return self.multilevel.prolong(level, effects) if len(self.levels) > 1 else effects

    def restrict(self, functionals: Array) -> list[Array]:
        """Rows that act on the data's own columns, as they act on each level's reported effects."""
        restricted = [functionals]
        for level in self.levels[:0:-1]:
            restricted.insert(0, level.restrict(restricted[0]))
        return restricted

    def complete(self, level: int, effects: Array, parameters: Array, rng: np.random.Generator) -> Array:
        """Rows of reported effects as whole draws of b."""
        return self.prolong(level, effects)


def sampler_class(name: str) -> type[Sampler]:
    """The first subclass of Sampler that ``samplers/<name>.py`` defines, or the one for users' samplers."""
    module = import_module(f".{'own' if is_own(SAMPLERS[name]) else name}", __package__)
    classes = (value for value in vars(module).values() if isinstance(value, type))
    return next(kind for kind in classes if issubclass(kind, Sampler) and kind.__module__ == module.__name__)
