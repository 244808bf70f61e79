"""All the page's plots, under the names in `captions`."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..runs.experiment import Preview
from ..runs.record import RunRecord
from ..style import plain
from . import compare, hierarchy, posterior
from .finished import Plot
from .race import RacePlots


def all_plots(
    focus: RunRecord | None, records: Sequence[RunRecord], preview: Preview | None, choices: Mapping[str, Any]
) -> dict[str, Plot]:
    """Every plot that there is something to show in, with the words that it has on the page."""
    plots = {}
    if focus and focus.points:
        shown = [record for record in records if record.shares_data_with(focus)]
        race = RacePlots(focus, shown, focus.reference, choices)
        plots |= {name: race.plot(name) for name in race.names()}
    if preview and preview.hierarchy:
        plots |= hierarchy.plots(preview) | hierarchy.threshold_plot(preview)
    if focus and focus.run:
        plots |= posterior.plots(focus) | compare.plots(focus, records, choices)
    return plots


def gather(
    focus: RunRecord | None, records: Sequence[RunRecord], preview: Preview | None, choices: Mapping[str, Any]
) -> dict[str, Any]:
    """`all_plots` as HoloViews objects, each with its title."""
    from .drawing import LOCK, styled
    from .still import still

    objects = {}
    with LOCK:
        for name, plot in all_plots(focus, records, preview, choices).items():
            look: dict[str, Any] = {
                "title": plain(plot.title),
                "responsive": False,
                "width": 620,
                "height": 380,
            }
            if any("run" in table for table in plot.chart.tables.values()):  # The names would cover curves.
                look |= {"legend_position": "right", "width": 920}
            objects[name] = styled(still(plot.chart), **look)
    return objects
