"""Pedigrees: a table of individuals, sires and dams. The fit checks that no one has two sets of parents."""

import os
import re
from collections.abc import Collection, Sequence
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..dataset.wording import Report, counted, listed, quoted
from .formats import read_phenotypes
from .kinship import is_text_table, text_rows
from .source import require_file
from .table import Request
from .text import cells

_ZERO = re.compile(r"0+(\.0*)?")
# These mean "unknown" unless an individual has that ID. Negative numbers also name groups of unknown parents.
_PLACEHOLDER = re.compile(r"-\d+|[.*?-]|n/?a|nan|none|null|unk(nown)?", re.IGNORECASE)
_INDIVIDUAL = re.compile(
    r"#?i?id|(animal|anim|ind|indiv|individual|progeny|calf|line|geno(type)?|tree)(id)?|name"
)
_PARENTS = (
    re.compile(r"(sire|father|dad|male(parent)?|pat|parent1|par1|p1)(id)?"),
    re.compile(r"(dam|mother|mum|mom|female(parent)?|mat|parent2|par2|p2)(id)?"),
)
_LAYOUT = "Give a table with three columns: individual, sire and dam."


def read_pedigree(source: Any, report: Report, codes: Collection[str] = ()) -> pd.DataFrame:
    """Read a pedigree. Its columns are found by their names, or else are the first three.

    Args:
        source: a DataFrame, or a table's file with a header or without.
        report: takes the notes.
        codes: the user's further codes for a missing value.

    Returns:
        The labels of the individuals, their sires and their dams, with None for an unknown parent.
    """
    name, header, columns = _columns(source)
    if len(columns) < 3 or not len(columns[0]):
        raise ValueError(
            f"{name} is not a pedigree, as it has fewer than three columns or no rows. {_LAYOUT}"
        )
    places = _places(name, header, len(columns))
    if places != [0, 1, 2] or len(columns) > 3:
        chosen = [header[place] if header else place + 1 for place in places]
        report.note(f"Took the columns {listed(chosen)} of {name} as individual, sire and dam.")
    labels = np.column_stack([cells.labels(np.array(columns[place], object)) for place in places])
    distinct = pd.unique(labels[pd.notna(labels)])
    own = {*labels[:, 0]}
    words = [each for each in distinct if each not in own and (each in codes or _PLACEHOLDER.fullmatch(each))]
    if words:
        report.note(f"Took {listed(words)} in {name} to mean an unknown parent.")
    table = pd.DataFrame(labels, columns=["individual", "sire", "dam"], dtype=object)
    labels[table.isin([*words, *filter(_ZERO.fullmatch, distinct)]).to_numpy()] = None
    if "0" in own and not table.isin(["0"]).all(axis=1).any():
        raise ValueError(f"{name} has an individual 0, but 0 means an unknown parent. Give it another ID.")
    labels = labels[pd.notna(labels).any(axis=1)]
    if (nameless := pd.isna(labels[:, 0])).any():
        raise ValueError(
            f"{name} names no individual in {counted(int(nameless.sum()), 'row')}, such as that of the "
            f"parent {quoted(next(filter(None, labels[nameless.argmax()])))}. Fill it in, or remove the row."
        )
    return pd.DataFrame(labels, columns=table.columns, dtype=object)


def individuals_of(pedigree: pd.DataFrame) -> np.ndarray:
    """All that a `pedigree` names, also the parents with no row of their own."""
    labels = pedigree.to_numpy(object).T.ravel()
    return pd.unique(labels[pd.notna(labels)])


def names_parents(header: Sequence[Any]) -> bool:
    """Whether a `header` has a column for the sires and one for the dams."""
    return all(_named(pattern, header) for pattern in _PARENTS)


def _named(pattern: re.Pattern[str], header: Sequence[Any]) -> list[int]:
    return [k for k, name in enumerate(header) if pattern.fullmatch(re.sub(r"[\s_.]", "", str(name).lower()))]


def _columns(source: Any) -> tuple[str, list[str], list[Any]]:
    """The table's name, its header if it has one, and its columns."""
    if isinstance(source, pd.DataFrame):
        has_ids_as_index = source.shape[1] == 2 or _named(_INDIVIDUAL, [source.index.name])
        frame = (
            source.reset_index()
            if has_ids_as_index and not isinstance(source.index, pd.RangeIndex)
            else source
        )
        return "the pedigree's DataFrame", [*map(str, frame.columns)], [own for _, own in frame.items()]
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"A pedigree is a file or a DataFrame, not a {type(source).__name__}.")
    path = require_file(Path(source).expanduser())
    if is_text_table(path):
        rows = [*text_rows(path)]
    else:
        table = read_phenotypes(path, Request())
        rows = [*[table.names] * table.named, *zip(*map(table.column, table.names), strict=True)]
    if path.suffix == ".fam":
        rows.insert(0, ["FID", "IID", "PAT", "MAT", "SEX", "PHENOTYPE"])
    header = [*map(str, rows.pop(0))] if rows and _is_header(rows[0], rows[1:]) else []
    if (
        header and rows and len(rows[0]) == len(header) + 1 > 3
    ):  # R's write.table puts no name above its row numbers.
        header.insert(0, "")
    return path.name, header, _padded(rows, len(header))


def _padded(rows: list[Any], least: int) -> list[Any]:
    """The columns of the `rows`. A row may stop short where its last parents are unknown."""
    columns = [*zip_longest(*rows)]
    return columns + [[None] * len(rows)] * (least - len(columns))


def _is_header(first: Sequence[Any], others: list[Any]) -> bool:
    """Whether the `first` row is a header.

    IDs may be words too. A row counts as data if it has an unknown parent, or if one of its cells appears
    again in the `others`.
    """
    if names_parents(first) and not _named(re.compile(r"p\d"), first):
        return True
    names = [cells.tidy(str(cell)) for cell in first]
    names = names[not names[0] :]  # R's write.csv has no name for its row numbers.
    if len(names) < 3 or any(cells.kind_of(name) != "word" or _PLACEHOLDER.fullmatch(name) for name in names):
        return False
    spelled = {*names}
    return not any(cell in spelled for row in others for cell in row) and bool(
        _named(_INDIVIDUAL, names) or not all(re.search(r"\d", name) for name in names[:3])
    )


def _places(name: str, header: list[str], count: int) -> list[int]:
    """The numbers of the columns of individuals, sires and dams."""
    free = [k for k in range(count) if not header[k:] or not re.fullmatch(r"|Unnamed: 0", header[k])]
    if not names_parents(header):
        if len(free) < 3 or any(free[0] in _named(pattern, header) for pattern in _PARENTS):
            raise ValueError(f"{name} has the columns {listed(header)}. {_LAYOUT}")
        return free[:3]
    parents = [_named(pattern, header)[0] for pattern in _PARENTS]
    others = [k for k in [*_named(_INDIVIDUAL, header), *free] if k not in parents]
    if not others:
        raise ValueError(f"{name} has sires and dams, but no column of individuals. {_LAYOUT}")
    return [others[0], *parents]
