"""The range and the ticks of a Chart's axes, for drawings that no plotting library lays out."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NamedTuple

import numpy as np

from .live import Chart

Side = Literal["x", "y"]

# For each of Bokeh's glyphs, the axis along which each of its coordinates runs.
DIRECTIONS = {
    "line": "xy",
    "multi_line": "xy",
    "scatter": "xy",
    "text": "xy",
    "patch": "xy",
    "patches": "xy",
    "segment": "xyxy",
    "quad": "xxyy",
    "varea": "xyy",
    "vspan": "x",
    "hspan": "y",
}
_X_PADDING = 0.1  # This is Bokeh's default, so that a picture looks like the plot on the page.


class Scale(NamedTuple):
    """An axis from `low` to `high`, which is drawn from the pixel `start` to the pixel `end`."""

    low: float
    high: float
    log: bool
    start: float = 0.0
    end: float = 1.0

    def pixels(self, values: Any) -> np.ndarray:
        """Where the values lie. It is NaN for one that the axis cannot show."""
        low, high = _transformed([self.low, self.high], self.log)
        return self.start + (_transformed(values, self.log) - low) / (high - low) * (self.end - self.start)

    def ticks(self, wanted: int, named: Mapping[Any, str] | None) -> dict[float, str]:
        """The label of each tick: those that the chart has `named`, or about so many round numbers."""
        if named is None:
            in_decades = self.log and self.high > 6 * self.low
            values = (_decades if in_decades else _round_numbers)(self.low, self.high, max(wanted, 2))
            named = {value: _label(value) for value in values}
        low, high = sorted([self.low, self.high])
        slack = 0 if self.log else 1e-9 * (high - low)
        return {float(value): text for value, text in named.items() if low - slack <= value <= high + slack}


def scale(chart: Chart, side: Side) -> Scale:
    """One axis of the chart. An end that the chart leaves open is found from its marks."""
    log, given = (chart.log_x, chart.x_range) if side == "x" else (chart.log_y, chart.y_range)
    values = _transformed(np.concatenate([np.empty(0), *_coordinates(chart, side)]), log)
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    padding = _X_PADDING if side == "x" else chart.y_padding
    margin = padding / 2 * (high - low) if high > low else 0.5 if log else 0.1 * abs(low) or 1.0
    found = np.array([low - margin, high + margin])
    found = 10**found if log else found
    low, high = (float(own if end is None else end) for own, end in zip(found, given, strict=True))
    return Scale(low, high if high != low else 2 * abs(low) + 1, log)


def _coordinates(chart: Chart, side: Side) -> Iterator[np.ndarray]:
    for layer in chart.layers:
        for direction, name in zip(DIRECTIONS[layer.glyph], layer.columns, strict=False):
            if direction == side:
                column = chart.tables[layer.table][name]
                parts = column if layer.glyph in ("multi_line", "patches") else [column]
                yield from (np.asarray(part, float) for part in parts)


def _transformed(values: Any, log: bool) -> np.ndarray:
    values = np.asarray(values, float)
    return np.log10(np.where(values > 0, values, np.nan)) if log else values


def _round_numbers(low: float, high: float, wanted: int) -> list[float]:
    low, high = sorted([low, high])
    unit = 10.0 ** math.floor(math.log10((high - low) / (wanted + 1)))
    step = next(unit * factor for factor in (1, 2, 5, 10, 20) if (high - low) / (unit * factor) <= wanted + 1)
    return [count * step for count in range(math.floor(low / step), math.ceil(high / step) + 1)]


def _decades(low: float, high: float, wanted: int) -> list[float]:
    decades = math.log10(high / low)
    factors = (1, 2, 5) if 3 * decades <= wanted + 1 else (1, 3) if 2 * decades <= wanted + 1 else (1,)
    stride = math.ceil(decades / (wanted + 1))
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    return [factor * 10.0**power for power in powers if power % stride == 0 for factor in factors]


def _label(value: float) -> str:
    if value and not 1e-4 <= abs(value) < 1e7:
        digits, power = f"{value:.3e}".split("e")
        digits, power = digits.rstrip("0").rstrip("."), str(int(power))
        raised = power.translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))
        return (f"{digits}×" * (digits != "1") + f"10{raised}").replace("-", "−")
    return f"{value:z,.10f}".rstrip("0").rstrip(".").replace("-", "−")
