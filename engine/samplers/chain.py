"""The state of a chain, and what it reports of each step."""

from collections.abc import Iterable
from copy import deepcopy
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

import numpy as np

from ..numerics.arrays import Array
from ..solvers.solver import SolverLog


class Draw(NamedTuple):
    """What one step reports.

    Attributes:
        effects: b, or the coordinates that the sampler reports in its place.
        parameters: in the order of ``Specification.parameter_names``.
        explained: as ``Level.explained`` gives it.
        partner: the effects that are paired with the draw on the level below; empty if there are none.
    """

    effects: Array
    parameters: Array
    explained: Array
    partner: Array = np.empty(0)


class Batch(NamedTuple):
    """Consecutive Draws on one level, one a row. Partners from a chain of their own have parameters too."""

    effects: Array
    parameters: Array
    explained: Array
    partners: Array
    partner_parameters: Array = np.empty((0, 0))

    @classmethod
    def of(cls, draws: Iterable[Draw]) -> Self:
        return cls(*map(np.array, zip(*draws, strict=True)))

    @classmethod
    def unpaired(cls, effects: Array, parameters: Array, explained: Array) -> Self:
        return cls(effects, parameters, explained, np.empty((len(effects), 0)))

    @classmethod
    def joined(cls, batches: Iterable[Self]) -> Self:
        return cls(*map(np.concatenate, zip(*batches, strict=True)))

    def rows(self, span: slice) -> Self:
        return self._make(part[span] for part in self)


@dataclass(kw_only=True)
class Chain(SolverLog):
    """Everything that a chain's future depends on.

    Attributes:
        rng: the sampler's random numbers.
        fixed_rng: those of the fixed effects, which are drawn for a whole batch after the sampler's steps.
        states: the sampler's own, each a named tuple of arrays and numbers.
        tallies: for each Metropolis move, its accepted proposals and all of them.
        latent, target: for a latent response, the chain's own z and Mz, with the rows scaled by weight.
        own_parameters: those of its family, such as thresholds.
        scratch: what a sampler could compute again from the states, and which a checkpoint leaves out.
    """

    rng: np.random.Generator
    fixed_rng: np.random.Generator
    states: dict[str, Any] = field(default_factory=dict)
    tallies: dict[str, Array] = field(default_factory=dict)
    latent: Array | None = None
    target: Array | None = None
    own_parameters: Array = field(default_factory=lambda: np.empty(0))
    scratch: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def fresh(cls, seed: Any, levels: int) -> Self:
        rng = np.random.default_rng(seed)
        return cls(np.zeros(levels, np.int64), np.zeros(levels, bool), rng=rng, fixed_rng=rng.spawn(1)[0])

    def tally(self, move: str) -> Array:
        if move not in self.tallies:
            self.tallies[move] = np.zeros(2, np.int64)
        return self.tallies[move]

    def to_tree(self) -> dict[str, Any]:
        states = {name: [type(state).__name__, list(state)] for name, state in self.states.items()}
        generators = {name: getattr(self, name).bit_generator.state for name in ("rng", "fixed_rng")}
        return deepcopy(vars(self) | generators | {"states": states, "scratch": {}})

    @classmethod
    def from_tree(cls, tree: dict[str, Any], state_kinds: Iterable[type]) -> Self:
        tree, kinds = deepcopy(tree), {kind.__name__: kind for kind in state_kinds}
        tree["states"] = {name: kinds[kind](*fields) for name, (kind, fields) in tree["states"].items()}
        for name in ("rng", "fixed_rng"):
            state, tree[name] = tree[name], np.random.default_rng()
            tree[name].bit_generator.state = state
        return cls(**tree)
