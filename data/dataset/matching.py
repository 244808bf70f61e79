"""Finding a fit's features among new rows, whether those are a file's table or a Dataset."""

from typing import Protocol

import numpy as np
from scipy import sparse

from .alleles import NORMALIZE, count_same_alleles
from .arrays import Matrix
from .factors import with_indicators
from .markers import Markers, find_markers
from .missing import mark_missing
from .recipe import Recipe
from .variants import is_indel
from .wording import Report, counted, listed


class MissingColumn(ValueError):
    """A table lacks a column that was asked for."""


class NewColumns(Protocol):
    """The columns of new rows.

    Attributes:
        name: what messages call them.
        markers: the columns of their matrix, with whatever is known of their alleles and loci.
        has_markers: whether those are matched as markers, and not only by name.
        has_calls: whether the format marks missing calls itself, so that no missing codes apply.
        by_index: for a LIBSVM file, its matrix and the index of its first column.
    """

    @property
    def name(self) -> str: ...
    @property
    def markers(self) -> Markers: ...
    @property
    def has_markers(self) -> bool: ...
    @property
    def has_calls(self) -> bool: ...
    @property
    def by_index(self) -> tuple[Matrix, int] | None: ...

    def find(self, name: str) -> str | None:
        """Their own name for the model's column `name`, if they have it."""
        ...

    def matrix(self, names: list[str]) -> Matrix:
        """The columns with these own `names`, as the model's numeric features in their order."""
        ...

    def labels(self, name: str) -> np.ndarray:
        """The column with this own `name` as labels, with None for gaps."""
        ...


def matched_features(new: NewColumns, trained: Recipe, report: Report) -> Matrix:
    """The features of the `trained` recipe among the `new` columns, with gaps still unfilled.

    `report` takes the notes and warnings.
    """
    wanted = trained.numeric_features
    if new.by_index is not None and _is_numbered(trained):
        X, base = new.by_index
        places = _places_by_index(trained, base, X.shape[1], new.name, report)
        return mark_missing(_pick_sparse(X, places, report), wanted, trained, report)
    markers = Markers.of(trained, wanted)
    found = [*_own_names(new, markers, report), *map(new.find, trained.indicators)]
    if absent := [name for name, own in zip([*wanted, *trained.indicators], found, strict=True) if not own]:
        lost = markers.select(absent).alleles if new.has_markers else None
        raise lacking(new.name, absent, has_indels=any(map(is_indel, lost or ())))
    names = [*filter(None, found)]
    names, factors = names[: len(wanted)], zip(trained.indicators, names[len(wanted) :], strict=True)
    X = new.matrix(names)
    X = X if new.has_calls else mark_missing(X, wanted, trained, report)
    X = count_same_alleles(X, markers, new.markers.select(names), new.name, report)
    return with_indicators(X, {name: new.labels(own) for name, own in factors}, trained.indicators, report)


def lacking(source: str, absent: list[str], has_indels: bool = False) -> ValueError:
    """The error for the new rows `source`, which lack the `absent` columns. Indels get extra advice."""
    advice = f" One indel can be written at several positions. {NORMALIZE}" if has_indels else ""
    return MissingColumn(
        f"{source} lacks {counted(len(absent), 'column')} that the model needs: {listed(absent)}. "
        f"Add what is missing; write NA where a value is unknown.{advice}"
    )


def _own_names(new: NewColumns, trained: Markers, report: Report) -> list[str | None]:
    own = new.markers.names
    if not new.has_markers:
        return [*own] if trained.names == own else [*map(new.find, trained.names)]
    places = find_markers(trained, new.markers, new.name, report)
    refused = {*own} if None in places else set()  # A marker of the same name may be another variant.

    def beside_markers(name: str) -> str | None:
        return None if (found := new.find(name)) in refused else found

    pairs = zip(trained.names, places, strict=True)
    return [beside_markers(name) if place is None else own[place] for name, place in pairs]


def _places_by_index(trained: Recipe, base: int, width: int, source: str, report: Report) -> list[int | None]:
    """Match a LIBSVM file, which leaves out zeros and does not say whether it counts from 0 or from 1.

    Args:
        trained: the model's recipe.
        base: 0 if the file uses the index 0, and otherwise 1.
        width: the number of its columns, from `base` to its highest index.
        source: its name, for messages.
        report: takes a note on what was assumed.

    Returns:
        For each of the model's features its column in the file, or None where that is all zeros.
    """
    count, indices = len(trained.features), range(len(trained.features))
    if not trained.named and trained.index_base is None:
        if base == 1 and width < count:
            raise ValueError(
                f"The model has {counted(count, 'column')} without names, and {source} uses neither the "
                f"index 0 nor {count}, so it may count from either 0 or 1. Start its first line's pairs "
                f"with 0:0 if it counts from 0, or end them with {count}:0 if from 1."
            )
        report.note(f"Took the index {base} of {source} as the model's first column.")
    else:
        indices = [int(name[1:]) - base for name in trained.features]
        from_zero = trained.index_base == 0 or trained.features[0] == "x0"
        if base == 0 and not from_zero:
            raise ValueError(
                f"{source} counts its columns from 0, but the training file counted from 1. Number both "
                "files the same way, as with dump_svmlight_file(..., zero_based=False)."
            )
        if base == 1 and from_zero and width == indices[-1] + 2:
            raise ValueError(
                f"{source} seems to count its columns from 1, but the training file counted from 0. Number "
                "both files the same way. If it does count from 0, start its first line's pairs with 0:0."
            )
        if base == 1 and from_zero:
            report.note(f"Took {source} to count its columns from 0, as the training file did.")
    return [index if 0 <= index < width else None for index in indices]


def _pick_sparse(X: Matrix, places: list[int | None], report: Report) -> Matrix:
    """The columns of the sparse `X` at these `places`, with zeros for None. Dropped values get a note."""
    pairs = [(source, into) for into, source in enumerate(places) if source is not None]
    source, into = np.array(pairs, int).reshape(-1, 2).T
    picked = X @ sparse.csr_array((np.ones(len(pairs), np.int8), (source, into)), (X.shape[1], len(places)))
    picked.sort_indices()
    if lost := X.nnz - picked.nnz:
        report.note(f"Ignored {counted(lost, 'value')} in columns that the training data did not have.")
    return picked


def _is_numbered(recipe: Recipe) -> bool:
    """Whether the features of the `recipe` are known only by number, so that a LIBSVM file can hold them."""
    return not recipe.indicators and all(name[1:].isdecimal() for name in recipe.features)
