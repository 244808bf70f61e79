"""PLINK's binary files (.bed with .bim and .fam), and its .raw text."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...dataset.lazy import LazyMatrix
from ...dataset.limits import require_shape
from ...dataset.markers import REPEAT_NUMBER
from ...dataset.wording import counted, listed, quoted
from ..table import Request, Table
from ..text.delimited import read_delimited
from .markers import MarkerList, column_batches, first_width, number_repeats, numbered, read_columns
from .stored import BedFile, StoredCalls

FIX = "Write it again with plink --make-bed."
FAMILY = ("FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE")
SEXES = {"1": "1", "M": "1", "m": "1", "2": "2", "F": "2", "f": "2"}  # PLINK takes any other as unknown.
# A .raw column is called rs1_A, or rs1_A(/G) with include-alt. An allele may be a symbol, such as <DUP_1>.
RAW_NAME = re.compile(r"(?P<marker>.+?)_(?!HET$)(?P<counted><[^>]*>|[^_(]+)(?:\(/(?P<other>.+)\))?")


def read_bed(path: Path, request: Request) -> Table:
    """Each marker's count of allele 1, with the .fam file's columns beside them."""
    family = read_fam(_companion(path, ".fam"))
    markers = read_bim(_companion(path, ".bim"))
    rows, columns = len(family["IID"]), len(markers.names)
    require_shape(rows, columns, path.name)
    file, width = BedFile.of(path, rows, columns), (rows + 3) // 4
    if file.content(0, 3) != b"\x6c\x1b\x01":
        raise ValueError(f"{path.name} does not start as a PLINK 1 file in variant-major order does. {FIX}")
    if (size := file.stamp[0]) != (expected := 3 + width * columns):
        cut = f"It ends at marker {quoted(markers.names[(size - 3) // width])}. " if size < expected else ""
        raise ValueError(
            f"{path.name} has {size:,} bytes, but the {counted(rows, 'individual')} and "
            f"{counted(columns, 'marker')} of its .fam and .bim files need {expected:,}. "
            f"{cut}Use the three whole files of one export."
        )
    table = stored_table(path.name, file, markers, family, [], request)
    return with_plink_roles(table, "PHENOTYPE" if "PHENOTYPE" in family else None)


def stored_table(
    name: str,
    file: StoredCalls,
    markers: MarkerList,
    columns: dict[str, list[str]],
    notes: list[str],
    request: Request,
) -> Table:
    """The table of the `file` called `name`, with these `markers`, individuals' `columns` and `notes`."""
    X = LazyMatrix.of(file)
    if not request.features:  # A fitted model picks its own markers.
        X = markers.without_excluded(X, name, notes)
    if "PHENOTYPE2" in columns and "PHENOTYPE" in columns:
        further = listed([column for column in columns if column not in FAMILY])
        notes.append(f"The individuals of {name} have further columns, which are called {further}.")
    return markers.table(name, X, columns, notes)


def read_fam(path: Path, skipped: int = 0) -> dict[str, list[str]]:
    """The columns of a .fam file, after its first `skipped` lines. It may have no phenotype, or several."""
    width = max(first_width(path, skipped), 5)
    names = [*FAMILY[:width], *(f"PHENOTYPE{number}" for number in range(2, width - 4))]
    return dict(zip(names, read_columns(path, len(names), FIX, skipped), strict=True))


def read_bim(path: Path, skipped: int = 0) -> MarkerList:
    """The markers of a .bim file, after its first `skipped` lines. It may lack the centimorgans."""
    markers, width = MarkerList(), first_width(path, skipped)
    for chromosomes, names, *_, positions, counted_alleles, others in column_batches(
        path, 5 if width == 5 else 6, FIX, skipped, allows_more=width > 6
    ):
        markers.add(chromosomes, positions, names, counted_alleles, others)
    return markers


def _companion(bed: Path, suffix: str) -> Path:
    path = bed.with_suffix(suffix.upper() if bed.suffix.isupper() else suffix)
    if not path.is_file():
        raise ValueError(
            f"{bed.name} needs {path.name} beside it. Keep the .bed, .bim and .fam files together."
        )
    return path


def read_raw(path: Path, request: Request) -> Table:
    """The output of plink --recode A, or of plink2 --export A."""
    table = read_delimited(path, replace(request, apart=(*FAMILY, "SID")), rename=numbered)
    if not table.loose.keys() >= {*FAMILY}:
        raise ValueError(
            f"The rows of {path.name} do not fit its header. Write it again with plink --recode A."
        )
    columns = [name for name in table.names if name not in (*FAMILY, "SID")]
    X = table.gather(columns)  # A marker with no call in the first rows was read as text.
    written = [REPEAT_NUMBER.sub("", name) for name in columns]
    parts = [RAW_NAME.fullmatch(name) for name in written]
    markers = [found["marker"] if found else name for name, found in zip(written, parts, strict=True)]
    if nameless := markers.count("."):
        table.notes.append(
            f"{path.name} has {counted(nameless, 'marker')} with neither a name nor a position. To predict "
            "other files, fit the .bed file, or name them with plink --set-missing-var-ids @:#."
        )
    table = replace(
        table,
        matrix=X,
        matrix_names=markers,
        alleles=[f"{found['counted']}/{found['other'] or ''}" if found else "/" for found in parts],
        loose={name: table.loose[name] for name in FAMILY},
        order=None,
    )
    number_repeats(table)
    return with_plink_roles(table)


def with_plink_roles(table: Table, target: str | None = "PHENOTYPE") -> Table:
    """The `table`, with PLINK's column of IDs, its codes, and this `target`."""
    table.id, table.target, table.calls, table.plink = "IID", target, True, True
    if "SEX" in table.loose:
        table.loose["SEX"] = np.array([SEXES.get(sex, "") for sex in table.loose["SEX"]], object)
    return table
