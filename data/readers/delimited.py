"""CSV, TSV and space-separated text. pandas parses a batch at a time, so genotypes never swell to floats."""

import io
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from ..arrays import compact, concatenate
from ..limits import require_memory, require_shape
from ..wording import counted, quoted
from . import cells
from .dialect import Dialect, find_dialect, find_separator
from .records import SPACES, split, take_records, widths
from .source import Lines, open_lines
from .table import COUNTER_NAMES, Request, Table, glimpse, not_a_number, require_distinct, thousands_note

SAMPLE_CHARACTERS = 2**16
SAMPLE_LINES = 12
BATCH_CHARACTERS = 2**22
TOTALS = frozenset(("total", "totals", "grand total", "sum", "mean", "average"))


def read_delimited(path: Path, request: Request) -> Table:
    with open_lines(path) as lines:
        return read_lines(lines, request)


def read_lines(lines: Lines, request: Request, separator: str | None = None, word: str = "line") -> Table:
    sample = lines.take(SAMPLE_CHARACTERS)
    while sum(not line.isspace() for line in sample[-999:]) < SAMPLE_LINES and (more := lines.take(2**12)):
        sample += more
    separator = separator or find_separator(sample or [""])
    lines.give_back(sample)
    records, numbers = take_records(lines, 1, separator)
    require_shape(0, int(widths(records, separator).max(initial=0)), lines.name)
    require_memory(40 * sum(map(len, records)), f"Reading the lines of {lines.name}")
    dialect = find_dialect(lines.name, [split(r, separator) for r in records], numbers, separator, request)
    lines.give_back([line for record in records[dialect.start :] for line in io.StringIO(record)])
    parser = _Parser(lines, dialect, separator, request, word)
    # pandas pays for each column in each batch, so a wide table needs longer batches.
    size = min(max(BATCH_CHARACTERS, 400 * len(records[-1])), 16 * BATCH_CHARACTERS)
    for records, numbers in parser.batches(1 if request.glance else size):
        parser.add(records, numbers)
        if request.glance:
            break
    return parser.table()


class _Parser:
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
        self.blocks: list[np.ndarray] = []
        self.places: list[np.ndarray] = []
        self.grouped: Counter[str] = Counter()
        self.notes = list(dialect.notes)
        self.empty = 0

    def batches(self, size: int) -> Iterator[tuple[list[str], np.ndarray]]:
        """Records of the right width, without empty ones and a last row of totals."""
        held = None
        while (batch := take_records(self.lines, size, self.separator))[0]:
            if (batch := self._checked(*batch))[0]:
                if held:
                    yield held
                held = batch
        if held:
            records, numbers = held
            label = next(filter(None, split(records[-1], self.separator)), "")
            if label.lower().rstrip(":") in TOTALS and not any(label in record for record in records[:-1]):
                self.notes.append(f"Skipped {self.word} {numbers[-1]} of {self.lines.name}, {quoted(label)}.")
                records, numbers = records[:-1], numbers[:-1]
            if records:
                yield records, numbers

    def _checked(self, records: list[str], numbers: np.ndarray) -> tuple[list[str], np.ndarray]:
        width, separator, blank = self.dialect.width, self.separator, f'{self.separator} \t\n\0"\x1a'
        keep = np.array([bool(record.lstrip(blank)) for record in records])
        for place in np.flatnonzero(keep & (widths(records, separator) != width)):
            row = split(records[place], separator)
            if not any(row) or row[0].startswith(("#", "```")):
                keep[place] = False
            elif len(row) < width or any(row[width:]):
                raise ValueError(
                    f"{self.lines.name}, {self.word} {numbers[place]} has {counted(len(row), 'value')}, but the "
                    f"table has {counted(width, 'column')}. Write NA for a missing value, put quotes around "
                    "one that holds the separator, and remove what is not data."
                )
            else:
                quoted_cells = ('"' + cell.replace('"', '""') + '"' for cell in row[:width])
                records[place] = separator.join(quoted_cells) + "\n"
        if keep.all():
            return records, numbers
        self.empty += int((~keep).sum())
        return [record for record, kept in zip(records, keep, strict=True) if kept], numbers[keep]

    def add(self, records: list[str], numbers: np.ndarray) -> None:
        text = "".join(records).replace("\0", "").encode()
        require_memory(32 * len(records) * self.dialect.width, f"Reading {self.lines.name}")
        frame = self._parse(text, numbers, list(self.loose))
        for parts, column in zip(
            self.loose.values(), frame[list(self.loose)].to_numpy(object).T, strict=True
        ):
            parts.append(column)
        kinds = [kind.kind for kind in frame.dtypes.to_numpy()[self.bulk]]
        tidy = [j for j, kind in zip(self.bulk, kinds, strict=True) if kind in "biuf"]
        block = frame[tidy].to_numpy(np.int64 if {*kinds} == {"i"} else float)
        if untidy := sorted({*self.bulk} - {*tidy}):
            written = self._parse(text, numbers, untidy, only=True).to_numpy(object).T
            mended = [self._numbers(j, column, numbers) for j, column in zip(untidy, written, strict=True)]
            block = np.column_stack([block, *mended])[:, np.argsort(tidy + untidy)]
        block = compact(block)
        self.blocks.append(block if block.dtype == np.int8 else block.astype(float, copy=False))
        self.places.append(numbers)
        require_shape(self.lines.taken, self.dialect.width, self.lines.name)
        if len(self.blocks) == 1:
            each = block.nbytes + 70 * len(records) * len(self.loose)
            require_memory(2 * each * self.lines.size / len(text), f"Reading {self.lines.name}")

    def _parse(
        self, text: bytes, numbers: np.ndarray, as_text: list[int], only: bool = False
    ) -> pd.DataFrame:
        gaps = set(cells.MISSING)
        try:
            frame = pd.read_csv(
                io.BytesIO(text),
                sep=r"\s+" if self.separator == SPACES else self.separator,
                header=None,
                usecols=as_text if only else None,
                dtype=dict.fromkeys(as_text, object),
                na_values={} if only else dict.fromkeys(self.bulk, gaps),
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                decimal=self.dialect.decimal,
                low_memory=False,
            )
        except (ValueError, OverflowError):
            frame = None
        if frame is None or frame.shape != (len(numbers), len(as_text) if only else self.dialect.width):
            raise ValueError(
                f"{self.lines.name} has stray quotation marks or odd spaces in {self.word}s {numbers[0]} to "
                f"{numbers[-1]}, so that its rows do not line up. Remove them, or export it again."
            )
        return frame

    def _numbers(self, column: int, written: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        values, words, grouped = cells.numbers(written, self.dialect.decimal)
        if words.size:
            place = f"{self.word} {numbers[words[0]]}"
            raise not_a_number(
                self.lines.name, place, self.names[column], written[words[0]], self.dialect.decimal
            )
        if grouped:
            self.grouped[self.names[column]] += grouped
        return values

    def table(self) -> Table:
        name = self.lines.name
        if not self.blocks:
            raise ValueError(f"{name} has no rows of data. Check that it was saved or exported in full.")
        if self.empty:
            self.notes.append(f"Skipped {counted(self.empty, f'empty or comment {self.word}')} in {name}.")
        if self.grouped:
            self.notes.append(thousands_note(self.grouped.total(), self.grouped))
        return Table(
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
