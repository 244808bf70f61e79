"""Tables with typed columns: pandas DataFrames, and whatever speaks Arrow, as polars does."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types
from scipy import sparse

from ..dataset.arrays import Matrix, as_float, compact, concatenate
from ..dataset.limits import require_memory, require_shape
from ..dataset.wording import counted, listed, quoted
from .source import needs
from .table import COUNTER_NAMES, Request, Table, require_distinct
from .text.cells import folded, spelled, tidy
from .variables import compact_sparse

INDEX_NAME = "index"


def read_frame(frame: Any, request: Request) -> Table:
    """A table in memory: a pandas DataFrame, or any object that offers Arrow's stream interface."""
    name = "the DataFrame"
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if isinstance(frame, pd.DataFrame):
        return frame_table(name, frame, request)
    if not hasattr(frame, "__arrow_c_stream__"):
        raise TypeError(
            f"Give the name of a file, or a DataFrame, not this {type(frame).__name__}. "
            "Arrays can go to Problem as they are."
        )
    pyarrow = needs("pyarrow", "Reading a polars or Arrow table")
    return frame_table(name, from_arrow(pyarrow.table(frame), name), request)


def from_arrow(stored: Any, name: str) -> pd.DataFrame:
    """An Arrow table as a DataFrame, with the index that pandas saved in it."""
    from pyarrow import types as arrow

    require_distinct(stored.column_names, name)
    # pandas would turn whole numbers with gaps into floats, and a long ID would lose digits.
    exact = {kind: pd.ArrowDtype(kind) for kind in stored.schema.types if arrow.is_int64(kind)}
    with_gaps = any(column.null_count for column in stored.columns if column.type in exact)
    frame = stored.to_pandas(types_mapper=exact.get if with_gaps else None)
    # Parquet keeps only categories of text as such. For others, pandas' own record is all that is left.
    for column in (stored.schema.pandas_metadata or {}).get("columns", ()):
        if column["pandas_type"] == "categorical" and column["field_name"] in frame.columns:
            frame[column["field_name"]] = frame[column["field_name"]].astype("category")
    return frame


def frame_table(name: str, frame: pd.DataFrame, request: Request) -> Table:
    """The frame's columns, and its index, as a Table that shares no memory with it."""
    require_shape(*frame.shape, name)
    names = _column_names(frame)
    require_distinct(names, name)
    table = Table(name, np.empty((len(frame), 0), np.int8), [])
    table.decimal = request.decimal or "."
    index_names = _add_index(table, frame.index, names, request)

    numeric, nested = [], []
    for place, (column, kind) in enumerate(zip(names, frame.dtypes, strict=True)):
        if types.is_complex_dtype(kind):
            raise ValueError(f"{name} holds complex numbers in {quoted(column)}. Give real ones.")
        if _is_numeric(kind) and not request.keeps_apart(column):
            numeric.append(place)
        elif _is_nested(frame.iloc[:, place]):
            nested.append(column)
        else:
            _add_loose(table, column, frame.iloc[:, place])
    if nested:
        table.notes.append(
            f"Left out {counted(len(nested), 'column')} of lists or records: {listed(nested)}."
        )
    table.order = index_names + [column for column in names if column not in nested]
    table.counters = [column for column in table.loose if folded(column) in COUNTER_NAMES]
    if numeric:
        table.matrix_names = [names[place] for place in numeric]
        table.matrix = _matrix(frame.iloc[:, numeric], name)
        if sparse.issparse(table.matrix):
            table.matrix = compact_sparse(table)
    return table


def _column_names(frame: pd.DataFrame) -> list[str]:
    """The names as text. The levels of a MultiIndex are joined, as in "yield_mean"."""
    parts = (column if isinstance(column, tuple) else (column,) for column in frame.columns)
    return ["_".join(filter(None, (tidy(str(part)) for part in levels))) for levels in parts]


def _add_index(table: Table, index: pd.Index, columns: list[str], request: Request) -> list[str]:
    """Add the index as loose columns, and return their names.

    An index is no feature. One of a single level names the rows; other levels count only if given a role.
    """
    if index.name is None and index.equals(pd.RangeIndex(len(index))):
        return []
    added: list[str] = []
    for level, label in enumerate(index.names):
        values = index.get_level_values(level).to_series()
        name = f"__index_level_{level}__" if label is None else tidy(str(label))  # This is Arrow's name.
        expected = name in request.features or name in request.apart
        if name in columns:  # set_index(drop=False) leaves the column in place.
            continue
        if label is None and not expected:
            if index.nlevels > 1 or not values.is_unique:  # pd.concat leaves such an index behind.
                continue
            name = name if INDEX_NAME in map(folded, columns) else INDEX_NAME
        if index.nlevels > 1 and not (expected or request.glance or request.keeps_apart(name)):
            table.notes.append(f"Left out {quoted(name)}, a level of the index that has no role.")
            continue
        _add_loose(table, name, values)
        added.append(name)
        # Whole numbers with no name are the row numbers that a filter leaves behind.
        if index.nlevels == 1 and not (label is None and types.is_integer_dtype(values)):
            table.id = name
    return added


def _is_numeric(kind: Any) -> bool:
    return not isinstance(kind, pd.CategoricalDtype) and kind.kind in "biuf"


def _is_nested(column: pd.Series) -> bool:
    return column.dtype.kind == "O" and any(map(types.is_list_like, column.dropna().iloc[:1]))


def _add_loose(table: Table, name: str, column: pd.Series) -> None:
    """Floats stay numbers, and durations become days. The rest is text, so that an ID loses no digit."""
    if column.dtype.kind == "m":
        column = column / pd.Timedelta(days=1)
        table.notes.append(f"{quoted(name)} holds durations, which count in days.")
    if _is_numeric(column.dtype) and column.dtype.kind in "bf":
        table.loose[name] = column.to_numpy(float, copy=True, na_value=np.nan)
        table.logical |= {name} if column.dtype.kind == "b" else set()
        return
    if isinstance(column.dtype, pd.StringDtype):
        table.loose[name] = column.to_numpy(object, copy=True, na_value="")
        return
    codes, distinct = pd.factorize(column)
    texts = [spelled(cell, table.decimal) for cell in distinct.tolist()]
    table.loose[name] = np.array([*texts, ""], object)[codes]
    if isinstance(column.dtype, pd.CategoricalDtype):
        table.categorical.add(name)
        table.categories[name] = column.dtype


def _matrix(frame: pd.DataFrame, name: str) -> Matrix:
    """Columns of numbers as one compact matrix, which is sparse if some are stored so and none has gaps."""
    places: defaultdict[Any, list[int]] = defaultdict(list)
    for place, kind in enumerate(frame.dtypes):
        places[kind].append(place)
    blocks = [_block(frame.iloc[:, chosen], kind, name) for kind, chosen in places.items()]
    X: Matrix
    if any(map(sparse.issparse, blocks)):
        blocks = [sparse.csc_array(block if sparse.issparse(block) else as_float(block)) for block in blocks]
        X = sparse.hstack(blocks, format="csc")
        if np.isnan(X.data).any():
            require_memory(8 * frame.size, f"Reading {name}")
            X = compact(X.toarray())
    else:
        X = concatenate(blocks, axis=1)
    stored = np.concatenate([*places.values()])
    return X if (np.diff(stored) > 0).all() else X[:, np.argsort(stored)]


def _block(frame: pd.DataFrame, kind: Any, name: str) -> Matrix:
    """Columns of one dtype as a matrix. pandas converts such a block in one step, however wide it is."""
    if isinstance(kind, pd.SparseDtype) and kind.fill_value == 0:
        return frame.sparse.to_coo()
    if isinstance(kind, np.dtype) and kind != np.float16:
        require_memory(frame.size * kind.itemsize, f"Reading {name}")
        return compact(frame.to_numpy(copy=True))
    require_memory(frame.size * 8, f"Reading {name}")
    return compact(frame.to_numpy(float, copy=True, na_value=np.nan))
