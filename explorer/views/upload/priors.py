"""A field for the prior of each variance in the visitor's model."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

import panel as pn
import panel_material_ui as pmui

from ..parts import WIDE, field, grid

if TYPE_CHECKING:
    from ....data import Dataset
    from ....engine import Priors

_HINT = "Shape and rate of a Gamma prior on one over this variance. Left empty, it follows the data's scale."


class PriorFields:
    """The fields, which follow the model. `on_change` is called when one of them has been edited."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self.fields: dict[str, pmui.TextInput] = {}
        self.layout = grid(narrowest=160, most=4, fill=True)

    def follow(self, data: Dataset) -> None:
        """Have a field for each variance of the model of `data`. Those that stay keep their text."""
        names = ["noise"] * (data.classes is None) + ["u"] * bool(data.feature_names)
        # Correlated slopes share one prior with their intercept, which is no Gamma distribution.
        names += [group for group in data.groups if group not in (*data.slopes_only, *data.slopes)]
        names += [f"{name}|{group}" for group, table in data.independent_slopes.items() for name in table]
        if names != list(self.fields):
            self.fields = {name: self.fields.get(name) or self._new_field(name) for name in names}
            self.layout.objects = [
                pn.Column(each, margin=(8, 0, 0, 0), **WIDE) for each in self.fields.values()
            ]

    def clear(self) -> None:
        """Forget every field."""
        self.fields, self.layout.objects = {}, []

    def _new_field(self, name: str) -> pmui.TextInput:
        label = "features" if name == "u" else name
        widget = field(pmui.TextInput, label, _HINT, placeholder="shape, rate", **WIDE)
        widget.param.watch(lambda _: self._on_change(), "value")
        return widget

    def priors(self, sparse: bool) -> Priors | None:
        """The priors that the fields and `sparse` ask for, or None for the defaults."""
        from ....engine import Priors

        blocks = {}
        for name, widget in self.fields.items():
            if text := widget.value.strip():
                try:
                    shape, rate = map(float, re.split(r"[,;\s]+", text))
                except ValueError:
                    raise ValueError(
                        f"The prior of {widget.label} must be a shape and a rate, such as 1, 0.5."
                    ) from None
                blocks[name] = (shape, rate)
        return Priors(blocks=blocks, sparse=sparse) if blocks or sparse else None
