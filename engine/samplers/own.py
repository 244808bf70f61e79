"""A sampler from outside the package, which is one function from a state to the next.

What ``State`` and ``LevelView`` show is a promise to those who write such samplers, so it is kept small.
"""

import threading
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..hierarchy.multilevel_model import Level, MultilevelModel
from ..model.priors.conjugate import draw_precision
from ..numerics.arrays import Array
from ..numerics.memory import require_memory
from ..options.own_samplers import step_maker
from ..options.registry import SAMPLERS
from ..options.settings import Settings
from .base import Sampler
from .chain import Chain, Draw


class State(NamedTuple):
    """The effects b of all blocks, the noise's precision τ, and the prior precision λ of each block."""

    effects: Array
    tau: float
    lam: Array


class _Place(NamedTuple):
    """A State, and the level that it is on."""

    level: int
    effects: Array
    tau: float
    lam: Array


class _Work(threading.local):
    """The matrix entries that this thread has read, and that no chain has been charged for yet."""

    entries = 0.0

    def take(self) -> float:
        taken, self.entries = self.entries, 0.0
        return taken


class LevelView:
    """The model y = Xb + e on one level, with any weights applied and the fixed effects projected out.

    Attributes:
        y: the target.
        freedom: the number of rows minus the number of fixed effects. The likelihood has the factor
            τ^(freedom/2).
        coarser: the level below, or None.
    """

    def __init__(self, level: Level, coarser: "LevelView | None", work: _Work) -> None:
        self._level, self._design, self._work = level, level.design, work
        self.y, self.freedom, self.coarser = level.y.copy(), level.freedom, coarser

    @cached_property
    def X(self) -> Array:
        """All the blocks side by side, as a dense matrix."""
        size = 24.0 * self._design.rows * self._design.columns
        require_memory(size, "The dense matrix level.X", "Use level.multiply and level.correlate instead.")
        return np.vstack([block.some_columns(slice(None)) for block in self._level.blocks]).T

    def multiply(self, effects: Array) -> Array:
        """Xb, from the compact form of X."""
        self._work.entries += self._design.entries / 2
        return self._design.multiply(_vector(effects, self._design.columns, "multiply got effects that"))

    def correlate(self, residuals: Array) -> Array:
        """Xᵀr, likewise."""
        self._work.entries += self._design.entries / 2
        residuals = _vector(residuals, self._design.rows, "correlate got residuals that")
        projected = self._design.project(residuals)
        return np.concatenate([block.correlate(projected) for block in self._level.blocks])

    def prolong(self, coarse: Array) -> Array:
        """Pb, for effects on the level below."""
        return self._level.prolong(_vector(coarse, self._below().columns, "prolong got effects that"))

    def restrict(self, effects: Array) -> Array:
        """Pᵀb, for effects on this level."""
        self._below()
        return self._level.restrict(_vector(effects, self._design.columns, "restrict got effects that"))

    def precisions(self, state: State) -> Array:
        """The prior precision of each effect, which is the λ of its block."""
        return np.repeat(state.lam, self._level.sizes)

    def draw_variances(self, state: State, rng: np.random.Generator) -> State:
        """The Gibbs step that draws τ and each λ given the effects, under the model's priors."""
        model, lam = self._level.model, np.array(state.lam, float)
        residuals = self._level.y - self.multiply(state.effects)
        squares = float(np.square(residuals).sum())
        tau = draw_precision(rng, model.noise.conjugate, float(state.tau), self.freedom, squares)
        for term in model.terms:
            effects = state.effects[None, self._level.spans[term.blocks[0]]]
            lam[term.blocks] = term.prior.draw(rng, lam[term.blocks], effects)
        return State(state.effects, tau, lam)

    def log_prior(self, state: State) -> float:
        """The prior's log density of log τ and each log λ, up to a constant, for a Metropolis step."""
        model, logs = self._level.model, np.log(np.ravel(state.lam))
        of_terms = sum(term.prior.log_density(logs[term.blocks]) for term in model.terms)
        return float(model.noise.log_density(np.log([state.tau])) + of_terms)

    def _below(self) -> Any:
        if self.coarser is None:
            raise ValueError(
                "There is no level below this one. Check level.coarser first, and register the sampler with "
                "uses_levels=True."
            )
        return self.coarser._design


class OwnSampler(Sampler):
    state_kinds = (_Place,)

    def __init__(self, multilevel: MultilevelModel, settings: Settings) -> None:
        super().__init__(multilevel, settings)
        self._name, self._work, views = settings.sampler, _Work(), []
        for level in multilevel.levels:
            views.append(LevelView(level, views[-1] if views else None, self._work))
        info, make_step = SAMPLERS[self._name], step_maker(self._name)
        if not info.visits_levels:
            self.levels, views = self.levels[-1:], views[-1:]
        self._steps: list[Any] = [make_step(view) for view in views]
        if not all(map(callable, self._steps)):
            raise ValueError(f"The make_step of {self._name} must return a function step(state, rng).")
        self._views, self.setup_work = views, self._work.take()
        self.notes.append(
            f"The passes of {self._name} count only level.multiply and level.correlate, so compare its "
            "seconds."
        )
        if not info.exact and len(multilevel.levels) == 1:
            self.warnings.append(f"{self._name} is registered as approximate, so its estimate may be biased.")

    def draw(self, chain: Chain, level: int) -> Draw:
        own = self.levels[level]
        state = self._checked(self._steps[level](self._state_on(chain, level), chain.rng), own)
        chain.states["own"] = _Place(level, *state)
        fitted = self._views[level].multiply(state.effects)
        chain.work += self._work.take()
        explained = own.explained(own.block_fits(state.effects, fitted))
        projection = own.restrict(state.effects) if level else np.empty(0)
        return Draw(state.effects, np.append(state.tau, state.lam), explained, projection)

    def _state_on(self, chain: Chain, level: int) -> State:
        """A copy of the chain's state, moved to ``level`` by P or Pᵀ. A chain starts from the prior of b."""
        if "own" not in chain.states:
            parameters, sizes = self.model.starting_parameters(chain.rng), self.levels[level].sizes
            effects = chain.rng.normal(0, np.repeat(parameters[1:], sizes) ** -0.5)
            return State(effects, float(parameters[0]), parameters[1:])
        last, effects, tau, lam = chain.states["own"]
        for above in self.levels[last + 1 : level + 1]:
            effects = above.prolong(effects)
        for above in self.levels[last:level:-1]:
            effects = above.restrict(effects)
        return State(effects.copy(), tau, lam.copy())

    def _checked(self, state: Any, level: Level) -> State:
        whose = f"A step of {self._name}"
        if not isinstance(state, State):
            raise ValueError(
                f"{whose} returned a {type(state).__name__}. Return a state, such as "
                "state._replace(effects=b)."
            )
        effects = _vector(state.effects, level.design.columns, f"{whose} returned effects that").copy()
        lam = _vector(np.ravel(state.lam), len(level.blocks), f"{whose} returned values of lam that").copy()
        (tau,) = _vector(np.ravel(state.tau), 1, f"{whose} returned values of tau that")
        if not (np.isfinite(effects).all() and all(0 < value < np.inf for value in (tau, *lam))):
            raise ValueError(
                f"{whose} returned effects that are not finite, or a tau or lam that is not positive and "
                "finite."
            )
        return State(effects, float(tau), lam)


def _vector(values: Any, size: int, what: str) -> Array:
    """Kernels check no bounds, so a vector of the wrong length must never reach them."""
    vector = np.ascontiguousarray(values, float)
    if vector.shape != (size,):
        raise ValueError(f"{what} have the shape {vector.shape}, and not ({size},).")
    return vector
