"""The values of a formula's variables: columns, factors, and arithmetic on columns."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from ..wording import counted, quoted
from .syntax import Node
from .terms import FUNCTIONS, columns_of

LOGICAL = ("FALSE", "TRUE")
_OPERATORS = {"-": np.negative, "*": np.multiply, "/": np.divide, "^": np.power}


def name_of(variable: Node) -> str:
    """What results call the `variable`."""
    return variable.text if variable.kind == "name" else str(variable)


def as_labels(column: np.ndarray) -> np.ndarray:
    """A `column` as text, with None for gaps. A whole number has no decimal point."""
    codes, distinct = pd.factorize(column)
    texts = [str(int(v)) if isinstance(v, float) and v.is_integer() else str(v) for v in distinct.tolist()]
    return np.array([*texts, None], object)[codes]


def sorted_labels(labels: Iterable[str]) -> list[str]:
    """The distinct `labels` in rising order: by value if all are numbers, and otherwise as text."""
    distinct = sorted({*labels})
    try:
        return sorted(distinct, key=float)
    except ValueError:
        return distinct


def factor_levels(labels: Iterable[str]) -> list[str]:
    """The distinct `labels` in the order of R's factor(), which sorts text without regard to case."""
    levels = sorted_labels(labels)
    if levels == sorted(levels):
        levels.sort(key=lambda label: (label.casefold(), label.swapcase()))
    return levels


def with_first(levels: list[str], reference: str | None) -> list[str]:
    """The `levels` with the `reference` in front, if it is among them."""
    return sorted(levels, key=lambda level: level != reference)


def compute(variable: Node, columns: Mapping[str, np.ndarray], scales: dict[str, list[float]]) -> np.ndarray:
    """Work out a variable of numbers.

    Args:
        variable: a column, or a function of columns.
        columns: their values, with NaN for gaps.
        scales: the mean and SD for each call of scale(). Those that it lacks are found here, and added.

    Returns:
        Its value in each row, which is NaN only where a column has a gap.
    """
    names = columns_of(variable)
    present = np.logical_and.reduce([~np.isnan(columns[name]) for name in names])

    def value_of(node: Node) -> np.ndarray:
        parts = [*map(value_of, node.parts)]
        if node.kind == "name":
            values = columns[node.text]
        elif node.kind == "number":
            values = np.full(len(present), float(node.text))
        elif node.kind in ("sum", "("):
            values = np.sum(parts, axis=0)
        elif node.kind != "call":
            values = _OPERATORS[node.kind](*parts)
        elif node.text == "scale":
            centre, sd = scales.get(str(node)) or _learn_scale(node, parts[0][present], scales)
            values = (parts[0] - centre) / sd
        else:
            values = FUNCTIONS[node.text](parts[0])
        if (wrong := np.flatnonzero(present & ~np.isfinite(values))).size:
            example = " and ".join(f"{quoted(name)} is {columns[name][wrong[0]]:g}" for name in names)
            raise ValueError(
                f"In the formula, {node} has no finite value in {counted(wrong.size, 'row')}, for example "
                f"where {example}. Correct those rows, or change the term."
            )
        return values

    with np.errstate(all="ignore"):
        return np.where(present, value_of(variable), np.nan)


def _learn_scale(node: Node, values: np.ndarray, scales: dict[str, list[float]]) -> list[float]:
    if not values.size or values.min() == values.max():
        raise ValueError(f"In the formula, {node} cannot be computed: {node.parts[0]} does not vary.")
    scales[str(node)] = [float(values.mean()), float(values.std(ddof=1))]
    return scales[str(node)]
