"""How a table is written, judged from its first lines: separator, header and decimal mark."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache
from statistics import median

import numpy as np

from ...dataset.spellings import rewritings
from ...dataset.wording import counted, numbered_columns, quoted
from ..table import Request
from .cells import folded, kind_of, number
from .records import SPACES, split

SEPARATORS = ("\t", ";", "|", ",")  # Their order settles a tie.
HOMOZYGOTES = frozenset(("AA", "CC", "GG", "TT", "BB"))
DECLARED = re.compile(r'"?sep=([;,|\t ])"?\n', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """How a table is laid out. `numeric` lists the columns, by number, that hold numbers."""

    header: list[str] | None
    width: int
    start: int  # The data begin at this record.
    numeric: list[int]
    decimal: str
    notes: list[str]

    @property
    def names(self) -> list[str]:
        """The header's names, with x1, x2, … by position where it has none."""
        numbered = numbered_columns(self.width)
        if self.header is None:
            return numbered
        taken = set(self.header)
        spare = (f"column {name[1:]}" if name in taken else name for name in numbered)
        return [name or other for name, other in zip(self.header, spare, strict=True)]


def find_separator(lines: list[str]) -> str:
    """The separator that splits the lines into the most cells that are numbers."""
    if declared := DECLARED.fullmatch(lines[0]):
        return declared[1]
    filled = [line[:500] for line in lines if line.strip(' \t\n;,|"\0')]
    tail = filled[len(filled) // 2 :][-20:]

    @cache
    def count(separator: str) -> int:
        rows = [split(line, separator) for line in tail]
        if 2 * sum(len(row) > 1 for row in rows) <= len(rows):
            return -1
        return sum(kind_of(cell) == "number" and cell[-1] != "," for row in rows for cell in row)

    best = max(SEPARATORS, key=count)
    if best == "|" and count(",") == count("|") >= 0 and "|" not in filled[0]:
        best = ","  # These are phased calls, such as A|G.
    if count(best) < 0:
        return SPACES if count(SPACES) >= 0 else ";"  # Any will do for a single column.
    if best == "," and "," not in filled[0] and all(number(line, ",") for line in filled[1:]):
        return ";"  # This is one column with decimal commas.
    lumps = sum(any(map(_is_several_numbers, split(line, best))) for line in tail)
    if 2 * lumps <= len(tail) or count(SPACES) <= count(best):
        return best
    # A cell such as "13 Mar 2024" holds several numbers too, but then the header does not split alike.
    start = [line for line in lines[:50] if len(line) < 500]
    return SPACES if _lines_of_one_width(start, SPACES) >= _lines_of_one_width(start, best) else best


def _lines_of_one_width(lines: list[str], separator: str) -> int:
    """How many of the lines share the commonest number of cells."""
    widths = Counter(len(split(line, separator)) for line in lines if line.strip())
    return max(widths.values(), default=0)


def _is_several_numbers(cell: str) -> bool:
    return kind_of(cell) == "word" and sum(kind_of(part) == "number" for part in cell.split()) > 1


def find_dialect(
    name: str, rows: list[list[str]], lines: np.ndarray, separator: str, request: Request
) -> Dialect:
    """Find the header, the first row of data and the decimal mark.

    `rows` are the cells of the first records, and `lines` their line numbers.
    """
    kind = cache(kind_of)
    filled = [place for place, row in enumerate(rows) if any(row)]
    if not filled:
        raise ValueError(f"{name} is empty. Check that it was saved or exported in full.")
    tail = [rows[place] for place in filled[len(filled) // 2 :]]
    width = max(Counter(map(len, tail)).items(), key=lambda item: item[::-1])[0]
    tail = [row for row in tail if len(row) == width]
    tallies = [[*map(kind, column)] for column in zip(*tail, strict=True)]
    numeric = [j for j, kinds in enumerate(tallies) if kinds.count("number") >= max(kinds.count("word"), 1)]
    if sum(cell in HOMOZYGOTES for cell in tail[-1]) > width / 4:  # Among letters, 00 is a missing call.
        numeric = [j for j in numeric if not any(row[j] == "00" for row in tail)]
    usual = median(sum(map(bool, row)) for row in tail)
    by_marker = request.markers_in_rows or (len(tail) > 1 and {row[0] for row in tail} <= {*request.features})
    expected = set() if by_marker else {folded(name) for name in (*request.apart, *request.features)}

    def among_numbers(row: list[str], wanted: str) -> list[str]:
        return [row[j] for j in numeric if j < len(row) and kind(row[j]) == wanted]

    def is_full(row: list[str]) -> bool:
        return 2 * sum(map(bool, row)) > usual and len(row) >= width - 1 and len(row) >= min(width, 2)

    def is_data(row: list[str]) -> bool:
        numbers, words = (len(among_numbers(row, wanted)) for wanted in ("number", "word"))
        return is_full(row) and len(row) == width and numbers >= max(words, 1)

    def merit(place: int) -> tuple[int, ...]:
        """A key that ranks rows as headers: first by expected names, then by words above numbers."""
        row = rows[place]
        known, words = expected.intersection(map(folded, row)), among_numbers(row, "word")
        return len(known), len(words), len(row) <= width, len(set(row) - {""}), place

    full = [place for place in filled if is_full(rows[place])] or filled
    first = next((place for place in full if is_data(rows[place])), None)
    above = full[:1] if first is None else [p for p in full if p < first and any(merit(p)[:2])]
    top = max(above, key=merit, default=None)
    notes = []
    if first is not None and (top is None or merit(first)[0] > merit(top)[0] == 0):
        row, below = (
            rows[first],
            [rows[place] for place in full if place > first and len(rows[place]) == width],
        )
        named = expected.intersection(folded(cell) for cell in row if kind(cell) == "word")
        named = named or (request.features and _has_names(row, request.features))
        has_ids = by_marker and kind(row[0]) != "number" and len({*row}) == len(row) > 5
        if named or has_ids or among_numbers(row, "word") or _is_axis(row, below[:5], numeric):
            top = first
            notes.append(
                f"Took line {lines[top]} of {name} as the header, though most of its names are numbers."
            )
    if top is None:
        # A short or sparse row just above the data is data too, to be filled in or refused.
        start = next(p for p in filled if p == full[0] or kind(rows[p][0]) == "number")
        header = None
        notes.append(f"{name} has no header, so its columns are called x1 to x{width}.")
    else:
        start, header = top + 1, _fit_header(rows[top], tail)
        units = rows[start] if start < len(rows) else []
        words = among_numbers(units, "word")
        if words and not among_numbers(units, "number") and all(map(_may_be_unit, words)):
            notes.append(
                f"Skipped line {lines[start]} of {name}, which holds units such as {quoted(words[0])}."
            )
            start += 1
    if skipped := sum(place < (start if top is None else top) for place in filled):
        notes.append(f"Skipped {counted(skipped, 'line')} above the table in {name}.")
    spelled = dict.fromkeys(row[j] for row in rows[start:] if len(row) == width for j in numeric)
    decimal = request.decimal or find_decimal(name, spelled, separator, request.glance)
    if decimal == "," and any("," in cell for cell in spelled):
        notes.append(f"Read {name} with decimal commas.")
    return Dialect(header, len(header or tail[0]), start, numeric, decimal, notes)


def _fit_header(header: list[str], rows: list[list[str]]) -> list[str]:
    """The header, with as many names as the rows have cells where that can be done safely."""
    width = len(rows[0])
    if header[0].startswith("#") and header[0] != "#":  # PLINK 2 and NumPy write this mark.
        header = [header[0][1:].strip(), *header[1:]]
    while len(header) > width and not (header[-1] and header[0]):
        header = header[1:] if header[-1] else header[:-1]
    if len(header) < width:  # R leaves the column of row names out of the header.
        firsts = [row[0] for row in rows]
        if not any(row[-1] for row in rows):
            return [*header, ""]
        if len(set(firsts)) == len(firsts):
            return ["", *header]
    return header


def _may_be_unit(word: str) -> bool:
    """Whether a `word` could be a unit, as "kg/m2" and "per 1000" could, and "about 22.5" or "<3" not."""
    ends_as_number = re.search(r"[\s<>~=≈≤≥]-?\d+([.,]\d+)?$", word)
    return not word[0].isdigit() and (
        not ends_as_number or re.search(r"(?i)\b(per|x|in) |×", word) is not None
    )


def _has_names(row: list[str], features: Collection[str]) -> bool:
    """Whether the `row` names all the `features`, if only as R or pandas rewrites them."""
    written = {form for cell in row for form in rewritings(cell)}
    return all(name in written for name in features)


def _is_axis(row: list[str], below: list[list[str]], numeric: list[int]) -> bool:
    """Whether a row of numbers is a run of wavelengths or column numbers, unlike the rows below it."""

    def is_steady(cells: list[str]) -> bool:
        values = [(number(cells[j], ".") or number(cells[j], ",") or (np.nan,))[0] for j in numeric if row[j]]
        with np.errstate(all="ignore"):
            steps = np.diff(values)
            return len(steps) >= 3 and bool((abs(steps - steps[0]) < 0.2 * abs(steps[0])).all())

    return bool(below) and is_steady(row) and not any(map(is_steady, below))


def find_decimal(name: str, cells: Iterable[str], separator: str, lenient: bool) -> str:
    """The decimal mark that most cells show. A mark in doubt, as in 1.234, is an error unless `lenient`."""
    votes: Counter[str] = Counter()
    doubtful = []
    for cell in cells:
        if votes.total() > 200:
            break
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if number(cell, mark)]
            if len(marks) == 1:
                votes[marks[0]] += 1
            elif marks and cell != ".":
                doubtful.append(cell)
    if votes:
        return "," if votes[","] > votes["."] else "."
    for cell in () if lenient else sorted(doubtful):
        if ("." in cell and separator == ";") or ("," in cell and separator not in ",;"):
            raise ValueError(
                f"In {name}, the mark in {quoted(cell)} may separate decimals or thousands. Name the "
                "decimal mark: --decimal . or --decimal ,"
            )
    return "," if separator == ";" else "."
