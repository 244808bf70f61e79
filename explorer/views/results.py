"""The base of the tabs that show finished results."""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import panel as pn

from ..runs.choices import VIEW_FIELDS
from ..state.store import Store
from .parts import Card, View


class ResultsView(View):
    """Redraws when it is looked at and what it shows has changed. The worker makes its figures."""

    tab: ClassVar[str]

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._shown: Any = object()
        store.param.watch(self._refresh, ["focus", "records", "settled", "preview", "state", "hidden"])
        store.choices.param.watch(self._refresh, ["tab", "data", *VIEW_FIELDS])

    def subject(self) -> Any:
        """Anything that changes whenever the tab must be redrawn."""
        raise NotImplementedError

    def redraw(self) -> None:
        raise NotImplementedError

    def fill(
        self, cards: Mapping[str, Card], make: Callable[[], Mapping[str, Any]], missing: str = "Press Run."
    ) -> None:
        """Give the cards the Plots that `make` returns, and the words `missing` to those left out."""

        def render() -> dict[str, tuple[Any, Any]]:
            from ..plots.finished import draw

            return {name: (plot, draw(plot)) for name, plot in make().items()}

        def show(drawn: dict[str, tuple[Any, Any]]) -> None:
            for name, card in cards.items():
                if name not in drawn:
                    card.retitle()
                    card.blank(missing)
                else:
                    card.present(*drawn[name])

        for card in cards.values():
            card.dim()
            if card.is_blank:
                card.blank("Drawing…")
        self.store.submit(render, show, key=" ".join(cards))

    def empty(self, cards: Mapping[str, Card], reason: str) -> None:
        self.store.withdraw(" ".join(cards))
        for card in cards.values():
            card.retitle()
            card.blank(reason)

    def _refresh(self, *_: Any) -> None:
        if self.store.choices.tab == self.tab and (subject := self.subject()) != self._shown:
            self._shown = subject
            self.redraw()

    def __panel__(self) -> pn.Column:
        self._refresh()
        return self.layout
