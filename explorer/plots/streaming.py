"""A Chart as a figure that follows a run. It is plain Bokeh, which updates far faster than HoloViews."""

import pickle
from typing import Any

from bokeh.models import ColumnDataSource, CustomJS, FixedTicker, HoverTool
from bokeh.plotting import figure
from bokeh.transform import linear_cmap

from ..style import LEVEL_COLOURS
from .axes import tidy_axes
from .live import Chart


class StreamingFigure:
    """The Bokeh `figure` of a chart, which can follow newer versions of it."""

    def __init__(self, chart: Chart, zoom: bool = False) -> None:
        self._sources = {name: ColumnDataSource(name=name) for name in chart.tables}
        self._sent: dict[str, bytes] = {}
        self._send(chart)
        self.figure = self._draw(chart, zoom)

    def update(self, chart: Chart) -> None:
        """Show a newer version of the chart."""
        self._send(chart)
        _set_axes(self.figure, chart)

    def show_race(self, race: int) -> None:
        """Note which race is shown. When that changes, the browser undoes any zoom, which could hide it."""
        self.figure.tags = [race]

    def _send(self, chart: Chart) -> None:
        """Send each table that has changed. A RunRecord is thinned, so a whole table is small."""
        for name, table in chart.tables.items():
            # Bytes are compared, since arrays that hold NaN never equal each other.
            if (content := pickle.dumps(table)) != self._sent.get(name):
                self._sent[name], self._sources[name].data = content, dict(table)

    def _draw(self, chart: Chart, zoom: bool) -> Any:
        ranges: dict[str, Any] = {"x_range": chart.x_range, "y_range": chart.y_range}
        plot: Any = figure(
            x_axis_label=chart.x_label,
            y_axis_label=chart.y_label or None,
            x_axis_type="log" if chart.log_x else "linear",
            y_axis_type="log" if chart.log_y else "linear",
            tools="box_zoom,reset,save" if zoom else "",
            toolbar_location="above" if zoom else None,
            toolbar_inner=True,
            min_border_right=14,
            **{name: ends for name, ends in ranges.items() if None not in ends},
        )
        # A drag zooms only once its tool has been picked. Otherwise a swipe could not scroll a phone's page.
        plot.toolbar.active_drag = None
        if zoom:
            plot.js_on_change("tags", CustomJS(code="cb_obj.reset.emit()"))
        tidy_axes(plot, 4 if zoom else 3)
        plot.ygrid.visible = chart.y_ticks is None
        if None in chart.y_range:
            plot.y_range.range_padding = chart.y_padding
        for axis, ticks in ((plot.xaxis, chart.x_ticks), (plot.yaxis, chart.y_ticks)):
            if ticks is not None:
                axis.ticker = FixedTicker(ticks=[])
        by_level = {"color": linear_cmap("shade", list(LEVEL_COLOURS), -0.5, len(LEVEL_COLOURS) - 0.5)}
        for layer in chart.layers:
            style = by_level | dict(layer.style)
            marks = getattr(plot, layer.glyph)(*layer.columns, source=self._sources[layer.table], **style)
            if layer.glyph == "multi_line" and zoom:
                plot.add_tools(HoverTool(renderers=[marks], tooltips="@run: $snap_y", visible=False))
        _set_axes(plot, chart)
        return plot


def _set_axes(plot: Any, chart: Chart) -> None:
    for span, ends in ((plot.x_range, chart.x_range), (plot.y_range, chart.y_range)):
        span.update(
            **{side: end for side, end in zip(("start", "end"), ends, strict=True) if end is not None}
        )
    for axis, ticks in ((plot.xaxis[0], chart.x_ticks), (plot.yaxis[0], chart.y_ticks)):
        if ticks is not None and axis.major_label_overrides != ticks:
            axis.ticker.ticks, axis.major_label_overrides = list(ticks), ticks
