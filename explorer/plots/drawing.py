"""The look that the HoloViews plots share."""

import threading
from collections.abc import Sequence
from typing import Any

import holoviews

from .axes import tidy_axes

hv: Any = holoviews
hv.renderer("bokeh")  # This registers the options that `styled` sets.

# HoloViews keeps the options of all objects in one table, which threads must not write at once.
LOCK = threading.RLock()


def styled(element: Any, **options: Any) -> Any:
    return element.opts(backend="bokeh", **options)


def chart(layers: Sequence[Any], x: str, y: str, **options: Any) -> Any:
    """The layers on one pair of labelled axes."""
    defaults = {
        "xlabel": x,
        "ylabel": y,
        "title": "",
        "responsive": True,
        "show_grid": True,
        "shared_axes": False,
        "active_tools": [],
        "legend_position": "top",
        "legend_opts": {"location": "top_left", "padding": 0, "margin": 2, "border_line_width": 0},
        "hooks": [_finish],
    }
    return styled(hv.Overlay(list(layers)), **(defaults | options))


def _finish(plot: Any, _: Any) -> None:
    tidy_axes(plot.state, 4)
    plot.state.output_backend = "canvas"  # WebGL, HoloViews' default, draws nothing without a GPU
