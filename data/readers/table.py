"""What every reader returns: a file's columns, before any has a role."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import TypeVar

import numpy as np
import pandas as pd

from ..dataset.arrays import Matrix, as_float, compact, concatenate
from ..dataset.matching import MissingColumn
from ..dataset.missing import split_code
from ..dataset.wording import counted, listed, quoted, repeated
from .text import cells

# A column of such a name, with another whole number in every row, numbers the rows.
COUNTER_NAMES = frozenset(
    (
        *("", "id", "index", "row", "#"),
        *("rownames", "row.names", "rowname", "rowid", "...1"),  # R writes these.
        *("unnamed: 0", "__index_level_0__"),  # pandas writes these.
    )
)
PREVIEW_ROWS = 100
TARGET_NAMES = ("y", "target")
T = TypeVar("T")


@dataclass(frozen=True)
class Request:
    """What a reader should know of the caller's plans.

    Attributes:
        apart: the columns with a role, which are kept out of the matrix.
        features: the columns that a fitted model expects.
        decimal: the decimal mark, if the user gave one.
        all_apart: keep every column out of the matrix, as for a file of phenotypes.
        glance: read only the first rows, for a preview.
        missing: the user's codes for a missing value. Readers apply only those that are no numbers.
        alleles: "counted/other" for each of the `features`, where the model knows them.
        id: the column of IDs, if the user named one.
        markers_in_rows: whether a table has a row for each marker.
        dosages: whether to prefer a file's dosages to its calls.
        lazy: whether calls stay on disk; with None, they do if a fit would not fit in memory.
        standardize: whether the features will be scaled, which takes more memory.
    """

    apart: Collection[str] = ()
    features: Collection[str] = ()
    decimal: str | None = None
    all_apart: bool = False
    glance: bool = False
    missing: Sequence[str] | None = None
    alleles: Sequence[str] | None = None
    id: str | None = None
    markers_in_rows: bool = False
    dosages: bool = False
    lazy: bool | None = False
    standardize: bool = False

    def keeps_apart(self, name: str) -> bool:
        """Whether this column may take a role, and so must stay loose, with its text as written."""
        return self.all_apart or cells.folded(name) in self._keys

    @cached_property
    def missing_words(self) -> frozenset[str]:
        """The user's codes for "missing" that are no numbers, and that a reader would otherwise refuse."""
        codes = (cells.tidy(code) for code in self.missing or () if split_code(code)[1] is None)
        return frozenset(code for code in codes if not (cells.number(code, ".") or cells.number(code, ",")))

    @cached_property
    def uncounted_alleles(self) -> dict[str, str]:
        """For each marker of the fitted model, the allele that it does not count."""
        pairs = zip(self.features, self.alleles or (), strict=False)  # Indicators come last, and have none.
        return {name: pair.partition("/")[2] for name, pair in pairs}

    @cached_property
    def _keys(self) -> frozenset[str]:
        roles = {cells.folded(cells.tidy(name)) for name in self.apart}
        return COUNTER_NAMES.union(TARGET_NAMES, roles, (f"x{name}" for name in roles if name.isdecimal()))


@dataclass(eq=False)
class Table:
    """Columns of numbers in one compact matrix, and loose columns of text or numbers beside it.

    Attributes:
        name: what messages call the file.
        matrix: the bulk of the numbers. A gap is GAP in int8, and NaN in floats.
        matrix_names: the name of each column of the matrix.
        loose: the other columns, as floats or as text. Dates are text, in ISO form if the source typed them.
        order: all columns in the file's order, or None if only the matrix's columns may be features.
        notes: what was assumed.
        warnings: signs of a mistake, which the user should check.
        categorical: the loose columns that the source declares to be factors, even if they look like numbers.
        categories: the type of each that is a pandas Categorical, with the order of its labels.
        logical: the loose columns of 0 and 1 that the source stores as TRUE and FALSE.
        named: False if the file has no names, and its columns are called x1, x2 and so on.
        target: the column that the format makes the target.
        id: the column that the format makes the ID.
        counters: the loose columns whose names suggest that they only number the rows.
        decimal: the decimal mark of the loose text.
        places: each row's number in the file, if it is not simply 1, 2 and so on.
        place_word: what messages call a row of the file.
        alleles: "counted/other" for each marker, and "/" for any other column of the matrix.
        loci: "chromosome:position" for each marker, in one spelling, or "" where it is unknown.
        strands: "+" or "-" for each marker, if the file puts any on the minus strand.
        has_reference: True if the format says that each uncounted allele is that of the reference genome.
        calls: True if the format says that the matrix holds genotype calls.
        plink: True if PLINK's codes and names hold, in this file and in the phenotypes.
        ploidy: the number of alleles in a call, and so the highest count.
        dosages: True if the matrix holds the file's dosages.
        open_ended: True if a column that the file does not mention is zero, as in LIBSVM.
        unusable: for each variable of the file that is no column, why not and what to do.
        thousands: for each column, how many numbers were read with thousands separators.
    """

    name: str
    matrix: Matrix
    matrix_names: list[str]
    loose: dict[str, np.ndarray] = field(default_factory=dict)
    order: list[str] | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    categorical: set[str] = field(default_factory=set)
    categories: dict[str, pd.CategoricalDtype] = field(default_factory=dict)
    logical: set[str] = field(default_factory=set)
    named: bool = True
    target: str | None = None
    id: str | None = None
    counters: list[str] = field(default_factory=list)
    decimal: str = "."
    places: np.ndarray | None = None
    place_word: str = "row"
    alleles: list[str] | None = None
    loci: list[str] | None = None
    strands: list[str] | None = None
    has_reference: bool = False
    calls: bool = False
    plink: bool = False
    ploidy: int = 2
    dosages: bool = False
    open_ended: bool = False
    unusable: dict[str, str] = field(default_factory=dict)
    thousands: dict[str, int] = field(default_factory=dict)

    @property
    def rows(self) -> int:
        return self.matrix.shape[0]

    @property
    def candidates(self) -> list[str]:
        """The columns that are features unless they are given a role."""
        return self.matrix_names if self.order is None else self.order

    @property
    def names(self) -> list[str]:
        """The names of all columns."""
        return [*self.loose, *self.matrix_names] if self.order is None else self.order

    @cached_property
    def positions(self) -> dict[str, int]:
        """Each matrix column's number, by name."""
        return {name: place for place, name in enumerate(self.matrix_names)}

    @cached_property
    def _hashes(self) -> tuple[list[str], np.ndarray, np.ndarray]:
        """The names, and their folded hashes in order: a dictionary would take far more memory."""
        names = self.names
        hashes = np.fromiter(map(hash, map(cells.folded, names)), np.int64, len(names))
        order = np.argsort(hashes, kind="stable")
        return names, order, hashes[order]

    def _spelled_like(self, typed: str) -> list[str]:
        (names, order, hashes), key = self._hashes, cells.folded(typed)
        places = order[hashes.searchsorted(hash(key)) : hashes.searchsorted(hash(key), "right")]
        return [names[place] for place in places if cells.folded(names[place]) == key]

    def find(self, typed: str) -> str | None:
        """The column of this name, in any letter case. Without a header, "3" means x3."""
        typed = cells.tidy(typed)
        if not self.named and typed.isdecimal():
            typed = f"x{typed}"
        if typed in self.loose or (not self.calls and typed in self.positions):
            return typed
        if typed in self.unusable:  # It must not pass for a column in another letter case.
            return None
        matches = self._spelled_like(typed)
        if typed in matches:
            return typed
        if len(matches) > 1:
            raise ValueError(
                f"{quoted(typed)} fits {listed(matches)} in {self.name}. Type it with the same capital "
                "letters as in the file."
            )
        return matches[0] if matches else None

    def require(self, typed: str, flag: str) -> str:
        """The column that `find` gives, or an error that names `flag` and suggests another."""
        if (name := self.find(typed)) is not None:
            return name
        if reason := self.unusable.get(typed):
            raise ValueError(f"{flag} needs one column, but {quoted(typed)} in {self.name} {reason}")
        near = get_close_matches(cells.folded(typed), [*map(cells.folded, self.ends())], 1)
        hint = f"Did you mean {quoted(self._spelled_like(near[0])[0])}?" if near else self.column_list()
        raise MissingColumn(f"{self.name} has no column {quoted(typed)} for {flag}. {hint}")

    def renamed(self, names: Mapping[str, str]) -> "Table":
        """This table with new `names` for some of its columns."""
        if not names:
            return self

        def new(columns: Collection[str]) -> list[str]:
            return [names.get(name, name) for name in columns]

        return replace(
            self,
            matrix_names=new(self.matrix_names),
            loose=dict(zip(new(self.loose), self.loose.values(), strict=True)),
            order=self.order and new(self.order),
            categorical={*new(self.categorical)},
            counters=new(self.counters),
            id=self.id and names.get(self.id, self.id),
            target=self.target and names.get(self.target, self.target),
        )

    def ends(self, count: int = 2000) -> list[str]:
        """The first and the last `count` names; by default, those from which a suggestion comes."""
        names = self.names
        return names if len(names) <= 2 * count else names[:count] + names[-count:]

    def column_list(self) -> str:
        """A sentence that lists the columns, for an error."""
        shown = [*map(quoted, self.ends(6))]
        if len(self.names) > len(shown):
            shown.insert(6, "…")
        return f"{'Its' if self.named else 'It has no header, so its'} columns are {', '.join(shown)}."

    def where(self, rows: Collection[int]) -> str:
        """The place of these rows in the file, such as "lines 4, 21"."""
        found = np.asarray(rows) + 1 if self.places is None else self.places[np.asarray(rows)]
        return f"{self.place_word}{'s' * (len(found) > 1)} {listed(found, 10, str)}"

    def column(self, name: str) -> np.ndarray:
        """A loose column as it is stored, or a column of the matrix as floats with NaN for gaps."""
        if name in self.loose:
            return self.loose[name]
        return as_float(self.matrix[:, [self.positions[name]]]).ravel()

    def holds_numbers(self, name: str) -> bool:
        """Whether the column is meant as numbers, even if a few of its cells are mistyped."""
        return name not in self.categorical and (
            name not in self.loose
            or self.loose[name].dtype != object
            or cells.mostly_numbers(self.loose[name])
        )

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats, with NaN for gaps."""
        values = self.column(name)
        if values.dtype == object:
            text, (values, words, grouped) = values, cells.numbers(values, self.decimal)
            if words.size:
                raise not_a_number(self.name, self.where(words[:1]), name, str(text[words[0]]), self.decimal)
            if grouped.size:
                self.note_thousands({name: grouped.size})
        if (infinite := np.flatnonzero(np.isinf(values))).size:
            raise self.not_finite(infinite[0], name, "infinite")
        return values.astype(float)

    def note_thousands(self, counts: Mapping[str, int]) -> None:
        """Add these columns' counts to the one note on numbers with thousands separators."""

        def note() -> str:
            numbers = counted(sum(self.thousands.values()), "number")
            return f"Read {numbers} with thousands separators, in {listed(self.thousands)}."

        if note() in self.notes:
            self.notes.remove(note())
        self.thousands.update(counts)
        self.notes.append(note())

    def gather(self, names: list[str]) -> Matrix:
        """These columns as one matrix. Only a change of columns makes a copy."""
        if names == self.matrix_names:
            return self.matrix
        stored = [name for name in names if name not in self.loose]
        X = (
            self.matrix
            if stored == self.matrix_names
            else self.matrix[:, [self.positions[n] for n in stored]]
        )
        if len(stored) == len(names):
            return X
        loose = [name for name in names if name in self.loose]
        X = concatenate([X, *(compact(self.numbers(name)[:, None]) for name in loose)], axis=1)
        places = {name: place for place, name in enumerate(stored + loose)}
        return X if stored + loose == names else X[:, [places[name] for name in names]]

    def not_finite(self, row: int, name: str, what: str) -> ValueError:
        """The error for a cell whose value is `what`, such as "infinite"."""
        return ValueError(
            f"{self.name}, {self.where([row])}, column {quoted(name)}: the value is {what}. "
            "Give a finite number."
        )


def not_a_number(file: str, place: str, column: str, cell: str, decimal: str) -> ValueError:
    """The error for a word among numbers, with the likeliest fix."""
    other = {".": ",", ",": "."}[decimal]
    if cells.number(cell, other):
        fix = f"The decimal mark was read as '{decimal}'. Use one throughout, or pass --decimal '{other}'."
    elif cells.tidy(cell) == column:
        fix = "The header comes again here. Keep one header, and one table in the file."
    else:
        fix = (
            "Correct it, or pass it to --missing if it stands for a missing value. "
            "A column of labels needs --factor, --group, --id or --drop."
        )
    return ValueError(
        f"{file}, {place}, column {quoted(column)}: {quoted(cell.strip())} is not a number. {fix}"
    )


def glimpse(columns: Sequence[T]) -> Sequence[T]:
    """The columns that a preview shows."""
    return columns if len(columns) <= 30 else [*columns[:24], *columns[-6:]]


def missing_words_note(counts: Counter[str], file: str) -> str:
    """The note on how many cells held each of the user's words for a missing value."""
    return f"Took {listed(counts)} as missing, in {counted(counts.total(), 'cell')} of {file}."


def require_distinct(names: list[str], file: str) -> None:
    """Refuse a file in which two columns have one name."""
    if len(set(names)) < len(names):
        twice = repeated(names)
        raise ValueError(f"{file} has more than one column called {listed(twice)}. Give each its own name.")
