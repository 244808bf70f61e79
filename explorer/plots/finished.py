"""A plot of finished results: a Chart with its words. It needs neither HoloViews nor Panel."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from bokeh.models import HoverTool

from ..style import NEUTRAL, key
from .live import Chart, Layer
from .streaming import StreamingFigure


class Plot(NamedTuple):
    """A chart under a title, and a caption that says how to read it. Both are plain text."""

    title: str
    caption: str
    chart: Chart

    @property
    def legend(self) -> str:
        """The labelled layers and their colours, as HTML. Nothing, if the chart names its own series."""
        labelled = (
            [] if "series" in self.chart.tables else [layer for layer in self.chart.layers if layer.label]
        )
        return "".join(key(layer.style["color"], layer.label) for layer in labelled)


class Marks(NamedTuple):
    """A layer with its own table. A column "hint" of that is shown under the pointer."""

    layer: Layer
    table: dict[str, Any]


def marks(glyph: str, *coordinates: Any, label: str = "", hints: Any = None, **style: Any) -> Marks:
    """Marks of Bokeh's `glyph` in `style`, at `coordinates` in Bokeh's order. Single numbers are repeated."""
    columns = np.broadcast_arrays(*(np.atleast_1d(np.asarray(each, float)) for each in coordinates))
    table: dict[str, Any] = {f"c{place}": column.copy() for place, column in enumerate(columns)}
    layer = Layer(glyph, "", tuple(table), style, label)
    return Marks(layer, table if hints is None else table | {"hint": list(hints)})


def coloured(part: Marks, colours: Sequence[str]) -> Marks:
    """The marks of `part`, each in its own colour."""
    layer = part.layer._replace(style={**part.layer.style, "color": "colour", "line_color": "colour"})
    return Marks(layer, part.table | {"colour": list(colours)})


def labelled(x: Any, y: Any, texts: Iterable[str], **style: Any) -> Marks:
    """The `texts`, written at `x` and `y`."""
    part = marks("text", x, y, **{"color": NEUTRAL, "text_font_size": "1em"} | style)
    layer = part.layer._replace(columns=(*part.layer.columns, "text"))
    return Marks(layer, part.table | {"text": list(texts)})


def guide(x: Any, y: Any, **style: Any) -> Marks:
    """A thin grey line through `x` and `y`, to compare with."""
    return marks("line", x, y, **{"color": NEUTRAL, "line_width": 1.5, "line_dash": "dashed"} | style)


def chart(parts: Sequence[Marks], x_label: str, y_label: str, **options: Any) -> Chart:
    """The Chart of `parts`. The `options` are its other fields."""
    tables = {f"part {place}": part.table for place, part in enumerate(parts)}
    layers = [part.layer._replace(table=name) for name, part in zip(tables, parts, strict=True)]
    return Chart(x_label, y_label, tables, layers, **options)


def draw(plot: Plot) -> Any:
    """A Bokeh figure that belongs to no document yet, so that a worker can make it for a page."""
    figure = StreamingFigure(plot.chart, zoom=True).figure
    figure.toolbar.update(logo=None, autohide=True)
    figure.min_border_top = 6
    if hinted := [each for each in figure.renderers if "hint" in each.data_source.data]:
        figure.add_tools(HoverTool(renderers=hinted, tooltips="@hint", visible=False))
    for axis, ticks in ((figure.xgrid, plot.chart.x_ticks), (figure.ygrid, plot.chart.y_ticks)):
        axis.visible = ticks is None
    return figure
