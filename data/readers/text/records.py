"""Lines of delimited text as records: where each ends, and how many cells it has."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import chain, repeat

import numpy as np

from ..source import Lines
from .cells import tidy

SPACES = " "  # As a separator, this stands for any run of white space.
BLANK = re.compile(r"[^\S \n]")


def _parse(lines: Iterable[str], separator: str) -> list[str]:
    if separator == SPACES:
        lines = (BLANK.sub(" ", line).strip(" \n") for line in lines)
    return next(csv.reader(lines, delimiter=separator, skipinitialspace=True), [])


def split(record: str, separator: str) -> list[str]:
    """A record's cells, without their quotes and the spaces around them."""
    try:
        return [tidy(cell) for cell in _parse([record.replace("\0", "")], separator)]
    except csv.Error:  # A cell is longer than 128 KiB.
        return [tidy(record)]


def take_records(lines: Lines, characters: int, separator: str) -> tuple[list[str], np.ndarray]:
    """The next records and their line numbers. A record goes on past a line end inside quotes."""
    first = lines.taken + 1
    batch = lines.take(characters)
    if not any(line.count('"') % 2 for line in batch if '"' in line):
        return batch, np.arange(first, first + len(batch))
    records, numbers, pending = [], [], iter(batch)

    def feed(line: str, taken: list[str]) -> Iterator[str]:
        for part in chain([line], pending, chain.from_iterable(iter(lambda: lines.take(1), []))):
            taken.append(part)
            yield part
        raise csv.Error

    for line in pending:
        taken = [] if line.count('"') % 2 else [line]
        if not taken:
            try:
                _parse(feed(line, taken), separator)
            except csv.Error:
                raise ValueError(
                    f"{lines.name}, line {first}: a quotation mark opens and never closes. Close it or "
                    "remove it."
                ) from None
        records.append("".join(taken))
        numbers.append(first)
        first += len(taken)
    return records, np.array(numbers)


def widths(records: list[str], separator: str) -> np.ndarray:
    """A quick count of each record's cells. Stray quotes can fool it; `split` has the last word."""
    bare = ["q".join(record.split('"')[::2]) if '"' in record else record for record in records]
    if separator == SPACES:
        return np.fromiter(map(len, map(str.split, bare)), int, len(bare))
    return np.fromiter(map(str.count, bare, repeat(separator)), int, len(bare)) + 1
