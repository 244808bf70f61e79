"""Numbers that stand for a missing value, and turning them into gaps."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from .arrays import GAP, Matrix, as_float, compact, find_cells
from .lazy import LazyMatrix
from .recipe import Recipe
from .wording import Report, counted, listed, quoted


def parse_codes(missing: Any) -> list[str] | None:
    """The user's `missing`, one code or several, as the list of texts that a recipe keeps."""
    if missing is None:
        return None
    several = np.iterable(missing) and not isinstance(missing, str)
    codes = [str(code).strip() for code in (missing if several else [missing])]
    return [] if codes == ["none"] else codes


def split_code(code: str) -> tuple[str, float | None]:
    """The column that a `code` such as "yield=99" is for ("" for all), and its number (None for a word)."""
    column, _, text = code.rpartition("=")
    with suppress(ValueError):
        return column.strip(), float(text.replace("−", "-").replace(",", "."))
    return "", None


def codes_of(missing: Sequence[str] | None, column: str) -> list[float]:
    """The numbers among the user's `missing` codes that apply to this `column`."""
    found = map(split_code, missing or ())
    return [code for name, code in found if code is not None and name.casefold() in ("", column.casefold())]


def code_text(code: float) -> str:
    """The `code` as a user would type it."""
    return f"{code:.12g}"


def mark_missing(X: Matrix, names: list[str], recipe: Recipe, report: Report) -> Matrix:
    """Turn the codes for "missing" among the features into gaps.

    Args:
        X: the features that are numbers. It is changed in place where its type can hold gaps.
        names: their names.
        recipe: gives the user's codes, and those of a missing genotype call.
        report: takes a note for each code that was found.

    Returns:
        The matrix, in its most compact form.
    """
    if isinstance(X, LazyMatrix):  # Its format has one code, which is a gap already.
        return X
    for column, code in map(split_code, recipe.missing or ()):
        if code is None:
            continue
        chosen = np.array([column.casefold() in ("", name.casefold()) for name in names], bool)
        if sparse.issparse(X):
            _refuse_gaps(X, names, chosen, code)
        elif chosen.any():
            X, cells, where = _marked(X, chosen, code)
            if cells:
                found = f"{counted(cells, 'cell')} of {listed([names[place] for place in where])}"
                report.note(f"Took {code_text(code)} as missing, in {{}}.", found)
    if recipe.call_codes and not sparse.issparse(X):
        markers = np.ones(len(names), bool)
        if recipe.non_markers:
            markers = ~np.isin(names, recipe.non_markers)
        outside = X[find_non_calls(X, lowest=0 if -1 in recipe.call_codes else -1)]
        for code in np.intersect1d(outside, recipe.call_codes).tolist():
            X, cells, _ = _marked(X, markers, code)
            if cells:
                report.note(
                    f"Took {code_text(code)} among the genotypes as a missing call, in "
                    f"{counted(cells, 'cell')}. To keep it as a number, pass --missing none."
                )
    return X


def find_non_calls(X: np.ndarray, lowest: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns of the cells of `X` that are neither gaps nor from `lowest` to 2."""
    return find_cells(X, lambda part: ((part < lowest) | (part > 2)) & (part != GAP))


def _marked(X: np.ndarray, chosen: np.ndarray, code: float) -> tuple[np.ndarray, int, np.ndarray]:
    """The matrix with gaps for the code in the chosen columns, the count of those, and their columns."""
    rows, columns = find_cells(X, lambda part: part == code)
    rows, columns = rows[chosen[columns]], columns[chosen[columns]]
    if rows.size:
        X = X if X.dtype.kind == "f" or X.dtype == np.int8 else as_float(X)
        X[rows, columns] = GAP if X.dtype == np.int8 else np.nan
        X = X if X.dtype == np.int8 else compact(X)
    return X, rows.size, np.unique(columns)


def _refuse_gaps(X: Matrix, names: list[str], chosen: np.ndarray, code: float) -> None:
    if (columns := X.indices[(X.data == code) & chosen[X.indices]]).size:
        raise ValueError(
            f"{quoted(names[columns[0]])} holds the missing code {code_text(code)}, but a sparse matrix "
            "cannot hold missing values. Fill them in, or save a dense table."
        )
