"""The buttons that drive a race, and what it is doing."""

import time
from html import escape
from typing import Any

from ..runs.head_start import COMPILING
from ..state.store import Store
from .parts import WIDE, View, button, html, pair, progress_bar, stack

_LULL_SECONDS = 1.0  # The word of compiling stays this long, so that it does not flicker between kernels.
_COUNT_SECONDS = 0.8


class RunControls(View):
    """Run, Pause, Step and Stop, over a bar of progress."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        look = {"sx": {"px": 0.5, "minWidth": 0}, **WIDE}
        self._run = button("Run", store.start, **look)
        self._pause = button("Pause", lambda: store.pause(store.state == "running"), "outlined", **look)
        self._stop = button("Stop", store.stop, "outlined", **look)
        self._step = button("Step", store.step, "outlined", **look)
        self._status = html(scale=0.9, css_classes=["status"])
        self.layout = stack(pair(self._run, self._pause, self._step, self._stop), self._status, gap=6)
        self._counts_due = self._compiling_until = 0.0
        store.param.watch(self._update, ["state", "changed"])
        store.param.watch(self._tick, "frame")
        self._update()

    def _tick(self, *_: Any) -> None:
        """Update the counts only now and then: the browser paints on the cores that the samplers need."""
        now, store = time.monotonic(), self.store
        counting = store.state == "running" and all(record.points for record in store.batch)
        if not counting or now >= self._counts_due:
            self._counts_due = now + _COUNT_SECONDS
            self._update()

    def _update(self, *_: Any) -> None:
        state = self.store.state
        self._pause.param.update(label="Resume" if state == "paused" else "Pause", disabled=state == "idle")
        batch = self.store.batch
        self._stop.disabled = state == "idle" and not self.store.waiting_for
        self._step.disabled = state != "idle" and not batch  # A study has no steps.
        self._run.color = "warning" if self.store.changed and not self.store.has_traits else "primary"
        shares = [record.step / record.total_steps if record.total_steps else 0 for record in batch]
        percent = 100 * sum(shares) / max(len(shares), 1)
        self._status.object = progress_bar("Progress", percent, gap=3) + escape(self.describe())

    def _is_compiling(self) -> bool:
        if self.store.menu:  # The worker has loaded numba by then.
            from ...engine.numerics.clock import is_compiling

            if is_compiling():
                self._compiling_until = time.monotonic() + _LULL_SECONDS
        return time.monotonic() < self._compiling_until

    def describe(self) -> str:
        store, batch = self.store, self.store.batch
        if store.queue.active and self._is_compiling() and not (batch and store.state == "idle"):
            return COMPILING
        if place := store.queue.place:
            return f"The server is full. You are number {place} in the queue."
        if store.state != "paused" and (stage := store.waiting_for):
            return stage
        if store.has_traits and store.state == "idle":
            return store.next_step
        if store.changed and store.state == "idle":
            return "Settings have changed. Press Run."
        if not batch:
            idle = "Ready." if store.menu and not store.queue.active else "Loading…"
            return {"idle": idle, "running": "A study is running.", "paused": "Paused."}[store.state]
        wanted = sum(record.planned_draws for record in batch)
        counts = f"{sum(record.draws for record in batch):,} / {wanted:,} draws"
        if store.state == "idle":
            outcomes = {record.outcome for record in batch}
            stopped = any(record.outcome == "stopped" and not record.timed_out for record in batch)
            word = "Failed" if "failed" in outcomes else "Stopped" if stopped else "Finished"
            return "Stopped." if store.interrupted and outcomes == {"finished"} else f"{word}: {counts}"
        if store.state == "paused":
            if (step := max(record.step for record in batch)) and not any(record.draws for record in batch):
                return f"Paused at step {step:,} of the burn-in, whose draws are not kept."
            return f"Paused: {counts}"
        stages = {record.stage for record in batch if not record.outcome}
        if not any(record.step for record in batch):
            return "Starting…"
        return f"{'Burn-in' if stages == {'burn-in'} else 'Sampling'}: {counts}"
