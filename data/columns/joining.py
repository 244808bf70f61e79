"""Matching the rows of a file of phenotypes to those of the features."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd

from ..dataset.wording import Report, counted, listed, quoted
from ..readers.table import TARGET_NAMES, Table
from ..readers.text import cells
from .ids import find_ids, first_name, ids_of, only_counts

MOST_KEYS = 50
LEADING_ZEROS = re.compile(r"^0+(?=\d+$)")


def with_plink_names(extra: Table) -> Table:
    """The phenotypes `extra`, with PLINK's names for the first two columns if the file has no header."""
    if extra.named or len(extra.loose) < 3:
        return extra
    names = ["FID", "IID", *extra.names[2:]]
    return replace(extra, loose=dict(zip(names, extra.loose.values(), strict=True)), order=names)


def find_keys(
    main: Table, id: str | None, extra: Table, key: str | None, reserved: Collection[str]
) -> tuple[str | None, str | None]:
    """Choose the pair of columns to join by, from their names and from the values that they share.

    Args:
        main: the table of features.
        id: its column of IDs, if the user or the format names one.
        extra: the table of phenotypes.
        key: its column of IDs, if the user names one.
        reserved: the names, as typed, of columns with a role that no ID has.

    Returns:
        A column of each table. The first is None where the rows can only be taken in their order.
    """
    ours = {id: _distinct(main, id)} if id else _possible_keys(main, extra, reserved)
    excluded = {*map(extra.find, [*reserved, *TARGET_NAMES])}
    free = [name for name in extra.names[:MOST_KEYS] if name not in excluded]
    free += [name for name in map(extra.find, [*ours, "IID", "id"]) if name]
    theirs = {name: _distinct(extra, name) for name in ([key] if key else free)}
    ranks = {}
    for (own, own_values), (other, other_values) in product(ours.items(), theirs.items()):
        shared, namesake = len(own_values & other_values), extra.find(own)
        is_text, is_usual = not main.holds_numbers(own), other == extra.id or other.lower() in ("iid", "id")
        counts = only_counts(main, own) or only_counts(extra, other)
        if key or is_text:
            fits = shared > 0
        elif counts:
            fits = own_values == other_values and len(extra.names) > 1
        elif namesake:
            fits = shared > 0 and other == namesake
        elif is_usual or other == extra.names[0] != extra.names[-1]:
            fits = shared > (0 if own == id else min(len(own_values), len(other_values)) / 2)
            fits &= own == id or is_usual or shared > extra.rows / 2
        # Columns of numbers overlap by chance, so unless its name or place suggests an ID, every value must
        # match.
        else:
            fits = shared == len(other_values) > extra.rows / 2 and len(extra.names) > 1
        if fits:
            ranks[own, other] = (not counts, other == namesake, is_text, is_usual, shared)
    if ranks:
        return max(ranks, key=lambda pair: ranks[pair])
    # No pair of columns shares its values. If the tables have IDs anyway, return those, so that match_rows
    # reports the mismatch.
    id = id or first_name(main, find_ids(main, {*filter(None, map(main.find, reserved))}))
    id = id or next((name for name in ours if extra.find(name) and not only_counts(main, name)), None)
    for own, other in () if id else _shared_columns(main, extra):
        if other in theirs and not main.holds_numbers(own) and len(theirs[other]) == extra.rows:
            return own, other
    if id is None:
        return None, key
    return id, key or next(filter(None, map(extra.find, (id, "IID", "id"))), extra.id or extra.names[0])


def long_numbers(main: Table, extra: Table) -> list[str]:
    """The columns of `main` that may be a key to `extra`, but have more digits than a float can hold."""
    names = [*(main.order or ())[:1], *(own for own, _ in _shared_columns(main, extra))]
    return [name for name in names if name not in main.loose and (main.column(name) > 1e15).any()]


def match_in_order(main: Table, extra: Table, report: Report) -> None:
    """Check that row for row is a sound way to join `main` and `extra`, and note it in `report`."""
    if main.rows != extra.rows:
        raise ValueError(
            f"{main.name} has {counted(main.rows, 'row')} and no IDs, and {extra.name} has "
            f"{extra.rows:,}. Give one row of phenotypes for each, or name a column of IDs with --id."
        )
    for own, other in _shared_columns(main, extra):
        ours, theirs = _bare(cells.labels(main.column(own))), _bare(cells.labels(extra.column(other)))
        differing = np.flatnonzero((ours != theirs) & pd.notna(ours) & pd.notna(theirs))
        is_label = not main.holds_numbers(own) or {*ours} == {*theirs}
        if differing.size and is_label and {*ours} & {*theirs} and not only_counts(main, own):
            row = differing[0]
            raise ValueError(
                f"{main.name} has no IDs, and its rows are not in the order of {extra.name}: {quoted(own)} "
                f"is {quoted(ours[row])} on its {main.where([row])}, and {quoted(theirs[row])} there. Give "
                "both a column of IDs, with a different value in each row."
            )
    for table in (main, extra):
        for name in table.counters:
            if table.holds_numbers(name) and (np.diff(table.numbers(name)) < 0).any():
                report.warn(
                    f"The rows were joined in their order, but {quoted(name)} shows that those of "
                    f"{table.name} have been reordered. Give both tables a column of IDs."
                )
    report.note(f"{main.name} has no IDs, so the rows of {extra.name} were taken in their order.")


def match_rows(main: Table, id: str, extra: Table, key: str, report: Report) -> tuple[np.ndarray, np.ndarray]:
    """Join two tables by their IDs.

    Args:
        main: the table of features, with one row for each individual.
        id: its column of IDs.
        extra: the table of phenotypes, with any number of records for each.
        key: its column of IDs.
        report: takes the notes and warnings.

    Returns:
        The row of `main` and the row of `extra` for each joined row, in the order of `main`.
        −1 stands for a row that has no phenotypes.
    """
    ours, theirs = ids_of(main, id), ids_of(extra, key)
    for table, name, ids in ((main, id, ours), (extra, key, theirs)):
        if (missing := np.flatnonzero(pd.isna(ids))).size:
            raise ValueError(
                f"{table.name} has no ID in {quoted(name)} on {table.where(missing)}. Fill it in."
            )
    ours, theirs = with_zeros_alike(ours, theirs, report)
    if len({*ours}) < len(ours) and "FID" in main.loose and (family := extra.find("FID")):
        families = with_zeros_alike(ids_of(main, "FID"), ids_of(extra, family), report)
        ours, theirs = (
            f.astype(str).astype(object) + " " + i for f, i in zip(families, (ours, theirs), strict=True)
        )
    index = pd.Index(ours)
    if np.array_equal(ours, theirs):  # Identical columns match row for row, even if IDs repeat.
        owner = np.arange(main.rows)
    elif index.is_unique:
        owner = index.get_indexer(pd.Index(theirs))
    else:
        raise ValueError(
            f"{main.name} repeats the ID {listed(index[index.duplicated()].unique())} in {quoted(id)}, "
            "so it cannot be joined. Give each row its own."
        )
    records = np.flatnonzero(owner >= 0)
    if not records.size:
        raise ValueError(
            f"No ID in column {quoted(key)} of {extra.name} ({listed(theirs, 3)}) is one of {main.name} "
            f"({listed(ours, 3)}). Name the column of IDs with --id, and spell them alike."
        )
    unmatched = np.setdiff1d(np.arange(main.rows), owner)
    report.note(f"Joined {counted(records.size, 'row')} of {extra.name} by {quoted(key)}.")
    if (strangers := theirs[owner < 0]).size:
        report.note(f"Left out {rows_without_id(strangers, main.name)}")
        _warn_of_spelling(ours[unmatched], strangers, main.rows - unmatched.size, report)
    rows = np.concatenate([owner[records], unmatched])
    order = np.argsort(rows, kind="stable")
    return rows[order], np.concatenate([records, np.full(unmatched.size, -1)])[order]


def rows_without_id(ids: np.ndarray, file: str) -> str:
    """The end of a sentence on the rows with these `ids`, which `file` lacks. Each ID is listed once."""
    distinct = pd.unique(ids)
    in_all = f" ({counted(len(distinct), 'ID')} in all)" if len(ids) > len(distinct) > 1 else ""
    return f"{counted(len(ids), 'row')} whose ID is not in {file}: {listed(distinct)}{in_all}."


def combine_matches(
    count: int, matches: Mapping[Table, tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, dict[Table, np.ndarray]]:
    """One list of joined rows for several tables of phenotypes.

    Args:
        count: the number of rows in the table of features.
        matches: what `match_rows` gave for each table.

    Returns:
        For each joined row, its row among the features, and its row in each table.
    """
    repeating = [table for table, (rows, _) in matches.items() if len(rows) > count]
    for other in repeating[1:]:
        first = repeating[0]
        in_step = all(map(np.array_equal, matches[first], matches[other]))
        if not in_step or any(
            (_bare(ids_of(first, own)) != _bare(ids_of(other, name))).any()
            for own, name in _shared_columns(first, other)
        ):
            raise ValueError(
                f"{first.name} and {other.name} both have several records for an ID, and nothing says which "
                "belong together. Put their columns into one table."
            )
    rows = matches[repeating[0]][0] if repeating else np.arange(count)
    return rows, {table: own if table in repeating else own[rows] for table, (_, own) in matches.items()}


def _possible_keys(main: Table, extra: Table, reserved: Collection[str]) -> dict[str, set[str]]:
    """The columns of text or whole numbers that tell most rows apart, with their values."""
    names = [*main.loose, *(own for own, _ in _shared_columns(main, extra)), *(main.order or ())[:1]]
    excluded, found = {*map(main.find, reserved)}, {}
    for name in [name for name in dict.fromkeys(names) if name not in excluded][:MOST_KEYS]:
        values = _distinct(main, name)
        is_known = name in main.loose or (main.named and extra.find(name))
        # A first column of numbers may well be a feature, unless it differs in every one of many rows.
        is_distinct = len(values) > main.rows / 2 if is_known else len(values) == main.rows >= 10
        if is_distinct and (not main.holds_numbers(name) or all(map(str.isdecimal, values))):
            found[name] = values
    return found


def _shared_columns(main: Table, extra: Table) -> list[tuple[str, str]]:
    names = extra.names[:MOST_KEYS] if main.named and extra.named else ()
    return [(own, name) for name in names if (own := main.find(name))]


def _distinct(table: Table, name: str) -> set[str]:
    return {*_bare(ids_of(table, name))} - {None}


def _bare(ids: np.ndarray) -> np.ndarray:
    """The IDs without leading zeros, as a spreadsheet leaves them."""
    return np.array([LEADING_ZEROS.sub("", id) if id and id[0] == "0" else id for id in ids], object)


def with_zeros_alike(ours: np.ndarray, theirs: np.ndarray, report: Report) -> tuple[np.ndarray, np.ndarray]:
    """Drop leading zeros where only one file has them, and no two of its IDs differ by them alone."""
    bare = _bare(ours), _bare(theirs)
    padded = [ids[ids != short] for ids, short in zip((ours, theirs), bare, strict=True)]
    if bool(padded[0].size) == bool(padded[1].size):
        return ours, theirs
    if len({*bare[0]}) < len({*ours}) or len({*bare[1]}) < len({*theirs}):
        return ours, theirs
    shared = {*bare[0]} & {*bare[1]}
    if example := next((id for id in np.concatenate(padded) if LEADING_ZEROS.sub("", id) in shared), None):
        report.note(
            f"Matched IDs without their leading zeros, which one file has lost: {quoted(example)} is "
            f"{quoted(LEADING_ZEROS.sub('', example))}."
        )
    return bare


def _warn_of_spelling(ours: np.ndarray, theirs: np.ndarray, matched: int, report: Report) -> None:
    """Both files have IDs that found no partner. Warn if those look alike, or are the majority."""

    def skeleton(id: str) -> str:
        return re.sub(r"[\W_]|(?<!\d)0+|^x(?=\d)", "", cells.folded(id))

    known = {skeleton(id): id for id in ours}
    if alike := [f"{quoted(id)} and {quoted(known[skeleton(id)])}" for id in theirs if skeleton(id) in known]:
        report.warn("Some IDs were not joined, though they look alike: {}. Spell them alike.", *alike)
    elif matched < min(len(ours), len({*theirs})):
        report.warn(
            f"Most IDs of each file are not in the other: they have only {matched:,} in common. One file "
            f"has IDs like {listed(theirs, 2)}, and the other like {listed(ours, 2)}. Check that both spell "
            "them the same way."
        )
