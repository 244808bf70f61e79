"""The Compare tab: all runs side by side, and the checks of a telescoping sum."""

import time
from html import escape
from typing import Any

import panel_material_ui as pmui

from ..runs.choices import VIEW_FIELDS
from ..state.store import Store
from .parts import Card, button, control, focus_control, grid, html, sheet, stack, toolbar
from .results import ResultsView
from .runs_table import RunsTable

_SEEDS = 5
_ROWS_SECONDS = 0.8
_GILES = ("level_means", "level_variances", "level_costs", "level_draws", "consistency")


class CompareView(ResultsView):
    tab = "Compare"

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._table, self._hint = RunsTable(store), html()
        self._cards = {name: Card(name, lines=3) for name in (*_GILES, "bands")}
        self._panels = grid(*self._cards.values(), narrowest=300, most=3, height="max(225px, 29vh)")
        # A screen reader calls a button by its hint, so that begins with the label.
        hint = f"Repeat with {_SEEDS} seeds, or sets of random numbers, to see how much chance matters."
        repeat = button(f"Repeat with {_SEEDS} seeds", self._repeat, "outlined", description=hint)
        self._tools = [repeat, control(store, "measure", width=215), focus_control(store)]
        self._runs = stack(self._table.pane, self._hint, self._panels, gap=6)
        self._studies = stack(visible=False)
        self.layout = sheet(
            toolbar(control(store, "comparing", pmui.RadioButtonGroup), *self._tools),
            self._runs,
            self._studies,
        )
        self._rows_due = 0.0
        store.choices.param.watch(self._switch, "comparing")
        store.choices.param.watch(self._follow_race, "tab")
        store.param.watch(self._follow_race, ["frame", "state"])
        self._switch()

    def _switch(self, *_: Any) -> None:
        studying = self.store.choices.comparing == "studies"
        if studying and not self._studies.objects:
            from .studies import StudiesView

            self._studies.append(StudiesView(self.store))
        self._studies.visible = studying
        for part in (self._runs, *self._tools):
            part.visible = not studying

    def _follow_race(self, event: Any, *_: Any) -> None:
        """Keep the rows of a race up to date. The plots wait until a run has ended."""
        store, now = self.store, time.monotonic()
        too_soon = event.name == "frame" and store.state == "running" and now < self._rows_due
        if store.choices.tab == self.tab and store.state != "idle" and not too_soon:
            self._rows_due = now + _ROWS_SECONDS
            self._table.redraw()

    def _repeat(self) -> None:
        seed = self.store.choices.seed
        self.store.start([{"seed": (seed + step) % 2**32} for step in range(_SEEDS)])

    def subject(self) -> Any:
        store = self.store
        view = [getattr(store.choices, name) for name in VIEW_FIELDS]
        return (
            [(record, record.outcome, record.run is not None) for record in store.records],
            store.focus,
            store.hidden,
            store.next_step,
            view,
        )

    def redraw(self) -> None:
        store, choices = self.store, self.store.choices.snapshot()
        focus, records = store.focus, store.comparable
        drawn = any(record.points for record in store.records)
        self._table.redraw()
        checkable = bool(focus and focus.run and focus.telescoping and len(focus.levels) > 1)
        for name in _GILES:
            self._cards[name].layout.visible = checkable
        self._hint.object = (
            f"<b>Is the multilevel sum of {escape(focus.name)} sound?</b> "
            "These are the standard checks of multilevel Monte Carlo (Giles, 2015)."
            if focus and checkable
            else '<span class="muted">A sampler that adds up corrections from level to level gets more '
            "plots here. Run coupled, css or csp, and choose it under “Details of”.</span>"
        )
        if focus is None or not drawn:
            self.empty(self._cards, " ")
            return

        def plots() -> dict[str, Any]:
            from ..plots import compare

            return compare.plots(focus, records, choices)

        self.fill(self._cards, plots, "Press “Repeat with 5 seeds” to see how much chance matters.")
