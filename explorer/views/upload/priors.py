"""A field for the prior of each variance in the visitor's model."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING

import panel as pn
import panel_material_ui as pmui

from ....engine.checks.names import FEATURES, block_label
from ..parts import WIDE, field, grid

if TYPE_CHECKING:
    from ....data import Dataset
    from ....engine import Priors

_HINT = "The shape and rate of a Gamma prior on 1 / variance. By default, the prior is scaled to the data."
_FIXED_HINT = (
    "The shape and rate of a Gamma prior on the fixed effects' precision. By default, their prior is flat."
)


class PriorFields:
    """The fields, which follow the model. `on_change` is called when one of them has been edited."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self._on_change = on_change
        self.fields: dict[str, pmui.TextInput] = {}
        self.fixed = self._new_field("fixed effects", _FIXED_HINT)
        self.layout = grid(narrowest=160, most=4, fill=True)

    def follow(self, data: Dataset) -> None:
        """Have a field for each variance of the model of `data`. Those that stay keep their text."""
        from ...runs.targets import family_of

        names = ["noise"] * (not family_of(data).scale) + [FEATURES] * bool(data.feature_names)
        names += data.blocks
        # Correlated slopes share one prior with their intercept, which is no Gamma distribution.
        names += [group for group in data.groups if group not in (*data.slopes_only, *data.slopes)]
        names += [f"{name}|{group}" for group, table in data.independent_slopes.items() for name in table]
        if names != list(self.fields):
            self.fields = {name: self.fields.get(name) or self._new_field(name, _HINT) for name in names}
            shown = [*self.fields.values(), self.fixed]
            self.layout.objects = [pn.Column(each, margin=(8, 0, 0, 0), **WIDE) for each in shown]

    def clear(self) -> None:
        """Forget every field."""
        self.fields, self.layout.objects = {}, []
        self.fixed = self._new_field(self.fixed.label, _FIXED_HINT)

    def _new_field(self, name: str, hint: str) -> pmui.TextInput:
        widget = field(pmui.TextInput, block_label(name), hint, placeholder="shape, rate", **WIDE)
        widget.param.watch(lambda _: self._on_change(), "value")
        return widget

    def priors(self, sparse: bool) -> Priors | None:
        """The priors that the fields and `sparse` ask for, or None for the defaults."""
        from ....engine import Priors

        blocks = {name: gamma for name, widget in self.fields.items() if (gamma := _gamma(widget))}
        fixed = _gamma(self.fixed)
        return Priors(blocks=blocks, fixed=fixed, sparse=sparse) if blocks or fixed or sparse else None


def _gamma(widget: pmui.TextInput) -> tuple[float, float] | None:
    if not (text := widget.value.strip()):
        return None
    try:
        shape, rate = map(float, re.split(r"[,;\s]+", text))
    except ValueError:
        raise ValueError(f"The prior of {widget.label} must be a shape and a rate, such as 1, 0.5.") from None
    return shape, rate
