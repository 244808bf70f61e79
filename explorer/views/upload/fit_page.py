"""The sheets of results in the explorer. `export.report` writes the same as a file."""

from __future__ import annotations

from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING, Any

import panel_material_ui as pmui

from ...runs.flag_words import in_page_words
from ...runs.own_data import OwnData
from ...state.store import Store
from ..parts import View, download_button, field, html, pair, stack, toolbar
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
_JOINT = ("Summary", "Convergence", "Downloads")  # These sheets are the same for every trait.
_SHARED = ("Predictions", "Accuracy")  # These keep their new rows or their folds from trait to trait.


class FitPage(View):
    """The sheets of one Fit, each made when it is first opened. Each fit gets a new page, so none is stale.

    Args:
        store: runs the work in the background.
        fit: what is shown.
        own: its data, with the priors that it had.
        code: the Python that repeats it.

    Attributes:
        names: those of the sheets that this model has.
        sheets: those that have been opened, by name. Of several traits, each is the one that was last shown.
        trait: the menu that chooses whose sheets are shown, if there are several traits.
    """

    def __init__(self, store: Store, fit: Fit, own: OwnData, code: str) -> None:
        from ...export.report import Asked

        super().__init__(store)
        self.fit, self._own, self._code = fit, own, code
        self._asked = Asked(by_trait={name: Asked() for name in fit.by_trait})
        hint = "Whose results this sheet shows. They all come from the joint fit."
        self.trait = field(pmui.Select, "Trait", hint, options=[*fit.by_trait] or [""], width=200)
        self.trait.param.watch(lambda _: self.open(self._shown), "value")
        self._menu = toolbar(self.trait)
        self._makers = {trait: self._makers_of(trait) for trait in fit.by_trait or [""]}
        self.names = list(self._makers[self.trait.value])
        self._shown = self.names[0]
        self.sheets: dict[str, Any] = {}
        self._made: dict[tuple[str, str], Any] = {}
        self._holders = stack(gap=0)
        self.layout = stack(self._menu, self._holders, gap=4) if fit.by_trait else self._holders

    def _makers_of(self, trait: str) -> dict[str, Callable[[], Any]]:
        from ...export import answer_sections, sections
        from ...export.answers import rankable

        store, whole = self.store, self.fit
        fit, asked = whole.by_trait.get(trait, whole), self._asked.by_trait.get(trait, self._asked)
        terms = rankable(fit.run, fit.train)
        makers: dict[str, Callable[[], Any] | None] = {
            "Summary": lambda: self._plain("Summary", lambda: sections.summary(whole, in_page_words)),
            "Ranking": (lambda: Ranking(store, fit, asked, terms)) if terms else None,
            "Means": (lambda: Means(store, fit, asked)) if fit.run.factors else None,
            "Effects": lambda: self._plain("Effects", lambda: sections.effects(fit), "effects.csv"),
            "Predictions": lambda: Predictions(store, fit),
            "Accuracy": lambda: Accuracy(store, fit, self._asked, self._own),
            "Checks": lambda: self._plain("Checks", lambda: answer_sections.checks(fit)),
            "Convergence": lambda: Convergence(store, whole),
            "Downloads": self._downloads,
        }
        return {name: make for name, make in makers.items() if make}

    def open(self, name: str) -> None:
        """Show the sheet of this `name` alone."""
        trait, self._shown = self.trait.value, name
        key = name, "" if name in (*_JOINT, *_SHARED) else trait
        if key not in self._made:
            make = self._makers[trait].get(name, lambda: html("<p>This trait has no such sheet.</p>"))
            self._made[key] = make()
            self._holders.append(stack(self._made[key]))
        self.sheets[name] = self._made[key]
        if name in _SHARED:
            self.sheets[name].turn_to(self.fit.by_trait.get(trait, self.fit))
        self._menu.visible = name not in _JOINT
        for each, holder in zip(self._made, self._holders.objects, strict=True):
            holder.visible = each == key

    def close(self) -> None:
        """Drop the work that any sheet has under way."""
        for sheet in self._made.values():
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
