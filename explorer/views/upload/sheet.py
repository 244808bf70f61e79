"""One sheet of results: a few controls over a Section, which the worker makes whenever they change."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from ...state.store import Store
from ...state.tasks import explain
from ..parts import Card, View, download_button, grid, html, stack, toolbar
from .widgets import alert

if TYPE_CHECKING:
    from ...export.sections import Section

_HEIGHT = "max(290px, 42vh)"


class SectionView(View):
    """Shows the `section` that was last asked for. While another is being made, it is dimmed.

    Args:
        store: runs the work in the background.
        name: tells this sheet's work from that of others.
        tools: the controls above it.
        file: the name of the download of the section's table.
    """

    def __init__(self, store: Store, name: str, tools: Sequence[Any] = (), file: str = "table.csv") -> None:
        super().__init__(store)
        self.section: Section | None = None
        self._key = f"sheet {name} {id(self)}"  # Each trait has a sheet of this name.
        self.body = stack(html('<p class="muted">Working…</p>'), gap=6, css_classes=[name.lower()])
        self._save = download_button(store, "Whole table (CSV)", file, self.csv, size="small", visible=False)
        self.buttons = toolbar(self._save)
        self.layout = stack(*([toolbar(*tools)] if tools else []), self.body, self.buttons, gap=4)

    def csv(self) -> str:
        """The table of the section that is shown."""
        from ...export.frames import csv_text

        if self.section is None or self.section.table is None:
            raise ValueError("That table is still being made. Try again in a moment.")
        return csv_text(self.section.table)

    def fill(self, make: Callable[[], Section]) -> None:
        """Show what `make` returns. Its error is shown in the same place."""

        def work() -> tuple[Section, list[Any]] | str:
            from ...plots.finished import draw

            try:
                section = make()
                return section, [draw(plot) for plot in section.plots]
            except Exception as error:
                return explain(error)

        self.section, self.body.styles = None, self.body.styles | {"opacity": "0.3"}
        self.store.submit(work, self._present, key=self._key)

    def close(self) -> None:
        """Drop any work that is under way."""
        self.store.withdraw(self._key)

    def _present(self, made: tuple[Section, list[Any]] | str) -> None:
        if isinstance(made, str):
            parts = [html(alert(made))]
        else:
            self.section = section = made[0]
            cards = [
                Card(lines=1 + any(len(plot.caption) > 80 for plot in section.plots)).present(*each)
                for each in zip(section.plots, made[1], strict=True)
            ]
            cells = [html(section.beside)] * bool(section.beside) + [grid(c, height=_HEIGHT) for c in cards]
            parts = [html(section.above)] * bool(section.above)
            parts += [grid(*cells, narrowest=420, most=2)] * bool(cells)
            parts += [html(section.below)] * bool(section.below)
        self._save.visible = self.section is not None and self.section.table is not None
        self.body.param.update(objects=parts, styles=self.body.styles | {"opacity": "1"})
