"""A Chart as SVG: a picture for a lesson, or a file for a slide.

Bokeh can write SVG only in a browser, and would leave out the titles and legends that the page sets in HTML.
"""

import re
import textwrap
from itertools import pairwise
from typing import NamedTuple

from .live import Chart
from .scales import Scale, scale
from .svg_marks import Canvas, Key, keys, layer_svg, sample, words

_FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"
_LETTER = 0.54  # An average letter is this wide, as a share of the font's size.
_LINE = 1.25
_MOST_TICKS = 6
_PAGE_FONT = 14  # A Chart's sizes of marks suit text of this size.


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float


def picture(chart: Chart, description: str, steps: int = 0) -> str:
    """A small picture in the page's colour of text, whose marks say at which of `steps` they are seen."""
    width, height = 340, 255
    body = _plot(chart, Box(0, 0, width, height), 13, steps)
    return f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{words(description)}">{body}</svg>'


def slide(chart: Chart, title: str, caption: str = "", source: str = "") -> str:
    """A whole SVG file of 16:9, whose words stay editable text. `source` says what was run."""
    width, height, margin = 1280, 720, 44
    parts, top = [], margin / 2
    caption = re.sub(r" ?Point at [^.]*\.", "", caption)  # A slide shows no hints under the pointer.
    for text, font, more in ((title, 36, ' font-weight="bold"'), (caption, 22, "")):
        for line in textwrap.wrap(text, int((width - 2 * margin) / (_LETTER * font))):
            top += _LINE * font
            parts.append(_text(line, margin, top, f' font-size="{font}"{more}'))
    footer = textwrap.wrap(source, int((width - 2 * margin) / (_LETTER * 17)))
    bottom = height - margin / 2 - 22 * len(footer)
    parts += [_text(line, margin, bottom + 22 * row, ' font-size="17"') for row, line in enumerate(footer, 1)]
    parts.append(_plot(chart, Box(margin, top + 22, width - margin, bottom), 24, 0))
    # Programs for slides do not all know currentColor.
    body = "".join(parts).replace('="currentColor"', '="#222"')
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        f'viewBox="0 0 {width} {height}" font-family="{_FONT}" fill="#222"><title>{words(title)}</title>'
        f'<rect width="{width}" height="{height}" fill="#fff"/>{body}</svg>\n'
    )


def legend_html(chart: Chart) -> str:
    """The chart's legend for a page, with a sample of each kind of mark."""
    icon = '<svg viewBox="0 0 24 14" style="height:1em;vertical-align:-0.15em">{}</svg>'
    return "".join(
        f'<span class="key">{icon.format(sample(key, 11, 7, 14))}{words(key.text)}</span>'
        for key in keys(chart)
    )


def _plot(chart: Chart, box: Box, font: float, steps: int) -> str:
    """The legend, the axes and the marks, within the box."""
    legend, top = _legend(keys(chart), box, font)
    x, y, line = scale(chart, "x"), scale(chart, "y"), _LINE * font
    tick_lines = max((label.count("\n") + 1 for label in (chart.x_ticks or {0: ""}).values()), default=0)
    tick_lines = 0 if chart.x_ticks == {} else tick_lines
    top, bottom = top + 0.5 * font, box.bottom - line * (tick_lines + bool(chart.x_label)) - 0.4 * font
    y = y._replace(start=bottom, end=top)
    y_ticks = y.ticks(min(int((bottom - top) / (2.8 * font)), _MOST_TICKS), chart.y_ticks)
    widest = max((_width(label, font) for label in y_ticks.values()), default=0)
    left, right = box.left + widest + 0.5 * font + 1.1 * line * bool(chart.y_label), box.right - font
    x = x._replace(start=left, end=right)
    x_ticks = _spaced(x.ticks(min(int((right - left) / (4.2 * font)), _MOST_TICKS), chart.x_ticks), x, font)
    across, up = x.pixels(list(x_ticks)).tolist(), y.pixels(list(y_ticks)).tolist()

    grid = "".join(f"M{at:.1f} {top:.1f}V{bottom:.1f}" for at in across if chart.x_ticks is None)
    grid += "".join(f"M{left:.1f} {at:.1f}H{right:.1f}" for at in up if chart.y_ticks is None)
    axes = f"M{left:.1f} {top:.1f}V{bottom:.1f}H{right:.1f}"
    axes += "".join(f"M{at:.1f} {bottom:.1f}v{font / 4:g}" for at in across)
    labels = [
        _text(part, min(at, box.right - _width(part, font) / 2), bottom + line * row, ' text-anchor="middle"')
        for at, label in zip(across, x_ticks.values(), strict=True)
        for row, part in enumerate(label.split("\n"), 1)
    ]
    labels += [
        _text(label, left - 0.35 * font, at + 0.35 * font, ' text-anchor="end"')
        for at, label in zip(up, y_ticks.values(), strict=True)
    ]
    labels.append(_text(chart.x_label, (left + right) / 2, box.bottom - 0.3 * font, ' text-anchor="middle"'))
    labels.append(
        _text(
            chart.y_label,
            -(top + bottom) / 2,
            box.left + font,
            ' text-anchor="middle" transform="rotate(-90)"',
        )
    )
    canvas = Canvas(x, y, font, font / _PAGE_FONT, steps)
    marks = "".join(layer_svg(layer, chart.tables[layer.table], canvas) for layer in chart.layers)
    # Pictures share a page, so the name of a clip is made from its shape: equal names then clip alike.
    clip = f"clip-{left:.0f}-{top:.0f}-{right:.0f}-{bottom:.0f}"
    area = f"M{left:.0f} {top:.0f}H{right:.0f}V{bottom:.0f}H{left:.0f}Z"
    return (
        f'<clipPath id="{clip}"><path d="{area}"/></clipPath>'
        f'<g fill="none" stroke="#888" stroke-width="{font / _PAGE_FONT:.2g}">'
        f'<path d="{grid}" stroke-opacity="0.22"/><path d="{axes}"/></g>'
        f'<g font-size="{font}" fill="currentColor">{legend}{"".join(labels)}</g>'
        f'<g clip-path="url(#{clip})" stroke-linejoin="round">{marks}</g>'
    )


def _legend(entries: list[Key], box: Box, font: float) -> tuple[str, float]:
    """The keys in rows along the top of the box, and where they end."""
    parts, x, y = [], box.left, box.top + 0.6 * font
    for key in entries:
        lines = textwrap.wrap(key.text, int((box.right - box.left - 2 * font) / (_LETTER * font)))
        width = 1.8 * font + max((_width(line, font) for line in lines), default=0)
        if x > box.left and x + width > box.right:
            x, y = box.left, y + _LINE * font
        parts.append(sample(key, x + 0.75 * font, y, font))
        for row, line in enumerate(lines):
            y += _LINE * font * (row > 0)
            parts.append(_text(line, x + 1.8 * font, y + 0.35 * font))
        x += width + 0.4 * font + 0.01 * (box.right - box.left)
    return "".join(parts), y + 0.6 * font if entries else box.top


def _spaced(ticks: dict[float, str], axis: Scale, font: float) -> dict[float, str]:
    """Every tick, or every second or third one and so on, if their labels would touch."""
    for stride in range(1, len(ticks)):
        kept = sorted(ticks)[::stride]
        places = zip(axis.pixels(kept).tolist(), (_width(ticks[value], font) for value in kept), strict=True)
        if all(abs(b - a) >= (first + second) / 2 + 2 for (a, first), (b, second) in pairwise(places)):
            return {value: ticks[value] for value in kept}
    return ticks


def _width(text: str, font: float) -> float:
    """A generous guess, since the reader's machine chooses the font."""

    def letter(each: str) -> float:
        return 0.34 if each in " ,.:()fijlrt" else 0.9 if each in "mwMW%" else 0.7 if each.isupper() else 0.61

    return font * max(sum(map(letter, line)) for line in text.split("\n"))


def _text(text: str, x: float, y: float, more: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}"{more}>{words(text)}</text>' if text else ""
