"""What the genotype formats share: markers' names and places, and the files that list them."""

import re
import sys
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from ...dataset.arrays import Matrix
from ...dataset.limits import require_memory
from ...dataset.wording import counted, listed, quoted, repeated
from ..source import Lines, open_lines
from ..table import Table

# These are PLINK's numbers for the human chromosomes that have letters.
CHROMOSOME_NUMBERS = {"X": "23", "Y": "24", "XY": "25", "PAR1": "25", "PAR2": "25", "M": "26", "MT": "26"}
UNPLACED = "0"
BATCH_CHARACTERS = 2**20
# With these header lines, PLINK and TASSEL say that REF may be just the commoner allele.
PROVISIONAL_REFERENCE = re.compile(r"##INFO=<ID=PR,|##Tassel=.*Reference allele is not known")
# A marker's name and locus, and later its mean and its effect, take about so many bytes.
MARKER_BYTES = 400


def chromosome_code(written: str) -> str:
    """One spelling for each chromosome: chr01 is 1, and chrX is 23. Other names keep their letters."""
    bare = written.upper().removeprefix("CHR").lstrip("0") or UNPLACED
    return CHROMOSOME_NUMBERS.get(bare, bare)


def loci_of(chromosomes: list[str], positions: list[str]) -> list[str]:
    """Each marker's "chromosome:position", or "" if the file gives it no place."""
    codes = {written: chromosome_code(written) for written in {*chromosomes}}
    return [
        ""
        if UNPLACED in (codes[chromosome], position or UNPLACED) and not position.startswith("-")
        else f"{codes[chromosome]}:{position}"
        for chromosome, position in zip(chromosomes, positions, strict=True)
    ]


def numbered(names: list[str]) -> list[str]:
    """The names, with rs1#2 for the second rs1, and so on."""
    if len({*names}) == len(names):
        return names
    seen: Counter[str] = Counter()
    distinct = []
    for name in names:
        seen[name] += 1
        distinct.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return distinct


def number_repeats(table: Table) -> None:
    """Give each of the table's markers a name of its own, with a note if that changes any."""
    written, table.matrix_names = table.matrix_names, numbered(table.matrix_names)
    if written != table.matrix_names:
        twice = repeated(written)
        table.notes.append(f"Numbered the repeats of {counted(len(twice), 'marker name')}: {listed(twice)}.")


class MarkerList:
    """Markers' names, loci and "counted/other" alleles, gathered a batch at a time."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.loci: list[str] = []
        self.alleles: list[str] = []
        self.has_reference = False

    def add(
        self,
        chromosomes: list[str],
        positions: list[str],
        names: list[str],
        counted: list[str],
        others: list[str],
    ) -> None:
        """Add markers. One whose name is a full stop is called by its position."""
        if "." in names:
            names = [
                f"{c}:{p}" if n == "." else n for n, c, p in zip(names, chromosomes, positions, strict=True)
            ]
        self.names += names
        self.loci += loci_of(chromosomes, positions)
        self.alleles += map(sys.intern, map("/".join, zip(counted, others, strict=True)))
        require_memory(MARKER_BYTES * len(self.names) / 2, f"Naming {len(self.names):,} markers")

    def table(self, name: str, X: Matrix, columns: dict[str, list[str]], notes: list[str]) -> Table:
        """The calls `X` of these markers in the file `name`, whose other `columns` have the IDs as "IID"."""
        loose = {key: np.array(column, object) for key, column in columns.items()}
        table = Table(name, X, self.names, loose, notes=notes, id="IID", calls=True)
        table.alleles, table.loci, table.has_reference = self.alleles, self.loci, self.has_reference
        number_repeats(table)
        return table

    def without_excluded(self, X: Matrix, name: str, notes: list[str]) -> Matrix:
        """Drop the markers that PLINK ignores for their negative positions, here and from the calls `X`."""
        excluded = [marker for marker, locus in zip(self.names, self.loci, strict=True) if ":-" in locus]
        if not excluded:
            return X
        if len(excluded) == len(self.names):
            raise ValueError(f"Every marker of {name} has a negative position, which excludes it. Use 0.")
        notes.append(
            f"Left out {counted(len(excluded), 'marker')} with a negative position, as PLINK does: "
            f"{listed(excluded)}."
        )
        kept = [place for place, locus in enumerate(self.loci) if ":-" not in locus]
        self.names, self.loci, self.alleles = (
            [each[place] for place in kept] for each in (self.names, self.loci, self.alleles)
        )
        return X[:, kept]

    def note_odd_sites(self, table: Table) -> None:
        """Say in the notes of `table` what became of the sites with several ALT alleles, or none."""
        sites = [
            (n, pair) for n, pair in zip(self.names, self.alleles, strict=True) if "," in pair or "." in pair
        ]
        if several := [name for name, pair in sites if "," in pair]:
            table.notes.append(
                f"Pooled the ALT alleles, at {counted(len(several), 'site')} with several: "
                f"{listed(several)}. For an effect of each, split them with bcftools norm -m-."
            )
        if none := [name for name, pair in sites if pair.startswith("./")]:
            table.notes.append(
                f"Kept {counted(len(none), 'site')} with no ALT allele, and so only zeros: {listed(none)}."
            )


def site_lines(lines: Lines) -> Iterator[tuple[list[str], list[int]]]:
    """Batches of the `lines` that are neither empty nor comments, with their numbers."""
    while batch := lines.take(BATCH_CHARACTERS):
        first = lines.taken - len(batch) + 1
        kept = [place for place, line in enumerate(batch) if not (line.isspace() or line.startswith("##"))]
        if kept:
            yield [batch[place] for place in kept], [first + place for place in kept]


def column_batches(
    path: Path, count: int, fix: str, skipped: int = 0, allows_more: bool = False
) -> Iterator[list[list[str]]]:
    """The columns of a file with `count` words on each line, such as a .bim file, in batches of lines.

    Args:
        path: the file.
        count: the number of columns.
        fix: ends each error.
        skipped: the number of lines before the first that counts.
        allows_more: whether a line may go on after those words.
    """
    is_empty = True
    with open_lines(path) as lines:
        while batch := lines.take(BATCH_CHARACTERS):
            batch = batch[max(0, skipped - lines.taken + len(batch)) :]
            if allows_more:
                batch = [" ".join(line.split(None, count)[:count]) for line in batch]
            if not {*map(len, map(str.split, batch))} <= {0, count}:
                place = next(place for place, line in enumerate(batch) if len(line.split()) not in (0, count))
                raise ValueError(
                    f"{path.name}, line {lines.taken - len(batch) + place + 1}: "
                    f"{quoted(batch[place].strip())} does not have {counted(count, 'value')}. {fix}"
                )
            if words := " ".join(batch).split():
                is_empty = False
                yield [words[column::count] for column in range(count)]
    if is_empty:
        raise ValueError(f"{path.name} is empty. {fix}")


def first_width(path: Path, skipped: int) -> int:
    """The number of words on the first line that has any, after those that are `skipped`."""
    with open_lines(path) as lines:
        return next((len(words) for line in islice(lines, skipped, None) if (words := line.split())), 0)


def read_columns(path: Path, count: int, fix: str, skipped: int = 0) -> list[list[str]]:
    """The whole columns that `column_batches` gives in parts."""
    require_memory(20 * path.stat().st_size, f"Reading {path.name}")
    parts = zip(*column_batches(path, count, fix, skipped), strict=True)
    return [[word for part in column for word in part] for column in parts]
