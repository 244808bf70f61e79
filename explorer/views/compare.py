"""The Compare tab: all runs side by side, and the checks of a telescoping sum."""

from html import escape
from typing import Any

import panel_material_ui as pmui

from ..store import Store
from ..tables import runs_table
from .parts import Card, control, focus_control, grid, html, sheet, toolbar
from .results import ResultsView

_SEEDS = 5
_GILES = ("level_means", "level_variances", "level_costs", "level_draws", "consistency")


class CompareView(ResultsView):
    tab = "Compare"

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._table, self._hint = html(scale=0.95), html()
        self._bands = {"bands": Card("bands")}
        self._giles = {name: Card(name) for name in _GILES}
        self._panels = grid(*self._giles.values(), narrowest=300, most=3, height="230px", grow=2)
        repeat = pmui.Button(
            label=f"Repeat with {_SEEDS} seeds",
            description="Run the race in the sidebar again and again, to see how much is chance.",
            variant="outlined",
            margin=0,
            on_click=self._repeat,
        )
        self.layout = sheet(
            self._table,
            toolbar(repeat, control(store, "measure", pmui.RadioButtonGroup, label=""), focus_control(store)),
            self._hint,
            self._panels,
            grid(self._bands["bands"], height="240px", grow=1),
        )

    def _repeat(self, _: Any) -> None:
        seed = self.store.choices.seed
        self.store.start([{"seed": (seed + step) % 2**32} for step in range(_SEEDS)])

    def subject(self) -> Any:
        store = self.store
        view = [getattr(store.choices, name) for name in ("measure", "axis", "count_setup", "log_axes")]
        return [(entry, entry.outcome, entry.run is not None) for entry in store.entries], store.focus, view

    def redraw(self) -> None:
        store, choices = self.store, self.store.choices.snapshot()
        focus, entries = store.focus, store.entries
        drawn = any(entry.points for entry in entries)
        self._table.object = (
            runs_table(entries) if drawn else "<p>Each run gets a row here. Press Run first.</p>"
        )
        checkable = bool(focus and focus.run and focus.telescoping and len(focus.levels) > 1)
        self._panels.visible = checkable
        self._hint.object = (
            f"<b>Giles' checks of {escape(focus.name)}</b>"
            if focus and checkable
            else '<span class="muted">Giles\' multilevel checks appear here for a telescoping sum: run '
            "coupled, css or csp, and choose it under “Details of”.</span>"
        )
        if focus is None or not drawn:
            self.empty(self._bands | self._giles)
            return

        def plots() -> dict[str, Any]:
            from ..plots import compare

            return compare.plots(focus, entries, choices)

        self.fill(self._bands | self._giles, plots, None)
