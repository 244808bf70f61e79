"""A censored target: cells such as "<0.5" or "10-20", or two columns of bounds."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..dataset.formula.syntax import Node
from ..dataset.formula.terms import columns_of
from ..dataset.formula.variables import compute
from ..dataset.wording import counted, quoted
from ..readers.text import cells
from .roles import Column, Roles

_LIMIT = re.compile(r"(?:(?P<below><=?|=<|[≤≦⩽＜])|>=?|=>|[≥≧⩾＞])(?P<limit>.+)", re.DOTALL)
_BETWEEN = re.compile(r"\.\.|[-–—~]|\bto\b")
_IN_BRACKETS = re.compile(r"[,;]")
_LONGEST_CELL = 100
_RISING = ("I", "log", "log2", "log10", "log1p", "exp", "sqrt")
FORMS = "a number, a limit such as <0.5 or >10000, or a range such as 10-20"


def bounds_of_cell(cell: str, decimal: str) -> tuple[float, float] | None:
    """The ends of a `cell` that holds a limit or a range, or None if it holds neither."""
    if len(cell := cells.tidy(cell)) > _LONGEST_CELL:
        return None
    if found := _LIMIT.fullmatch(cell):
        if (limit := _finite(found["limit"], decimal)) is None:
            return None
        return (-np.inf, limit) if found["below"] else (limit, np.inf)
    is_bracketed = cell[:1] in ("[", "(") and cell[-1:] in ("]", ")")
    text, marks = (cell[1:-1], _IN_BRACKETS) if is_bracketed else (cell, _BETWEEN)
    # A dash may be a sign, and a comma part of a number, so try every place to split, and accept the cell if
    # exactly one works.
    readings = [
        (lower, upper)
        for mark in marks.finditer(text)
        if (lower := _finite(text[: mark.start()], decimal)) is not None
        and (upper := _finite(text[mark.end() :], decimal)) is not None
    ]
    return readings[0] if len(readings) == 1 else None


def _finite(text: str, decimal: str) -> float | None:
    found = None if text.strip().lower() in cells.TRUTH else cells.number(text, decimal)
    return found[0] if found and np.isfinite(found[0]) else None


def refuse_bounds(column: Column) -> None:
    """Raise a ValueError that offers a censored response if the first word in a `column` is a bound."""
    table, name = column
    if (text := table.column(name)).dtype == object:
        for row in cells.numbers(text, table.decimal)[1][:1]:
            if bounds_of_cell(cell := str(text[row]), table.decimal):
                raise ValueError(
                    f"{table.name}, {table.where([row])}, column {quoted(name)}: {quoted(cell.strip())} "
                    "is a bound, and not a number. To fit values that are known only by their bounds, pass "
                    "--response censored."
                )


def bounds_in_cells(roles: Roles, column: Column) -> np.ndarray:
    """Each joined row's lower and upper bound in one `column`. Both are NaN where the cell is missing."""
    table, name = column
    table.categorical.discard(name)
    text, words = table.column(name), np.empty(0, int)
    if text.dtype == object:
        words = cells.numbers(text, table.decimal)[1]
    bounds = np.repeat(_numbers_but(roles, column, words)[:, None], 2, axis=1)
    codes, distinct = pd.factorize(text[words])
    parsed = [bounds_of_cell(cell, table.decimal) for cell in distinct]
    for code, (cell, ends) in enumerate(zip(distinct, parsed, strict=True)):
        if ends is None or ends[0] > ends[1]:
            fault = "is not " + FORMS if ends is None else "is a range that runs backwards"
            raise ValueError(
                f"{table.name}, {table.where(words[codes == code][:1])}, column {quoted(name)}: "
                f"{quoted(cell.strip())} {fault}. Write the limit as a number, or pass the cell to --missing "
                "if it stands for a missing value."
            )
    bounds[words] = np.reshape(parsed, (-1, 2))[codes]
    return np.column_stack([roles.aligned(table, end) for end in bounds.T])


def bounds_in_columns(roles: Roles, nodes: list[Node]) -> np.ndarray:
    """The same from the two parts of cbind(lower, upper). A gap or an infinity is an open end."""
    ends, table = [], roles.main
    for node in nodes:
        columns = [roles.claim(name, "--formula") for name in columns_of(node)]
        values = {column.name: _with_infinities(roles, column) for column in columns}
        finite = {name: np.where(np.isinf(each), np.nan, each) for name, each in values.items()}
        ends.append(values[node.text] if node.kind == "name" else compute(node, finite, {}))
        table = columns[0].table
    lower, upper = np.where(np.isnan(ends), [[-np.inf], [np.inf]], ends)
    if (rows := np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf))).size:
        raise ValueError(
            f"The lower bound {nodes[0]} is not below the upper bound {nodes[1]} {roles.place(table, rows)}. "
            "Write cbind(lower, upper), with the same number twice for a measured value."
        )
    return np.where((np.isinf(lower) & np.isinf(upper))[:, None], np.nan, np.column_stack([lower, upper]))


def transformed(node: Node, bounds: np.ndarray) -> np.ndarray:
    """The `bounds` of a column, on the scale of a function of it such as log(conc)."""
    (name, *others), is_finite = columns_of(node), np.isfinite(bounds)
    if others or not (direction := _direction(node)):
        raise ValueError(
            "The bounds of a censored response can be transformed only by a function of one column that "
            f"always rises or always falls, such as log({name}) or I(9 - log10({name})). That cannot be "
            f"confirmed for {node}. Compute the bounds yourself, and give them as cbind(lower, upper)."
        )
    ends = compute(node, {name: np.where(is_finite, bounds, np.nan).ravel()}, {}).reshape(bounds.shape)
    return np.where(is_finite, ends, direction * bounds)[:, ::direction]


def stand_ins(bounds: np.ndarray) -> np.ndarray:
    """One number for each row: its value, its one bound, or the middle of the two."""
    return np.where(np.isinf(bounds), bounds[:, ::-1], bounds).mean(axis=1)


def report_censoring(roles: Roles, name: str, bounds: np.ndarray) -> None:
    """Note how many rows are censored, and refuse a target that has only limits."""
    lower, upper = bounds[~np.isnan(bounds[:, 0])].T
    below, above = np.isinf(lower), np.isinf(upper)
    if (below | above).all():
        raise ValueError(
            f"{quoted(name)} is censored in every row, so nothing shows how much its values vary. Add rows "
            "with a measured value, or fit the two sides of one limit with --response binary."
        )
    kinds = {
        "below a limit": below,
        "above a limit": above,
        "within a range": (lower < upper) & ~below & ~above,
    }
    found = ", ".join(f"{rows.sum():,} {kind}" for kind, rows in kinds.items() if rows.any())
    roles.report.note(
        f"{quoted(name)} is censored in {(lower < upper).sum():,} of {counted(lower.size, 'row')}: {found}. "
        "Predictions are of the uncensored values."
        if found
        else f"No row of {quoted(name)} is censored, so the model is the Gaussian one."
    )


def _numbers_but(roles: Roles, column: Column, rows: np.ndarray) -> np.ndarray:
    """The numbers in a `column`, as any others are read, but with gaps in these `rows`."""
    table, name = column
    if rows.size:
        values = table.column(name).copy()
        values[rows] = "" if values.dtype == object else np.nan
        table = replace(table, loose={name: values})
    return roles.numbers(Column(table, name), warn_if_far=False)


def _with_infinities(roles: Roles, column: Column) -> np.ndarray:
    table, name = column
    values = text = table.column(name)
    if text.dtype == object:
        values = cells.numbers(text, table.decimal)[0]
    rows = np.flatnonzero(np.isinf(values))
    numbers = _numbers_but(roles, column, rows)
    # The parser reads "−∞" as infinite but drops its sign, so take the sign from the text.
    numbers[rows] = [-np.inf if str(cell).strip()[0] in "-−" else np.inf for cell in text[rows]]
    return roles.aligned(table, numbers)


def _direction(node: Node) -> int:
    """1 if `node` rises with the one column in it, −1 if it falls, and 0 if its form does not tell."""
    if node.kind == "name":
        return 1
    varying = [part for part in node.parts if columns_of(part)]
    if len(varying) != 1:
        return 0
    inner = _direction(varying[0])
    if node.kind == "*" or (node.kind == "/" and varying[0] is node.parts[0]):
        factor = node.parts[varying[0] is node.parts[0]].bare
        is_negative = factor.kind == "-"
        factor = factor.parts[0] if is_negative else factor
        return inner * (-1 if is_negative else 1) if factor.kind == "number" and float(factor.text) else 0
    if node.kind in ("(", "sum") or (node.kind == "call" and node.text in _RISING):
        return inner
    return -inner if node.kind == "-" else 0
