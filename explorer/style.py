"""Colours, and the few ways in which text and numbers reach the page."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

# Okabe and Ito's palette, less the black and yellow that vanish in one theme or the other.
RUN_COLOURS = ("#e69f00", "#2b8fd0", "#009e73", "#cc79a7", "#d55e00", "#8c8c8c", "#7fc8f0", "#a6a635")
# From the data to the coarsest level: viridis, without its darkest and palest ends.
LEVEL_COLOURS = ("#7a3fb0", "#5560b8", "#3680b0", "#1f9a9c", "#2aae82", "#62bd58", "#a2c234", "#e0b81e")
NEUTRAL = "#888888"
GOOD, DOUBTFUL, BAD = "#009e73", "#e69f00", "#d55e00"
# Each sampler's plain name and colour. One that is missing here goes by its own name, in grey.
_SAMPLERS = {
    "gibbs": ("plain Gibbs", "#2b8fd0"),
    "ml": ("multilevel average (ml)", "#e69f00"),
    "css": ("multilevel sum (css)", "#d55e00"),
    "csp": ("projected sum (csp)", "#a6a635"),
    "ensemble": ("ensemble of ml and css", "#8c7bd8"),
    "coupled": ("coupled levels", "#cc79a7"),
    "multigrid": ("multigrid", "#009e73"),
    "collapsed": ("collapsed", "#7fc8f0"),
    "krylov": ("Krylov sampler", "#b5651d"),
}
_SHORT_NAMES = {"gibbs": "Gibbs", "krylov": "Krylov"}

CSS = """
:host { line-height: 1.35; }
sub { line-height: 0; }
p { margin: 0.3em 0; }
small, .muted { opacity: 0.75; }
.key, .entrant { white-space: nowrap; margin-right: 0.9em; display: inline-block; }
.caption { font-size: 0.85em; }
.swatch { display: inline-block; width: 0.8em; height: 0.8em; border-radius: 50%; margin-right: 0.3em; }
.note { padding: 0.45em 0.8em; margin: 0.3em 0; border-left: 4px solid #e69f00; background: #e69f0022; }
.empty { height: 100%; display: grid; place-items: center; text-align: center; box-sizing: border-box;
  padding: 0.4em 1.2em; border: 1px dashed #8888; border-radius: 6px; opacity: 0.8; }
.empty.over { border: none; font-size: 1.1em; padding: 0 1em 3em 4em; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums; font-size: 0.95em; }
th, td { padding: 0.2em 0.55em; text-align: right; border-bottom: 1px solid #8884; }
th:first-child, td:first-child, .text { text-align: left; }
th[title] { text-decoration: underline dotted; cursor: help; }
@media (max-width: 1000px) {
  table { font-size: 0.8em; }
  th, td { padding: 0.2em 0.3em; }
  td .key { white-space: normal; margin: 0; }
}
pre { margin: 0; padding: 0.7em; overflow-x: auto; background: #8882; font-size: 0.85em; }
"""


def asset(*names: str) -> str:
    """The text of these files of the folder assets, one after another."""
    return "".join((Path(__file__).parent / "assets" / name).read_text(encoding="utf-8") for name in names)


def sampler_colour(name: str) -> str:
    """The one colour of the sampler with this name in the registry."""
    return _SAMPLERS.get(name, (name, NEUTRAL))[1]


def plain_name(name: str, solver: str = "cg") -> str:
    """What the page calls the sampler with this name in the registry."""
    return _SAMPLERS.get(name, (name,))[0] + ", two-level solver" * (solver == "two-level")


def short_name(name: str) -> str:
    """One word for the sampler with this name in the registry, to label a curve."""
    return _SHORT_NAMES.get(name, name)


def tinted(colour: str, share: float) -> str:
    """The colour with this share of white mixed in, or of black if the share is negative."""
    channels = np.array(list(bytes.fromhex(colour[1:])))
    mixed = channels + abs(share) * (255 * (share > 0) - channels)
    return "#" + bytes(mixed.round().astype(int).tolist()).hex()


def shades(colour: str, count: int) -> list[str]:
    """So many shades of a colour, from light to dark, for runs of one sampler that share a plot."""
    return [tinted(colour, share) for share in (np.linspace(0.45, -0.35, count) if count > 1 else [0])]


def level_shade(level: Any, levels: int) -> Any:
    """The place in LEVEL_COLOURS of one or more levels. The data has the first, and level 0 the last."""
    return ((levels - 1 - level) * (len(LEVEL_COLOURS) - 1) + (levels - 1) // 2) // max(levels - 1, 1)


def level_colour(level: int, levels: int) -> str:
    """A level's colour. Plain Gibbs's one level looks like everyone else's data level."""
    return LEVEL_COLOURS[level_shade(int(level), levels)]


def level_name(level: int, levels: int) -> str:
    return "full data" if levels == 1 else f"level {level}"


def sampler_label(info: Any, solver: str) -> str:
    """Our name for a sampler, followed by the paper's name for it if the two differ."""
    return info.label(solver).replace(f" ({info.name.title()})", "")


def number(value: float, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return "–"
    if 10 ** (digits - 1) <= abs(value) < 1e7 or (value == 0):
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".rstrip(".")


def counted(count: int, noun: str) -> str:
    """As in "1 row" and "1,200 rows". The page is drawn before `data`, which has the same, is imported."""
    return f"{count:,} {noun}{'s' * (count != 1)}"


def waiting_for(stage: str, task: str = "", seconds_left: float | None = None) -> str:
    """A stage of the set-up in words, with the engine's task within it and the time that is left."""
    text = f"{stage}: {task[0].lower()}{task[1:]}…" if task else f"{stage}…"
    if seconds_left is None or seconds_left < 1:
        return text
    left = f"{seconds_left:.0f} s" if seconds_left < 90 else f"{seconds_left / 60:.0f} min"
    return f"{text} About {left} left."


def positive(values: Any) -> np.ndarray:
    """The values, with NaN in place of those that a log axis cannot show."""
    values = np.asarray(values, float)
    return np.where(values > 0, values, np.nan)


def key(colour: str, text: str) -> str:
    """A legend's item, as HTML."""
    return f'<span class="key"><span class="swatch" style="background:{colour}"></span>{escape(text)}</span>'


def notes(texts: Iterable[str]) -> str:
    return "".join(f'<div class="note">{escape(text)}</div>' for text in texts)


def warnings(texts: Iterable[str]) -> str:
    """A box for each warning, as HTML. One that repeats is shown once."""
    return "".join(f'<div class="note"><b>Warning.</b> {escape(text)}</div>' for text in dict.fromkeys(texts))


def plain(text: Any) -> str:
    """A user's text for a plot. An invisible space after each $ and \\ keeps Bokeh from reading it as TeX."""
    return str(text).replace("$", "$\u200b").replace("\\", "\\\u200b")


def table(
    columns: dict[str, str], rows: Iterable[Sequence[Any]], colours: Sequence[str] = (), text: int = 1
) -> str:
    """An HTML table. `columns` maps headings to hints; the first `text` of them are aligned left."""
    cells = []
    for place, (first, *others) in enumerate(rows):
        cells.append([key(colours[place], str(first)) if colours else _cell(first), *map(_cell, others)])
    return markup_table(columns, cells, text)


def _cell(value: Any) -> str:
    return escape(
        number(value) if isinstance(value, float) else f"{value:,}" if type(value) is int else str(value)
    )


def markup_table(columns: dict[str, str], rows: Iterable[Sequence[str]], text: int) -> str:
    """As `table`, for cells that are HTML already."""

    def align(index: int) -> str:
        return ' class="text"' * (index < text)

    head = "".join(
        f"<th{align(index)}" + (f' title="{escape(hint)}"' if hint else "") + f">{escape(name)}</th>"
        for index, (name, hint) in enumerate(columns.items())
    )
    cells = ("".join(f"<td{align(index)}>{cell}</td>" for index, cell in enumerate(row)) for row in rows)
    body = "".join(f"<tr>{row}</tr>" for row in cells)
    return f'<div class="scroll" tabindex="0"><table><thead><tr>{head}</tr></thead>{body}</table></div>'
