"""Tables with a row for each marker and a column for each individual."""

import re

import numpy as np

from ...dataset.arrays import as_dense, compact
from ...dataset.wording import counted, listed, numbered_columns
from ..table import Request, Table
from ..text import cells
from .calls import MAX_PLOIDY
from .letters import alleles_of
from .markers import loci_of, number_repeats

NAME = re.compile(r"(marker|snp|locus|variant|rs|probe(set)?)?[ _.]?(id|name|#)?")
CHROMOSOME = re.compile(r"chr(om(osome)?)?|lg")
POSITION = re.compile(r"(physical|genetic)?[ _.]?(pos(ition)?|bp)([ _.(]*bp\)?)?")
OTHER_FACTS = re.compile(
    r"alleles?[ _.]?[12ab]?|ref|alt|strand|cm|pos(ition)?[ _.(]*cm\)?|maf|call[ _.]?rate"
)
FIRST_COLUMNS = 20


def lists_features_in_rows(table: Table, request: Request) -> bool:
    """Whether the features that a fitted model expects are named in a column, and not in the header."""
    if not request.features or table.order is None or table.calls:
        return False
    first = next(iter(request.features))
    columns = (table.loose[name] for name in table.order[:FIRST_COLUMNS] if name in table.loose)
    return not table.find(first) and any(first in column.tolist() for column in columns)


def turned(table: Table, request: Request) -> Table:
    """The `table` with its rows as columns. Its header gives the IDs, and a first column the names."""
    if table.order is None:
        if table.calls:  # Its format says which way round it is.
            return table
        X = table.matrix.T if isinstance(table.matrix, np.ndarray) else table.matrix.T.tocsr()
        return Table(table.name, X, numbered_columns(table.rows), notes=table.notes, named=False)
    facts = _facts(table)
    individuals = [name for name in table.order if name not in facts]
    if individuals[-1:] == [f"x{len(table.order)}"] and not any(_labels(table, individuals[-1])):
        individuals.pop()  # Each line ends with a separator.
    if not individuals:
        raise ValueError(f"{table.name} has no column of calls. Leave out --markers-in-rows.")

    def fact(pattern: re.Pattern[str]) -> str | None:
        return next((name for name in facts if pattern.fullmatch(name.lower())), None)

    texts = (name for name in facts if not table.holds_numbers(name) and name != fact(CHROMOSOME))
    key = fact(NAME) or table.id or next(texts, None)
    names = numbered_columns(table.rows) if key is None else _labels(table, key)
    if "" in names:
        raise ValueError(f"{table.name}, {table.where([names.index('')])}: the marker has no name. Add one.")
    ids = np.array(individuals, object)
    result = Table(table.name, np.empty((len(ids), 0), np.int8), [], named=key is not None)
    result.notes, result.warnings = table.notes, table.warnings
    result.places, result.place_word = np.flatnonzero(np.isin(table.order, individuals)) + 1, "column"
    result.matrix_names = names
    number_repeats(result)
    names = result.matrix_names

    if _holds_letters(table, individuals):
        written = np.array([_labels(table, name) for name in individuals], object)
        result.matrix_names, result.loose = [], dict(zip(names, written.T, strict=True))
    else:
        result.matrix = compact(as_dense(table.gather(individuals))).T
        if (chromosome := fact(CHROMOSOME)) and (position := fact(POSITION)):
            result.loci = loci_of(_labels(table, chromosome), _labels(table, position))
    result.order = names
    if table.named:
        result.id, result.order = "IID", ["IID", *names]
        result.loose["IID"] = ids
    result.notes.append(
        f"Read {table.name} with its markers in rows: {counted(len(names), 'marker')} of "
        f"{counted(len(ids), 'individual')}."
    )
    if others := [name for name in facts if name != key]:
        result.notes.append(f"Took {listed(others)} to describe the markers, and not to be individuals.")
    return result


def _facts(table: Table) -> list[str]:
    """The columns that describe the markers: those with the usual names, and the first ones without calls."""
    patterns, names = (NAME, CHROMOSOME, POSITION, OTHER_FACTS), table.names
    last = table.column(names[-1])
    has_calls = last.dtype == object or np.fmax.reduce(abs(last), initial=0) <= MAX_PLOIDY

    def holds_no_calls(name: str) -> bool:
        if not table.holds_numbers(name):
            return not _holds_letters(table, [name])
        return bool(has_calls and np.mean(table.numbers(name) > MAX_PLOIDY) > 0.5)

    facts = []
    for name in names[:FIRST_COLUMNS]:
        is_named_so = any(pattern.fullmatch(name.lower()) for pattern in patterns)
        if not (is_named_so or name in (table.id, *table.counters) or holds_no_calls(name)):
            break
        facts.append(name)
    return facts


def _holds_letters(table: Table, names: list[str]) -> bool:
    """Whether most of the first of these columns' text is calls in letters."""
    texts = [table.loose[name][:200] for name in names[:FIRST_COLUMNS] if not table.holds_numbers(name)]
    return bool(texts and np.mean([alleles_of(cell) is not None for cell in np.concatenate(texts)]) > 0.9)


def _labels(table: Table, name: str) -> list[str]:
    return [label or "" for label in cells.labels(table.column(name), frozenset())]
