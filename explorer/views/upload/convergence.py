"""The sheet that shows any one parameter's draws on all chains."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING, Any

import panel_material_ui as pmui

from ...state.store import Store
from ..parts import Card, View, field, grid, html, stack, toolbar

if TYPE_CHECKING:
    from ...runs.fitted import Fit


class Convergence(View):
    """It opens on the parameter with the fewest effective draws, which is the one to look at first."""

    def __init__(self, store: Store, fit: Fit) -> None:
        from ...export import fit_text

        super().__init__(store)
        self.fit = fit
        self._words = fit_text.checks_in_words(fit)
        hint = "Any fixed effect, variance or correlation. Type to search."
        menu = {"options": list(self._words), "searchable": len(self._words) > 12}
        least_mixed = list(fit.draws)[fit.summary.table[["ess", "ess_tail"]].fillna(0).min(axis=1).argmin()]
        self.parameter = field(pmui.Select, "Parameter", hint, value=least_mixed, width=290, **menu)
        self.parameter.param.watch(self._diagnose, "value")
        self._checks = html(min_width=260, css_classes=["parameter"])
        self.cards = [Card(lines=3) for _ in range(3)]
        self.layout = stack(
            html(fit_text.sampling_html(fit)),
            toolbar(self.parameter, self._checks),
            grid(*self.cards, narrowest=280, most=3, height="max(290px, 42vh)"),
            gap=10,
        )
        self._diagnose()

    def close(self) -> None:
        """Drop any work that is under way."""
        self.store.withdraw("diagnostics")

    def _diagnose(self, *_: Any) -> None:
        name = self.parameter.value

        def work() -> list[tuple[Any, Any]]:
            from ...plots.diagnostics import diagnostics
            from ...plots.finished import draw

            plots = diagnostics(self.fit.draws[name], self.fit.run.draw_levels)
            return [(plot, draw(plot)) for plot in plots.values()]

        def show(drawn: list[tuple[Any, Any]]) -> None:
            self._checks.object = escape(self._words[name])
            for card, each in zip(self.cards, drawn, strict=False):
                card.present(*each)
            for card in self.cards[len(drawn) :]:
                card.blank("There are too few consecutive draws to estimate the autocorrelation.")

        self._checks.object = ""
        for card in self.cards:
            card.blank("Drawing…") if card.is_blank else card.dim()
        self.store.submit(work, show, key="diagnostics")
