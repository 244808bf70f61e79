"""Matching the columns of a Dataset, by name, to those of a fit that was trained on other rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .arrays import GAP, Matrix, as_dense, as_float, compact, concatenate, find_gaps
from .factors import combined_labels
from .formula.variables import as_labels
from .markers import MARKER_FACTS, Markers
from .matching import lacking, matched_features
from .missing import codes_of, mark_missing
from .preparation import RawFeatures
from .recipe import Recipe
from .spellings import respelled, respelled_note
from .wording import Report, counted, quoted


@dataclass
class DatasetColumns:
    """A Dataset's columns, in whatever role each was read, as new rows for the `trained` recipe.

    Attributes:
        name: the Dataset's name, for messages.
        rows: its number of rows.
        raw: its features before any filling or scaling.
        others: its covariates, groups and IDs, by name.
        own: its own recipe.
        trained: the model's recipe.
        report: takes the notes and warnings.
    """

    name: str
    rows: int
    raw: RawFeatures | None
    others: dict[str, np.ndarray]
    own: Recipe
    trained: Recipe
    report: Report

    def features(self) -> RawFeatures | None:
        """The model's features, still to be filled and scaled."""
        own, trained, raw = self.own, self.trained, self.raw
        if not trained.features:
            return None
        if raw and same_features(own, trained):
            return raw.copy()
        if raw and not self.by_index and self._goes_by_position():
            self._require_same_width()
            if not (trained.missing or trained.call_codes):
                return raw.copy()
            X = self._marked([*range(len(own.features))])
            X = mark_missing(X, trained.features, trained, self.report)
        else:
            X = matched_features(self, trained, self.report)
        if not isinstance(X, np.ndarray):
            return RawFeatures(X)
        X = compact(X) if trained.calls and X.dtype != np.int8 else X
        rows, columns = find_gaps(X)
        return RawFeatures.with_gaps(as_float(X) if rows.size and not trained.calls else X, rows, columns)

    @property
    def markers(self) -> Markers:
        return Markers.of(self.own, self.own.numeric_features)

    @property
    def has_markers(self) -> bool:
        return bool(self.own.alleles or self.own.loci)

    @property
    def has_calls(self) -> bool:
        return bool(self.own.calls and self.own.alleles)

    @property
    def by_index(self) -> tuple[Matrix, int] | None:
        base, names = self.own.index_base, self.own.features
        is_whole = base is not None and names[-1:] == [f"x{base + len(names) - 1}"]  # No column was dropped.
        return (self.raw.values, base or 0) if self.raw and is_whole else None

    def find(self, name: str) -> str | None:
        """The `name` if these rows have such a column, or else the one into which R or pandas turned it."""
        return name if name in self._names or name in self.trained.interactions else self._respelled.get(name)

    def matrix(self, names: list[str]) -> Matrix:
        """These columns as numbers. Those that were read as features keep their compact storage."""
        dates = self.own.dates | self.trained.dates
        places = [None if name in dates else self._places.get(name) for name in names]
        found = [place for place in places if place is not None]
        X = self._marked(found) if self.raw else np.empty((self.rows, 0), np.int8)
        if elsewhere := [name for name, place in zip(names, places, strict=True) if place is None]:
            X = concatenate([as_dense(X), *(self.numbers(name)[:, None] for name in elsewhere)], axis=1)
            X = X[:, np.argsort(np.argsort([place is None for place in places], kind="stable"))]
        return X

    def numbers(self, name: str) -> np.ndarray:
        """The column called `name` as floats, with NaN for gaps. Dates count from the day 0 of training."""
        if (column := self._column(name)) is None and name not in self.own.indicators:
            raise lacking(self.name, [name])
        try:
            values = np.asarray(self.labels(name) if column is None else column, float)
        except ValueError:
            raise self._read_otherwise(name, "numbers") from None
        if (name in self.own.dates) != (name in self.trained.dates):
            raise self._read_otherwise(name, "dates" if name in self.trained.dates else "numbers")
        if name in self.own.dates:
            ours, theirs = (np.datetime64(each.dates[name]["origin"]) for each in (self.own, self.trained))
            values = values + (ours - theirs) / np.timedelta64(1, "D")
        return np.where(np.isin(values, codes_of(self.trained.missing, name)), np.nan, values)

    def labels(self, name: str) -> np.ndarray:
        """The column called `name` as labels, with None for gaps."""
        if name in self.trained.interactions and name not in self.others:
            return combined_labels([*map(self.labels, self.trained.interactions[name])])
        if name in self.own.dates:
            raise self._read_otherwise(name, "labels")
        name = self.find(name) or name
        if levels := self.own.indicators.get(name):
            block = self._marked([self._places[f"{name}={level}"] for level in levels]) == 1
            return np.array([*levels, None], object)[np.where(block.any(axis=1), block.argmax(axis=1), -1)]
        if (column := self._column(name)) is None:
            raise lacking(self.name, [name])
        return as_labels(column)

    def weights(self) -> np.ndarray | None:
        """The column of the model's weights, if these rows have it."""
        name = self.trained.weights
        return self.numbers(name) if name and self._column(name) is not None else None

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.own.features)}

    @cached_property
    def _names(self) -> set[str]:
        return {*self.own.features, *self.own.indicators, *self.others}

    @cached_property
    def _respelled(self) -> dict[str, str]:
        found = respelled(self.trained, self._names)
        if found:
            self.report.note(respelled_note(found, self.name))
        return found

    def _goes_by_position(self) -> bool:
        """Whether columns must be matched by position, because one side has no names.

        Indicators and LIBSVM's indices count as names.
        """
        own, trained = self.own, self.trained
        if own.indicators or trained.indicators or None not in (own.index_base, trained.index_base):
            return False
        if own.named == trained.named:
            return not own.named
        return not self._places.keys() >= {*trained.features}

    def _require_same_width(self) -> None:
        if (width := len(self.own.features)) != len(self.trained.features):
            raise ValueError(
                f"{self.name} has {counted(width, 'feature')}, but the model has "
                f"{len(self.trained.features):,}, and there are no names to match them by. Give the columns "
                "of the training data, in their order."
            )
        if self.own.named or self.trained.named:
            self.report.note(
                f"Took the columns of {self.name} to be those of the training data, in their order."
            )

    def _column(self, name: str) -> np.ndarray | None:
        name = self.find(name) or name
        if name in self.others or name not in self._places:
            return self.others.get(name)
        return as_float(self._marked([self._places[name]])).ravel()

    def _marked(self, places: list[int]) -> Matrix:
        """A copy of these columns, in which the cells that were filled are missing again."""
        assert self.raw is not None
        X = self.raw.values[:, places]
        if (gaps := self.raw.gaps) is not None:
            X[gaps[:, places].nonzero()] = GAP if X.dtype == np.int8 else np.nan
        return X

    def _read_otherwise(self, name: str, kind: str) -> ValueError:
        return ValueError(
            f"The model needs {quoted(name)} as {kind}, but {self.name} holds it in another form. Read it "
            "with read(..., recipe=run.recipe)."
        )


def is_prepared(own: Recipe, trained: Recipe, has_gaps: bool) -> bool:
    """Whether rows with the recipe `own` are already prepared as `trained` would prepare them.

    The means are used only to fill gaps, so they matter only if the rows have some.
    """
    parts = ("fixed", "groups", "formula", "coding", "features_by", "noise_by")
    if not same_features(own, trained) or any(getattr(own, name) != getattr(trained, name) for name in parts):
        return False
    figures = ("centres", "scales", "means") if has_gaps else ("centres", "scales")
    pairs = ((getattr(own.preparation, n, None), getattr(trained.preparation, n, None)) for n in figures)
    return all(np.array_equal(ours, theirs) for ours, theirs in pairs)  # pyright: ignore[reportArgumentType]


def same_features(own: Recipe, trained: Recipe) -> bool:
    """Whether the two recipes make the same columns of X, before any filling or scaling."""
    kept = ["features", "indicators", "dates"]
    kept += [*MARKER_FACTS, "ploidy"] if own.alleles else []
    kept += [name for name in ("missing", "call_codes") if getattr(trained, name)]
    return all(getattr(own, name) == getattr(trained, name) for name in kept)
