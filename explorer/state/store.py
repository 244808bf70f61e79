"""One visitor's state, and every action on it. Views watch the store and call it from the page's thread."""

from __future__ import annotations

import itertools
import math
import time
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import param

from ..runs.choices import (
    DATA_FIELDS,
    DEFAULTS,
    HIERARCHY_FIELDS,
    PRIOR_FIELDS,
    RUN_FIELDS,
    Choices,
    checked,
)
from ..runs.limits import Limits
from ..runs.links import existing
from ..runs.own_data import OwnData
from ..runs.pace import Pace
from ..runs.record import RunRecord, first_focus
from ..runs.stories import Story, choices_to_reset
from .preparation import Preparation
from .race_job import RaceEvents, race_job
from .scheduler import SHARED, Job, Scheduler, WorkQueue
from .tasks import Tasks, explain
from .timer import PageTimer

if TYPE_CHECKING:
    from ...data import Dataset
    from ...engine import Run
    from ..runs.experiment import Experiment, Preview
    from ..runs.reference import ReferencePosterior

_TICK_SECONDS = 0.3
_TICK_SECONDS_PER_VISITOR = 0.06  # With many visitors, each page is redrawn less often.
_PLACE = ("tab", "lesson", "try_next")  # These say where the visitor is, and a reset leaves them alone.


class Belongings(NamedTuple):
    """What a page leaves to the one that replaces it after a reload. The fields are those of its Store."""

    records: list[RunRecord]
    own_data: dict[str, OwnData]
    launched: dict[str, Any] | None
    kept: dict[str, Any]


class Store(param.Parameterized):
    """The engine and the data are imported by the worker, never here, so that the page can draw first."""

    records: list[RunRecord] = param.List([], doc="The runs so far, oldest first.")  # pyright: ignore[reportAssignmentType]
    focus: RunRecord | None = param.Parameter(None, doc="The run whose details are shown.")  # pyright: ignore[reportAssignmentType]
    menu: dict[str, Any] = param.Dict({}, doc="The data sets on offer, once the engine has loaded.")  # pyright: ignore[reportAssignmentType]
    loaded: Experiment | None = param.Parameter(None, doc="The data now chosen, before it is clustered.")  # pyright: ignore[reportAssignmentType]
    preview: Preview | None = param.Parameter(None, doc="The data and hierarchy now chosen.")  # pyright: ignore[reportAssignmentType]
    reference: ReferencePosterior | None = param.Parameter(
        None, doc="The exact answer for the data now chosen."
    )  # pyright: ignore[reportAssignmentType]
    plans: list[RunRecord] = param.List([], doc="The runs that Run would start, with no draws.")  # pyright: ignore[reportAssignmentType]
    hidden: frozenset[int] = param.Parameter(frozenset(), doc="The numbers of the runs left out of plots.")  # pyright: ignore[reportAssignmentType]
    changed: list[str] = param.List([], doc="The choices that have changed since the last press of Run.")  # pyright: ignore[reportAssignmentType]
    kept: dict[str, Any] = param.Dict({}, doc="What views want back after a reload, each under its own key.")  # pyright: ignore[reportAssignmentType]
    state = param.Selector(objects=["idle", "running", "paused"])
    activity = param.String("", doc="What the preview is waiting for.")
    interrupted = param.Boolean(False, doc="Whether Stop has ended a long task since the last one began.")
    notice = param.String("", doc="A problem to show the visitor, as plain text.")
    drawn = param.Boolean(False, doc="Whether the page has had its first drawing, so that more may be added.")
    frame = param.Integer(0, doc="Grows whenever the records may have changed.")
    settled = param.Integer(0, doc="How many records have been given their Run so far.")

    def __init__(self, limits: Limits | None = None, scheduler: Scheduler = SHARED) -> None:
        super().__init__()
        self.choices: Any = Choices()
        self.limits = limits or Limits()
        self.queue = WorkQueue(scheduler)
        self.batch: list[RunRecord] = []  # These are the runs that the last press of Run started.
        self.own_data: dict[str, OwnData] = {}
        self.timer = PageTimer(self.drain)
        self._tasks = Tasks(self.queue, self._show_error)
        self._pace, self._granted = Pace(self.queue.pause), 0.0
        self._launched: dict[str, Any] | None = None  # These were the choices at the last press of Run.
        self._numbers, self._races, self._uploads = itertools.count(1), itertools.count(1), itertools.count(1)
        self._preparation = Preparation(self)
        self.choices.param.watch(self._preparation.begin, [*DATA_FIELDS, *PRIOR_FIELDS, *HIERARCHY_FIELDS])
        self.choices.param.watch(self._note_changes, list(RUN_FIELDS))
        self.choices.param.watch(lambda _: self.state == "running" and self.pause(False), "speed")

    @property
    def runs(self) -> list[Run]:
        return [record.run for record in self.records if record.run is not None]

    @property
    def comparable(self) -> list[RunRecord]:
        """The records on the same data as the one in focus, less those that are hidden."""
        shown = (record for record in self.records if record.number not in self.hidden)
        return [record for record in shown if self.focus and record.shares_data_with(self.focus)]

    @property
    def waiting_for(self) -> str:
        """The stage of a long set-up in words, with the time that is left; or nothing."""
        stages = (record.waiting_for for record in self.batch if not record.outcome)
        return self._tasks.waiting_for or next(filter(None, stages), "")

    @property
    def has_traits(self) -> bool:
        """Whether the chosen data have several targets. Such data can be fitted, but not raced."""
        own = self.own_data.get(self.choices.data)
        return bool(own and own.has_traits)

    @property
    def next_step(self) -> str:
        """What the visitor must do to get results, as a sentence."""
        if self.has_traits:
            return "Several traits cannot be raced. To fit them, press Fit on the tab “Your data”."
        return "Press Run."

    def focus_on(self, number: int) -> None:
        """Show the details of the run with this number, unless it has gone meanwhile."""
        self.focus = next((record for record in self.records if record.number == number), self.focus)

    def choose(self, values: Mapping[str, Any], *, reset: bool = False) -> None:
        """Set some choices at once. With `reset`, all others but the tab and lesson get their defaults."""
        defaults = (
            Choices(**{name: getattr(self.choices, name) for name in _PLACE}).snapshot() if reset else {}
        )
        self.choices.param.update(defaults | checked(values))

    def use_dataset(self, dataset: Dataset, source: str | None = None) -> None:
        """Choose a visitor's own data. `source` is a Python expression that reads it, for exported code."""
        self.use(OwnData(dataset, source))

    def use(self, own: OwnData) -> None:
        key = f"own-{next(self._uploads)}"
        self.own_data = {key: own}
        self.choose_data(key)

    def forget_own_data(self) -> None:
        """Take the visitor's data off the menu, so that nothing more is run on it or shown of it."""
        gone, self.own_data = self.own_data, {}
        if self.choices.data in gone:
            self.choose_data(DEFAULTS["data"])
        elif gone:
            self.choices.param.trigger("data")

    def choose_data(self, name: str) -> None:
        """Choose other data. What a story set for its own data is reset; what the visitor set is kept."""
        names = choices_to_reset(self.choices.snapshot(), for_own_data=name in self.own_data)
        self.choose({field: DEFAULTS[field] for field in names} | {"data": name})

    def tell(self, story: Story) -> None:
        """Set every choice but the speed as a story wants it, and run. Earlier runs leave the plots."""
        self.hidden = frozenset(record.number for record in self.records)
        self.choose({**story.choices, "speed": self.choices.speed}, reset=True)
        self.start()

    def belongings(self) -> Belongings:
        """What should outlive this page."""
        records = [record for record in self.records if record.points]
        return Belongings(records, self.own_data, self._launched, dict(self.kept))

    def restore(self, earlier: Belongings) -> None:
        """Take over from this visitor's earlier page."""
        records = earlier.records
        self.own_data = dict(earlier.own_data) or self.own_data
        keys = [*self.own_data, *(record.values["data"] for record in records)]
        uploads = [int(key.removeprefix("own-")) for key in keys if key.startswith("own-")]
        self._uploads = itertools.count(max(uploads, default=0) + 1)
        self._numbers = itertools.count(max((record.number for record in records), default=0) + 1)
        self._races = itertools.count(max((record.race for record in records), default=0) + 1)
        if records:
            self._launched = earlier.launched
            focus = first_focus([record for record in records if record.race == records[-1].race])
            self.param.update(records=list(records), focus=focus, settled=self.settled + 1)
            self._note_changes()
        self.kept = self.kept | earlier.kept

    def start(
        self,
        races: Sequence[Mapping[str, Any]] = ({},),
        on_done: Callable[[list[RunRecord]], None] | None = None,
        *,
        stepping: bool = False,
    ) -> list[RunRecord]:
        """Run races one after another, each with the current choices and its own changes to them.

        Whatever was running stops. `on_done` gets the new records, unless one of them was stopped or failed.
        With `stepping`, each run takes one step and pauses.
        """
        plans = [self.choices.snapshot() | dict(changes) for changes in races]
        try:
            self.limits.check_races([checked(values) for values in plans])
        except ValueError as error:
            self.notice = str(error)
            return []
        self._stop_batch()
        if self._preparation.interrupted:
            self._preparation.begin()
        self.withdraw("warm-up")
        self.interrupted = False
        grouped = [
            [RunRecord(next(self._numbers), race, sampler, values) for sampler in values["samplers"]]
            for values, race in zip(plans, self._races, strict=False)
        ]
        self.batch = batch = [record for rivals in grouped for record in rivals]
        self._launched = self.choices.snapshot()
        self._grant(stepping)
        self.queue.set_job(self._job(grouped, on_done))
        records, state = (self.records + batch)[-self.limits.runs :], "paused" if stepping else "running"
        self.param.update(records=records, focus=first_focus(grouped[0]), state=state, notice="", changed=[])
        self._redraw()
        return batch

    def pause(self, paused: bool = True) -> None:
        if self.state != "idle":
            self.queue.pause(True) if paused else self._grant()
            self.state = "paused" if paused else "running"
            self._redraw()

    def step(self) -> None:
        """Have each run take one step, and pause. With no race going, start one."""
        if self.state == "idle":
            self.start(stepping=True)
        elif self.batch:
            self._grant(stepping=True)
            self.state = "paused"
            self._redraw()

    def stop(self) -> None:
        """Stop the runs, and any long set-up, at once. The worker hands over what was drawn."""
        if self._tasks.interrupt():
            self._preparation.interrupted = self.interrupted = True
            self.activity = "" if self.preview else "Stopped. Press Run to continue."
        self._stop_batch()

    def _stop_batch(self) -> None:
        if self.state == "idle":
            return
        for record in self.batch:
            record.outcome = record.outcome or "stopped"
        self._pace.allow(math.inf)  # The race's last turn must not hold up the next job.
        self.queue.set_job(None)
        self._end_batch()
        self._redraw()

    def clear(self) -> None:
        self._stop_batch()
        self.batch, self._launched = [], None
        self.param.update(
            records=[], focus=None, notice="", changed=[], hidden=frozenset(), settled=self.settled + 1
        )
        self._preparation.warm_up()
        self._redraw()

    def submit(self, work: Callable[[], Any], then: Callable[[Any], None], key: str | None = None) -> None:
        """Call `work` in the background, and `then` with its result on the page's thread.

        An error becomes the notice. A later task with the same key supersedes this one.
        """
        self._tasks.add(work, then, key)
        self.timer.request(0.05)

    def withdraw(self, key: str) -> None:
        """Drop the task with this key, or its result."""
        self._tasks.withdraw(key)

    def open(self, then: Callable[[], object] | None = None) -> None:
        """Load the engine and the chosen data in the background, once the page has been drawn."""

        def load() -> dict[str, Any]:
            from ..runs.menu import menu

            import_module("..runs.experiment", __package__)  # This loads numba, which would stall the page.
            return menu()

        def show(menu: dict[str, Any]) -> None:
            values, dropped = existing(self.choices.snapshot(), menu, self.own_data)
            self.choices.param.update(values)
            self.report_dropped(dropped)
            self.menu = menu
            self._preparation.begin()
            if then:
                then()

        self.param.update(activity="Loading…", drawn=True)
        self.submit(load, show)

    def experiment(self, values: Mapping[str, Any]) -> Experiment:
        """The data, problem and exact answer for some choices. It is slow at first, so call it in a task."""
        from ..runs.experiment import find_experiment

        return find_experiment(values, self.limits, self.own_data)

    def drain(self) -> None:
        """Bring the worker's results into the page."""
        if self.timer.abandoned:
            self.stop()
        if self._tasks.closed:
            return
        if self._slowed and self.queue.paused and time.monotonic() > self._granted + 0.9 * _TICK_SECONDS:
            self._grant()
        active = self.queue.active or self._slowed  # Read first, so that a late result gets another tick.
        self._tasks.take()
        if active:
            curves = self.state == "running" and any(record.points for record in self.batch)
            usual = _TICK_SECONDS if curves or self._slowed else _TICK_SECONDS / 2
            self.timer.request(max(usual, _TICK_SECONDS_PER_VISITOR * len(self.queue.scheduler.with_jobs)))
        self.frame += 1

    def wait(self, until: Callable[[], Any] = lambda: False) -> None:
        """Block until all work is done or `until` holds, where no page drains the results."""
        while (self.queue.active or self._tasks.pending or self._slowed) and not until():
            time.sleep(0.01)
            self.drain()

    def close(self) -> None:
        self._tasks.closed = True
        for record in self.batch:
            record.outcome = record.outcome or "stopped"
        self.queue.set_job(None)

    @property
    def _slowed(self) -> bool:
        return self.state == "running" and bool(self.batch) and self.choices.speed != "full"

    def _grant(self, stepping: bool = False) -> None:
        """Let the race go on: by one step, by a tick's worth of them, or freely."""
        speed, self._granted = self.choices.speed, time.monotonic()
        self._pace.allow(
            1 if stepping else math.inf if speed == "full" else round(int(speed) * _TICK_SECONDS)
        )

    def _note_changes(self, *_: Any) -> None:
        if launched := self._launched:
            self.changed = [name for name in RUN_FIELDS if getattr(self.choices, name) != launched[name]]
        else:
            self._preparation.warm_up()

    def _job(self, grouped: list[list[RunRecord]], on_done: Callable[[list[RunRecord]], None] | None) -> Job:
        batch = self.batch

        def post(action: Callable[..., None], *arguments: Any) -> None:
            """Have the page act, unless another press of Run has taken over by then."""
            self._tasks.post(lambda: action(*arguments) if self.batch is batch else None)

        def finish() -> None:
            self._end_batch()
            if on_done and all(record.outcome == "finished" for record in batch):
                on_done(batch)

        def fail(error: Exception, record: RunRecord | None = None) -> None:
            if self._tasks.closed:  # Nobody is left to tell, and a server that is closing breaks a set-up.
                return
            post(self._show_error, f"{record.name}: {explain(error)}" if record else explain(error))

        def settle() -> None:
            self._tasks.post(lambda: setattr(self, "settled", self.settled + 1))

        events = RaceEvents(
            begin=lambda rivals: post(setattr, self, "focus", first_focus(rivals)),
            fail=fail,
            settle=settle,
            finish=lambda: post(finish),
        )
        return race_job(grouped, self.limits, self.own_data, self._pace, events)

    def _end_batch(self) -> None:
        """Go idle, and forget the records that never drew anything."""
        records = [record for record in self.records if record.points]
        focus = self.focus if self.focus in records else records[-1] if records else None
        self.param.update(state="idle", records=records, focus=focus)

    def _redraw(self) -> None:
        self.frame += 1
        self.timer.request(0.1)

    def _show_error(self, message: str) -> None:
        self.param.update(notice=message, activity="")

    def report_dropped(self, reasons: Sequence[str]) -> None:
        if reasons:
            self.notice = " ".join([self.notice or "Part of the link was dropped.", *reasons[:5]])
