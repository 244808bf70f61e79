"""CSV, TSV and space-separated text."""

import io
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ...dataset.arrays import compact, concatenate
from ...dataset.limits import require_memory, require_shape
from ...dataset.wording import counted, quoted
from ..source import Lines, open_lines
from ..table import (
    COUNTER_NAMES,
    Request,
    Table,
    glimpse,
    missing_words_note,
    not_a_number,
    require_distinct,
)
from . import cells
from .batches import Columns
from .dialect import Dialect, find_dialect, find_separator
from .records import SPACES, split, take_records, widths

SAMPLE_CHARACTERS = 2**16
SAMPLE_LINES = 12
MORE_CHARACTERS = 2**12
BATCH_CHARACTERS = 2**22
WIDE = 1000
TOTALS = frozenset(("total", "totals", "grand total", "sum", "mean", "average"))

Rename = Callable[[list[str]], list[str]]


def read_delimited(path: Path, request: Request, rename: Rename = list) -> Table:
    """The table in a text file. `rename` turns the names in its header into those of the columns."""
    with open_lines(path) as lines:
        return read_lines(lines, request, path=path, rename=rename)


def read_lines(
    lines: Lines,
    request: Request,
    separator: str | None = None,
    word: str = "line",
    path: Path | None = None,
    rename: Rename = list,
) -> Table:
    """The table in these lines.

    `word` is what messages call a line. `path` is the file behind the lines, if there is one.
    """
    sample = lines.take(SAMPLE_CHARACTERS)
    while sum(not line.isspace() for line in sample[-999:]) < SAMPLE_LINES and (
        more := lines.take(MORE_CHARACTERS)
    ):
        sample += more
    separator = separator or find_separator(sample or [""])
    lines.give_back(sample)
    records, numbers = take_records(lines, 1, separator)
    require_shape(0, int(widths(records, separator).max(initial=0)), lines.name)
    require_memory(40 * sum(map(len, records)), f"Reading the lines of {lines.name}")
    rows = [split(record, separator) for record in records]
    if request.missing_words:
        rows = [["NA" if cell in request.missing_words else cell for cell in row] for row in rows]
    dialect = find_dialect(lines.name, rows, numbers, separator, request)
    dialect = replace(dialect, header=dialect.header and rename(dialect.header))
    lines.give_back([line for record in records[dialect.start :] for line in io.StringIO(record)])
    parser = _Parser(lines, dialect, separator, request, word)
    # A wide table needs longer batches, to spread the cost of each column.
    size = min(max(BATCH_CHARACTERS, 300 * len(records[-1])), 8 * BATCH_CHARACTERS)
    for records, numbers in parser.batches(1 if request.glance else size):
        parser.add(records, numbers)
        if request.glance:
            break
        if path and len(parser.blocks) == 1 and lines.size > 3 * size and parser.read_at_once(path):
            break
    return parser.table()


def _is_total(label: str) -> bool:
    return label.strip().lower().rstrip(":") in TOTALS


class _Parser:
    """Collects batches of records, and makes a Table of them."""

    def __init__(self, lines: Lines, dialect: Dialect, separator: str, request: Request, word: str) -> None:
        self.lines, self.dialect, self.separator, self.word = lines, dialect, separator, word
        self.names = dialect.names
        require_distinct(self.names, lines.name)
        self.written = dialect.header or self.names
        apart = {*glimpse(range(dialect.width))} if request.glance else set()
        numeric = (j for j in dialect.numeric if j < dialect.width and j not in apart)
        self.bulk = [j for j in numeric if not request.keeps_apart(self.written[j])]
        self.loose: dict[int, list[np.ndarray]] = {
            j: [] for j in sorted({*range(dialect.width)} - {*self.bulk})
        }
        self.columns = Columns(self.bulk, [*self.loose], separator, dialect.decimal)
        self.blocks: list[np.ndarray] = []
        self.places: list[np.ndarray] = []
        self.grouped: Counter[str] = Counter()
        self.missing_words, self.blanked = request.missing_words, Counter[str]()
        self.notes = list(dialect.notes)
        self.empty, self.small = 0, True

    def batches(self, size: int) -> Iterator[tuple[list[str], np.ndarray]]:
        """Records of the right width, without empty ones and a last row of totals."""
        held = None  # The first batch is just the sample, from which the rest is planned.
        while (batch := take_records(self.lines, size if held else 1, self.separator))[0]:
            if (batch := self._checked(*batch))[0]:
                if held:
                    yield held
                held = batch
        if held:
            records, numbers = held
            label = next(filter(None, split(records[-1], self.separator)), "")
            if _is_total(label) and not any(label in record for record in records[:-1]):
                self.notes.append(f"Skipped {self.word} {numbers[-1]} of {self.lines.name}, {quoted(label)}.")
                records, numbers = records[:-1], numbers[:-1]
            if records:
                yield records, numbers

    def _checked(self, records: list[str], numbers: np.ndarray) -> tuple[list[str], np.ndarray]:
        """The records without empty ones and comments. One of the wrong width is an error."""
        width, separator, blank = self.dialect.width, self.separator, f'{self.separator} \t\n\0"\x1a'
        keep = np.array([record[0] not in blank or bool(record.lstrip(blank)) for record in records])
        odd = widths(records, separator) != width
        # The quick parsers disagree on NULs, quotes after a space and odd spaces, so those are rewritten.
        if separator == SPACES:
            odd |= ["\0" in record or not record.isascii() for record in records]
        else:
            odd |= ["\0" in record or ('"' in record and ' "' in record) for record in records]
        for word in self.missing_words:
            odd |= [word in record for record in records]
        for place in np.flatnonzero(keep & odd):
            row = split(records[place], separator)
            if not any(row) or (len(row) != width and row[0].startswith(("#", "```"))):
                keep[place] = False
            elif len(row) < width or any(row[width:]):
                raise ValueError(
                    f"{self.lines.name}, {self.word} {numbers[place]} has {counted(len(row), 'value')}, "
                    f"but the table has {counted(width, 'column')}. Write NA for a missing value, put quotes "
                    "around one that holds the separator, and remove what is not data."
                )
            else:
                self.blanked.update(cell for cell in row if cell in self.missing_words)
                row = ["" if cell in self.missing_words else cell for cell in row]
                quoted_cells = ('"' + cell.replace('"', '""') + '"' for cell in row[:width])
                records[place] = separator.join(quoted_cells) + "\n"
        if keep.all():
            return records, numbers
        self.empty += int((~keep).sum())
        return [record for record, kept in zip(records, keep, strict=True) if kept], numbers[keep]

    def add(self, records: list[str], numbers: np.ndarray) -> None:
        """Parse a batch of records. `numbers` are their line numbers."""
        name = self.lines.name
        require_shape(self.lines.taken, self.dialect.width, name)
        require_memory((8 if self.small else 80) * len(records) * self.dialect.width, f"Reading {name}")
        try:
            block, text = self.columns.parse(records, self.small)
        except ValueError:
            raise ValueError(
                f"{name} has stray quotation marks in {self.word}s {numbers[0]} to {numbers[-1]}, "
                "so that its rows do not line up. Remove them, or export it again."
            ) from None
        if block.dtype != np.int8:
            block = compact(self._numbers(block, numbers) if block.dtype == object else block)
        # So many text columns must be calls in letters. Sharing their few distinct strings saves memory.
        if len(self.loose) > WIDE:
            codes, distinct = pd.factorize(text.ravel())
            text = distinct[codes].reshape(text.shape)
        for parts, column in zip(self.loose.values(), text.T, strict=True):
            parts.append(column)
        self.blocks.append(block)
        self.small = block.dtype == np.int8
        self.places.append(numbers)
        if len(self.blocks) == 1:
            each = 2 * block.nbytes + (20 if len(self.loose) > WIDE else 100) * text.size
            require_memory(each * self.lines.size / sum(map(len, records)), f"Reading {name}")

    def read_at_once(self, path: Path) -> bool:
        """Try the quickest way for a regular file. Wide genotypes are quicker, and smaller, in batches."""
        first = int(self.places[0][0])
        is_packed = self.lines.size != path.stat().st_size
        if is_packed or self.grouped or self.missing_words or (self.small and self.dialect.width > WIDE):
            return False
        found = self.columns.parse_file(path, first - 1)
        if found is None or any(_is_total(cell) for cell in found[1][-1]):
            return False
        block, text = found
        require_shape(len(block), self.dialect.width, self.lines.name)
        self.blocks, self.places = [block], [np.arange(first, first + len(block))]
        self.loose = {j: [column] for j, column in zip(self.loose, text.T, strict=True)}
        return True

    def _numbers(self, written: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """Parse text as numbers, a few columns at a time, so that an unusual cell slows down only those."""
        block, step = np.empty(written.shape), 1 + 500 // len(written)
        for start in range(0, len(self.bulk), step):
            part, columns = written[:, start : start + step], self.bulk[start : start + step]
            values, words, grouped = cells.numbers(part.ravel(), self.dialect.decimal)
            if words.size:
                row, column = divmod(int(words[0]), len(columns))
                place, name = f"{self.word} {numbers[row]}", self.names[columns[column]]
                raise not_a_number(self.lines.name, place, name, part[row, column], self.dialect.decimal)
            self.grouped.update(self.names[columns[place % len(columns)]] for place in grouped.tolist())
            block[:, start : start + step] = values.reshape(part.shape)
        return block

    def table(self) -> Table:
        """The batches so far, joined."""
        name = self.lines.name
        if not self.blocks:
            raise ValueError(f"{name} has no rows of data. Check that it was saved or exported in full.")
        if self.empty:
            self.notes.append(f"Skipped {counted(self.empty, f'empty or comment {self.word}')} in {name}.")
        if self.blanked:
            self.notes.append(missing_words_note(self.blanked, name))
        table = Table(
            name,
            concatenate(self.blocks, axis=0),
            [self.names[j] for j in self.bulk],
            {self.names[j]: np.concatenate(parts) for j, parts in self.loose.items()},
            order=self.names,
            notes=self.lines.notes + self.notes,
            named=self.dialect.header is not None,
            counters=[self.names[j] for j in self.loose if cells.folded(self.written[j]) in COUNTER_NAMES],
            decimal=self.dialect.decimal,
            places=np.concatenate(self.places),
            place_word=self.word,
        )
        if self.grouped:
            table.note_thousands(self.grouped)
        return table
