"""The sheets of results in the explorer. `export.report` writes the same as a file."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any

from ...runs.flag_words import in_page_words
from ...runs.own_data import OwnData
from ...state.store import Store
from ..parts import View, download_button, html, pair, stack
from .convergence import Convergence
from .predictions import Predictions
from .questions import Accuracy, Means, Ranking
from .sheet import SectionView

if TYPE_CHECKING:
    from ...export.sections import Section
    from ...runs.fitted import Fit

# Each file has its button's label, and says what it holds.
_DOWNLOADS = {
    "report.html": ("Report (HTML)", "All the sheets as one file, which opens without a network."),
    "parameters.csv": ("Fixed effects and variances (CSV)", "The tables of the summary."),
    "effects.csv": ("Effects (CSV)", "The effect of every feature, and of every level of each group."),
    "predictions.csv": ("Predictions (CSV)", "Every row of your data, with its prediction and its groups."),
    "fit.py": ("Python", "A script that reads your files as this page did, and repeats the fit."),
    "fit.run": ("Saved run", "The fit itself, for “mlgibbs predict” and for Python."),
}


class FitPage(View):
    """The sheets of one Fit, each made when it is first opened. Each fit gets a new page, so none is stale.

    Args:
        store: runs the work in the background.
        fit: what is shown.
        own: its data, with the priors that it had.
        code: the Python that repeats it.

    Attributes:
        names: those of the sheets that this model has.
        sheets: those that have been opened, by name.
    """

    def __init__(self, store: Store, fit: Fit, own: OwnData, code: str) -> None:
        from ...export import answer_sections, sections
        from ...export.answers import rankable
        from ...export.report import Asked

        super().__init__(store)
        self.fit, self._code = fit, code
        self._asked = asked = Asked()
        terms = rankable(fit.run, fit.train)
        makers: dict[str, Callable[[], Any] | None] = {
            "Summary": lambda: self._plain("Summary", lambda: sections.summary(fit, in_page_words)),
            "Ranking": (lambda: Ranking(store, fit, asked, terms)) if terms else None,
            "Means": (lambda: Means(store, fit, asked)) if fit.run.factors else None,
            "Effects": lambda: self._plain("Effects", lambda: sections.effects(fit), "effects.csv"),
            "Predictions": lambda: Predictions(store, fit),
            "Accuracy": lambda: Accuracy(store, fit, asked, own),
            "Checks": lambda: self._plain("Checks", lambda: answer_sections.checks(fit)),
            "Convergence": lambda: Convergence(store, fit),
            "Downloads": self._downloads,
        }
        self._makers = {name: make for name, make in makers.items() if make}
        self.names = list(self._makers)
        self.sheets: dict[str, Any] = {}
        self.layout = stack(gap=0)

    def open(self, name: str) -> None:
        """Show the sheet of this `name` alone."""
        if name not in self.sheets:
            self.sheets[name] = self._makers[name]()
            self.layout.append(stack(self.sheets[name]))
        for each, holder in zip(self.sheets, self.layout.objects, strict=True):
            holder.visible = each == name

    def close(self) -> None:
        """Drop the work that any sheet has under way."""
        for sheet in self.sheets.values():
            if isinstance(sheet, View):
                sheet.close()  # pyright: ignore[reportAttributeAccessIssue]

    def contents(self, name: str) -> bytes:
        """The download called `name`, such as "effects.csv"."""
        from ...export.fit_files import fit_file

        return fit_file(self.fit, name, self._code, self._asked)

    def _plain(self, name: str, make: Callable[[], Section], download: str | None = None) -> SectionView:
        sheet = SectionView(self.store, name, file=f"{name.lower()}.csv")
        sheet.fill(make)
        if download:
            sheet.buttons.append(self._download(download))
        return sheet

    def _download(self, name: str, **options: Any) -> Any:
        label = _DOWNLOADS[name][0]
        return download_button(self.store, label, name, lambda: self.contents(name), size="small", **options)

    def _downloads(self) -> Any:
        rows = (
            pair(self._download(name, width=290), html(f"<p>{escape(words)}</p>"))
            for name, (_, words) in _DOWNLOADS.items()
        )
        others = html('<p class="muted">The sheets with a long table have their own download.</p>')
        return stack(*rows, others, gap=10, margin=(8, 0))
