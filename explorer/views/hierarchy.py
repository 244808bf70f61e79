"""The Hierarchy tab: what clustering makes of the chosen data, before any run."""

from typing import Any

from ..export.tables import hierarchy_table
from ..state.store import Store
from ..style import number
from .parts import Card, grid, html, sheet
from .results import ResultsView


class HierarchyView(ResultsView):
    tab = "Hierarchy"

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._sentence, self._table = html(scale=1.15), html(scale=0.95)
        self._cards = {name: Card(name, lines=2) for name in ("matrix", "cluster_sizes")}
        self._curve = {"threshold": Card("threshold", lines=2)}
        self.layout = sheet(
            self._sentence,
            grid(self._table, self._curve["threshold"], height="240px", grow=1),
            grid(*self._cards.values(), height="300px", grow=2),
        )

    def subject(self) -> Any:
        return self.store.preview, self.store.has_traits

    def redraw(self) -> None:
        preview = self.store.preview
        if preview is None or preview.hierarchy is None:
            self._sentence.object = (
                "These data have no features to cluster."
                if preview
                else "Levels are shown for one target at a time. Make one of the traits the only target."
                if self.store.has_traits
                else "The hierarchy appears when it has been built."
            )
            self._table.object = ""
            for cards in (self._cards, self._curve):
                self.empty(cards, "No hierarchy.")
            return

        def plots() -> dict[str, Any]:
            from ..plots import hierarchy

            return hierarchy.plots(preview)

        def curve() -> Any:
            from ..plots import hierarchy
            from ..runs.background import in_background

            # This can take long, so it gets its own thread and does not hold up other visitors.
            return in_background("Trying thresholds", lambda: hierarchy.threshold_curve(preview))

        def threshold_plot() -> dict[str, Any]:
            from ..plots import hierarchy

            return hierarchy.threshold_plot(preview)

        self._sentence.object = _sentence(preview.hierarchy)
        self._table.object = hierarchy_table(preview.hierarchy)
        self.fill(self._cards, plots, "There is no coarse level.")
        if preview.hierarchy.clustering != "leader":
            self.store.withdraw("threshold curve")
            self.empty(self._curve, "Only the clustering of similar columns has a threshold.")
            return
        self.empty(self._curve, "Trying thresholds…")
        self.store.submit(curve, lambda _: self.fill(self._curve, threshold_plot), "threshold curve")


def _sentence(hierarchy: Any) -> str:
    from ..plots.level_picture import coarsening

    if len(hierarchy.sizes) == 1:
        return "There is only one level: the data itself."
    columns, nonzeros = (counts[0] / max(counts[-1], 1) for counts in (hierarchy.sizes, hierarchy.nonzeros))
    return (
        f"{coarsening(hierarchy)}. The coarsest has {columns:.0%} of the data's "
        f"columns and {nonzeros:.0%} of its non-zeros, and keeps {hierarchy.variance_kept[0]:.1%} of its "
        f"variance. Building the levels took {number(hierarchy.seconds, 2)} s."
    )
