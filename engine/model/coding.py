"""How the columns that users pass, of numbers or of labels, are named and coded."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..checks.wording import in_rows
from ..numerics.arrays import LARGEST, Array, listed, with_gaps
from ..numerics.matrices import checked

#: The data arguments of ``Problem`` or of ``predict``, by keyword.
Inputs = Mapping[str, Any]
#: A NumPy array or a pandas extension array. Operations on a Series would be many times slower.
Column = Any


def is_dataset(value: Any) -> bool:
    """Whether ``value`` is a ``mlgibbs.data.Dataset``, which the engine does not import."""
    return hasattr(value, "prepared_like")


def as_frame(value: Any) -> Any:
    """A polars or Arrow table as a DataFrame, and anything else as it is."""
    if isinstance(value, pd.DataFrame | pd.Series):
        return value
    names = getattr(value, "column_names", None) or getattr(value, "columns", None)
    return value if names is None else pd.DataFrame({name: np.asarray(value[name]) for name in names})


def column_names(table: Any) -> list[Any] | None:
    """The names of a DataFrame's columns. It is None for an array, or if the columns are only numbered."""
    is_named = isinstance(table, pd.DataFrame) and not isinstance(table.columns, pd.RangeIndex)
    return list(table.columns) if is_named else None


def repeated(names: Sequence[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def require_distinct(names: Sequence[str], what: str) -> None:
    if twice := repeated(names):
        raise ValueError(f"Two {what} have the name {listed(twice)}. Rename one.")


def require_present(name: str, column: Column) -> None:
    if (missing := np.flatnonzero(pd.isna(column))).size:
        raise ValueError(f"{name!r} is missing {in_rows(missing)}. Fill it in or drop the rows.")


def other_columns(keyword: str, wanted: Sequence[str], given: Sequence[str]) -> ValueError:
    """The error for new rows that lack columns which the model has under ``keyword``."""
    return ValueError(
        f"The model has {listed(wanted) or 'nothing'} under {keyword}=, but {listed(given) or 'nothing'} "
        "was given. Pass the same columns as in training."
    )


def named_columns(table: Any, keyword: str, prefix: str) -> dict[str, Column]:
    """The columns of the argument ``keyword``, by name. Those without one are numbered after ``prefix``."""
    if table is None:
        return {}
    if not isinstance(table, pd.DataFrame | pd.Series | Mapping):
        table = table.toarray() if hasattr(table, "toarray") else np.asarray(with_gaps(table))
        if table.ndim not in (1, 2):
            raise ValueError(f"{keyword} must be a column or a table, but its shape is {table.shape}.")
        table = table.astype(table.dtype.newbyteorder("="))
    frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table)
    unnamed = column_names(frame) is None
    names = [f"{prefix}{name}" if unnamed else str(name) for name in frame.columns]
    require_distinct(names, f"{keyword} columns")
    columns = (series.infer_objects() if series.dtype == object else series for _, series in frame.items())
    return dict(zip(names, map(values_of, columns), strict=True))


def values_of(series: pd.Series) -> Column:
    """The values as a Column. Dates and times stay in a pandas array, since NumPy prints them as integers."""
    is_plain = isinstance(series.dtype, np.dtype) and series.dtype.kind not in "mM"
    return series.to_numpy() if is_plain else series.array


def by_name(inputs: Inputs, keyword: str, what: str, kind: Any = Mapping) -> dict[str, Any]:
    """The entries of the argument ``keyword``. ``what`` says what it must map, for the error."""
    if not isinstance(given := inputs.get(keyword), kind | None):
        raise ValueError(f"{keyword} must map {what}.")
    return {} if given is None else {str(name): value for name, value in given.items()}


def label_of(value: Any) -> str:
    """One spelling for 7, 7.0 and "7"."""
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)


def levels_of(column: Column) -> list[str]:
    """A factor's levels, sorted or in a categorical's own order, so that the reference is predictable."""
    present: Column = pd.factorize(column)[1]  # as in ``codes_of``, so that both spell a label alike
    try:
        labels = map(label_of, present[present.argsort()].tolist())
    except (TypeError, NotImplementedError):  # The labels are of mixed types, or in an Arrow dictionary.
        labels = sorted(map(label_of, present))
    return list(dict.fromkeys(labels))


def codes_of(name: str, column: Column, levels: Sequence[str]) -> Array:
    """The place of each row's label among ``levels``, or −1 for a label that is not there."""
    require_present(name, column)
    codes, labels = pd.factorize(column)
    places = {level: place for place, level in enumerate(levels)}
    return np.array([places.get(label_of(label), -1) for label in labels.tolist()], np.intp)[codes]


def numbers_of(name: str, column: Column, keyword: str) -> Array:
    """A column of the argument ``keyword``, as a matrix of floats with one column."""
    require_present(name, column)
    values = np.asarray(column)
    if values.dtype.kind not in "biuf" or not (abs(values) <= np.float64(LARGEST)).all():
        values = checked(pd.DataFrame({name: column}), keyword)  # This is slower, but it names the fault.
    return values.astype(float).reshape(-1, 1)
