"""Fitting a visitor's own data, and the files that they take away."""

from __future__ import annotations

import asyncio
import time
from html import escape
from io import BytesIO
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from ..entry import Entry
from ..store import Store
from ..style import notes, number
from .parts import html, stack, toolbar
from .upload_form import in_page_words

if TYPE_CHECKING:
    from ..upload_fit import Fit

_TURN_SECONDS = 1.0  # of the fit on all rows, between two reports of progress
_DOWNLOADS = {
    "Predictions (CSV)": (
        "predictions.csv",
        "A mean and a 95% interval for every row, with a target or not.",
    ),
    "Effects (CSV)": ("effects.csv", "The effect of every feature and of every level of each group."),
    "Saved run": ("fit.run", "For “mlgibbs predict” or Run.load, which need no training data."),
}


class Results(Viewer):
    """A run in the page holds rows out, to be scored. The files come from its repeat on all rows."""

    def __init__(self, store: Store) -> None:
        super().__init__()
        self.store = store
        self.fit: Fit | None = None
        self._entry: Entry | None = None
        self._about, self._score = html(css_classes=["dataset"]), html(css_classes=["score"])
        self._state, self._warnings = html(css_classes=["fit-state"], min_width=240), html(scale=0.95)
        self._start = pmui.Button(
            label="Fit",
            icon="play_arrow",
            description="Run the fastest exact sampler: first with rows held out for a score, then on all rows.",
            margin=0,
            on_click=lambda _: self.start(),
        )
        self._again = pmui.Button(
            label="Refit on all rows", variant="outlined", margin=0, on_click=lambda _: self.refit()
        )
        self._downloads = [self._download(label, *rest) for label, rest in _DOWNLOADS.items()]
        self._outcome = stack(
            self._score, toolbar(*self._downloads, self._again, self._state), self._warnings, gap=2
        )
        self._layout = stack(self._about, toolbar(self._start), self._outcome, gap=2)
        store.param.watch(self._follow, ["focus", "settled", "state"])
        store.choices.param.watch(self._follow, "data")
        self._follow()

    def reveal(self, visible: bool) -> None:
        self._layout.visible = visible

    def start(self) -> None:
        self.store.choose({"samplers": ["auto"]})
        self.store.start(on_done=lambda _: self.refit())

    def refit(self) -> None:
        """Repeat the run in focus on all rows, in turns, so that other work gets its own."""
        from ..upload_fit import Fit, repeat_on_all_rows

        entry = self._entry
        if entry is None:
            return
        records = repeat_on_all_rows(entry, self.store.limits)

        def turn() -> Fit | float:
            end = time.monotonic() + _TURN_SECONDS
            while not isinstance(record := next(records), Fit) and time.monotonic() < end:
                pass
            return record

        def report(record: Fit | float) -> None:
            if isinstance(record, Fit):
                self._offer(record)
            else:
                self._state.object = f"Refitting on all rows: {record:.0%}"
                self.store.errand(turn, report, key="own fit")

        self._withhold()
        report(0.0)

    def _follow(self, *_: Any) -> None:
        store, focus = self.store, self.store.focus
        own = store.own_data.get(store.choices.data)
        self._start.visible = self._about.visible = own is not None
        self._start.disabled = store.state != "idle"
        if own:
            self._about.object = _describe(own.dataset)
        entry = focus if own and focus and focus.run and focus.values["data"] == store.choices.data else None
        self._outcome.visible = entry is not None
        if entry is self._entry:
            return
        self._entry = entry
        self._withhold()
        if entry:
            from ..upload_fit import Fit

            self._score.object = _score(entry)
            store.errand(lambda: Fit.of(entry), self._offer, key="own fit")

    def _withhold(self) -> None:
        self.store.withdraw("own fit")
        self.fit, self._warnings.object, self._state.object, self._again.visible = None, "", "", False
        for button in self._downloads:
            button.disabled = True

    def _offer(self, fit: Fit) -> None:
        self.fit = fit
        partial = fit.run.rows < fit.dataset.rows
        rows = f"{fit.run.rows:,} of the {fit.dataset.rows:,}" if partial else f"all {fit.run.rows:,}"
        self._state.object = f"From a fit on {rows} rows that have a target."
        self._warnings.object = notes(map(in_page_words, fit.warnings))
        self._again.visible = partial
        for button in self._downloads:
            button.disabled = False

    def _download(self, label: str, name: str, hint: str) -> pmui.FileDownload:
        async def download() -> BytesIO:
            # The browser saves a file only when the button's data changes.
            button.data = None
            assert self.fit
            return BytesIO(await asyncio.to_thread(self.fit.file, name))

        button = pmui.FileDownload(
            label=label, description=hint, filename=f"mlgibbs_{name}", callback=download, margin=0
        )
        return button

    def __panel__(self) -> pn.Column:
        return self._layout


def _describe(data: Any) -> str:
    parts = [f"{data.rows:,} rows", f"{len(data.feature_names):,} features", f"target {data.target_name}"]
    parts += [f"fixed {name}" for name in ([] if data.fixed is None else data.fixed.columns)]
    parts += [f"group {name}" for name in data.groups]
    return f"<p><b>{escape(data.name)}</b>: {escape(', '.join(parts))}.</p>{notes(map(in_page_words, data.notes))}"


def _score(entry: Entry) -> str:
    assert entry.case
    last, target = entry.last, entry.case.target
    guess = float(((target - entry.case.train.y.mean()) ** 2).mean() ** 0.5)
    return (
        f"<p><b>{escape(entry.name)}</b> predicts {len(target):,} held-out rows with an RMSE of "
        f"{number(last.rmse)} (guessing the mean gives {number(guess)}) and a correlation of "
        f"{number(last.pearson, 2)}. The Posterior tab has its plots and summary.</p>"
    )
