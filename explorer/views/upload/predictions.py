"""The sheet of predictions: for the rows with no target, or for another file."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

from ....engine.checks.names import block_label
from ...runs import file_roles
from ...runs.flag_words import in_page_words
from ...runs.form_controls import Control
from ...runs.form_keywords import read_quietly
from ...state.store import Store
from ...state.tasks import explain
from ..parts import toolbar
from .receiver import Receiver
from .sheet import SectionView
from .widgets import widget_for

if TYPE_CHECKING:
    from ...export.sections import Section
    from ...runs.fitted import Fit

_HINT = "To predict other rows, give a file with the columns that the model uses. The fit stays as it is."
_TERMS = Control(
    "Predict from",
    "menus",
    None,
    "The terms to use beside the fixed effects. Remove a group such as the site to predict for an average "
    "site. New rows need no columns for a term that you remove.",
)


class Predictions(SectionView):
    """New files go to a folder of their own, so they never change the model."""

    def __init__(self, store: Store, fit: Fit) -> None:
        super().__init__(store, "Predictions", file="new_predictions.csv")
        self.fit = fit
        self.receiver = Receiver(_HINT, self._take, "Choose new rows")
        self._arrived: list[str] = []
        self.terms, options = widget_for(_TERMS), _term_options(fit)
        self.terms.param.update(options=options, value=[*options.values()], max_width=520)
        self.terms.param.watch(self._predict, "value")
        self.layout[:0] = [self.receiver.layout, toolbar(self.terms)]
        self._predict()

    def turn_to(self, fit: Fit) -> None:
        """Predict the same rows for another trait, of which this is the `fit`."""
        if fit is not self.fit:
            self.fit = fit
            self._predict()

    def close(self) -> None:
        super().close()
        self.receiver.folder.clear()

    def _take(self, arrived: list[str]) -> None:
        self._arrived = arrived
        self._predict()

    def _predict(self, *_: Any) -> None:
        from ...export import sections
        from ...export.predictions import predict_new

        fit, folder, arrived = self.fit, self.receiver.folder, self._arrived
        run, files = fit.run, dict(folder.files)
        terms = list(self.terms.value) if len(self.terms.value) < len(self.terms.options) else None

        def rows_with_no_target() -> Section:
            if terms is None or fit.unlabelled is None:
                return sections.unlabelled(fit, in_page_words)
            prediction = run.predict(fit.train.unlabelled, terms=terms)
            return sections.unlabelled(replace(fit, unlabelled=prediction), in_page_words)

        def prepare(recipe: dict[str, Any]) -> Any:
            return read_quietly(**file_roles.new_rows(arrived, files, recipe), recipe=recipe)

        def new_rows() -> Section:
            try:
                rows = prepare(run.recipe) if terms is None else _chosen(fit, terms).rows(prepare, run.recipe)
                return sections.new_rows(rows, predict_new(run, rows, terms), in_page_words)
            except Exception as error:
                raise ValueError(folder.without_folder(explain(error))) from None

        self.fill(new_rows if files else rows_with_no_target)


def _chosen(fit: Fit, terms: list[str]) -> Any:
    from ....engine.results.chosen_terms import Chosen
    from ....engine.results.run import results_of

    return Chosen.of(results_of(fit.run), terms)


def _term_options(fit: Fit) -> dict[str, str]:
    """The names that `terms=` takes, by their labels. One that brings other terms along names them too."""
    from ....engine.results.run import results_of

    names = [term.name for term in results_of(fit.run).specification.terms if term.has_share]
    return {" + ".join(block_label(term.name) for term in _chosen(fit, [name]).terms): name for name in names}
