"""A run in progress, which can predict and give a Run at any pause. A subclass handles features on disk."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..hierarchy.hierarchy import Hierarchy
from ..model.model import Model
from ..numerics import progress
from ..numerics.arrays import Array
from ..options.registry import SAMPLERS
from ..options.settings import Settings
from ..results.new_rows import NewRows
from ..results.posterior import Posterior
from ..results.run import Run, results_of
from ..results.streamed import in_features
from ..samplers.chain import Batch
from .accumulators import ChainRecord
from .accuracy import AccuracyReport, stays_to_accuracy
from .enough import stays_until_enough
from .estimates import PooledSums
from .kept_draws import rough_posterior
from .observers import Observer, Quantities, QuantityDraws
from .runner import Runner
from .schedule import KEPT
from .snapshot import make_run

# When the schedule runs out, each of these rules says which draws to add. They depend only on the draws, and
# never on the time, so a resumed run decides as an uninterrupted one would.
_STOPPING_RULES = (stays_to_accuracy, stays_until_enough)


class Fit(Runner):
    _observers: Mapping[str, Observer] = {}

    def observe(self, quantities: Quantities) -> None:
        """Follow the user's ``quantities``, and what a run to an accuracy must report."""
        self._observers = observers = {}
        if quantities:
            observers["quantities"] = QuantityDraws(quantities, self.sampler)
        if self.settings.accuracy and self.info.applies("accuracy"):
            observers["accuracy"] = AccuracyReport(self._monitors, len(self.chains), self.unit)

    def advance(self, most: int | None = None) -> None:
        super().advance(most)
        for rule in _STOPPING_RULES:
            if self.finished and (stays := rule(self)):
                self.extend(stays)

    @property
    def last_pass(self) -> Callable[[], None] | None:
        """Any work that is left after the last draw."""
        return None

    def run(self) -> Run:
        run = make_run(self)
        results_of(run).own_levels = self.sampler.multilevel.own_levels
        for observer in self._observers.values():
            observer.report(run)
        return run

    def checkpoint(self) -> dict[str, Any]:
        return super().checkpoint() | {name: each.to_tree() for name, each in self._observers.items()}

    def restore(self, checkpoint: dict[str, Any]) -> None:
        super().restore(checkpoint)
        for name, observer in self._observers.items():
            observer.restore(checkpoint[name])

    def predict(self, given: dict[str, Any], pooled: PooledSums) -> Array:
        """The mean prediction so far, for the arguments of ``Run.predict``."""
        if self.model.specification.family.is_latent:  # Its mean is not linear in the effects.
            posterior = rough_posterior(self)
            return posterior.predict(self._new_rows(posterior.fixed, given), None).mean
        return self._new_rows(self.fixed, given).predict(pooled.mean(self.sampler.estimates[0]))

    def _record(self, record: ChainRecord, start: int, level: int, batch: Batch) -> None:
        super()._record(record, start, level, batch)
        for observer in self._observers.values():
            kept = np.flatnonzero(self.schedule.roles[start : start + len(batch.effects)] == KEPT)
            if kept.size:
                chain = [each is record for each in self.records].index(True)
                draws = batch._make(part[kept] if len(part) else part for part in batch)
                observer.add(chain, level, start + kept, draws)

    def _new_rows(self, fixed: Any, given: dict[str, Any]) -> NewRows:
        return NewRows(self.model.specification, fixed, self.model.metadata.get("recipe"), **given)


class RowSpaceFit(Fit):
    """A fit in the span of the rows. One pass over the features comes before it, and one after it."""

    def __init__(self, model: Model, settings: Settings, name: str, hierarchy: Hierarchy | None) -> None:
        assert model.row_space is not None
        self._whole, self._space, started = model, model.row_space, progress.seconds()
        self._posterior: Posterior | None = None
        capacity = model.kept_draws(settings)
        reduced = model.in_row_space(settings.chains * capacity)
        gram_seconds = progress.seconds() - started
        super().__init__(reduced, settings, name, hierarchy, capacity)
        self.sizes, self.setup_seconds = [model.features], self.setup_seconds + gram_seconds

    @property
    def last_pass(self) -> Callable[[], None] | None:
        return None if self._posterior else self._find_effects

    @property
    def stage(self) -> str:
        return "sampling" if self.finished and self.last_pass else super().stage

    def run(self) -> Run:
        results = results_of(run := super().run())
        results.specification, results.posterior = self._whole.specification, self._posterior
        results.checkpoint = self.checkpoint() if self.last_pass else None
        return run

    def _find_effects(self) -> None:
        self._posterior = in_features(results_of(super().run()).drawn, self._space)

    def _new_rows(self, fixed: Any, given: dict[str, Any]) -> NewRows:
        rows = NewRows(self._whole.specification, fixed, self._whole.metadata.get("recipe"), **given)
        no_fills = np.zeros((3, self._space.shape[1]))
        inside, outside, _ = self._space.to_coordinates(rows.streamed or rows.X, no_fills)
        rows.replace_features(inside, fixed.jacobian, outside)
        return rows


def start_fit(model: Model, settings: Settings, name: str, hierarchy: Hierarchy | None) -> Fit:
    if model.row_space and SAMPLERS[name].decomposes:
        return RowSpaceFit(model, settings, name, hierarchy)
    return Fit(model.with_streamed_columns() if model.row_space else model, settings, name, hierarchy)
