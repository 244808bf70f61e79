"""PLINK 2's .pgen file, with its markers in a .pvar file and its individuals in a .psam file."""

import re
import struct
from functools import lru_cache
from itertools import islice, takewhile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...dataset.limits import require_shape
from ...dataset.wording import counted, quoted
from ..source import open_lines
from ..table import Request, Table, require_distinct
from .markers import PROVISIONAL_REFERENCE, MarkerList, column_batches, read_columns
from .pgen_records import ALL_DOSAGES, DOSAGE, DamagedRecord, Records, refers_back
from .plink import FAMILY, read_bim, read_fam, stored_table, with_plink_roles
from .stored import StoredCalls

HEADER = struct.Struct("<2sBIIB")
INDEXED = (0x10, 0x11)
# In these storage modes all records have one type, given here with the bytes that each individual takes after
# the calls.
FIXED_WIDTH = {2: (0, 0), 3: (ALL_DOSAGES, 2), 4: (ALL_DOSAGES | 0x80, 4)}
INDEX_BLOCK = 2**16
FIX = "Write it again with plink2 --make-pgen."


class Index(NamedTuple):
    """Each record's type, and where each starts and the last ends."""

    types: np.ndarray
    bounds: np.ndarray


class PgenFile(StoredCalls):
    """A .pgen file. As floats, it gives dosages where it has them."""

    def read(self, first: int, last: int) -> np.ndarray:
        (types, bounds), start = _index(self), first
        while start > 0 and refers_back(types[start]):
            start -= 1
        content = self.content(bounds[start], bounds[last])
        records = Records(
            content, bounds[start : last + 1] - bounds[start], types[start:last], self.individuals
        )
        try:
            return records.decode(self.dtype != "int8")[first - start :]
        except DamagedRecord as error:
            raise ValueError(
                f"{Path(self.path).name} is damaged at marker {start + error.args[0] + 1:,}. Copy it again."
            ) from None


def read_pgen(path: Path, request: Request) -> Table:
    """Each marker's count of alleles other than the reference, with the .psam file's columns beside them."""
    columns = _read_psam(_companion(path, ".psam", ".fam"))
    markers = _read_pvar(_companion(path, ".pvar", ".bim"))
    shape = len(columns["IID"]), len(markers.names)
    require_shape(*shape, path.name)
    file, notes = PgenFile.of(path, *shape), []
    has_dosages = bool((_index(file).types & DOSAGE).any())
    if has_dosages and request.dosages:
        file = PgenFile.of(path, *shape, "float32")
        notes.append(f"Read the dosages of {path.name}.")
    elif has_dosages:
        notes.append(
            f"Read the calls of {path.name}, which are missing where a dosage is far from a whole number. "
            "For its dosages, pass --dosages."
        )
    elif request.dosages:
        notes.append(f"{path.name} has no dosages, so its calls were read.")
    # The header's last two bits are 2 or 3 if all or some REF alleles are provisional.
    markers.has_reference &= file.content(0, HEADER.size)[-1] >> 6 < 2
    table = stored_table(path.name, file, markers, columns, notes, request)
    table.dosages = file.dtype != "int8"
    markers.note_odd_sites(table)
    traits = [name for name in columns if name not in (*FAMILY[:5], "SID")]
    has_target = len(traits) == 1 or traits[:2] == ["PHENOTYPE", "PHENOTYPE2"]
    return with_plink_roles(table, traits[0] if has_target else None)


def _companion(pgen: Path, *suffixes: str) -> Path:
    paths = [pgen.with_suffix(suffix.upper() if pgen.suffix.isupper() else suffix) for suffix in suffixes]
    if found := next(filter(Path.is_file, paths), None):
        return found
    fix = "Keep the .pgen, .pvar and .psam files together."
    if Path(f"{paths[0]}.zst").is_file():
        fix = f"Unpack it with plink2 --zst-decompress {paths[0].name}.zst {paths[0].name}."
    raise ValueError(f"{pgen.name} is a PLINK 2 .pgen file, and needs {paths[0].name} beside it. {fix}")


def _header(path: Path) -> tuple[list[str], int]:
    """The names in the last of the lines that start with #, and the number of those lines."""
    names, count = [], 0
    with open_lines(path) as lines:
        for line in takewhile(lambda line: line.startswith("#"), lines):
            names, count = line[1:].split() if re.match("#(CHROM|FID|IID)", line) else [], count + 1
    return names, count


def _read_psam(path: Path) -> dict[str, list[str]]:
    names, skipped = _header(path)
    if not names:
        return read_fam(path, skipped)
    require_distinct(names, path.name)
    _require_columns(path, names, ["IID"])
    return dict(zip(names, read_columns(path, len(names), FIX, skipped), strict=True))


def _read_pvar(path: Path) -> MarkerList:
    names, skipped = _header(path)
    if not names:
        return read_bim(path, skipped)
    markers, wanted = MarkerList(), ["CHROM", "POS", "ID", "ALT", "REF"]
    _require_columns(path, names, wanted)
    with open_lines(path) as lines:
        markers.has_reference = not any(map(PROVISIONAL_REFERENCE.match, islice(lines, skipped)))
    # A column after the wanted ones, such as INFO, may hold spaces.
    count = 1 + max(map(names.index, wanted))
    for columns in column_batches(path, count, FIX, skipped, allows_more=count < len(names)):
        markers.add(*(columns[names.index(name)] for name in wanted))
    return markers


def _require_columns(path: Path, names: list[str], wanted: list[str]) -> None:
    if absent := [name for name in wanted if name not in names]:
        raise ValueError(f"The header of {path.name} has no column {quoted(absent[0])}. {FIX}")


@lru_cache(2)
def _index(file: PgenFile) -> Index:
    """The file's own list of its records, checked against its size and its companions."""
    name, size = Path(file.path).name, file.stamp[0]
    if size < HEADER.size:
        raise ValueError(f"{name} is cut short within its header. Copy it again.")
    _, mode, markers, individuals, layout = HEADER.unpack(file.content(0, HEADER.size))
    if mode not in (*INDEXED, *FIXED_WIDTH) or layout & 8:
        raise ValueError(f"{name} is damaged, or is stored in a rare mode of PLINK 2. {FIX}")
    if (individuals, markers) != (file.individuals, file.markers):
        raise ValueError(
            f"{name} has {counted(individuals, 'individual')} and {counted(markers, 'marker')}, but its "
            f".psam and .pvar files list {file.individuals:,} and {file.markers:,}. "
            "Use the three whole files of one export."
        )
    if mode in INDEXED:
        index = _listed_records(file, layout)
    else:
        kind, extra = FIXED_WIDTH[mode]
        start = HEADER.size + (layout >> 6 == 3) * ((markers + 7) // 8)
        width = (individuals + 3) // 4 + extra * individuals
        index = Index(np.full(markers, kind, np.uint8), start + width * np.arange(markers + 1))
    if index.bounds[-1] > size:
        marker = max(1, int(np.searchsorted(index.bounds, size, "right")))
        raise ValueError(f"{name} is cut short at marker {marker:,} of {markers:,}. Copy it again.")
    if index.bounds[-1] < size and mode != INDEXED[1]:  # That mode may have a footer.
        raise ValueError(f"{name} is damaged: it goes on after its last marker, {markers:,}. Copy it again.")
    return index


def _listed_records(file: PgenFile, layout: int) -> Index:
    """The header lists where each block of markers starts, and then each block's types and lengths."""
    damaged = ValueError(f"{Path(file.path).name} is damaged or cut short within its header. Copy it again.")
    place = HEADER.size

    def take(count: int) -> np.ndarray:
        nonlocal place
        start, place = place, place + count
        if place > file.stamp[0]:
            raise damaged
        return np.frombuffer(file.content(start, place), np.uint8)

    starts = take(8 * -(-file.markers // INDEX_BLOCK)).view("<i8")
    types, lengths, width = [], [], 1 + (layout & 3)
    for first in range(0, file.markers, INDEX_BLOCK):
        count = min(INDEX_BLOCK, file.markers - first)
        if layout & 4:
            types.append(take(count))
        else:
            types.append(
                ((take((count + 1) // 2)[:, None] >> np.array([0, 4], np.uint8)) & 15).ravel()[:count]
            )
        lengths.append(take(count * width).reshape(count, width) @ 256 ** np.arange(width))
        take(count * (layout >> 4 & 3) + (layout >> 6 == 3) * ((count + 7) // 8))  # These describe alleles.
    if not place <= starts[0] <= file.stamp[0]:
        raise damaged
    bounds = np.cumsum(np.concatenate([starts[:1], *lengths]))
    if (bounds[:-1:INDEX_BLOCK] != starts).any():
        raise damaged
    return Index(np.concatenate(types), bounds)
