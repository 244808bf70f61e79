"""The sheets on which the visitor asks something of a fit: a ranking, means, or a cross-validation."""

from __future__ import annotations

from itertools import combinations
from typing import TYPE_CHECKING, Any

import panel_material_ui as pmui

from ....engine.checks.names import FEATURES
from ...runs.flag_words import in_page_words
from ...runs.own_data import OwnData
from ...state.store import Store
from ..parts import WIDE, button, field, toolbar
from .sheet import SectionView
from .task import LongTask

if TYPE_CHECKING:
    from ...export.report import Asked
    from ...runs.fitted import Fit
    from ...runs.validation import Validation

_MOST_PAIRS = 15


class Ranking(SectionView):
    """The best of the `terms`' levels or individuals. The choice is kept in `asked`, for the report."""

    def __init__(self, store: Store, fit: Fit, asked: Asked, terms: list[str]) -> None:
        options = {"individuals, by their features" if term == FEATURES else term: term for term in terms}
        hint = "The levels of a group, or the individuals by the effects of their markers or other features."
        self.term = field(pmui.Select, "Rank", hint, options=options, width=280)
        hint = (
            "How many you will select. The table gives each one's probability of belonging to that top group."
        )
        self.top = field(pmui.IntInput, "How many", hint, value=asked.top, start=1, width=130)
        hint = "Whether a high or a low value of the target is wanted."
        self.lowest = field(
            pmui.Select, "Best is", hint, options={"highest": False, "lowest": True}, width=130
        )
        super().__init__(store, "Ranking", [self.term, self.top, self.lowest], "ranking.csv")
        self._fit, self._asked = fit, asked
        for widget in (self.term, self.top, self.lowest):
            widget.param.watch(self._ask, "value")
        self._ask()

    def _ask(self, *_: Any) -> None:
        from ...export.answer_sections import ranking

        asked = self._asked
        asked.term, asked.top, asked.lowest = choice = self.term.value, self.top.value or 1, self.lowest.value
        self.fill(lambda: ranking(self._fit, *choice))


class Means(SectionView):
    """The marginal means and contrasts of every fixed factor, of one, or of the combinations of two."""

    def __init__(self, store: Store, fit: Fit, asked: Asked) -> None:
        factors = list(fit.run.factors)
        options = {"each factor by itself": factors} if len(factors) > 1 else {}
        options |= {name: [name] for name in factors}
        options |= {f"{a} × {b}": [f"{a}:{b}"] for a, b in list(combinations(factors, 2))[:_MOST_PAIRS]}
        hint = "A fixed factor, or the combinations of two."
        self.factor = field(pmui.Select, "Means of", hint, options=list(options), width=280)
        super().__init__(store, "Means", [self.factor], "means.csv")
        self._fit, self._asked, self._options = fit, asked, options
        self.factor.param.watch(self._ask, "value")
        self._ask()

    def _ask(self, *_: Any) -> None:
        from ...export.answer_sections import means

        self._asked.factors = factors = self._options[self.factor.value]
        self.fill(lambda: means(self._fit, factors))


class Accuracy(SectionView):
    """The score on the held-out rows, until a cross-validation takes its place."""

    def __init__(self, store: Store, fit: Fit, asked: Asked, own: OwnData) -> None:
        from ....data.dataset.stages import describing_columns

        hint = "The rows are split into this many parts, and each is predicted from the others."
        self.folds = field(pmui.Select, "Folds", hint, options=[2, 3, 5, 10], value=5, width=90)
        hint = (
            "What is left out of each fit. To see how well a new site or subject would be predicted, hold "
            "out all of its rows together."
        )
        columns = describing_columns(own.dataset)
        options = {"individuals" if own.dataset.ids is not None else "rows": ""}
        options |= {f"each {name}": name for name, column in columns.items() if column.dtype.kind != "f"}
        self.by = field(pmui.Select, "Hold out", hint, options=options, width=170)
        hint = "Another model of the same target, which is tested on the same folds."
        look = {"placeholder": "optional", "min_width": 220, **WIDE}
        self.formula = field(pmui.TextInput, "Second formula", hint, **look)
        self.task = LongTask(store, "cross-validation", "validation-state")
        start = button("Cross-validate", self.start)
        super().__init__(store, "Accuracy", [self.folds, self.by, self.formula, start], "out_of_fold.csv")
        self.layout.insert(1, toolbar(self.task.status, self.task.stop))
        self._fit, self._asked, self._own = fit, asked, own
        self._show(None)

    def turn_to(self, fit: Fit) -> None:
        """Show the scores of another trait, of which this is the `fit`. One cross-validation serves all."""
        if fit is not self._fit:
            self._fit = fit
            self._show(self._asked.validation)

    def start(self) -> None:
        """Cross-validate as the controls say."""
        from ...runs.validation import validating

        # The click may arrive before the end of the editing does, but not before the typing.
        formula = (self.formula.value_input or "").strip()
        choice = int(self.folds.value), self.by.value or None, formula
        steps = validating(self._own, self._fit.run.settings, *choice, self._asked.validation)
        self.task.start(steps, self._show)

    def close(self) -> None:
        super().close()
        self.task.say("")

    def _show(self, validation: Validation | None) -> None:
        from ...export import sections
        from ...export.validation_section import cross_validation
        from ...runs.validation import of_trait

        fit, self._asked.validation = self._fit, validation
        if validation is None:
            self.fill(lambda: sections.held_out(fit))
        elif self._own.has_traits:
            self.fill(lambda: cross_validation(of_trait(validation, fit.train.target_name), in_page_words))
        else:
            self.fill(lambda: cross_validation(validation, in_page_words))
