"""Observers, which see every kept draw of a run. The main one evaluates the user's own quantities."""

import threading
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Protocol

import numpy as np

from ..model.model import Model
from ..numerics.arrays import Array, listed
from ..results.run import Run, results_of
from ..samplers.base import Sampler
from ..samplers.chain import Batch

Quantities = Mapping[str, Callable[[Array], Any]]


class Observer(Protocol):
    def add(self, chain: int, level: int, steps: Array, batch: Batch) -> None:
        """Take note of a chain's kept draws at these ``steps``. Each chain may have its own thread."""

    def report(self, run: Run) -> None:
        """Add what it has found to a run of all the draws so far."""

    def to_tree(self) -> Any: ...

    def restore(self, tree: Any) -> None: ...


def checked_quantities(quantities: Any, model: Model, resume: Run | None) -> Quantities:
    quantities = {} if quantities is None else quantities
    if not isinstance(quantities, Mapping) or not all(
        isinstance(name, str) and name and callable(f) for name, f in quantities.items()
    ):
        raise ValueError(
            'quantities must map names to functions of the effects, as in {"size": np.linalg.norm}.'
        )
    if resume and not resume.finished and (saved := [*results_of(resume).quantity_partners]) != [*quantities]:
        raise ValueError(
            f"The saved run follows the quantities {saved}, but cannot store their functions. Pass the same "
            "quantities again, in that order."
        )
    if quantities and model.row_space:
        raise model.row_space.refusal("A quantity of your own")
    if quantities and not model.features:
        raise ValueError("A quantity is a function of the feature effects, and this model has no features.")
    specification = model.specification
    taken = {"prediction", *specification.parameter_names, *specification.fixed.trace_names}
    if clashes := [name for name in quantities if name in taken]:
        raise ValueError(
            f"The run has a trace called {listed(clashes)} already. Give the quantity another name."
        )
    return dict(quantities)


class QuantityDraws:
    """The value of each quantity at every kept draw, and at its partner on the level below."""

    def __init__(self, quantities: Quantities, sampler: Sampler) -> None:
        self._quantities, self._sampler = quantities, sampler
        self._lock = threading.Lock()  # A user's function need not be safe on several threads.
        empty = np.empty((0, 2, len(quantities)))
        self._values: list[list[Array]] = [[empty] for _ in range(sampler.settings.chains)]

    def add(self, chain: int, level: int, steps: Array, batch: Batch) -> None:
        sampler, values = self._sampler, np.full((steps.size, 2, len(self._quantities)), np.nan)
        for k, step in enumerate(steps.tolist()):
            # Seeding by the step keeps a value the same however the steps were cut into batches.
            rng, row = np.random.default_rng([sampler.settings.seed or 0, 2, chain, step]), slice(k, k + 1)
            values[k, 0] = self._at(sampler.complete(level, batch.effects[row], batch.parameters[row], rng))
            if batch.partners.size:
                values[k, 1] = self._at(sampler.prolong(level - 1, batch.partners[row]))
        self._values[chain].append(values)

    def report(self, run: Run) -> None:
        results, values = results_of(run), self.to_tree()
        for k, name in enumerate(self._quantities):
            results.traces[name], results.quantity_partners[name] = values[..., 0, k], values[..., 1, k]

    def to_tree(self) -> Array:
        return np.array([np.concatenate(own) for own in self._values])

    def restore(self, tree: Array) -> None:
        self._values = [[own] for own in tree]

    def _at(self, effects: Array) -> list[float]:
        values = []
        for name, f in self._quantities.items():
            with self._lock:
                value = f(effects[0, : self._sampler.model.features].astype(float))
            value = value.item() if isinstance(value, np.ndarray | np.generic) and value.size == 1 else value
            if not (isinstance(value, Real) and np.isfinite(float(value))):
                what = (
                    f"an array of the shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)
                )
                raise ValueError(
                    f"The quantity {name!r} returned {what[:80]}. It must return one finite number; give "
                    "each number a quantity of its own."
                )
            values.append(float(value))
        return values
