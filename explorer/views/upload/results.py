"""Fitting a visitor's own data, and which fit is shown."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from html import escape
from typing import TYPE_CHECKING, Any

from ....engine import Settings
from ...runs.choices import CHOICES, DEFAULTS, PRIOR_FIELDS
from ...runs.record import RunRecord
from ...state.store import Store
from ..parts import View, button, stack, toolbar
from .fit_page import FitPage
from .form import leave_the_demonstration
from .task import LongTask

if TYPE_CHECKING:
    from ...runs.fitted import Fit

# Only a run with rows held out can apply these choices to the data.
_OF_A_LESSON = (*PRIOR_FIELDS, "simulated_target")
WAITING = "Results"  # This is the one sheet while there is no fit to show.
_JOINT = "joint fit"  # The store keeps the record of a fit of several traits under this key, for a reload.


class Results(View):
    """A run in the page holds rows out, to be scored. The results come from its repeat on all rows.

    Several traits cannot be raced, so they are fitted on all rows at once.

    Args:
        store: the visitor's.
        on_change: is told the names of the sheets whenever results, or a fit under way, are new or gone.

    Attributes:
        fit: the one that is shown and offered for download, or None.
        page: its sheets.
    """

    def __init__(self, store: Store, on_change: Callable[[list[str]], None]) -> None:
        super().__init__(store)
        self._on_change = on_change
        self.fit: Fit | None = None
        self.page: FitPage | None = None
        self._record: RunRecord | None = None
        self._followed: RunRecord | None = None  # This was the last run in focus to be shown.
        self._scoring: RunRecord | None = None  # Fit has started this run, and waits for it.
        self.task = LongTask(store, "own fit", "fit-state")
        self._again = button("Refit on all rows", self.refit, "outlined", visible=False, size="small")
        self._holder = stack()
        self.layout = stack(toolbar(self.task.status, self._again, self.task.stop), self._holder, gap=0)
        store.param.watch(self.follow, ["focus", "settled", "state", "kept"])
        store.choices.param.watch(self.follow, "data")
        self._draws_were_set = False
        store.choices.param.watch(lambda _: setattr(self, "_draws_were_set", True), "draws")

    def start(self) -> None:
        """Fit the visitor's data with the fastest exact sampler: first for a score, and then on all rows."""
        store = self.store
        if store.choices.data not in store.own_data:
            leave_the_demonstration(store)
        if not self._draws_were_set and store.choices.draws == DEFAULTS["draws"]:
            store.choose({"draws": Settings.draws})  # The server's own data comes with a race's few draws.
        store.choose({"samplers": ["auto"]})
        self._scoring = None
        if store.has_traits:
            self._start_jointly()
        elif batch := store.start():
            self._scoring, self._record = batch[0], None
            self._wait(
                "Step 1 of 2, fitting with some rows held out to score the predictions…", stoppable=True
            )

    def _start_jointly(self) -> None:
        store, values = self.store, self.store.choices.snapshot()
        try:
            store.limits.check(values)
            if changed := [CHOICES[name].label for name in _OF_A_LESSON if values[name] != DEFAULTS[name]]:
                raise ValueError(
                    f"A fit of several traits cannot use “{changed[0]}”. Reset it in the sidebar."
                )
        except ValueError as error:
            store.notice = str(error)
            return
        store.stop()
        store.notice = ""
        store.kept.pop(_JOINT, None)
        self._record = self._followed = RunRecord(0, 0, "auto", values)
        self.refit()

    def follow(self, *_: Any) -> None:
        """Start step 2 when step 1 has ended. Otherwise, show the run of the visitor's data last in focus."""
        store, scoring, focus = self.store, self._scoring, self.store.focus
        going = store.state != "idle" and scoring in store.batch
        if scoring and self._is_own(scoring):
            if not going:
                self._scoring, self._followed = None, focus if scoring in store.batch else scoring
                self._after_scoring(scoring)
            return
        self._scoring = None
        if _JOINT in store.kept and not self._is_own(store.kept[_JOINT]):
            del store.kept[_JOINT]
        focus = store.kept.get(_JOINT) or (focus if focus and focus.run else None)
        if focus and focus is not self._followed and self._is_own(focus):
            self._record = self._followed = focus
            self._offer_record(focus)
        elif scoring or (self._record and not self._is_own(self._record)):
            self._record = None
            self._wait("")
            if going:  # Nobody wants the score of a model that has gone.
                store.stop()

    def _after_scoring(self, record: RunRecord) -> None:
        store, self._record = self.store, record
        if record.outcome == "stopped":
            self._wait("Stopped during step 1 of 2, so there are no results. Press Fit to start again.")
        elif record.experiment is None and any(
            record.values[name] != DEFAULTS[name] for name in _OF_A_LESSON
        ):
            self._wait("The fit could not start. The notice above says why.")
        else:
            failure, store.notice = store.notice * (record.outcome == "failed"), ""
            self.refit(failure.removeprefix(f"{record.name}: "))

    def _is_own(self, record: RunRecord) -> bool:
        return record.values["data"] in self.store.own_data

    def refit(self, failure: str = "") -> None:
        """Repeat the run on all rows.

        Args:
            failure: why the run with rows held out failed, if it did.
        """
        from ...runs.refit import repeat_on_all_rows

        def stopped() -> None:
            when = "" if own.has_traits else " during step 2 of 2"
            self._wait(f"Stopped{when}, so there is no fit of all rows.")
            self._again.visible = True

        assert self._record
        self._wait("Starting…")
        own = self.store.own_data[self._record.values["data"]]
        self.task.start(
            repeat_on_all_rows(self._record, own, self.store.limits, failure), self._offer, stopped
        )

    def _offer_record(self, record: RunRecord) -> None:
        from ...runs.refit import REPEATS, fit_of

        self._wait("Summarising…")
        self.store.submit(lambda: REPEATS.get(record) or fit_of(record), self._offer, key="own fit")

    def _wait(self, message: str, stoppable: bool = False) -> None:
        """Take the results away, and show a message in their place."""
        if self.page:
            self.page.close()
        self.fit = self.page = None
        self.task.say(message, stoppable)
        self._again.visible = False
        if self._holder.objects:
            self._holder.objects = []
        self._on_change([WAITING] if message else [])

    def _offer(self, fit: Fit) -> None:
        from ...export.fit_text import title
        from ...export.script import script

        assert self._record
        own = self.store.own_data[self._record.values["data"]]
        code = script(self._record, self.store.limits, all_rows=fit.test is None, own=own)
        if experiment := self._record.experiment:  # The sidebar may have changed the target or the priors.
            own = replace(own, dataset=experiment.dataset, priors=experiment.priors)
        if fit.by_trait:
            self.store.kept[_JOINT] = self._record
        self.fit, self.page = fit, FitPage(self.store, fit, own, code)
        self.task.status.object = f'<b style="font-size:1.15em">{escape(title(fit))}</b>'
        self._again.visible = fit.test is not None
        self._holder.objects = [self.page]
        self._on_change(list(self.page.names))

    def contents(self, name: str) -> bytes:
        """The download called `name`, such as "effects.csv", of the fit that is shown."""
        assert self.page
        return self.page.contents(name)
