"""The Posterior tab: the fit of the run in focus."""

from html import escape
from typing import Any

from ..export.tables import summary_table
from ..runs.flag_words import in_page_words
from ..state.store import Store
from ..style import counted, notes, warnings
from .parts import Card, focus_control, grid, html, sheet, toolbar
from .results import ResultsView

_PLOTS = ("predicted", "noise_variance", "effect_variance", "effects", "largest_effects", "autocorrelation")


class PosteriorView(ResultsView):
    """Six plots and the summary of the run in focus, under a line that says what they are of."""

    tab = "Posterior"

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._verdict = html(min_width=240, css_classes=["subject"])
        self._warnings, self._table = html(scale=0.95), html(scale=0.95)
        self._cards = {name: Card(name, lines=2) for name in _PLOTS}
        self.layout = sheet(
            toolbar(focus_control(store), self._verdict),
            grid(*self._cards.values(), narrowest=300, most=3, height="max(225px, 30vh)"),
            self._table,
            self._warnings,
        )

    def subject(self) -> Any:
        focus = self.store.focus
        return focus, focus and focus.run is not None, self.store.next_step

    def redraw(self) -> None:
        focus = self.store.focus
        self._table.object = self._warnings.object = ""
        if focus is None or focus.run is None:
            self._verdict.object = f"There is no posterior yet. {self.store.next_step}"
            if focus:
                self._verdict.object = "The posterior appears when this run has finished or is stopped."
            self.store.withdraw("summary")
            self.empty(self._cards, " ")
            return

        def plots() -> dict[str, Any]:
            from ..plots import posterior

            return posterior.plots(focus)

        def summarise() -> Any:
            from ..runs.refit import fit_of

            return fit_of(focus)

        def show(fit: Any) -> None:
            count = len(fit.warnings)
            kind = "an exact sampler" if focus.exact else "an approximate sampler"
            verdict = f"See <b>{counted(count, 'warning')}</b> under the table" if count else "No warnings"
            own = " “Your data” has the results for all rows." * (focus.values["data"] in self.store.own_data)
            self._verdict.object = (
                f"<b>{escape(focus.name)} on {escape(fit.train.name)}, fitted to {fit.rows}.</b>{own} "
                f"It is {kind}, and made {counted(focus.last.draws, 'draw')} per chain. {verdict}."
            )
            self._table.object = summary_table(fit.summary)
            remarks = (in_page_words(text) for text in fit.run.notes if text not in fit.warnings)
            self._warnings.object = warnings(map(in_page_words, fit.warnings)) + notes(remarks)

        self._verdict.object = f"Summarising {escape(focus.name)}…"
        self.fill(self._cards, plots, "This plot needs more draws, or a part that this model does not have.")
        self.store.submit(summarise, show, key="summary")
