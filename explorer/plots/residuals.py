"""The plots that check a model's assumptions."""

from typing import Any

import numpy as np
import pandas as pd

from ..style import BAD, number, plain
from .finished import Marks, Plot, chart, guide, marks

_MOST_ROWS = 1500
_TAIL_ROWS = 50  # So many of the lowest and of the highest residuals are always drawn.


def residual_plots(residuals: pd.DataFrame, names: Any, fitted_label: str, colour: str) -> list[Plot]:
    """Residuals against fitted values, and the QQ plot.

    Args:
        residuals: the table of `Run.residuals`.
        names: gives the name of a row for its number.
        fitted_label: what the fitted values are.
        colour: that of the rows that do not stand out.
    """
    ordered = residuals.dropna(subset="standardized").sort_values("standardized")
    places = np.linspace(0, len(ordered) - 1, _MOST_ROWS).round().astype(int)
    tails = np.arange(min(_TAIL_ROWS, len(ordered)))
    shown = ordered.iloc[np.unique([*places, *tails, *(len(ordered) - 1 - tails)])]
    some = f" {len(shown):,} of the {len(ordered):,} rows are drawn." * (len(shown) < len(ordered))
    size = 6 if len(shown) < 300 else 4

    def dots(x: str) -> list[Marks]:
        parts = []
        for stands_out, rows in shown.groupby("stands_out"):
            hints = [f"{names[row]}: {number(value)}" for row, value in rows["standardized"].items()]
            look = {"color": BAD, "label": "outlier"} if stands_out else {"color": colour, "alpha": 0.5}
            parts.append(marks("scatter", rows[x], rows["standardized"], hints=hints, size=size, **look))
        return parts

    def ends(x: str) -> list[float]:
        return [shown[x].min(), shown[x].max()]

    label, diagonal = "standardized residual", ends("normal_quantile")
    return [
        Plot(
            "Residuals against fitted values",
            "The dots should form an even band around zero. A curve means that a term is missing, and a "
            f"funnel that the noise is not the same everywhere.{some}",
            chart([*dots("fitted"), guide(ends("fitted"), 0)], plain(fitted_label[:50]), label),
        ),
        Plot(
            "Normal QQ plot",
            "The dots follow the line if the noise is normal. Where they bend away at an end, large errors "
            "are more or less common than the intervals assume.",
            chart([*dots("normal_quantile"), guide(diagonal, diagonal)], "normal quantile", label),
        ),
    ]
