"""The columns that describe the rows: target, covariates, groups and IDs, from one file or several."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..dataset.missing import code_text, codes_of
from ..dataset.wording import Report, counted, listed, quoted
from ..readers import read_phenotypes
from ..readers.table import TARGET_NAMES, Request, Table
from ..readers.text import cells
from .far_values import warn_of_far_values
from .ids import family_columns, find_ids, first_name, ids_of, only_counts, warn_of_rounded_labels
from .joining import combine_matches, find_keys, match_in_order, match_rows, with_plink_names
from .sources import as_sources

NO_PHENOTYPE = -9  # PLINK's code; PLINK 2 also writes NONE for a missing category.


class Column(NamedTuple):
    """A column of the features' table or of the phenotypes'."""

    table: Table
    name: str


class Roles:
    """Finds columns by name, in the phenotypes first, and lines their values up with the joined rows.

    Args:
        main: the table of features.
        phenotypes: the files or DataFrames of any further tables.
        request: what the first was read with.
        missing: the user's codes for a missing value.

    Attributes:
        extras: the tables of phenotypes.
        id: the main table's column of IDs.
        rows: for each joined row, its row in the main table.
        taken: the main table's columns that have a role, and so are no features.
        report: the notes and warnings so far, but for those of the readers.
    """

    def __init__(self, main: Table, phenotypes: Any, request: Request, missing: list[str] | None) -> None:
        extras = (read_phenotypes(source, request) for source in as_sources(phenotypes))
        self.extras = [with_plink_names(extra) if main.plink else extra for extra in extras]
        self.main, self.report = main, Report()
        self.id: str | None = None
        self.rows = np.arange(main.rows)
        self.taken: set[str] = set()
        self._missing = missing
        self._keys: dict[Table, str | None] = {}  # the column of IDs in each table of phenotypes
        self._records: dict[Table, np.ndarray] = {}  # each joined row's row in such a table, or −1
        self._flags: dict[Column, str] = {}
        self._used: set[Table] = set()
        self._incomplete: dict[Column, np.ndarray] = {}

    @property
    def tables(self) -> list[Table]:
        """The main table, and those of the phenotypes."""
        return [self.main, *self.extras]

    @property
    def notes(self) -> tuple[str, ...]:
        """All the notes, from the readers' on."""
        return (*dict.fromkeys(note for table in self.tables for note in table.notes), *self.report.notes)

    @property
    def warnings(self) -> tuple[str, ...]:
        """All the warnings, from the readers' on."""
        return (*(warning for table in self.tables for warning in table.warnings), *self.report.warnings)

    @property
    def guesses_codes(self) -> bool:
        """Whether to look for missing codes that the user has not named; "none" turns that off."""
        return self._missing != []

    def choose_keys(self, id: str | None, not_ids: list[str]) -> None:
        """Settle each table's column of IDs, given the user's `id` and the columns that are `not_ids`."""
        main, named = self.main, {}
        if id and self.extras and not main.find(id):
            self.extras[0].require(id, "--id")
            named = {extra: extra.find(id) for extra in self.extras}
        self.id = main.require(id, "--id") if id and not named else main.id
        for extra in self.extras[:1]:
            self.id, self._keys[extra] = find_keys(main, self.id, extra, named.get(extra), not_ids)
        for extra in self.extras[1:]:
            table, key = self._named_rows()
            key, self._keys[extra] = find_keys(table, key, extra, named.get(extra), not_ids)
            if table is not main:
                self._keys[table] = key
        self.taken |= {*filter(None, (self.id, main.id))}

    def _named_rows(self) -> tuple[Table, str | None]:
        """The table that names the rows, and its IDs. Features with none follow the first phenotypes."""
        if self.id or not self.extras:
            return self.main, self.id
        return self.extras[0], self._keys[self.extras[0]]

    def join(self) -> None:
        """Match the phenotypes' rows to those of the main table."""
        (table, id), matches = self._named_rows(), {}
        for extra, key in self._keys.items():
            if id and key and extra is not table:
                matches[extra] = match_rows(table, id, extra, key, self.report)
            else:
                match_in_order(self.main, extra, self.report)
                matches[extra] = self.rows, self.rows
        self.rows, self._records = combine_matches(self.main.rows, matches)

    def has(self, typed: str) -> bool:
        """Whether either table has a column of the name `typed`."""
        return any(table.find(typed) for table in self.tables)

    def locate(self, typed: str, flag: str) -> Column:
        """The column of the name `typed`. If there is none, the error says that `flag` wanted it."""
        having = [table for table in self.extras if table.find(typed)]
        if not having and len(self.extras) > 1 and not self.main.find(typed):
            raise ValueError(f"No table has a column {quoted(typed)} for {flag}. {self.phenotype_columns()}")
        # A name that is spelled as it was typed comes before one in another letter case.
        exact = [table for table in having if table.find(typed) == typed]
        having = exact if exact or self.main.find(typed) == typed else having
        tables = having or ([self.main] if self.main.find(typed) else self.tables[-1:])
        first, *others = (Column(table, table.require(typed, flag)) for table in tables)
        for other in others:
            self._require_alike(first, other)
        return first

    def phenotype_columns(self) -> str:
        """Sentences that list the columns of each table of phenotypes, for an error."""
        return " ".join(f"{table.name}: {table.column_list()}" for table in self.extras)

    def _require_alike(self, first: Column, other: Column) -> None:
        """Refuse a column that two tables of phenotypes have, where reading one would lose values."""
        if first.name == self._keys[first.table]:
            return
        ours, theirs = (self.aligned(t, cells.labels(t.column(name))) for t, name in (first, other))
        if (rows := np.flatnonzero((ours != theirs) & pd.notna(theirs))).size:
            raise ValueError(
                f"{first.table.name} and {other.table.name} both have a column {quoted(first.name)}, and "
                f"they differ {self.place(other.table, rows)}. Tables of phenotypes are joined side by side: "
                "give the columns different names, or put all their records into one table."
            )

    def claim(self, typed: str, flag: str, shared: bool = False) -> Column:
        """Locate the column `typed`, and give it the role `flag`: its only one, unless it is `shared`."""
        column, own = self.locate(typed, flag), self.main.find(typed)
        if not shared and (other := self._flags.setdefault(column, flag)) != flag:
            raise ValueError(f"{quoted(column.name)} is given to both {flag} and {other}. Choose one.")
        self._used.add(column.table)
        # Without a header, x3 of the main table has nothing to do with x3 of the phenotypes.
        self.taken |= {own} if own and (column.table is self.main or self.main.named) else set()
        return column

    def settle_ids(self, not_ids: list[str], quietly: bool = False) -> None:
        """Take the IDs that nobody named out of the features, sparing the columns that are `not_ids`."""
        families = [name for name in family_columns(self.main) if name not in {*self.taken, *not_ids}]
        self.taken |= {*families}
        self.id = self.id or next((name for name in families if name.upper().endswith("IID")), None)
        found = find_ids(self.main, self.taken | {*not_ids})
        if self.id is None or only_counts(self.main, self.id):
            self.id = first_name(self.main, found) or self.id
        self.taken |= {*found}
        if families and not quietly:
            self.report.note(
                f"Left {listed(families)} out of the features, as identifiers of PLINK and GCTA. For an "
                f"effect of each label, pass --group {families[0]}."
            )
        if found and not quietly:
            self.report.note(
                "Left {} out of the features: each row has a different value, like an ID.",
                *map(quoted, found),
            )

    def settle_new_ids(self, trained: str | None, not_ids: list[str]) -> None:
        """Settle the IDs of new rows, given the column that was `trained` with.

        In a short file any column of text may happen to be unique, so another column is taken for the IDs
        only if it is named like one.
        """
        if self.id is None or only_counts(self.main, self.id):
            found = find_ids(self.main, self.taken | {*not_ids})
            self.id = first_name(self.main, [name for name in found if name in self.main.counters]) or self.id
        if trained and not self._named_rows()[1]:
            self.report.note(
                f"The new rows have no IDs, as they lack the column {quoted(trained)}. "
                "To name them by another, pass it to --id."
            )

    def warn_of_unused_tables(self) -> None:
        """Warn of each table of phenotypes that adds nothing to the model."""
        for table in self.extras:
            if table not in self._used and table is not self._named_rows()[0]:
                names = [name for name in table.names if name not in (self._keys[table], "FID")]
                self.report.warn(
                    f"{table.name} is not used, as none of its columns has a role: {listed(names)}. "
                    "Give them to --fixed or --group, or name them in the formula."
                )

    def ids(self) -> np.ndarray | None:
        """The ID of each joined row, or None if no table has any."""
        table, name = self._named_rows()
        if not name:
            return None
        ids = ids_of(table, name)[self.rows]
        warn_of_rounded_labels(name, ids, self.report)
        return np.where(pd.isna(ids), "", ids)

    def numbers(self, column: Column, warn_if_far: bool = True) -> np.ndarray:
        """A `column` as floats, in its own table's rows, with NaN for gaps and for missing codes."""
        values = column.table.numbers(column.name)
        for code in self._codes(column.name):
            values[self._noted(values == code, code_text(code), column.name)] = np.nan
        if self.guesses_codes and warn_if_far:
            warn_of_far_values(column.name, values, self.report)
        return values

    def labels(self, column: Column) -> np.ndarray:
        """A `column` as text, in its own table's rows, with None for gaps and for missing codes."""
        table, name = column
        labels = cells.labels(table.column(name))
        codes = [*map(code_text, self._codes(name)), *["NONE"] * self.follows_plink]
        for code in codes:
            labels[self._noted(labels == code, code, name)] = None
        warn_of_rounded_labels(name, labels, self.report)
        first: dict[str, str] = {}
        for label in filter(None, pd.unique(labels)):
            if (other := first.setdefault(cells.folded(label).rstrip("."), label)) != label:
                pair = f"{quoted(other)} and {quoted(label)} in {quoted(name)}"
                self.report.note("These look alike, but count as two labels: {}.", pair)
                break
        return labels

    def covariate(self, column: Column, values: np.ndarray) -> np.ndarray:
        """The `values` of a `column` for each joined row. Its gaps are recorded for `complete_rows`."""
        values = self.aligned(column.table, values)
        if self.id and column in self._keys.items() and values.dtype == object:
            unmatched = self._records[column.table] < 0
            values[unmatched] = ids_of(self.main, self.id)[self.rows[unmatched]]
        if (missing := pd.isna(values)).any():
            self._incomplete[column] = missing
        return values

    def complete_rows(self, needed: np.ndarray) -> np.ndarray:
        """Which joined rows have every covariate and group. A `needed` row that lacks one is an error."""
        complete = np.ones(len(self.rows), bool)
        for (table, name), missing in self._incomplete.items():
            complete &= ~missing
            if (rows := np.flatnonzero(missing & needed)).size:
                hint = " To confine a missing code to one column, write --missing COLUMN=CODE."
                raise ValueError(
                    f"{quoted(name)} is missing {self.place(table, rows)}. Covariates and groups are never "
                    f"guessed: fill them in, or remove the rows.{hint * bool(codes_of(self._missing, name))}"
                )
        return complete

    def place(self, table: Table, rows: np.ndarray) -> str:
        """Where `table` has these joined `rows`, as in "on lines 4, 21 of trial.csv"."""
        own = self._records.get(table, self.rows)[rows]
        if own.min() >= 0:
            return f"on {table.where(own)} of {table.name}"
        return f"for {self.main.where(self.rows[rows])} of {self.main.name}"

    @property
    def incomplete_columns(self) -> list[str]:
        """The names of the covariates and groups that some row lacks."""
        return [column.name for column in self._incomplete]

    @property
    def follows_plink(self) -> bool:
        """Whether PLINK's codes for a missing value apply."""
        return self.main.plink and self.guesses_codes

    def _codes(self, name: str) -> list[float]:
        return [*dict.fromkeys([*codes_of(self._missing, name), *[NO_PHENOTYPE] * self.follows_plink])]

    def _noted(self, found: np.ndarray, code: str, name: str) -> np.ndarray:
        if found.any():
            if self.follows_plink and code in ("-9", "NONE"):
                message = f"Took {code.replace('-', '−')} as missing, as PLINK does, in {{}}."
            else:
                message = f"Took {code} as missing, in {{}}."
            self.report.note(message, f"{counted(int(found.sum()), 'row')} of {quoted(name)}")
        return found

    def default_target(self) -> str | None:
        """The column that is the target where the user names none, if there is one."""
        tables = self.extras or [self.main]
        if len(own := [table.target for table in tables if table.target]) == 1:
            return own[0]
        free = [
            name
            for table in tables
            for name in (table.names if table.loose or self.extras else [])
            if Column(table, name) not in self._flags
            and name not in (self._keys.get(table), self.id, "FID", *self.taken, *table.counters)
        ]
        usual = [name for name in free if name.lower() in TARGET_NAMES]
        found = free if self.extras and len(free) == 1 else usual
        if len(found) != 1:
            return None
        self.report.note(f"Took {quoted(found[0])} as the target.")
        return found[0]

    def aligned(self, table: Table, values: np.ndarray) -> np.ndarray:
        """The `values` of the rows of `table` for each joined row, with a gap where it has none."""
        if table is self.main:
            return values[self.rows]
        gap = np.array([None if values.dtype == object else np.nan], values.dtype)
        return np.append(values, gap)[self._records[table]]
