"""Which reader a file needs. Its first bytes decide, since names are often wrong or missing."""

import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .excel import read_excel
from .frames import read_frame
from .genotypes import hapmap
from .genotypes.by_marker import lists_features_in_rows, turned
from .genotypes.chromosomes import BY_PRODUCTS, matching_files, side_by_side
from .genotypes.letters import count_letters
from .genotypes.pgen import read_pgen
from .genotypes.plink import read_bed, read_raw
from .genotypes.stored import load_if_wanted
from .genotypes.vcf import read_vcf
from .genotypes.vcftools import read_012
from .libsvm import read_libsvm
from .matlab import read_matlab
from .matrix_market import read_matrix_market
from .numpy_files import read_npy, read_npz
from .parquet import read_parquet
from .source import encoding_of, probe, require_file, zip_members
from .subtotals import warn_of_subtotals
from .table import Request, Table, glimpse, missing_words_note
from .text import cells
from .text.delimited import read_delimited

Reader = Callable[[Path, Request], Table]

# For each file that only accompanies genotypes, the suffixes that those may have.
COMPANIONS = {".bim": (".bed", ".pgen"), ".fam": (".bed", ".pgen"), ".pvar": (".pgen",), ".psam": (".pgen",)}
BINARY: dict[bytes, Reader] = {
    b"\x93NUMPY": read_npy,
    b"PAR1\x15": read_parquet,
    b"MATLAB 5.0": read_matlab,
    b"MATLAB 7.3": read_matlab,
    b"\x6c\x1b\x00": read_bed,
    b"\x6c\x1b\x01": read_bed,
    b"\x6c\x1b": read_pgen,
}
BY_SUFFIX: dict[str, Reader] = {".mat": read_matlab, ".parquet": read_parquet}
TEXT: dict[str, Reader] = {
    r"\s*##fileformat=VCF|(##.*\n+)*#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT": read_vcf,
    hapmap.HEADER: hapmap.read_hapmap,
    r"(?i)%+MatrixMarket": read_matrix_market,
    r"#?FID\s+IID\s+(SID\s+)?PAT\s+MAT\s+SEX\s+PHENOTYPE[^\S\n]": read_raw,
    # Comments and rows of zeros may come before the first line with index:value pairs.
    r"(\s*+(#.*+|[-+.\deE]++[ \t]*+$))*+\s*+([-+.,\deE]++[ \t]++)?(qid:\d+\s+)?"
    r"\d+:[-+.\deE]++(\s+\d+:|\s*(#|$))": read_libsvm,
}
REFUSED = {
    rb"\x80[\x02-\x05]": "is a pickle, which could run code and is never opened. Save CSV, Parquet or .npz",
    rb"\xd0\xcf\x11\xe0": "is an old or encrypted Excel file. Save it as plain .xlsx or as CSV",
    rb"BCF\x02": "is a BCF file. Convert it with bcftools view -Oz",
    rb"CHR\sSNP\s\(C\)M\sPOS": "is a .traw file, with a row for each marker. Write it with plink --make-bed",
    rb"\xfd7zXZ|\x28\xb5\x2f\xfd": "is compressed with xz or zstd. Unpack it, or compress it with gzip",
    rb'\s*(\[\s*)?\{\s*"': "is JSON, not a table. Save it as CSV",
    rb"(?i)\s*<(!doctype|html|\?xml)": "is a web page or XML, not a table. Download or export the data again",
}


class Preview(NamedTuple):
    """A first look at a file. `target` and `id` are the columns that its format gives those roles."""

    columns: list[str]
    head: pd.DataFrame
    notes: tuple[str, ...]
    target: str | None
    id: str | None


def preview(path: str | os.PathLike[str]) -> Preview:
    """The first 8 rows of up to 30 columns, as text. Of a large table, only the start is read.

    A VCF or HapMap file has a line for each column, so all of it is read.

    Args:
        path: a file in any format that `read` takes.

    Returns:
        A Preview, with the names of all columns.
    """
    table = read_table(path, Request(glance=True))
    names = table.names
    head = pd.DataFrame(
        {name: cells.labels(table.column(name)[:8], frozenset()) for name in glimpse(names)}, dtype=object
    )
    return Preview(names, head.fillna(""), tuple(table.notes), table.target, table.id)


def read_table(source: Any, request: Request) -> Table:
    """The columns of a file in any known format, or of a pandas, polars or Arrow table.

    Args:
        source: the file's path, or the table itself, which is left unchanged. Several files of markers, as a
            list or a pattern such as "chr*.vcf.gz", are joined side by side.
        request: the columns that have roles, and what the user said about the file.

    Returns:
        A Table with at least one row and one column.
    """
    if isinstance(source, str | os.PathLike | list | tuple):
        paths = _files(source, is_main=not request.all_apart)
        tables = [_finished(_reader(path)(path, request), request) for path in paths]
    else:
        tables = [_finished(read_frame(source, request), request)]
    table = tables[0] if len(tables) == 1 else side_by_side(tables, request.id)
    load_if_wanted(table, request)
    return table


def read_phenotypes(source: Any, request: Request) -> Table:
    """The second table of a fit, from its `source`. What the `request` says of genotypes is not for it."""
    own = replace(request, all_apart=True, features=(), alleles=None, markers_in_rows=False, lazy=False)
    table = read_table(source, own)
    if table.names[0].lower() == "<trait>":
        _blank_missing_words(table, frozenset(("-999", "-999.0")))  # This is TASSEL's format, and its code.
    return table


def _finished(table: Table, request: Request) -> Table:
    """One file's table, with a row for each individual and its calls as numbers."""
    if not table.rows or not table.names:
        raise ValueError(f"{table.name} has no rows of data. Check that it was saved or exported in full.")
    if request.missing_words:
        _blank_missing_words(table, request.missing_words)
    if request.markers_in_rows or lists_features_in_rows(table, request):
        table = turned(table, request)
    if not request.glance:
        count_letters(table, request)
    warn_of_subtotals(table)
    return table


def _files(source: Any, is_main: bool) -> list[Path]:
    """The files that a path, a pattern or a list of those stands for, each once."""
    names = [source] if isinstance(source, str | os.PathLike) else source
    if not names or not all(isinstance(name, str | os.PathLike) for name in names):
        raise ValueError("Give a file's path, a list of paths, or a DataFrame.")
    paths = [path for name in names for path in matching_files(name)]
    paths = [path for path in paths if path.suffix not in BY_PRODUCTS] or paths
    return [*{path.resolve(): path for path in (_main_file(path, is_main) for path in paths)}.values()]


def _main_file(path: Path, is_main: bool) -> Path:
    """The file itself, or the genotypes that it accompanies. A .psam file can stand alone, as phenotypes."""
    if is_main or path.suffix.lower() != ".psam":
        path = next(
            filter(Path.is_file, map(path.with_suffix, COMPANIONS.get(path.suffix.lower(), ()))), path
        )
    if path.name.endswith((".012.indv", ".012.pos")):
        path = path.with_suffix("")
    return require_file(path)


def _blank_missing_words(table: Table, words: frozenset[str]) -> None:
    """Blank the cells that hold one of the user's `words` for a missing value.

    This is for typed formats such as Parquet. The reader of text files does it while parsing.
    """
    blanked: Counter[str] = Counter()
    for name, column in table.loose.items():
        if column.dtype == object and (found := pd.Index(column, dtype=object).isin([*words])).any():
            blanked.update(column[found])
            table.loose[name] = np.where(found, "", column)
    if blanked:
        table.notes.append(missing_words_note(blanked, table.name))


def _reader(path: Path) -> Reader:
    """The reader for this file, or an error that says what the file is and how to convert it."""
    start, _ = probe(path)
    for pattern, reason in REFUSED.items():
        if re.match(pattern, start):
            raise ValueError(f"{path.name} {reason}.")
    if path.suffix == ".ped" and path.with_suffix(".map").is_file():
        raise ValueError(f"{path.name} is a PLINK .ped file. Convert it with plink --file NAME --make-bed.")
    with path.open("rb") as file:
        stored = file.read(16)
    if stored.startswith(b"PK\x03\x04"):
        members = zip_members(path)
        if "xl/workbook.xml" in members:
            return read_excel
        if all(member.endswith(".npy") for member in members):
            return read_npz
        raise ValueError(f"{path.name} is an archive, but not .xlsx or .npz. Unpack it, or save it as CSV.")
    for magic, reader in BINARY.items():
        if stored.startswith(magic):
            return reader
    text = start.decode(encoding_of(start), "replace").replace("\r", "\n")
    controls = len(re.findall("[\x00-\x08\x0e-\x19]", text))
    if controls > max(len(text) / 50, 2) or start.startswith((*BINARY, b"PK\x03\x04")):
        if path.suffix.lower() in BY_SUFFIX:
            return BY_SUFFIX[path.suffix.lower()]
        raise ValueError(
            f"{path.name} is neither text nor in a known format. Save it as CSV, Excel, Parquet, NumPy, "
            "MATLAB, Matrix Market, LIBSVM, VCF or PLINK; only text formats may be compressed."
        )
    # Only its name identifies this format.
    if ".012" in path.suffixes[-2:] and path.suffix in (".012", ".gz", ".bz2"):
        return read_012
    matches = (reader for pattern, reader in TEXT.items() if re.match(pattern, text, re.MULTILINE))
    return next(matches, read_delimited)
