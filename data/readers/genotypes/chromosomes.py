"""Several files of markers, such as one for each chromosome, as one table."""

import glob
import os
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ...dataset.arrays import as_dense, concatenate, take_rows
from ...dataset.lazy import LazyMatrix
from ...dataset.limits import require_shape
from ...dataset.markers import MARKER_FACTS, REPEAT_NUMBER
from ...dataset.wording import counted, listed, quoted, repeated
from ..table import Table
from ..text import cells
from .calls import as_ploidy
from .markers import number_repeats

# A pattern such as chr* also finds the indexes and logs that lie beside the genotypes.
BY_PRODUCTS = (".tbi", ".csi", ".log", ".nosex", ".md5")


def matching_files(pattern: str | os.PathLike[str]) -> list[Path]:
    """The file of this name, or else the files that fit it as a `pattern`, with chr2 before chr10."""
    path = Path(pattern).expanduser()
    if not re.search(r"[*?\[]", str(path)) or os.path.exists(path):
        return [path]

    def in_order(name: str) -> list[tuple[int, str]]:
        return [(len(part) * part.isdecimal(), part) for part in re.split(r"(\d+)", name)]

    if found := sorted(glob.glob(str(path)), key=in_order):
        return [*map(Path, found)]
    raise FileNotFoundError(2, "No file fits this pattern", str(path))


def side_by_side(tables: list[Table], id: str | None) -> Table:
    """One table with the markers of all `tables`, and their rows in the order of the first.

    Args:
        tables: each file's own, for the same individuals.
        id: the column of IDs, if the user names one.
    """
    first = tables[0]
    kinds = {(table.calls, table.plink, table.order is None, table.open_ended) for table in tables}
    if len(kinds) > 1 or not all(table.named for table in tables) or first.open_ended:
        raise ValueError(
            f"{listed([table.name for table in tables], show=str)} cannot be joined. Several files must have "
            "one format, and name their markers. Give a file of phenotypes to --phenotypes."
        )
    require_shape(first.rows, sum(len(table.matrix_names) for table in tables), first.name)
    key = first.id or (id and first.find(id)) or next(iter(first.loose), None)
    orders = [_rows_like(table, first, key) for table in tables]
    ploidy = max(table.ploidy for table in tables)
    joined = Table(f"{first.name} to {tables[-1].name}", _joined_matrix(tables, orders, ploidy), [])
    for field in ("id", "target", "calls", "plink", "counters", "decimal", "places", "place_word"):
        setattr(joined, field, getattr(first, field))
    joined.ploidy, joined.dosages = ploidy, any(table.dosages for table in tables)
    joined.notes = [f"Joined the columns of {counted(len(tables), 'file')}."]
    for table, rows in zip(tables, orders, strict=True):
        joined.matrix_names += table.matrix_names
        joined.notes += table.notes
        joined.warnings += table.warnings
        joined.categorical |= table.categorical
        for name, column in table.loose.items():
            column = column if rows is None else column[rows]
            kept = joined.loose.setdefault(name, column)
            if name not in first.counters and (cells.labels(kept) != cells.labels(column)).any():
                raise ValueError(f"{table.name} and {first.name} differ in {quoted(name)}. Make them agree.")
    if len({table.ploidy for table in tables}) > 1:
        joined.notes.append(
            f"The files differ in ploidy. The counts were rescaled to run from 0 to {ploidy}."
        )
    for fact, unknown in MARKER_FACTS.items():
        if any(getattr(table, fact) for table in tables):
            parts = (getattr(table, fact) or [unknown] * len(table.matrix_names) for table in tables)
            setattr(joined, fact, [value for part in parts for value in part])
    joined.has_reference = all(table.has_reference for table in tables)
    _require_other_markers(joined, tables)
    if first.order is not None:
        joined.order = [*dict.fromkeys(name for table in tables for name in table.names)]
    return joined


def _rows_like(table: Table, first: Table, key: str | None) -> np.ndarray | None:
    """The rows of `table` in the order of the `first`, or None if that is their order."""
    if key is None and table.rows == first.rows:
        return None
    if key is None or key not in table.loose:
        raise ValueError(f"{table.name} and {first.name} share no column of IDs. Name it with --id.")
    keys = [key, "FID"] if "FID" in table.loose and "FID" in first.loose else [key]
    ours, theirs = (
        pd.MultiIndex.from_arrays([cells.labels(each.loose[name], frozenset()) for name in keys])
        for each in (first, table)
    )
    if ours.equals(theirs):
        return None
    if odd := [each[0] for each in ours.symmetric_difference(theirs, sort=False)]:
        raise ValueError(
            f"{table.name} and {first.name} do not have the same individuals: only one has {listed(odd)}. "
            "Export the same individuals to each file."
        )
    if not (ours.is_unique and theirs.is_unique):
        raise ValueError(
            f"{quoted(key)} repeats, and {table.name} lists the individuals in a different order from "
            f"{first.name}. Export all files in the same order."
        )
    return theirs.get_indexer(ours)


def _joined_matrix(tables: list[Table], orders: list[np.ndarray | None], ploidy: int) -> object:
    blocks = []
    for table, rows in zip(tables, orders, strict=True):
        X = table.matrix if rows is None else take_rows(table.matrix, rows)
        if table.ploidy < ploidy and table.alleles:
            X = as_ploidy(X, table.ploidy, ploidy)
        blocks.append(X)
    if all(isinstance(block, LazyMatrix) for block in blocks):
        return LazyMatrix.joined(blocks)
    return concatenate([as_dense(block) for block in blocks], axis=1)


def _require_other_markers(joined: Table, tables: list[Table]) -> None:
    """A marker in two files would count twice. A name that recurs at another locus is only numbered."""
    if len({*joined.matrix_names}) == len(joined.matrix_names):
        return
    unknown = [""] * len(joined.matrix_names)
    markers = zip(joined.matrix_names, joined.loci or unknown, joined.alleles or unknown, strict=True)
    twice = [name for name, _, _ in repeated([*markers]) if not name.startswith(".")]
    if twice := twice or ([] if joined.calls else repeated(joined.matrix_names)):
        files = [table.name for table in tables if twice[0] in table.matrix_names]
        raise ValueError(
            f"{counted(len(twice), 'column')} would count twice, since {listed(files, show=str)} share "
            f"{listed(twice)}. Several files are joined side by side, so each needs markers of its own."
        )
    joined.matrix_names = [REPEAT_NUMBER.sub("", name) for name in joined.matrix_names]
    number_repeats(joined)
