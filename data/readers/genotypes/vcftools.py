"""The output of vcftools --012: calls in NAME.012, individuals in NAME.012.indv, markers in NAME.012.pos."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ...dataset.arrays import GAP, find_cells
from ...dataset.missing import find_non_calls
from ...dataset.wording import counted, numbered_columns, quoted
from ..source import open_lines
from ..table import Request, Table
from ..text.delimited import read_delimited
from .markers import loci_of, number_repeats, read_columns

MISSING_CALL = -1
FIX = "Use the three files of one run of vcftools --012."


def read_012(path: Path, request: Request) -> Table:
    """Each line holds a row number, and then each marker's count of alleles other than the reference."""
    # The row numbers are kept apart, or they would make the matrix eight times as large.
    text = read_delimited(path, replace(request, apart=["x1"]))
    if text.named:  # vcftools writes no header, so somebody has made this an ordinary table.
        return read_delimited(path, request)
    stem = path.name.removesuffix(".gz").removesuffix(".bz2")
    individuals, positions = (path.with_name(stem + suffix) for suffix in (".indv", ".pos"))
    sites = read_columns(positions, 2, FIX) if positions.is_file() else None

    has_row_numbers = len(text.names) != len(sites[0]) if sites else (np.diff(text.numbers("x1")) > 0).all()
    X = text.gather(text.names[1:] if has_row_numbers else text.names)
    table = Table(path.name, X, numbered_columns(X.shape[1]), named=sites is not None, calls=True)
    table.places, table.place_word = text.places, text.place_word
    if sites:
        _require_count(positions, len(sites[0]), X.shape[1], "marker", path)
        table.matrix_names = [*map(":".join, zip(*sites, strict=True))]
        table.loci = loci_of(*sites)
        number_repeats(table)
    _mark_missing_calls(table)
    if individuals.is_file():
        ids = _read_ids(individuals)
        _require_count(individuals, len(ids[: table.rows] if request.glance else ids), len(X), "row", path)
        table.loose["IID"], table.id = ids[: table.rows], "IID"
    else:
        table.warnings.append(
            f"{path.name} has no {individuals.name} beside it, so its rows have no IDs. Put that file there."
        )
    return table


def _read_ids(path: Path) -> np.ndarray:
    """One ID on each line. A VCF file allows spaces in them."""
    with open_lines(path) as lines:
        return np.array([line.strip() for line in lines if line.strip()], object)


def _require_count(companion: Path, listed: int, found: int, noun: str, path: Path) -> None:
    if listed != found:
        raise ValueError(
            f"{path.name} has {counted(found, noun)}, but {companion.name} lists {listed:,}. {FIX}"
        )


def _mark_missing_calls(table: Table) -> None:
    X = table.matrix
    rows, columns = find_non_calls(X, lowest=MISSING_CALL)
    if rows.size:
        raise ValueError(
            f"{table.name}, {table.where(rows[:1])}, marker {quoted(table.matrix_names[columns[0]])}: "
            f"{X[rows[0], columns[0]]:g} is not a call of 0, 1, 2 or −1. {FIX}"
        )
    rows, columns = find_cells(X, lambda part: part == MISSING_CALL)
    if rows.size:
        X[rows, columns] = GAP if X.dtype == np.int8 else np.nan
        table.notes.append(f"Took −1 as missing, as vcftools does, in {counted(rows.size, 'call')}.")
