"""Relationship matrices: a labelled square table, a list of pairs, PLINK's .rel, and GCTA's .grm files."""

import csv
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..dataset.arrays import as_float
from ..dataset.factors import combined_labels
from ..dataset.limits import require_memory
from ..dataset.spellings import as_in_r
from ..dataset.wording import Report, counted, listed, quoted, repeated
from .formats import read_table
from .kinship_pairs import Pairs, batches, from_pairs
from .source import open_lines, probe, require_file
from .table import Request
from .text import cells

#: The endings of the matrices whose IDs are in a file of their own, such as NAME.rel.id.
KINSHIP_ENDING = re.compile(r"\.(?P<kind>rel|grm)(?P<form>\.bin|\.N\.bin|\.sp|\.gz|\.zst|\.id)?$")
_KING = re.compile(r"\.(king(\.bin|\.id)?|kin0?)(\.gz|\.zst)?$")
_PAIR_BYTES = 68  # Bytes for each cell of the matrix, counting the fit's decomposition of it.
_NO_ROW = re.compile(r"##|[\s,;]*$|sep=.\s*$")  # A comment, an empty row, or Excel's "sep=" line.
_LABELS = (
    "Give a square table with the individuals' IDs in its header and its first column, or only lines of two "
    "IDs and their relationship."
)


def read_kinship(source: Any, with_families: bool = False, report: Report | None = None) -> pd.DataFrame:
    """Read a relationship matrix. The fit checks that it is symmetric and positive semi-definite.

    Args:
        source: a DataFrame, or a file. Of a matrix from PLINK or GCTA, any file or their common prefix.
        with_families: whether PLINK's IDs are wanted as "FID:IID".
        report: takes the notes.

    Returns:
        The matrix, with the same labels in the same order on both axes.
    """
    report = report or Report()
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, report)
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"A kinship is a file or a labelled DataFrame, not a {type(source).__name__}.")
    path = require_file(_matrix_file(Path(source).expanduser()))
    if _KING.search(path.name):
        raise ValueError(
            f"{path.name} holds KING's coefficients, which measure degrees of relationship and do not form "
            "a covariance matrix. Write a relationship matrix with plink2 --make-rel meanimpute."
        )
    if ending := KINSHIP_ENDING.search(path.name):
        return _read_with_ids(path, ending, with_families, report)
    start, size = probe(path)
    is_text = is_text_table(path)
    rows = text_rows(path) if is_text else _table_rows(path)
    first = [*islice(rows, 5)]
    if not _lists_pairs(first):
        return _from_rows(chain(first, rows), path.name)
    # Estimate the number of pairs from the file's size. Halving it keeps the estimate low, since later lines
    # may have longer IDs and each pair may be listed twice.
    lines = is_text * size * start.count(b"\n") // (2 * len(start))
    _require_room(math.isqrt(lines), path.name, "at least ")
    return _from_named_pairs(chain(first, rows), path.name, report)


def kinship_files(source: str | os.PathLike[str]) -> list[Path]:
    """The files that `read_kinship` opens for `source`, and GCTA's counts of markers if they are there."""
    path = _matrix_file(Path(source).expanduser())
    if not (ending := KINSHIP_ENDING.search(path.name)):
        return [path]
    ids = _id_file(path, ending)
    return [path, ids, *filter(Path.is_file, [ids.with_suffix(".N.bin")])]


def _matrix_file(path: Path) -> Path:
    ending = KINSHIP_ENDING.search(path.name)
    if path.exists() and not (ending and ending["form"] in (".id", ".N.bin")):
        return path
    if ending and not path.exists() and ending["form"]:
        return path
    stem, kinds = (path.name[: ending.start()], [ending["kind"]]) if ending else (path.name, ["grm", "rel"])
    options = (path.parent / f"{stem}.{kind}{form}" for kind in kinds for form in (".bin", "", ".gz", ".sp"))
    options = chain(options, (path.parent / f"{stem}.king{form}" for form in ("", ".bin")))
    found = next((option for option in options if option.is_file()), None)
    if found is None and path.exists():
        raise ValueError(
            f"{path.name} belongs to a relationship matrix, but no matrix of that name is in its folder. "
            "Copy the matrix there too."
        )
    return found or path


def _id_file(path: Path, ending: re.Match[str]) -> Path:
    return path.with_name(f"{path.name[: ending.start()]}.{ending['kind']}.id")


def _read_with_ids(path: Path, ending: re.Match[str], with_families: bool, report: Report) -> pd.DataFrame:
    if ending["form"] == ".zst":
        raise ValueError(f"{path.name} is compressed with zstd. Unpack it, or compress it with gzip.")
    ids = _read_ids(_id_file(path, ending), path.name, with_families)
    count = len(ids)
    _require_room(count, path.name)
    if ending["form"] == ".sp":
        K = from_pairs(_numbered_pairs(path, count), lambda: ids, path.name, report)
        return _labelled(K, ids, ids, path.name)
    if ending["form"] == ".bin":
        rows = _binary_rows(path, count, ending["kind"])
    else:
        lines = enumerate(text_rows(path), 1)
        rows = (_numbers(row, f"{path.name}, row {number}") for number, row in lines)
        rows = _listed_rows(rows, path.name) if ending["kind"] == "grm" else rows
    K, number = np.zeros((count, count)), 0
    for number, row in enumerate(rows, 1):
        if number > count or len(row) not in (number, count):
            raise ValueError(
                f"Row {number:,} of {path.name}, with {counted(len(row), 'value')}, fits neither a square "
                f"nor a triangle of the {counted(count, 'ID')} in {_id_file(path, ending).name}. "
                "Copy both files again."
            )
        K[number - 1, : len(row)] = row
    if number < count:
        raise ValueError(
            f"{path.name} has {counted(number, 'row')} for {counted(count, 'ID')}. Copy both files again."
        )
    if not np.triu(K, 1).any():  # The lower triangle alone was written.
        K += np.tril(K, -1).T
    return _labelled(K, ids, ids, path.name)


def _read_ids(path: Path, matrix: str, with_families: bool) -> list[str]:
    if not path.is_file():
        raise ValueError(f"{matrix} has its IDs in {path.name}, which is not beside it. Copy that file too.")
    with open_lines(path) as lines:
        rows = [line.split() for line in lines if line.strip()]
    # PLINK 2 names its columns, and may leave FID out. The others write FID and IID.
    has_header = bool(rows) and rows[0][0] in ("#FID", "#IID")
    place = int(bool(rows) and rows[0][0] != "#IID" and len(rows[0]) > 1)
    rows = rows[has_header:]
    if not rows or any(len(row) <= place for row in rows):
        raise ValueError(f"{path.name} needs a line with FID and IID for each individual. Copy it again.")
    ids = _as_ids([row[place] for row in rows])
    if with_families and place:
        return [*combined_labels([np.array(_as_ids([row[0] for row in rows])), np.array(ids)])]
    if place and len({*ids}) < len(ids) == len({(row[0], row[1]) for row in rows}):
        raise ValueError(f"IDs repeat from family to family in {path.name}. Name the group FID:IID.")
    return ids


def _binary_rows(path: Path, count: int, kind: str) -> Iterator[np.ndarray]:
    """GCTA writes a lower triangle of floats. PLINK writes that or a square, in floats or doubles."""
    triangle, square = count * (count + 1) // 2, count * count
    forms = [(triangle, 4)] if kind == "grm" else [(square, 8), (square, 4), (triangle, 8), (triangle, 4)]
    size = path.stat().st_size
    values, width = next((form for form in forms if form[0] * form[1] == size), (0, 0))
    if not values:
        raise ValueError(
            f"{path.name} has {size:,} bytes, which does not fit a matrix of the {counted(count, 'ID')} "
            f"beside it (that takes {forms[0][0] * forms[0][1]:,}). Copy both files again."
        )
    with path.open("rb") as file:
        for number in range(1, count + 1):
            yield np.fromfile(file, f"<f{width}", count if values == square else number)


def _listed_rows(lines: Iterable[np.ndarray], name: str) -> Iterator[np.ndarray]:
    """The rows of a triangle that has a line for each cell: row, column, number of markers, value."""
    number, row = 1, []
    for line in lines:
        if len(line) != 4 or (line[0], line[1]) != (number, len(row) + 1):
            raise ValueError(f"{name} lacks the line '{number} {len(row) + 1} MARKERS VALUE'. Copy it again.")
        row.append(line[3])
        if len(row) == number:
            yield np.array(row)
            number, row = number + 1, []


def _numbered_pairs(path: Path, count: int) -> Iterator[Pairs]:
    """GCTA's sparse matrix names each individual by its line in the file of IDs, counting from 0."""
    for columns in batches(text_rows(path), path.name):
        first, second, values = (_numbers(column, path.name) for column in columns)
        places = np.array([first, second])
        for place in places[~np.isin(places, np.arange(count))][:1]:
            raise ValueError(
                f"{path.name} names the individual {place:g}, but its {counted(count, 'ID')} are numbered "
                f"from 0 to {count - 1}. Copy both files again."
            )
        yield first.astype(np.int32), second.astype(np.int32), values


def _lists_pairs(first: Sequence[Sequence[Any]]) -> bool:
    """Whether the `first` five rows are pairs. A square of three columns has only numbers after its IDs."""
    if len(first) < 2 or any(len(row) != 3 for row in first):
        return False
    return len(first) > 4 or all(cells.kind_of(str(row[1])) == "word" for row in first)


def _from_named_pairs(rows: Iterator[Sequence[Any]], name: str, report: Report) -> pd.DataFrame:
    """Each row holds two IDs and their relationship, perhaps below a header."""
    top, places = next(rows), {}
    is_header = cells.kind_of(str(top[2])) == "word"

    def parts() -> Iterator[Pairs]:
        for *ids, values in batches(chain([] if is_header else [top], rows), name):
            codes, written = pd.factorize(np.array(ids, object).T.ravel(), use_na_sentinel=False)
            own = np.array([places.setdefault(id, len(places)) for id in _as_ids(written)], np.int32)
            _require_room(len(places), name, "at least ")
            yield own[codes[::2]], own[codes[1::2]], _numbers(values, f"the third column of {name}")

    K = from_pairs(parts(), lambda: [*places], name, report)
    return _labelled(K, [*places], [*places], name)


def is_text_table(path: Path) -> bool:
    """Whether the file at `path` is text, and no workbook, Parquet file or array."""
    return not probe(path)[0].startswith((b"PK\x03\x04", b"PAR1", b"\x93NUMPY", b"MATLAB"))


def text_rows(path: Path) -> Iterator[list[str]]:
    """The cells of each line of the file at `path`, as they are written."""
    with open_lines(path) as file:
        lines = (line for line in file if not _NO_ROW.match(line))
        start = [*islice(lines, 2)]
        sample = re.sub(r'"[^"]*"', "", start[-1]) if start else ""
        mark = next((mark for mark in "\t;," if mark in sample), " ")
        trimmed = (line.strip() if mark == " " else line.rstrip() for line in chain(start, lines))
        if start and start[0].rstrip().endswith(mark):
            trimmed = (line.removesuffix(mark) for line in trimmed)
        try:
            yield from csv.reader(trimmed, delimiter=mark, skipinitialspace=True)
        except csv.Error as error:
            raise ValueError(f"{path.name} is not a table ({error}). {_LABELS}") from None


def _table_rows(path: Path) -> Iterator[list[Any]]:
    table = read_table(path, Request())
    if len(table.names) == 3 < table.rows:  # These are pairs, whose IDs may be text in both columns.
        yield from map(list, zip(*map(table.column, table.names), strict=True))
        return
    first, *rest = (
        table.names if table.id in (None, table.names[0]) else dict.fromkeys([table.id, *table.names])
    )
    if table.named:
        yield [first, *rest]
    for label, row in zip(table.column(str(first)), as_float(table.gather(rest)), strict=True):
        yield [label, *row.tolist()]


def _from_rows(rows: Iterator[list[Any]], name: str) -> pd.DataFrame:
    """IDs may be numbers, so only the table's shape tells whether it has a header and a column of IDs."""
    header, second = next(rows, []), next(rows, [])
    if len(header) == 1 and len(second) > 2:  # TASSEL starts with the number of individuals.
        header, second = second, next(rows, [])
    if not second:
        raise ValueError(f"{name} has fewer than two rows. {_LABELS}")
    width, firsts, values = len(second), [], []
    _require_room(width - 1, name)
    for number, row in enumerate(chain([second], rows), 2):
        if len(row) != width or number > width + 1:
            fault = (
                f"{counted(len(row), 'cell')}, where row 2 has {width:,}"
                if len(row) != width
                else "no column"
            )
            raise ValueError(f"{name} is not square: its row {number:,} has {fault}. {_LABELS}")
        firsts.append(row[0])
        values.append(_numbers(row[1:], f"{name}, row {number}"))
    count = len(values)
    if count == width - 1 == len(header) - 1 and cells.kind_of(str(header[0])) == "number":
        raise ValueError(f"{name} has no IDs, so its rows cannot be matched to the records. {_LABELS}")
    if count == width - 1 and len(header) in (width, width - 1):
        return _labelled(np.array(values), _as_ids(firsts), _as_ids(header[-count:]), name)
    if count == width == len(header):
        K, ids = np.column_stack([_numbers(firsts, f"{name}, first column"), values]), _as_ids(header)
    elif (
        count == width - 2
        and len(header) == width
        and all(cells.kind_of(str(c)) != "word" for c in header[1:])
    ):
        K, ids = np.array([_numbers(header[1:], f"{name}, row 1"), *values]), _as_ids([header[0], *firsts])
    else:
        raise ValueError(
            f"{name} is not square: it has {count + 1:,} rows and {counted(width, 'column')}. {_LABELS}"
        )
    return _labelled(K, ids, ids, name)


def _from_frame(frame: pd.DataFrame, report: Report) -> pd.DataFrame:
    name = "the kinship's DataFrame"
    if frame.shape[1] == 3 < len(frame):
        return _from_named_pairs(iter(frame.itertuples(index=False, name=None)), name, report)
    if frame.shape[1] == len(frame) + 1:  # The IDs are a column, as after read_csv.
        frame = frame.set_index(frame.columns[0])
    labelled = [axis for axis in frame.axes if not axis.equals(pd.RangeIndex(len(axis)))]
    if not labelled or frame.shape[0] != frame.shape[1]:
        fault = "is not square" if labelled else "has no IDs"
        raise ValueError(
            f"The kinship's DataFrame {fault}. Put the individuals' IDs in its index and its columns."
        )
    _require_room(len(frame), name)
    K = np.array([_numbers(row, f"{name}, row {n}") for n, row in enumerate(frame.to_numpy(), 1)])
    return _labelled(K, _as_ids(labelled[0]), _as_ids(labelled[-1]), name)


def _labelled(K: np.ndarray, rows: list[str], columns: list[str], name: str) -> pd.DataFrame:
    if columns != rows:
        # R turns the names of columns into identifiers: 101 becomes X101, and a-1 becomes a.1.
        columns = rows if columns == [*map(as_in_r, rows)] else columns
    known = {*rows}
    if strangers := [label for label in columns if label not in known]:
        raise ValueError(f"In {name}, no row is labelled like the column {listed(strangers, 3)}. {_LABELS}")
    if twice := repeated(rows) + repeated(columns):
        raise ValueError(f"The ID {listed(dict.fromkeys(twice))} appears twice in {name}. Give each its own.")
    for row, column in np.argwhere(~np.isfinite(K))[:1]:
        raise ValueError(
            f"In {name}, the relationship of {quoted(rows[row])} and {quoted(columns[column])} is missing or "
            "infinite. Give both triangles in full, or leave the individual out."
        )
    frame = pd.DataFrame(K, pd.Index(rows, dtype=object), pd.Index(columns, dtype=object), copy=False)
    return frame if columns == rows else frame.reindex(columns=frame.index)


def _as_ids(labels: Iterable[Any]) -> list[str]:
    return [label or "" for label in cells.labels(np.array([*labels], object), frozenset())]


def _numbers(row: Sequence[Any], place: str) -> np.ndarray:
    try:
        return np.array(row, float)
    except (TypeError, ValueError):
        values = [cells.number(str(cell).replace(",", "."), ".") for cell in row]
    for cell, value in zip(row, values, strict=True):
        if value is None:
            raise ValueError(f"In {place}, {quoted(cell)} is not a number. {_LABELS}")
    return np.array([value[0] for value in values if value])


def _require_room(count: int, name: str, bound: str = "") -> None:
    """Refuse a matrix before it is read if it could not be decomposed afterwards."""
    require_memory(
        _PAIR_BYTES * count**2,
        f"Fitting the relationships of {bound}{count:,} individuals from {name}",
        "Keep only the individuals that you need, or fit the markers.",
    )
