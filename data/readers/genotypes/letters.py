"""Calls that are written as letters (AG, A/G, or IUPAC's R), as counts of each marker's minor allele."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...dataset.arrays import GAP, as_float, column_blocks, concatenate
from ...dataset.wording import counted, listed, quoted
from ..table import Request, Table
from ..text.cells import MISSING
from .calls import MAX_PLOIDY

# Beside the bases, chips write A and B, and insertions and deletions are I and D, or + and -.
ALLELES = "ACGTBID+-"
PLUS, MINUS = ALLELES.index("+"), ALLELES.index("-")
# One letter stands for a diploid call.
PAIRS = {"R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC"}
# H is the heterozygote of whichever alleles its marker has. TASSEL writes 0 for that of any indel, as A/-.
UNNAMED = "*"
HETEROZYGOTES = {"H": "**", "0": "*-"}
UNKNOWN = frozenset("N0?.X")
NO_CALLS = MISSING | {"NC", "NoCall", "No Call", "---"}
SEPARATED = re.compile(r".(?:[/|:_ ].)+")
FEWEST_MARKERS = 10
GLANCE_ROWS = 20


def alleles_of(cell: str) -> str | None:
    """The alleles in a `cell`, a letter each. A missing call gives "", and text that is no call None."""
    cell = cell.strip()
    if cell in NO_CALLS:
        return ""
    if cell in HETEROZYGOTES:
        return HETEROZYGOTES[cell]
    if SEPARATED.fullmatch(cell):
        letters = cell[::2]
    else:
        letters = PAIRS.get(cell, cell * 2) if len(cell) == 1 else cell
    if len(letters) > MAX_PLOIDY or not {*letters} <= UNKNOWN.union(ALLELES):
        return None
    return letters if UNKNOWN.isdisjoint(letters) else ""


def commonest_ploidy(sizes: np.ndarray, codes: np.ndarray) -> int:
    """The number of alleles in most cells. Each cell's code indexes `sizes`, which is positive for a call."""
    return int(np.bincount(sizes.clip(0), np.bincount(codes.ravel()) * (sizes > 0)).argmax())


class Counts(NamedTuple):
    """Calls as numbers.

    Attributes:
        calls: the count of the counted alleles, with a row for each marker.
        counted: each marker's counted alleles, with commas between them, or "0" if its calls name none.
        others: the allele that is not counted, or "0" likewise.
    """

    calls: np.ndarray
    counted: list[str]
    others: list[str]


def count_minor_alleles(
    codes: np.ndarray, calls: Sequence[str], ploidy: int, uncounted: Sequence[str], indels: np.ndarray
) -> Counts:
    """Count every allele but each marker's commonest.

    Args:
        codes: the number of each cell's call, with a row for each marker.
        calls: the alleles for each number, as `alleles_of` gives them.
        ploidy: the number of alleles in each call.
        uncounted: for each marker, the allele to leave uncounted if it occurs, as training did.
        indels: whether "-" is a known allele of each marker. It also counts as an allele where "+" occurs.
            Anywhere else it is a missing call.
    """
    copies = np.array([[call.count(allele) for allele in ALLELES] for call in calls])
    cells = codes + len(calls) * np.arange(len(codes))[:, None]
    seen = np.bincount(cells.ravel(), minlength=len(codes) * len(calls)).reshape(len(codes), -1)
    has_dash, is_unnamed = copies[:, MINUS] > 0, np.array([UNNAMED in call for call in calls])
    indels = indels | (seen @ (copies[:, PLUS] * ~has_dash) > 0)
    is_gap = (np.array(calls) == "") | (has_dash & ~indels[:, None])
    seen *= ~is_gap
    totals = (seen * ~is_unnamed) @ copies  # A heterozygote does not change which of two is commoner.
    is_preferred = np.array(uncounted, object)[:, None] == np.array([*ALLELES], object)
    major = (totals * np.where(is_preferred, codes.shape[1] * MAX_PLOIDY, 1)).argmax(axis=1)
    values = np.where(is_gap, GAP, np.where(is_unnamed, 1, ploidy - copies.T[major])).astype(np.int8)

    # If a marker has only unnamed heterozygotes (H), its uncounted allele is taken from the training data.
    is_inherited = ~totals.any(axis=1) & seen.any(axis=1) & is_preferred.any(axis=1)
    major = np.where(is_inherited, is_preferred.argmax(axis=1), major)
    others = np.where(totals.any(axis=1) | is_inherited, np.array([*ALLELES])[major], "0").tolist()
    is_counted = seen @ copies > 0
    is_counted[np.arange(len(codes)), major] = False
    sets = (is_counted @ (1 << np.arange(len(ALLELES)))).tolist()
    spelled = {bits: ",".join(a for k, a in enumerate(ALLELES) if bits >> k & 1) or "0" for bits in {*sets}}
    return Counts(values.take(cells), [spelled[bits] for bits in sets], others)


def trained_indels(request: Request) -> set[str]:
    """The markers at which the fitted model of a `request` has "-" as an allele, not as a missing call."""
    pairs = zip(request.features, request.alleles or (), strict=False)
    return {name for name, pair in pairs if "-" in pair}


def note_counting(table: Table, alleles: list[str], names: list[str], request: Request) -> None:
    """Say in the notes of `table` which of the `alleles` of the markers with these `names` are counted."""
    if not request.features:
        table.notes.append(f"Counted the minor allele of {counted(len(names), 'marker')} written as letters.")
    if several := [name for name, pair in zip(names, alleles, strict=True) if "," in pair]:
        table.notes.append(
            f"Pooled all alleles but the commonest, at {counted(len(several), 'marker')} with more than "
            f"two: {listed(several)}."
        )


def count_letters(table: Table, request: Request) -> None:
    """If the `table` has columns of calls in letters, move them into its matrix as counts."""
    names = _letter_columns(table, request)
    if not names:
        return
    uncounted, known_indels = request.uncounted_alleles, trained_indels(request)
    _blank_zeros(table, [place for place, name in enumerate(table.matrix_names) if uncounted.get(name)])
    blocks, alleles, ploidy = [], [], 0
    for block in column_blocks(np.empty((table.rows, len(names)), "V0")):
        codes, cells = pd.factorize(np.concatenate([table.loose[name] for name in names[block]]))
        codes, calls = codes.reshape(-1, table.rows), [*map(alleles_of, cells)]
        sizes = np.array([-1 if call is None else len(call) * bool(call.strip("-")) for call in calls])
        if not ploidy and sizes.max() > 0:
            ploidy = commonest_ploidy(sizes, codes)
        for column, row in np.argwhere(((sizes != 0) & (sizes != ploidy))[codes])[:1]:
            raise ValueError(
                f"{table.name}, {table.where([row])}, column {quoted(names[block][column])}: "
                f"{quoted(cells[codes[column, row]])} is not a call like the others. Correct it, or pass it "
                "to --missing if it stands for a missing call. A column of labels needs --factor or --drop."
            )
        preferred = [uncounted.get(name, "") for name in names[block]]
        calls = [call if call and len(call) == (ploidy or 2) else "" for call in calls]
        indels = np.array([name in known_indels for name in names[block]])
        found = count_minor_alleles(codes, calls, ploidy or 2, preferred, indels)
        blocks.append(found.calls.T)
        alleles += map("/".join, zip(found.counted, found.others, strict=True))
    for name in names:
        del table.loose[name]
    table.alleles, table.ploidy = ["/"] * len(table.matrix_names) + alleles, ploidy or 2
    table.matrix = concatenate([table.matrix, *blocks] if table.matrix_names else blocks, axis=1)
    table.matrix_names = table.matrix_names + names
    table.categorical -= {*names}
    vars(table).pop("positions", None)  # It was cached for the columns before.
    note_counting(table, alleles, names, request)


def _blank_zeros(table: Table, places: list[int]) -> None:
    """Mark the columns at these `places` as missing if they hold only zeros.

    In a table of letters, 00 is a missing call, but a column of nothing else has been read as numbers.
    """
    X = table.matrix
    for place in places:
        if not np.nan_to_num(as_float(X[:, place])).any():
            X[:, place] = GAP if X.dtype == np.int8 else np.nan


def _letter_columns(table: Table, request: Request) -> list[str]:
    """The loose columns whose first cells are mostly calls, if together they look like markers."""
    free = [n for n, cells in table.loose.items() if cells.dtype == object and not request.keeps_apart(n)]
    if table.order is None or not free or not isinstance(table.matrix, np.ndarray):
        return []
    step = 1 + table.rows // GLANCE_ROWS
    shown = {name: {*table.loose[name][::step]} for name in free}
    calls = {cell: alleles_of(cell) for cell in set().union(*shown.values())}
    if request.uncounted_alleles:  # Training knows its markers, which may also come as numbers.
        known = [name for name in free if request.uncounted_alleles.get(name)]
        return known if any(calls[cell] and cell != "0" for name in known for cell in shown[name]) else []
    # Text such as "M" is a call only among others of one letter.
    widths = Counter(len(cell) == 1 for cells in shown.values() for cell in cells if calls[cell])
    is_short = widths[True] > widths[False]
    fitting = {c for c, call in calls.items() if call and c != "0" and (len(c) == 1) == is_short}
    words = {cell for cell, call in calls.items() if call is None or call.strip("+-")} - fitting - {"0"}

    def holds_calls(name: str) -> bool:
        own_calls, own_words = shown[name] & fitting, shown[name] & words
        if not own_calls:  # A marker may show only missing calls, such as NN, in these few rows.
            return bool(shown[name] - MISSING) and not own_words
        return not own_words or bool(
            len(own_calls) >= len(own_words) and np.isin(table.loose[name][::step], [*words]).mean() <= 0.25
        )

    names = [*filter(holds_calls, free)]
    counts = np.array([_allele_count([calls[c] or "" for c in shown[name] & fitting]) for name in names])
    if not counts.any() or np.mean(counts <= 2) < 0.8:
        return []
    has_three_calls = sum(
        len({"".join(sorted(calls[c] or "")) for c in shown[n] & fitting}) > 2 for n in names
    )
    return (
        names if len(names) >= FEWEST_MARKERS or (not is_short and len(names) > 1 and has_three_calls) else []
    )


def _allele_count(calls: list[str]) -> int:
    """The number of alleles in a column's distinct `calls`.

    H adds one if the column also has a named heterozygote such as M. That keeps a factor with the labels M
    and H from being taken for a marker.
    """
    letters = {*"".join(calls)} - {"-"}
    return len(letters if any(len({*call}) > 1 for call in calls) else letters - {UNNAMED})
