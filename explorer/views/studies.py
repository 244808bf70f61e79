"""The studies of `mlgibbs compare`, on the data and settings in the sidebar."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from contextlib import closing
from dataclasses import dataclass
from html import escape
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

from ...engine.studies.plans import STUDIES
from ..state.scheduler import Job
from ..state.store import Store
from ..state.tasks import explain
from .parts import WIDE, View, button, download_button, field, grid, html, progress_bar, stack, toolbar
from .scripted import SaveLink

if TYPE_CHECKING:
    from ...data import Dataset
    from ...engine.studies.running import Study

_DRAWING_SHARE = 0.15  # Drawing gets this share of the time, since it disturbs the fits' clocks.
_LONGEST_WAIT_SECONDS = 10
_MOST_PLOTS = 4
_PROMISE = "Press Run study. A table and plots fill in here fit by fit, and a recommendation follows."

# These are the advice, the tables, and each figure with its heading and the link that saves it.
Parts = tuple[str, str, list[tuple[str, Any, SaveLink]]]


@dataclass(eq=False)
class StudyRecord:
    """One press of Run study. The worker replaces fields whole, so the page reads them without a lock."""

    name: str
    study: Study | None = None
    data: Dataset | None = None
    status: str = "Preparing…"
    outcome: str = ""  # It ends as "Finished", "Stopped" or "Failed".
    error: str = ""


def _work(record: StudyRecord, store: Store, folds: int, values: Mapping[str, Any]) -> Job:
    limits = store.limits
    try:
        from ...engine.studies.running import Study
        from ..export.study_table import status
        from ..runs.choices import OWN_LEVELS
        from ..runs.menu import study_settings

        experiment = store.experiment(values)
        settings = study_settings(values, limits)
        is_own = experiment.levels and values["clustering"] == OWN_LEVELS and values["levels"] > 1
        levels = experiment.levels.finest(values["levels"]) if is_own else None
        study = Study(
            experiment.dataset, record.name, settings, priors=experiment.priors, folds=folds, levels=levels
        )
        record.data, record.study, allowance = experiment.dataset, study, limits.seconds
        with closing(study.run()) as steps:
            turn = time.thread_time()
            for _ in steps:
                record.status = status(study.done, len(study.tasks), study.seconds_left())
                if (allowance := allowance - (time.thread_time() - turn)) < 0:
                    raise ValueError(
                        f"In this classroom a study gets {limits.seconds:g} s of work, and they are used up. "
                        "Lower Draws or Folds, or choose smaller data."
                    )
                yield
                turn = time.thread_time()
        record.outcome = record.outcome or "Finished"
    except Exception as error:
        record.error, record.outcome = explain(error), record.outcome or "Failed"
    finally:
        record.outcome = record.outcome or "Stopped"


class StudiesView(View):
    """A study is the store's one job, so Pause, Stop, Run and closing the tab all act on it."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._record: StudyRecord | None = None
        self._job: Job | None = None
        self._drawn: tuple[int, bool] | None = None
        self._next_redraw = 0.0
        hint = "Which experiment to run; its question is shown below."
        self._study = field(pmui.Select, "Study", hint, options=list(STUDIES), value="overview", width=150)
        hint = "The rows are split into this many parts, and each is predicted from the others."
        self._folds = field(pmui.Select, "Folds", hint, options=[2, 3, 5, 10], value=5, width=110)
        self._run = button("Run study", self.start)
        self._downloads = [self._download("CSV", "csv", _csv), self._download("Report", "html", _report)]
        self._question, self._status = html(), html(css_classes=["study-status"])
        self._advice, self._table = (
            html(css_classes=["study-advice"]),
            html(scale=0.9, css_classes=["study-table"]),
        )
        panes = [(html(), pn.pane.Bokeh(margin=0, **WIDE)) for _ in range(_MOST_PLOTS)]
        self._slots = [(stack(*pair, gap=0, visible=False), *pair) for pair in panes]
        controls = toolbar(self._study, self._folds, self._run, *self._downloads)
        plots = grid(*(slot for slot, _, _ in self._slots), narrowest=420, most=2)
        self.layout = stack(controls, self._question, self._status, self._advice, self._table, plots, gap=6)
        self._study.param.watch(self._open, "value")
        store.param.watch(self._follow, ["frame", "state"])
        store.param.watch(self._recall, "kept")
        self._open()
        self._recall()

    def start(self) -> None:
        store, values = self.store, self.store.choices.snapshot()
        try:
            store.limits.check(values)
        except ValueError as error:
            store.notice = str(error)
            return
        store.stop()
        self._record = record = StudyRecord(str(self._study.value))
        store.kept = store.kept | {"study": record}
        self._job = _work(record, store, int(str(self._folds.value)), values)
        self._clear()
        store.batch = []
        store.queue.set_job(self._job)
        store.param.update(state="running", notice="")
        store.submit(lambda: None, lambda _: None)  # This starts the page's timer.

    @property
    def _is_chosen(self) -> bool:
        """Whether the question on the screen is the one that the last study answers."""
        return self._record is not None and self._record.name == self._study.value

    def _recall(self, *_: Any) -> None:
        """Show the study that the visitor ran before reloading the page."""
        record = self.store.kept.get("study")
        if record is not None and record is not self._record:
            self._record, self._study.value = record, record.name
            self._open()

    def _clear(self) -> None:
        self._drawn, self._next_redraw = None, 0.0
        self._show(("", "", []))

    def _open(self, *_: Any) -> None:
        self._question.object = (
            f"<b>{STUDIES[str(self._study.value)].question}</b> <span class='muted'>A study "
            "cross-validates its own samplers on the data and settings in the sidebar.</span>"
        )
        self._clear()
        self._status.object = f'<div class="empty" style="height:12em">{_PROMISE}</div>'
        self._follow()

    def _follow(self, *_: Any) -> None:
        store, record = self.store, self._record
        if record is None:
            return
        # The job is read first: one that ends by itself has set its outcome by the time that it is gone.
        if self._job and (store.queue.job is not self._job or record.outcome):
            self._job, record.outcome = None, record.outcome or "Stopped"
            if not store.batch:  # Otherwise a race has taken over.
                store.stop()
            if record.error:
                store.notice = record.error
        if self._is_chosen or not record.outcome:
            self._show_status(record)
        elif "progressbar" in self._status.object:  # Another study has just ended.
            return self._open()
        if not self._is_chosen:
            return
        state = (record.study.done if record.study else 0, bool(record.outcome))
        if state[0] and state != self._drawn and (record.outcome or time.monotonic() > self._next_redraw):
            self._drawn, self._next_redraw = state, math.inf
            self._redraw(record)

    def _redraw(self, record: StudyRecord) -> None:
        asked = time.monotonic()

        def show(parts: Parts) -> None:
            if record is self._record and self._is_chosen:
                self._show(parts)
                now = time.monotonic()
                self._next_redraw = now + min((now - asked) / _DRAWING_SHARE, _LONGEST_WAIT_SECONDS)

        self.store.submit(lambda: _draw(record), show)

    def _show_status(self, record: StudyRecord) -> None:
        study, text = record.study, record.status
        percent = 100 * study.done / len(study.tasks) if study else 0
        if record.outcome or self.store.state == "paused":
            text = (record.outcome or "Paused") + (
                f": {study.done} of {len(study.tasks)} fits" if study else ""
            )
        if study and record.data:
            text = f"The {study.name} study of {record.data.name}. {text}"
        self._status.object = progress_bar("Study", percent) + escape(text)

    def _show(self, parts: Parts) -> None:
        self._parts = parts  # A SaveLink works only while something refers to it.
        self._advice.object, self._table.object, figures = parts
        # The panes stay, so that the page keeps its height and its place while they are refilled.
        for (slot, title, pane), figure in zip_longest(self._slots, figures):
            slot.visible = figure is not None
            title.object, pane.object = (f"{figure[0]} {figure[2].html}", figure[1]) if figure else ("", None)
            pane.min_height = figure[1].height if figure else 0
        for download in self._downloads:
            download.disabled = not self._table.object

    def _download(self, label: str, suffix: str, make: Callable[[Any], str]) -> Any:
        return download_button(
            self.store, label, f"study.{suffix}", lambda: make(self._record), disabled=True
        )


def _draw(record: StudyRecord) -> Parts:
    from ..export import study_report as page

    assert record.study and record.data
    fits, source = record.study.table(), f"The {record.study.name} study of {record.data.name}."
    figures = [
        (page.heading(each), each.element, SaveLink(each.plot, source))
        for each in page.figures(record.study.name, fits)
    ]
    return page.recommendation_html(fits), page.tables_html(fits), figures


def _csv(record: StudyRecord) -> str:
    from ..export.frames import csv_text

    assert record.study
    return csv_text(record.study.table())


def _report(record: StudyRecord) -> str:
    from ..export.study_report import report_html

    assert record.study and record.data
    return report_html(record.study, record.data)
