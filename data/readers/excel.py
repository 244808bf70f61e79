"""Excel workbooks. A sheet is spelled out as text, so titles, gaps and typos are treated as in a CSV file."""

import csv
import re
import tempfile
import warnings
from contextlib import closing
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import IO, Any

from ..dataset.limits import require_memory, require_unpacked
from ..dataset.wording import counted, listed, quoted
from .source import Lines, damage_reported, needs
from .table import PREVIEW_ROWS, Request, Table
from .text.cells import folded, spelled, tidy
from .text.delimited import read_lines
from .text.dialect import find_decimal

SHEET_ROWS = 2**20
MERGED_RANGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")
# A formula whose result is empty text has the type "str". Any other without a value was never calculated.
UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*+><f(?:[^>]*/>|[^>]*+>[^<]*+</f>)(?:<v ?/>|<v></v>)?</c>'
)

Rows = list[list[Any]]


def read_excel(path: Path, request: Request) -> Table:
    """The visible sheet that looks most like the data."""
    excel = needs("openpyxl.reader.excel", "Reading an Excel file")
    with damage_reported(path, "an Excel workbook"), warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # openpyxl warns of styles and extensions, which are not read.
        reader = excel.ExcelReader(file, read_only=True, data_only=True)
        reader.read()
        with closing(reader.wb) as book:
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
            chosen = max(sheets, key=lambda sheet: _likeness_to_data(sheet, request))
            rows = _rows(chosen, path.name, request)
            members = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            with reader.archive.open(members[chosen.title]) as xml:
                merged, uncalculated = _scan(xml)
            copies = _fill_merged(rows, merged)
    table = _read_rows(rows, path.name, request)
    if others := [sheet.title for sheet in sheets if sheet is not chosen]:
        table.notes.insert(
            0, f"Read the sheet {quoted(chosen.title)} of {path.name}, and not {listed(others)}."
        )
    if copies:
        table.notes.append(f"Gave {counted(copies, 'merged cell')} of {path.name} the value above.")
    if uncalculated:
        table.warnings.append(
            f"{path.name} stores no result for {counted(len(uncalculated), 'formula')}, so those cells were "
            f"read as missing: {listed(uncalculated, show=str)}. Open it in a spreadsheet program, and save "
            "it."
        )
    return table


def _likeness_to_data(sheet: Any, request: Request) -> tuple[int, bool, bool]:
    """A key that ranks a sheet of data above a cover or a legend."""
    sheet.reset_dimensions()  # Some programs record the wrong ones.
    cells = [
        cell for row in islice(sheet.iter_rows(values_only=True), 30) for cell in row if cell is not None
    ]
    wanted = {folded(name) for name in (*request.apart, *request.features)}
    numbers = sum(isinstance(cell, int | float) for cell in cells)
    return len(wanted & {folded(str(cell).strip()) for cell in cells}), numbers > 3, bool(cells)


def _rows(sheet: Any, name: str, request: Request) -> Rows:
    """The values of each row, without the empty cells at its end."""
    rows, cells = [], 0
    for found in islice(
        sheet.iter_rows(values_only=True), 2 * PREVIEW_ROWS if request.glance else SHEET_ROWS
    ):
        row = list(found)
        while row and row[-1] is None:
            row.pop()
        rows.append(row)
        cells += len(row)
        if len(rows) % 1000 == 0:
            require_memory(8 * cells, f"Reading {name}")
    return rows


def _scan(xml: IO[bytes]) -> tuple[list[str], list[str]]:
    """A sheet's merged ranges and its uncalculated formulas, which openpyxl's streaming reader omits."""
    found: tuple[dict[str, None], ...] = ({}, {})
    text = b""
    while block := xml.read(2**22):
        text = text[-(2**14) :] + block  # The blocks overlap by more than the longest formula.
        for pattern, places in zip((MERGED_RANGE, UNCALCULATED), found, strict=True):
            places.update(dict.fromkeys(map(bytes.decode, pattern.findall(text))))
    return [*found[0]], [*found[1]]


def _fill_merged(rows: Rows, merged: list[str]) -> int:
    """Copy each merged cell's value down its rows, and return the number of copies.

    Excel stores the value in the first cell alone. It is not copied sideways, or a title would pass for
    the header.
    """
    from openpyxl.utils import range_boundaries

    copies = 0
    for cells in merged:
        left, top, _, bottom = (int(bound or 0) - 1 for bound in range_boundaries(cells))
        if top >= len(rows) or left >= len(rows[top]) or rows[top][left] is None:
            continue
        for row in filter(None, rows[top + 1 : bottom + 1]):
            row += [None] * (left + 1 - len(row))
            row[left] = rows[top][left]
            copies += 1
    return copies


def _read_rows(rows: Rows, name: str, request: Request) -> Table:
    """Read the rows as CSV. The list is emptied to free its memory early."""
    # Only numbers that are stored as text have a decimal mark; the others are spelled to match them.
    texts = dict.fromkeys(tidy(cell) for row in rows for cell in row if isinstance(cell, str))
    decimal = request.decimal or find_decimal(name, texts, "\t", request.glance)
    width = max(map(len, rows), default=0)
    require_unpacked(width * sum(map(bool, rows)), name)
    with tempfile.TemporaryFile("w+", encoding="utf-8", errors="replace") as text:
        writer = csv.writer(text, lineterminator="\n")
        for row in rows:
            cells = [" ".join(spelled(cell, decimal).splitlines()) for cell in row]
            writer.writerow(cells and cells + [""] * (width - len(row)))
        size = text.tell()
        text.seek(0)
        rows.clear()
        return read_lines(Lines(name, text, size), replace(request, decimal=decimal), ",", "row")
