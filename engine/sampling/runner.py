"""Chains under way. They move in step, a short slice at a time, so that any pause is a valid checkpoint."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..hierarchy.hierarchy import Hierarchy
from ..model.model import Model
from ..numerics import clock, progress
from ..numerics.arrays import Array
from ..numerics.memory import require_memory
from ..numerics.threads import ThreadPool, available_cores
from ..options.registry import SAMPLERS
from ..options.settings import Settings
from ..samplers.base import sampler_class
from ..samplers.chain import Batch, Chain
from ..samplers.latent import next_draws
from .accumulators import EFFECTS_START, BatchMeans, ChainRecord
from .estimates import PooledSums
from .monitors import make_monitors
from .schedule import DROPPED, KEPT, PILOT, extended, make_schedule, thinning
from .setup import set_up, uses_hierarchy

_SLICE_SECONDS = 0.05
_LONGEST_SLICE = 4096
_THREADED_STEP_SECONDS = 2.5e-4  # a quicker step is mostly Python, where threads only queue for the GIL
_LARGEST_WARM_UP = 10**8  # With more matrix entries, a spare draw would take longer than the compiling.
_BATCH_VALUES = 2**17  # The effects of one batch of draws stay in the cache.


class Runner:
    """Takes all the chains of one run through their schedule, and keeps their records."""

    def __init__(
        self, model: Model, settings: Settings, name: str, hierarchy: Hierarchy | None, capacity: int = 0
    ) -> None:
        """Each chain has room for ``capacity`` draws of the effects, or as many as the settings allow."""
        sampler_class(name)  # This imports the sampler before the set-up's clock starts.
        started = progress.seconds()
        self.model, self.settings, self.info = model, settings, SAMPLERS[name]
        self._capacity = capacity or model.kept_draws(settings)
        if hierarchy is not None and uses_hierarchy(model, settings, self.info):
            started -= hierarchy.seconds  # It counts as set-up, whoever built it.
        threads = self._cores = settings.threads or available_cores()
        at_once = min(threads, settings.chains)
        self._chain_threads, self._pass_threads = ThreadPool(at_once), ThreadPool(threads)
        self.sampler = set_up(model, settings, self.info, hierarchy, self._pass_threads)
        self.notes, levels = self.sampler.notes, self.sampler.levels
        self.sizes = [int(level.sizes[0]) for level in self.sampler.multilevel.levels]
        self.first_level = len(self.sizes) - len(levels)
        entries = np.array([level.design.entries for level in levels], float)
        self._costs = entries + self.sampler.solves_partner * np.append(0, entries[:-1])
        #: The stays that have been added to the schedule, each as its level and its kept draws.
        self.added: list[tuple[int, int]] = []
        self._plan(None)
        self.fixed, self._monitors = make_monitors(self.sampler)
        self.unit = float(np.sqrt(model.response.variance))  # keeps float32 draws in range in any units
        seeds = np.random.SeedSequence(settings.seed).spawn(settings.chains)
        self.chains = [Chain.fresh(seed, len(self.sizes)) for seed in seeds]
        self.records = self._empty_records()
        self.step = self.draws = 0
        #: For each chain and each step of the last slice, its partner's prediction in a telescoping sum.
        self.partner_predictions = np.empty((settings.chains, 0))
        self.setup_seconds, self.sampling_seconds = progress.seconds() - started, 0.0
        self._warm_up()

    @property
    def finished(self) -> bool:
        return self.step == self.schedule.levels.size

    @property
    def stage(self) -> str:
        if self.finished:
            return "done"
        if self.draws:
            return "sampling"
        return "pilot" if self._pilot_end and self.step > self.settings.burn_in else "burn-in"

    @property
    def passes(self) -> float:
        work = self.sampler.setup_work + sum(chain.work for chain in self.chains)
        return work / self.sampler.multilevel.finest.design.entries

    def pooled(self) -> PooledSums:
        return PooledSums(self.sampler, self.records)

    def advance(self, most: int | None = None) -> None:
        """Take every chain through the next few steps, and no more than ``most``."""
        started, start = clock.now(), self.step
        steps, _, seconds = self.records[0].costs.T
        guesses = np.where(steps > 0, seconds / np.maximum(steps, 1), _SLICE_SECONDS)
        stop = self._pilot_end if start < self._pilot_end else start + _LONGEST_SLICE
        expected = guesses[self.schedule.levels[start:stop]].cumsum()
        is_compiled = self.sampler.compiled and not self.model.specification.family.is_latent
        threads = self._chain_threads if is_compiled or expected[0] > _THREADED_STEP_SECONDS else ThreadPool()
        self._pass_threads.size = self._cores // threads.size  # Chains that run at once share the cores.
        turns = -(-len(self.chains) // threads.size)
        fitting = int(expected.searchsorted(_SLICE_SECONDS / turns))
        stop = start + min(max(fitting, 1), expected.size)
        stop = stop if most is None else min(stop, start + max(1, most))
        self.partner_predictions = np.full((len(self.chains), stop - start), np.nan)
        threads.each(lambda index: self._advance_chain(index, start, stop), range(len(self.chains)))
        self.step = stop
        self.draws += int(np.count_nonzero(self.schedule.roles[start:stop] == KEPT))
        if stop == self._pilot_end:
            self._plan(self.pooled().term_variances(self.info.telescoping))
            for record in self.records:
                for sums in record.batch_means:
                    sums.clear()
        self.sampling_seconds += clock.now() - started

    def extend(self, stays: Sequence[tuple[int, int]]) -> None:
        """Add ``stays`` to the end of the schedule, with no new burn-in."""
        self.added += [(int(level), int(count)) for level, count in stays]
        self._plan(self._variances)
        steps = self.schedule.levels.size
        size = 8.0 * steps * self.records[0].table.shape[1] * len(self.records)
        require_memory(2 * size, "Recording the chains", "Use fewer chains or draws.")
        for record in self.records:
            record.lengthen(steps)

    def close(self) -> None:
        self._chain_threads.close()
        self._pass_threads.close()

    def checkpoint(self) -> dict[str, Any]:
        return {
            "step": self.step,
            "variances": self._variances,
            "added": list(self.added),
            "chains": [chain.to_tree() for chain in self.chains],
            "records": [record.to_tree(self.step) for record in self.records],
        }

    def restore(self, checkpoint: dict[str, Any]) -> None:
        self._variances = checkpoint["variances"]
        self.extend(checkpoint.get("added", []))
        self.step = checkpoint["step"]
        self.draws = int(np.count_nonzero(self.schedule.roles[: self.step] == KEPT))
        self.chains = [Chain.from_tree(tree, self.sampler.state_kinds) for tree in checkpoint["chains"]]
        for record, tree in zip(self.records, checkpoint["records"], strict=True):
            record.restore(tree)

    def _plan(self, variances: Array | None) -> None:
        self._variances = variances
        settings = replace(self.settings, burn_in=0, thin=1) if self.sampler.independent else self.settings
        planned = make_schedule(settings, self.info, self._costs, variances)
        self.schedule = extended(planned, self.added, thinning(settings, self.info))
        self._pilot_end = int(np.flatnonzero(self.schedule.roles == PILOT).max(initial=-1)) + 1
        self.visits = tuple(
            visit._replace(level=self.first_level + visit.level) for visit in self.schedule.visits
        )

    def _empty_records(self) -> list[ChainRecord]:
        settings, sampler = self.settings, self.sampler
        partners = self.info.telescoping
        shapes = ChainRecord.shapes(
            self.schedule.levels.size,
            self.model.specification.parameters + len(self.model.blocks),
            self._monitors,
            partners,
        )
        capacity, columns = self._capacity, sampler.columns(len(sampler.levels) - 1)
        size = 8.0 * sum(rows * width for rows, width in shapes) + 4.0 * capacity * columns
        # A Run holds a second copy.
        require_memory(2 * settings.chains * size, "Recording the chains", "Use fewer chains or draws.")
        paired = self.model.specification.parameters * (self.info.exact and partners)
        return [ChainRecord.empty(shapes, capacity, columns, paired) for _ in self.chains]

    def _advance_chain(self, index: int, start: int, stop: int) -> None:
        chain, record, levels = self.chains[index], self.records[index], self.schedule.levels
        while start < stop:
            level, started, work = int(levels[start]), clock.now(), chain.work
            end = min(stop, start + max(1, _BATCH_VALUES // self.sampler.columns(level)))
            end = start + int(np.argmax(np.append(levels[start:end] != level, True)))
            batch, shifts = next_draws(self.sampler, chain, level, end - start)
            record.write(start, batch, shifts, self._monitors[level])
            self._record(record, start, level, batch)
            if self.info.telescoping and batch.partners.size:
                below, places = self._monitors[level - 1], slice(start - self.step, end - self.step)
                predictions = below.probe_base + batch.partners @ below.probes[0]
                self.partner_predictions[index, places] = predictions
            record.costs[level] += end - start, chain.work - work, clock.now() - started
            start = end

    def _record(self, record: ChainRecord, start: int, level: int, batch: Batch) -> None:
        monitors, thinned = self._monitors, record.thinned
        roles = self.schedule.roles[start : start + len(batch.effects)]
        if not (used := roles != DROPPED).any():
            return
        effects, partners = batch.effects, batch.partners
        if not used.all():
            effects, partners = effects[used], partners[used]
        record.batch_means[level].add(effects, partners, monitors[level].probes, monitors[level - 1].probes)
        if (kept := np.flatnonzero(roles == KEPT)).size:
            # The SDs and intervals of a telescoping sum come from the finest level alone.
            if self.info.telescoping and level > thinned.level:
                thinned.level, thinned.seen, thinned.stride = level, 0, 1
            if level >= thinned.level:
                offered = effects if kept.size == len(effects) else batch.effects[kept]
                thinned.offer(start + kept, offered, self.unit)

    def _warm_up(self) -> None:
        """Take a draw on a spare chain, so that kernels compile where the wait is shown."""
        # Kernels are compiled for each kind of storage, so a level stored like an earlier one can be skipped.
        forms = [[_storage(block.matrix) for block in level.blocks] for level in self.sampler.levels]
        for level, monitor in enumerate(self._monitors):
            if (
                forms[level] not in forms[:level]
                and self.sampler.levels[level].design.entries < _LARGEST_WARM_UP
            ):
                progress.report("Preparing the first draw")
                batch, shifts = next_draws(self.sampler, Chain.fresh(0, len(self.sizes)), level, 1)
                self.records[0].write(0, batch, shifts, monitor)
                spare = BatchMeans(np.zeros((2, EFFECTS_START + self.sampler.columns(level))))
                spare.add(batch.effects, batch.partners[:, :0], monitor.probes, monitor.probes)


def _storage(matrix: Any) -> tuple[type, Any]:
    return type(matrix), getattr(getattr(matrix, "values", None), "dtype", None)
