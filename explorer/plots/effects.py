"""Effects: by name, as a caterpillar, and along the genome or the spectrum."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..style import NEUTRAL, counted, number, plain
from .finished import Marks, Plot, chart, guide, marks

NAMED = 10  # So many names fit on a plot's axis.
_MOST_LEVELS = 400
_MOST_SEGMENTS = 800
_MOST_TICKS = 12
_SMOOTH = 0.9  # Along a spectrum, neighbouring effects correlate at least so much.
_NUMBERED = re.compile(r"(\D*?)(\d+(?:\.\d+)?)(\D*)")


class Places(NamedTuple):
    """Where features lie along an axis.

    Attributes:
        x: each feature's coordinate; NaN for one that has no place on the genome.
        along: what the axis runs along, for a title.
        label: the axis' label.
        ticks: the chromosomes' names, at their middles.
        odd: whether each feature is on every other chromosome.
    """

    x: np.ndarray
    along: str
    label: str
    ticks: dict[int, str] | None
    odd: np.ndarray


def places(names: Sequence[str], loci: Sequence[str] | None) -> Places:
    """Place features by their "chromosome:position" `loci`, by the numbers in their `names`, or in order."""
    count = len(names)
    if loci and sum(bool(locus) and not locus.endswith(":0") for locus in loci) > count / 2:
        return _on_the_genome([*loci, *[""] * (count - len(loci))])
    x, even = np.arange(1.0, count + 1), np.zeros(count, bool)
    found = [_NUMBERED.fullmatch(name) for name in names]
    if all(found) and len({(each[1], each[3]) for each in found if each}) == 1:
        numbers = np.array([float(each[2]) for each in found if each])
        steps = np.diff(numbers) * np.sign(numbers[-1] - numbers[0])
        # Wavelengths come in even steps, unlike the numbers in the names of markers or of fragments.
        if count > 1 and 0 < steps.max() < 2 * steps.min() and numbers.min() > 1:
            return Places(numbers, "along the spectrum", "position, from the column names", None, even)
    return Places(x, "by feature", "column", None, even)


def _on_the_genome(loci: Sequence[str]) -> Places:
    parts = pd.Series(loci).str.rpartition(":")
    position: Any = pd.Series(pd.to_numeric(parts[2], errors="coerce"))
    position = position.where(position > 0)
    codes, chromosomes = pd.factorize(parts[0].where(position.notna()))
    if len(chromosomes) == 1:
        label = f"position on chromosome {plain(chromosomes[0])}"
        unit, label = (1e6, f"{label} (Mb)") if position.max() > 1e6 else (1, label)
        return Places(position.to_numpy() / unit, "along the genome", label, None, codes > 0)
    ends = position[codes >= 0].groupby(codes[codes >= 0]).agg(["min", "max"])
    lengths = (ends["max"] - ends["min"]).to_numpy()
    widths = lengths + max(0.01 * lengths.sum(), 2)
    starts = np.cumsum(widths) - widths
    x = position.to_numpy() + (starts - ends["min"].to_numpy())[codes]
    ticks, last = {}, -np.inf
    for name, middle in zip(chromosomes, starts + lengths / 2, strict=True):
        if middle - last > widths.sum() / (2 * _MOST_TICKS):
            ticks[int(middle)], last = plain(name)[:8], middle
    return Places(x, "along the genome", "chromosome", ticks, codes % 2 == 1)


def extremes(x: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The rows to draw, in the order of `x`.

    Very many rows are cut into short segments, and only the lowest and the highest value of each is kept.
    On a screen, that looks the same as drawing them all.
    """
    order = np.argsort(x, kind="stable")[: np.isfinite(x).sum()]
    if order.size <= 2 * _MOST_SEGMENTS:
        return order
    segments = np.array_split(order, _MOST_SEGMENTS)
    pairs = (sorted({values[rows].argmin(), values[rows].argmax()}) for rows in segments)
    return np.concatenate([rows[pair] for rows, pair in zip(segments, pairs, strict=True)])


def _hints(effects: pd.DataFrame) -> list[str]:
    rows = zip(effects.index, effects["mean"], effects["lower"], effects["upper"], strict=True)
    return [f"{name}: {number(mean)} ({number(low)} to {number(high)})" for name, mean, low, high in rows]


def _spikes(
    where: Places, rows: np.ndarray, heights: np.ndarray, hints: list[str], colour: str
) -> list[Marks]:
    parts = []
    for odd, shade in ((False, colour), (True, NEUTRAL)):
        if (chosen := np.flatnonzero(where.odd[rows] == odd)).size:
            x, y = where.x[rows[chosen]], heights[rows[chosen]]
            parts += [
                marks("segment", x, 0, x, y, color=shade, line_width=1, alpha=0.6),
                marks("scatter", x, y, hints=(hints[place] for place in chosen), color=shade, size=3),
            ]
    return parts


def _unplaced(where: Places) -> str:
    count = int(np.isnan(where.x).sum())
    return f" This leaves out {counted(count, 'feature')} without a position." * (count > 0)


def along(effects: pd.DataFrame, where: Places, colour: str) -> Plot:
    """The mean of each feature's effect at its place; with a band, where neighbours are alike."""
    means = effects["mean"].to_numpy()
    rows = extremes(where.x, means)
    shown, x = effects.iloc[rows], where.x[rows]
    alike = means[1:] @ means[:-1] > _SMOOTH * (means @ means)
    if where.along != "along the genome" and alike:
        caption = "The posterior mean of each column's effect, with a band for its 95% interval."
        parts = [
            marks("varea", x, shown["lower"], shown["upper"], color=colour, alpha=0.25),
            guide(x[[0, -1]], 0),
            marks("line", x, shown["mean"], hints=_hints(shown), color=colour, line_width=2.5),
        ]
    else:
        caption = "The posterior mean of each column's effect. Point at one for its name." + _unplaced(where)
        parts = _spikes(where, rows, means, _hints(shown), colour)
    return Plot(f"Effects {where.along}", caption, chart(parts, where.label, "effect", x_ticks=where.ticks))


def inclusion(effects: pd.DataFrame, clusters: pd.DataFrame, where: Places, colour: str) -> Plot:
    """The probability that each feature has an effect, and that each cluster has at least one."""
    chances = effects["inclusion"].to_numpy()
    rows = extremes(where.x, chances)
    hints = [f"{name}: {chance:.0%}" for name, chance in effects["inclusion"].iloc[rows].items()]
    parts = _spikes(where, rows, chances, hints, colour)
    shared = clusters.loc[clusters["size"].to_numpy() > 1].sort_values("inclusion").tail(_MOST_LEVELS)
    if len(shared):
        x = pd.Series(where.x, effects.index).groupby(level=0).first()[shared["best"]]
        described = shared[["first", "last", "size", "inclusion", "baseline"]].to_numpy()
        hints = [
            f"{size} similar features, {first} to {last}: {chance:.0%}, against {baseline:.0%} by chance"
            for first, last, size, chance, baseline in described
        ]
        look = {"color": "#d55e00", "fill_alpha": 0, "size": 9, "line_width": 1.5}
        parts.append(marks("scatter", x, shared["inclusion"], hints=hints, label="cluster", **look))
        look = {"color": "#d55e00", "marker": "dash", "size": 11, "line_width": 1.5}
        parts.append(marks("scatter", x, shared["baseline"], **look))
    ends = np.nanmin(where.x), np.nanmax(where.x)
    parts.append(guide(ends, chances.mean(), line_width=2))
    return Plot(
        f"Inclusion {where.along}",
        "Each dot is the probability that a feature has an effect. The dashed line is their average."
        + " A ring is the probability that a cluster of similar features has any effect, and the dash is "
        "what chance alone would give that cluster." * bool(len(shared)) + _unplaced(where),
        chart(parts, where.label, "probability", x_ticks=where.ticks, y_range=(-0.03, 1.06)),
    )


def by_name(effects: pd.DataFrame, title: str, colour: str) -> Plot:
    """The largest few effects, with their names and intervals."""
    largest = effects.iloc[np.argsort(np.abs(effects["mean"].to_numpy()))[-NAMED:]]
    plot = listed_estimates(largest.sort_values("mean", ascending=False), title, "effect", colour)
    some = f" These are the {NAMED} largest of {len(effects):,} effects." * (len(effects) > NAMED)
    return plot._replace(caption=plot.caption + some)


def listed_estimates(table: pd.DataFrame, title: str, label: str, colour: str, zero: bool = True) -> Plot:
    """The rows of a `table` from top to bottom, with their intervals. With `zero`, a line marks that."""
    y = -np.arange(len(table))
    parts = [guide(0, [0.5, y[-1] - 0.5])] * zero + [
        marks("segment", table["lower"], y, table["upper"], y, color=colour, alpha=0.5, line_width=3),
        marks("scatter", table["mean"], y, hints=_hints(table), color=colour, size=9 if len(y) < 25 else 5),
    ]
    step = -(-len(table) // _MOST_TICKS)
    names = {
        int(place): plain(_short(str(name)))
        for place, name in zip(y[::step], table.index[::step], strict=True)
    }
    caption = "Posterior means with 95% intervals." + " Point at one for its name." * (step > 1)
    return Plot(
        title, caption, chart(parts, plain(label[:50]), "", y_ticks=names, y_range=(y[-1] - 0.6, 0.6))
    )


def _short(name: str) -> str:
    return name if len(name) <= 20 else f"{name[:9]}…{name[-10:]}"


def caterpillar(effects: pd.DataFrame, title: str, colour: str) -> Plot:
    """A group's effects in order of size, each with its interval."""
    if len(effects) <= NAMED:
        return by_name(effects, title, colour)
    rank = np.unique(np.linspace(0, len(effects) - 1, _MOST_LEVELS).round().astype(int))
    shown, few = effects.sort_values("mean").iloc[rank], len(effects) <= 60
    x, width = rank + 1, 3 if few else 1
    parts = [
        guide([0.5, len(effects) + 0.5], 0),
        marks("segment", x, shown["lower"], x, shown["upper"], color=colour, alpha=0.5, line_width=width),
        marks("scatter", x, shown["mean"], hints=_hints(shown), color=colour, size=8 if few else 4),
    ]
    caption = "Posterior means with 95% intervals. Point at one for its name."
    if len(shown) < len(effects):
        caption += f" Only {len(shown)} of the {len(effects):,} are drawn, evenly spaced in rank."
    return Plot(title, caption, chart(parts, "rank", "effect"))
