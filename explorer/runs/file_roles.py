"""What each uploaded file is for, as far as its name and size tell."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

ALL_GENOTYPES = "all genotype files"  # This stands for one file of each chromosome.

_COMPANION = re.compile(r"\.(bim|fam|indv|pos|pvar|psam|tbi|csi|id|n\.bin)(\.gz)?$", re.IGNORECASE)
_GENOTYPES = re.compile(r"\.(bed|raw|012|vcf|hmp|pgen)(\.|$)", re.IGNORECASE)
_MATRIX = re.compile(r"\.(npy|npz|mat|mtx|mm|svm|libsvm)(\.|$)", re.IGNORECASE)
_KINSHIP = re.compile(r"\.(rel|grm|king|kin0)(\.|$)|kinship", re.IGNORECASE)


def main_files(names: Iterable[str]) -> list[str]:
    """The names without those, such as .bim, that only accompany another file; all, if none is left."""
    names = list(names)
    return [name for name in names if not _COMPANION.search(name)] or names


def genotype_files(names: Iterable[str]) -> list[str]:
    """The files of genotypes, with chr2 before chr10."""
    found = (name for name in names if _GENOTYPES.search(name) and not _COMPANION.search(name))
    return sorted(found, key=lambda name: re.sub(r"\d+", lambda digits: digits[0].zfill(12), name))


def is_matrix(name: str) -> bool:
    """Whether a file of this name holds features, and never phenotypes."""
    return name == ALL_GENOTYPES or bool(_GENOTYPES.search(name) or _MATRIX.search(name))


def is_kinship(name: str) -> bool:
    """Whether the name is that of a relationship matrix."""
    return bool(_KINSHIP.search(name))


def further_tables(names: Iterable[str], in_use: Sequence[str]) -> list[str]:
    """Those of the `names` that may hold more phenotypes, beside the files `in_use`."""
    return [
        name for name in dict.fromkeys(names) if not (name in in_use or is_matrix(name) or is_kinship(name))
    ]


def features_and_phenotypes(names: Sequence[str], files: Mapping[str, Path]) -> tuple[str, str]:
    """Of `names`, a matrix or else the largest holds the features, and the next table any phenotypes."""

    def rank(name: str) -> tuple[bool, int]:
        return not is_matrix(name), -files[name].stat().st_size if name in files else 0

    first, *others = sorted(names, key=rank)
    every = genotype_files(files)
    # Names that differ only in a number are taken for chromosomes.
    numbered = len(every) > 1 and len({re.sub(r"\d+|(?<=chr)[XY]", "", name) for name in every}) == 1
    first = ALL_GENOTYPES if numbered and every == genotype_files(names) else first
    return first, next((name for name in others if not is_matrix(name)), "")
