"""The columns that name the rows, and the individuals that rows belong to."""

import re
from collections.abc import Collection

import numpy as np
import pandas as pd

from ..dataset.arrays import Matrix
from ..dataset.wording import Report, quoted
from ..readers.table import Table
from ..readers.text import cells

FEWEST_FEATURES = 10
ROUNDED = re.compile(r"^\d[.,]\d{1,9}[eE]\+\d\d$", re.MULTILINE)


def ids_of(table: Table, name: str) -> np.ndarray:
    """The column `name` of `table` as IDs. Only an empty cell gives None, since NA may be somebody's name."""
    return cells.labels(table.column(name), frozenset([""]))


def find_ids(table: Table, taken: Collection[str]) -> list[str]:
    """The columns of `table`, but for the `taken`, that differ in every row and are text or counters."""
    found = []
    for name in table.loose if table.order else ():
        if name in taken:
            continue
        is_text = not table.holds_numbers(name)
        if is_text or name in table.counters:
            labels = ids_of(table, name)
            if len({*labels} - {None}) == len(labels) and (is_text or all(map(str.isdecimal, labels))):
                found.append(name)
    return found


def family_columns(table: Table) -> list[str]:
    """PLINK's and GCTA's identifiers of a family or a parent, and their IID if it is a number."""
    if not table.order:
        return []
    if not table.named:
        is_gcta = table.name.lower().removesuffix(".gz").endswith((".phen", ".pheno"))
        return table.order[:2] if is_gcta and len(table.order) > 2 else []
    first = {name.lstrip("#").upper(): name for name in table.order[:5]}
    if "IID" not in first:
        return []
    wanted = ("FID", "SID", "PAT", "MAT", *["IID"] * table.holds_numbers(first["IID"]))
    return [first[name] for name in wanted if name in first]


def only_counts(table: Table, name: str) -> bool:
    """Whether the column `name` of `table` merely numbers the rows, as R's and pandas' row names do."""
    return name in table.counters and name.lower() != "id" and table.holds_numbers(name)


def first_name(table: Table, ids: list[str]) -> str | None:
    """The first of the columns `ids` that names the rows of `table`, and does not merely count them."""
    return next((name for name in ids if not only_counts(table, name)), None)


def warn_of_rounded_labels(name: str, labels: np.ndarray, report: Report) -> None:
    """Warn in `report` if the `labels` of column `name` are long numbers that a spreadsheet has rounded."""
    if found := ROUNDED.search("\n".join(filter(None, pd.unique(labels)[:1000]))):
        report.warn(
            "Long numbers were rounded, as by a spreadsheet, so that different labels may count as one: {}. "
            "Export the column as text.",
            f"{quoted(found[0])} in {quoted(name)}",
        )


def marks_individuals(labels: np.ndarray, X: Matrix) -> bool:
    """Whether `labels` repeat, and rows of one label share their many features `X`, as records do."""
    if not isinstance(X, np.ndarray) or X.shape[1] < FEWEST_FEATURES or pd.isna(labels).any():
        return False
    codes, distinct = pd.factorize(labels)
    if not 2 < len(distinct) < len(labels):
        return False
    first = np.unique(codes, return_index=True)[1][codes]
    repeats = np.flatnonzero(first != np.arange(len(labels)))[:1000]
    sample = X[:, :: 1 + X.shape[1] // 200]
    return np.array_equal(sample[repeats], sample[first[repeats]], equal_nan=True)
