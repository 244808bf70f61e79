"""Every file that belongs to an input, so that no output is written over one."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from .genotypes.chromosomes import matching_files
from .kinship import kinship_files

PLINK_SUFFIXES = (".bed", ".bim", ".fam", ".pgen", ".pvar", ".psam")
INDEX_ENDINGS = (".tbi", ".csi")

Name = str | os.PathLike[str]


def input_files(source: Name | Iterable[Name]) -> list[Path]:
    """The existing files that reading `source` opens, or that are of no use without one that it opens.

    No more than two bytes of a file are read, and there is no error for an input that is missing.

    Args:
        source: data, phenotypes or a kinship, as a path, a pattern such as "chr*.bed", or a list of those.
    """
    found = []
    for name in [source] if isinstance(source, str | os.PathLike) else source:
        with suppress(OSError, ValueError):
            for path in matching_files(name):
                found += [path, *_genotype_companions(path)]
                with suppress(ValueError):
                    found += kinship_files(path)
    return [path for path in dict.fromkeys(found) if os.path.isfile(path)]


def _genotype_companions(path: Path) -> list[Path]:
    if path.suffix.lower() in PLINK_SUFFIXES or _starts_as_plink(path):
        return [path.with_suffix(case(each)) for each in PLINK_SUFFIXES for case in (str.lower, str.upper)]
    if ".012" in path.suffixes[-2:]:
        stem = path.name[: path.name.rindex(".012")]
        return [path.with_name(f"{stem}.012{ending}") for ending in ("", ".gz", ".bz2", ".indv", ".pos")]
    return [path.with_name(path.name + ending) for ending in INDEX_ENDINGS]


def _starts_as_plink(path: Path) -> bool:
    """Whether the file starts as PLINK's do. The readers go by these bytes, whatever its name."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(2) == b"\x6c\x1b"
