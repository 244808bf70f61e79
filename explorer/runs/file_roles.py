"""What each uploaded file is for, as far as its name, its size and its first rows tell."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .further_files import UNREADABLE, blocks_of_new_rows, pedigree_labels

if TYPE_CHECKING:
    from ...data import Dataset
    from ...data.readers import Preview

ALL_GENOTYPES = "all genotype files"  # This stands for one file of each chromosome.

_COMPANION = re.compile(r"\.(bim|fam|indv|pos|pvar|psam|tbi|csi|id|n\.bin)(\.gz)?$", re.IGNORECASE)
_GENOTYPES = re.compile(r"\.(bed|raw|012|vcf|hmp|pgen)(\.|$)", re.IGNORECASE)
_MATRIX = re.compile(r"\.(npy|npz|mat|mtx|mm|svm|libsvm)(\.|$)", re.IGNORECASE)
_KINSHIP = re.compile(r"\.(rel|grm|king|kin0)(\.|$)|kinship", re.IGNORECASE)


def main_files(names: Iterable[str]) -> list[str]:
    """The names, less companion files such as .bim. If all are companions, all are kept."""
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


def new_rows(
    arrived: Sequence[str], files: Mapping[str, Path], recipe: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """The keywords of `read` for the files of new rows that have `arrived`, or whose companions have.

    Any blocks of features that the `recipe` has are found among all the files.
    """
    if blocks := blocks_of_new_rows(recipe or {}, {name: files[name] for name in main_files(files)}):
        others = {name: files[name] for name in main_files(files) if files[name] not in blocks.values()}
        return (new_rows(arrived, others) if others else {"path": next(iter(blocks.values()))}) | {
            "blocks": blocks
        }
    every = main_files(files)
    names = [name for name in every if name in arrived] or every[-1:]
    first, _ = features_and_phenotypes(names, files)
    path = [files[name] for name in genotype_files(names)] if first == ALL_GENOTYPES else files[first]
    return {"path": path, "phenotypes": [files[name] for name in further_tables(names, [first])] or None}


class Survey(NamedTuple):
    """What a first look at some tables has shown.

    Attributes:
        kinships: for each table that looks like one, the labels that were seen in it.
        pedigrees: those of them that are pedigrees.
        strangers: the tables that name none of the individuals of the data that is in use.
    """

    kinships: dict[str, set[str]]
    strangers: set[str]
    pedigrees: set[str]


def survey(files: Mapping[str, Path], known: "Dataset | None") -> Survey:
    """Look at the tables among these `files`, beside the `known` data. Call it in the background."""
    from ...data.readers import preview

    parts = [] if known is None or known.ids is None else [known, known.unlabelled]
    ids = {str(each) for part in parts if part and part.ids is not None for each in part.ids}
    found = Survey({}, set(), set())
    for name in further_tables(files, []) + [name for name in files if is_kinship(name)]:
        with suppress(*UNREADABLE):
            table = preview(files[name])
            rows = [*table.head.iloc[:, 0]]
            if individuals := pedigree_labels(files[name]):
                found.kinships[name] = individuals
                found.pedigrees.add(name)
            elif len(rows) > 2 and rows == table.columns[1 : len(rows) + 1]:
                found.kinships[name] = {*table.columns[1:]}
            elif _lists_pairs(table):
                found.kinships[name] = {*table.head.iloc[:, :2].to_numpy().ravel()}
            elif ids and ids.isdisjoint(table.head.to_numpy().ravel()):
                found.strangers.add(name)
    return found


def _lists_pairs(table: "Preview") -> bool:
    """Whether each row seems to hold two names and their relationship, from the first with itself onward."""
    if len(table.columns) != 3:
        return False
    first, second = ([*table.head.iloc[:, place]] for place in (0, 1))
    named = not any(label.isdecimal() for label in first)  # Numbers might as well be plots within blocks.
    nested = {*first} <= {*second} or {*second} <= {*first}
    return named and nested and first[0] == second[0] and first != second


def column_with(labels: set[str], tables: Sequence["Preview"], groups: Sequence[str]) -> str:
    """The column of the `tables` that a kinship or pedigree with these `labels` belongs to, if that is clear.

    Several columns may hold such labels, above all if they are numbers. It is then the one that is among the
    model's `groups`. That also decides for a file whose labels are not known.
    """
    found = {
        str(name)
        for table in tables
        for name, cells in table.head.items()
        if not labels.isdisjoint(cells) and ({*cells} <= labels or not any(map(str.isdecimal, cells)))
    }
    if len(found) != 1:
        candidates = found if labels else {name for table in tables for name in table.columns}
        found = {name for name in candidates if name.casefold() in map(str.casefold, groups)}
    return found.pop() if len(found) == 1 else ""


def has_a_target(table: "Preview") -> bool:
    """Whether `read` would find a target in the `table` without being told."""
    from ...data.readers.table import TARGET_NAMES

    return bool(table.target) or any(name.lower() in TARGET_NAMES for name in table.columns)
