"""A Chart's layers as SVG elements, and the lines of its legend.

A table may say when each of its rows is to be seen, in the columns FROM and UNTIL, as shares of a recording's
length. A still picture shows the end of the recording.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from html import escape
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from ..style import LEVEL_COLOURS, NEUTRAL
from .live import Chart, Layer
from .scales import DIRECTIONS, Scale

FROM, UNTIL = "from", "until"
_DASHES = {"dashed": (6, 4), "dotted": (1, 4), "dotdash": (1, 4, 6, 4), "dashdot": (6, 4, 1, 4)}
_LINES = ("line", "multi_line", "segment", "vspan", "hspan")
# The corners of each marker, within a circle of radius 1. The last two are strokes, in pairs of ends.
_MARKERS = {
    "diamond": ((0, -1), (0.7, 0), (0, 1), (-0.7, 0)),
    "square": ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    "triangle": ((0, -1), (0.9, 0.7), (-0.9, 0.7)),
    "x": ((-0.8, -0.8), (0.8, 0.8), (np.nan, np.nan), (-0.8, 0.8), (0.8, -0.8)),
    "cross": ((-1, 0), (1, 0), (np.nan, np.nan), (0, -1), (0, 1)),
}
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\u200b\ufffe\uffff]")

Look = Mapping[str, Any]  # This is a layer's style, with one row's values in place of the columns' names.


class Canvas(NamedTuple):
    """Where marks go. Sizes grow by `zoom`. With `steps`, marks say at which of them they are to be seen."""

    x: Scale
    y: Scale
    font: float
    zoom: float
    steps: int


class Key(NamedTuple):
    """A line of a legend."""

    text: str
    glyph: str
    look: Look


def words(text: Any) -> str:
    """Any text, made safe for an SVG."""
    return escape(_NOT_IN_XML.sub("", str(text)))


def keys(chart: Chart) -> list[Key]:
    """The labelled layers, the named runs, and the levels whose colours are in use."""
    if "series" in chart.tables:  # It writes their names beside the curves.
        return []
    found: dict[str, Key] = {}
    for layer in chart.layers:
        table = chart.tables[layer.table]
        if layer.label:
            found.setdefault(layer.label, Key(layer.label, layer.glyph, _look(layer, table, None)))
        elif "run" in table and layer.glyph == "multi_line":
            for row, name in enumerate(table["run"]):
                found.setdefault(name, Key(name, layer.glyph, _look(layer, table, row)))
        elif "color" not in layer.style and len(chart.level_names) > 1:
            for shade in np.unique(table["shade"])[::-1].tolist():
                name = chart.level_names.get(shade, "")
                found.setdefault(name, Key(name, "scatter", {"color": LEVEL_COLOURS[shade]}))
    return [key for key in found.values() if key.text]


def sample(key: Key, x: float, y: float, font: float) -> str:
    """The mark beside a key's words, 1.5 letters wide and centred on (x, y)."""
    look, zoom = key.look, font / 14
    if key.glyph in _LINES:
        shape = f'<path d="{_path([x - 0.75 * font, x + 0.75 * font], [y, y])}"/>'
        look = {**look, "line_width": min(look.get("line_width", 1), 3)}
    else:
        marker = look.get("marker", "circle") if key.glyph == "scatter" else "square"
        shape = _marker(marker, x, y, (0.5 if marker == "diamond" else 0.38) * font)
    return f"<g {_paint(key.glyph, look, zoom)}>{shape}</g>"


def layer_svg(layer: Layer, table: Mapping[str, Any], canvas: Canvas) -> str:
    """The marks of one layer. Neighbours that look alike, and are seen at the same steps, share a group."""
    count = len(table[layer.columns[0]])
    first = np.ceil(np.asarray(table.get(FROM, np.zeros(count))) * canvas.steps - 1e-9).astype(int)
    until = np.asarray(table.get(UNTIL, np.full(count, np.inf)), float)

    def group_of(mark: tuple[int, str]) -> str:
        row = mark[0]
        attributes = _paint(layer.glyph, _look(layer, table, row), canvas.zoom, canvas.font)
        if first[row] > 0:
            attributes += f' data-from="{first[row]}"'
        if until[row] <= 1:
            attributes += f' data-until="{np.ceil(until[row] * canvas.steps - 1e-9):.0f}"'
        return attributes

    marks = (mark for mark in _shapes(layer, table, canvas, first) if canvas.steps or until[mark[0]] > 1)
    return "".join(
        f"<g {attributes}>{''.join(shape for _, shape in group)}</g>"
        for attributes, group in groupby(marks, group_of)
    )


def _shapes(
    layer: Layer, table: Mapping[str, Any], canvas: Canvas, first: np.ndarray
) -> Iterator[tuple[int, str]]:
    """Each element, with the row that gives it its look."""
    glyph, columns = layer.glyph, [table[name] for name in layer.columns]
    if not len(columns[0]):
        return
    if glyph in ("multi_line", "patches"):
        for row, (x, y) in enumerate(zip(*columns, strict=True)):
            path = _path(canvas.x.pixels(x), canvas.y.pixels(y))
            yield row, f'<path d="{path}{"Z" * (glyph == "patches" and bool(path))}"/>'
        return
    at = [getattr(canvas, side).pixels(each) for side, each in zip(DIRECTIONS[glyph], columns, strict=False)]
    if glyph == "line":  # It is cut wherever a later step begins, so that it can grow.
        starts = [0, *(np.flatnonzero(np.diff(first)) + 1).tolist()]
        for start, end in zip(starts, [*starts[1:], len(first)], strict=True):
            yield start, f'<path d="{_path(*(each[max(start - 1, 0) : end] for each in at))}"/>'
    elif glyph in ("varea", "patch"):
        x, y = (np.append(at[0], at[0][::-1]), np.append(at[1], at[2][::-1])) if glyph == "varea" else at
        if (known := np.isfinite(x + y)).any():
            yield 0, f'<path d="{_path(x[known], y[known])}Z"/>'
    else:
        for row in np.flatnonzero(np.isfinite(at).all(axis=0)).tolist():
            text = columns[2][row] if glyph == "text" else ""
            yield row, _shape(glyph, [each[row] for each in at], text, _look(layer, table, row), canvas)


def _shape(glyph: str, at: Sequence[float], text: str, look: Look, canvas: Canvas) -> str:
    match glyph:
        case "scatter":
            return _marker(look.get("marker", "circle"), at[0], at[1], canvas.zoom * look.get("size", 4) / 2)
        case "text":
            drop = {"top": 0.8, "middle": 0.35}.get(look.get("text_baseline", ""), -0.2) * canvas.font
            x = at[0] + canvas.zoom * look.get("x_offset", 0)
            y = at[1] + canvas.zoom * look.get("y_offset", 0) + drop
            return f'<text x="{x:.1f}" y="{y:.1f}">{words(text)}</text>'
        case "quad":
            left, right, top, bottom = at
            return f'<path d="M{left:.1f} {top:.1f}H{right:.1f}V{bottom:.1f}H{left:.1f}Z"/>'
        case "vspan":
            return f'<path d="{_path([at[0]] * 2, [canvas.y.start, canvas.y.end])}"/>'
        case "hspan":
            return f'<path d="{_path([canvas.x.start, canvas.x.end], [at[0]] * 2)}"/>'
    return f'<path d="{_path(at[::2], at[1::2])}"/>'


def _marker(marker: str, x: float, y: float, radius: float) -> str:
    if marker not in _MARKERS:
        return f'<circle cx="{x:.1f}" cy="{y:.1f}" r="{radius:.1f}"/>'
    corners = np.array([x, y]) + radius * np.array(_MARKERS[marker])
    return f'<path d="{_path(*corners.T)}{"Z" * bool(np.isfinite(corners).all())}"/>'


def _path(x: Any, y: Any) -> str:
    """A line through the points, which breaks at a gap."""
    parts, pen = [], "M"
    for across, up in zip(np.asarray(x).tolist(), np.asarray(y).tolist(), strict=True):
        if np.isfinite(across + up):
            parts.append(f"{pen}{across:.1f} {up:.1f}")
        pen = "L" if np.isfinite(across + up) else "M"
    return "".join(parts)


def _look(layer: Layer, table: Mapping[str, Any], row: int | None) -> Look:
    """The style of one row. With no row, it is what all have in common, in grey if their colours differ."""
    look = {"color": LEVEL_COLOURS[table["shade"][row]] if "shade" in table and row is not None else NEUTRAL}
    for name, value in layer.style.items():
        if not (isinstance(value, str) and value in table):
            look[name] = value
        elif row is not None:
            look[name] = table[value][row]
    return look


def _paint(glyph: str, look: Look, zoom: float, font: float = 0) -> str:
    """Bokeh's style as SVG's attributes."""
    colour, alpha = look["color"], look.get("alpha", 1)
    paint: dict[str, Any]
    if glyph == "text":
        size = re.fullmatch(r"([\d.]+)em", str(look.get("text_font_size")))
        colour = look.get("text_color", colour)
        paint = {
            # Grey words take the page's own colour of text, which is easier to read in either theme.
            "fill": "currentColor" if colour == NEUTRAL else colour,
            "font-size": font * (float(size[1]) if size else 1),
            "font-weight": "bold" if look.get("text_font_style") == "bold" else "normal",
            "text-anchor": {"center": "middle", "right": "end"}.get(look.get("text_align", ""), "start"),
        }
    else:
        fill = None if glyph in _LINES else look.get("fill_color", colour)
        paint = {"fill": fill or "none"} | ({"fill-opacity": look.get("fill_alpha", alpha)} if fill else {})
        stroke, width = look.get("line_color", colour), zoom * look.get("line_width", 1)
        if stroke and width and glyph != "varea":
            paint |= {
                "stroke": stroke,
                "stroke-width": width,
                "stroke-opacity": look.get("line_alpha", alpha),
            }
            dash = look.get("line_dash", "solid")
            if dashes := _DASHES.get(dash, ()) if isinstance(dash, str) else dash:
                paint["stroke-dasharray"] = " ".join(f"{zoom * max(each, 2):g}" for each in dashes)
    return " ".join(
        f'{name}="{words(value) if isinstance(value, str) else format(float(value), ".3g")}"'
        for name, value in paint.items()
        if not (name.endswith("opacity") and value == 1)
    )
