"""The sheet of predictions: for the rows with no target, or for another file."""

from __future__ import annotations

import re
import warnings
from typing import TYPE_CHECKING

from ...runs import file_roles
from ...runs.flag_words import in_page_words
from ...state.store import Store, explain
from .receiver import Receiver
from .sheet import SectionView

if TYPE_CHECKING:
    from ...export.sections import Section
    from ...runs.fitted import Fit

_HINT = "To predict other rows, give a file with the columns that the model uses. The fit stays as it is."


class Predictions(SectionView):
    """New files go to a folder of their own, so they never change the model."""

    def __init__(self, store: Store, fit: Fit) -> None:
        from ...export import sections

        super().__init__(store, "Predictions", file="new_predictions.csv")
        self.fit = fit
        self.receiver = Receiver(_HINT, self._predict, "Choose new rows")
        self._arrived: list[str] = []
        self._own_rows = lambda: sections.unlabelled(self.fit, in_page_words)
        self.layout.insert(0, self.receiver.layout)
        self.fill(self._own_rows)

    def turn_to(self, fit: Fit) -> None:
        """Predict the same rows for another trait, of which this is the `fit`."""
        if fit is not self.fit:
            self.fit = fit
            self._predict(self._arrived)

    def close(self) -> None:
        super().close()
        self.receiver.folder.clear()

    def _predict(self, arrived: list[str]) -> None:
        folder, run, self._arrived = self.receiver.folder, self.fit.run, arrived
        if not folder.files:
            return self.fill(self._own_rows)
        files = dict(folder.files)

        def make() -> Section:
            from ....data import read
            from ...export import sections
            from ...export.predictions import predict_new

            try:
                sources = file_roles.new_rows(arrived, files, run.recipe)
                rows = read(**sources, recipe=run.recipe)
                return sections.new_rows(rows, predict_new(run, rows), in_page_words)
            except Exception as error:
                raise ValueError(folder.without_folder(explain(error))) from None

        self.fill(make)


# The page shows what `read` warns of. A visitor's warnings do not belong in the server's terminal.
warnings.filterwarnings("ignore", category=UserWarning, module=re.escape(__name__))
