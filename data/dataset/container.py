"""The Dataset, which every reader and every named data set returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .arrays import Matrix
from .description import describe
from .folds import class_labels, held_out_rows, number_individuals
from .given_fields import tidied_fields
from .lazy import LazyMatrix
from .new_columns import DatasetColumns, is_prepared
from .obstacles import Obstacle, blocked_rows, sort_out, unseen_in_covariates
from .origin import Origin, rows_of
from .preparation import Preparation, RawFeatures
from .recipe import Recipe
from .row_names import RowNames
from .simulated_target import NOTE, simulated_target
from .traits import labels_by, one_trait
from .wording import Report, counted, listed, numbered_columns


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Features, a target and whatever else describes the rows.

    Attributes:
        X: an array, a sparse array, or None where there are only fixed effects and groups. Genotypes that
            stay on disk have a shape, can be indexed, and are read by ``np.asarray``.
        y: the target, or None for rows that have none. Several traits are its columns, with NaN in the gaps.
        feature_names: a name for each column of X; by default those of a DataFrame, or x1, x2, ….
        fixed: the covariates with a flat prior. A column of text is a factor.
        groups: each row's label in each factor with random effects.
        ids: the rows' names. Rows with one ID are records of one individual.
        name: what messages call the data.
        target_name: what they call the target.
        notes: what was assumed, dropped or filled in.
        truth: the noise-free target of simulated data.
        unlabelled: the rows of a file whose target was missing, ready to be predicted.
        warnings: signs of a mistake in the data, which the user should check.
        weights: each row's weight, by which the variance of its noise is divided. A new row's may be NaN.
        weights_name: the column that held them.
        slopes: for a group, the covariates whose slopes are correlated with each other and its intercept.
        independent_slopes: likewise, for slopes that are correlated with nothing.
        slopes_only: the groups that have slopes and no random intercept.
        kinship: for a group, its relationship matrix, labelled on both axes.
        pedigree: for a group, the table of its individuals, sires and dams.
        blocks: further blocks of features, by name. Each is a Dataset of the same rows, with an X.
        intercept: whether the fixed effects include a constant.
        response: "gaussian", "binary", "ordinal" or "censored".
        classes: the labels that a `y` of 0, 1 and so on stands for.
        trials: for k successes in n trials, each row's n. Its `y` is then k/n.
        bounds: for a censored target, each row's lower and upper bound, as two columns. An open end is
            infinite. For a censored row, `y` is only a placeholder: its one bound, or the middle of the two.
        traits: for several traits, a table of each row's values. New rows may have some too.
    """

    X: Matrix
    y: Any = None
    feature_names: Sequence[str] = ()
    fixed: pd.DataFrame | None = None
    groups: dict[str, np.ndarray] = field(default_factory=dict)
    ids: np.ndarray | None = None
    name: str = "data"
    target_name: str = "y"
    notes: tuple[str, ...] = ()
    truth: np.ndarray | None = None
    unlabelled: "Dataset | None" = None
    warnings: tuple[str, ...] = ()
    weights: np.ndarray | None = None
    weights_name: str | None = None
    slopes: dict[str, pd.DataFrame] = field(default_factory=dict)
    independent_slopes: dict[str, pd.DataFrame] = field(default_factory=dict)
    slopes_only: tuple[str, ...] = ()
    kinship: dict[str, pd.DataFrame] = field(default_factory=dict)
    intercept: bool = True
    response: str = "gaussian"
    classes: tuple[str, ...] | None = None
    pedigree: dict[str, pd.DataFrame] = field(default_factory=dict)
    blocks: dict[str, "Dataset"] = field(default_factory=dict)
    _origin: Origin = field(default_factory=Origin)
    trials: np.ndarray | None = None
    bounds: np.ndarray | None = None
    traits: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        vars(self).update(tidied_fields(vars(self)))
        if len(set(self._lengths().values())) != 1:
            found = (
                ", ".join(f"{name} has {rows}" for name, rows in self._lengths().items())
                or "every part is None"
            )
            raise ValueError(f"Every part of a data set needs the same number of rows, but {found}.")

    def _lengths(self) -> dict[str, int]:
        parts = {"X": self.X, "y": self.y, "fixed": self.fixed, "ids": self.ids, "truth": self.truth}
        parts |= {f"group {name}": labels for name, labels in self.groups.items()} | {"weights": self.weights}
        parts |= {f"slopes {name}": each for name, each in (self.slopes | self.independent_slopes).items()}
        parts |= {"trials": self.trials, "bounds": self.bounds, "traits": self.traits}
        parts |= {f"block {name}": block.X for name, block in self.blocks.items()}
        return {name: part.shape[0] for name, part in parts.items() if part is not None}

    @property
    def rows(self) -> int:
        """The number of rows."""
        return next(iter(self._lengths().values()))

    @property
    def recipe(self) -> dict[str, Any]:
        """How the columns were prepared, as plain JSON values; `read(path, recipe=...)` does the same."""
        recipe = self._own_recipe()
        if self.X is not None and recipe.preparation is None:
            recipe = replace(
                recipe, preparation=Preparation.learn(RawFeatures(self.X), rows=self._weighted_rows())
            )
        blocks = {name: own.recipe for name, own in self.blocks.items()}
        return recipe.to_json() | ({"blocks": blocks} if blocks else {})

    @property
    def formula(self) -> str | None:
        """The formula that the rows were read with, if any."""
        return self._origin.recipe.formula

    @property
    def features_by(self) -> dict[str, np.ndarray]:
        """Each row's label in any factor by which the features' effects vary, under its name."""
        return labels_by(self, self._origin.recipe.features_by)

    @property
    def noise_by(self) -> dict[str, np.ndarray]:
        """Each row's label in any factor by which the noise variance varies, under its name."""
        return labels_by(self, self._origin.recipe.noise_by)

    def trait(self, name: str) -> "Dataset":
        """Return the rows that have the trait `name`, with it as the target. The rest are `unlabelled`."""
        return one_trait(self, name)

    @property
    def filled(self) -> Matrix | None:
        """The cells of X that were missing and have been filled in, as a sparse boolean array, or None."""
        return self._origin.raw.gaps if self._origin.raw else None

    @property
    def row_names(self) -> RowNames:
        """What messages call each row, as in "line 7 of trial.csv". A row keeps its name through a split."""
        names = self._origin.row_names
        if names is None or len(names) != self.rows:
            names = RowNames(np.arange(self.rows))
        return replace(names, ids=self.ids)

    def held_out(
        self, folds: int = 5, holdout: float | None = None, seed: int | None = 0
    ) -> list[np.ndarray]:
        """Choose test rows at random. An individual's records stay together, and each side has every class.

        Args:
            folds: the number of folds for cross-validation.
            holdout: if given, there is one fold with this proportion of the individuals, as in `split`.
            seed: decides the choice.

        Returns:
            The row numbers that each fold holds out. A row of weight zero is in none.
        """
        return self._held_out(folds, holdout, seed, fewest=3)

    def split(self, holdout: float = 0.2, seed: int | None = 0) -> tuple["Dataset", "Dataset"]:
        """Split the rows at random. The records of one individual stay together.

        Args:
            holdout: the proportion of the individuals to hold out.
            seed: decides the choice.

        Returns:
            The training rows and the test rows, prepared as by `partition`. An individual stays in the
            training rows if a level of a fixed factor would otherwise have none.
        """
        (chosen,) = self._held_out(0, holdout, seed, fewest=2)
        training, test = self.partition(np.delete(np.arange(self.rows), chosen), chosen)
        owners = self._individuals()[chosen]
        needed = np.isin(owners, owners[blocked_rows(test._obstacles(training))])
        if needed.all() or not needed.any():
            return training, test
        training, test = self.partition(np.delete(np.arange(self.rows), chosen[~needed]), chosen[~needed])
        note = (
            f"Fitted {counted(int(needed.sum()), 'row')} that would have been held out, because a level of "
            "a fixed factor would otherwise have had no training row."
        )
        return replace(training, notes=(*training.notes, note)), test

    def partition(self, train: np.ndarray, test: np.ndarray) -> tuple["Dataset", "Dataset"]:
        """Split by row numbers, as for a fold.

        Args:
            train: the numbers of the training rows.
            test: those of the test rows.

        Returns:
            Both sets of rows. Their filled gaps and their scaling follow the training rows alone.
        """
        training = self._take(np.asarray(train))._prepare_alone()
        if (rest := self.unlabelled) is not None:
            training = with_unlabelled(training, rest._take(np.arange(rest.rows))._prepare_as(training))
        return training, self._take(np.asarray(test))._prepare_as(training)

    def standardized(self) -> "Dataset":
        """These rows with each feature centred and scaled to an SD of 1.

        Returns:
            A new Dataset. Its indicators stay 0 and 1, and a sparse matrix is only scaled.
        """
        scaled = replace(self, _origin=replace(self._origin, raw=self._raw(), standardize=True))._prepare()
        scaled = replace(scaled, blocks={name: own.standardized() for name, own in self.blocks.items()})
        rest = self.unlabelled
        return scaled if rest is None else replace(scaled, unlabelled=rest.prepared_like(scaled.recipe))

    def prepared_like(self, recipe: dict[str, Any]) -> "Dataset":
        """Prepare these rows for prediction, as the training rows of a fit were prepared.

        Columns are matched by name and alleles recounted, and the training means and scales are applied.

        Args:
            recipe: the ``.recipe`` of the training data, or of the run.

        Returns:
            A Dataset with the fit's columns; this one itself if it has been prepared so already.
        """
        trained, of_blocks = Recipe.from_json(recipe), recipe.get("blocks", {})
        if not (of_blocks or self.blocks):
            return self._columns_like(trained)
        if absent := [name for name in of_blocks if name not in self.blocks]:
            raise ValueError(
                f"{self.name} lacks the block of features {listed(absent)}. Read it with blocks=."
            )
        blocks = {name: self.blocks[name].prepared_like(own) for name, own in of_blocks.items()}
        return replace(self, blocks=blocks)._columns_like(trained)

    def _describing_columns(self) -> dict[str, np.ndarray]:
        """The groups and covariates of the rows, as their file had them."""
        if self.formula:  # Its fixed effects are coded, and it may have made copies of a group.
            groups = {name: own for name, own in self.groups.items() if name in self._origin.recipe.groups}
            return groups | self._origin.covariates
        return self.groups | {str(name): np.asarray(column) for name, column in _items(self.fixed)}

    def _columns_for(self, trained: Recipe, report: Report) -> DatasetColumns:
        """All columns, whatever their role, ready to be looked up by the names in the `trained` recipe."""
        own, others = self._own_recipe(), self._describing_columns()
        for name, column in ((own.weights, self.weights), (own.id, self.ids)):
            if name and column is not None:
                others.setdefault(name, column)
        return DatasetColumns(self.name, self.rows, self._raw(), others, own, trained, report)

    def _columns_like(self, trained: Recipe) -> "Dataset":
        own, report = self._own_recipe(), Report()
        if own.missing == []:  # These rows were read with --missing none, so no number is a missing code.
            trained = replace(trained, missing=[], call_codes=[])
        if is_prepared(own, trained, self.filled is not None or isinstance(self.X, LazyMatrix)):
            return self._predictable()
        new = self._columns_for(trained, report)
        raw = new.features()
        fixed = {name: (new.numbers if kind else new.labels)(name) for name, kind in trained.fixed.items()}
        groups = {name: new.labels(name) for name in trained.groups}
        matched = replace(
            self,
            X=raw.values if raw else None,
            feature_names=trained.features,
            fixed=pd.DataFrame(fixed) if fixed else None,
            groups=groups,
            weights=new.weights() if trained.weights else self.weights,
            **({"slopes": {}, "independent_slopes": {}, "slopes_only": ()} if own.formula else {}),
            notes=(*self.notes, *report.notes),
            warnings=(*self.warnings, *report.warnings),
            unlabelled=None,
            _origin=Origin(raw, trained, individuals=self._origin.individuals, covariates=fixed),
        )
        return prepare_new(matched)._predictable()

    def with_simulated_target(self, seed: int | None = 0) -> "Dataset":
        """Give these rows the paper's target: y = Xb + e, with b ~ N(0, 10 I) and e ~ N(0, 1000 I).

        Args:
            seed: decides b and e.

        Returns:
            A new Dataset, whose `truth` is Xb.
        """
        if self.X is None:
            raise ValueError(f"{self.name} has no features to simulate a target from; use its own target.")
        notes = tuple(dict.fromkeys((*self.notes, NOTE)))
        return replace(self, notes=notes, **simulated_target(self.X, seed))

    def _own_recipe(self) -> Recipe:
        recipe, names = self._origin.recipe, list(self.feature_names)
        if not recipe.formula:  # A formula's recipe names the file's columns, not those made from them.
            fixed = {str(name): pd.api.types.is_numeric_dtype(column) for name, column in _items(self.fixed)}
            recipe = replace(recipe, fixed=fixed, groups=list(self.groups))
        named = recipe.named if recipe.features else names != numbered_columns(len(names))
        recipe = recipe if self.traits is None else replace(recipe, traits=[*self.traits.columns])
        return replace(
            recipe, features=names, named=named, target=self.target_name, weights=self.weights_name
        )

    def _weighted_rows(self) -> np.ndarray | None:
        """The rows whose weight is not zero, or None if that is all. Nothing is learned from the others."""
        if self.weights is None or self.weights.all() or not self.weights.any():
            return None
        return np.flatnonzero(self.weights)

    def _held_out(self, folds: int, holdout: float | None, seed: int | None, fewest: int) -> list[np.ndarray]:
        owners, classes = self._individuals(), None
        if self.y is not None and self.trials is None and (self.classes or self.response == "binary"):
            classes = class_labels(self.y, self.classes)
        if (rows := self._weighted_rows()) is None:
            return held_out_rows(owners, folds, holdout, seed, fewest, classes)
        owners, classes = number_individuals(owners[rows]), rows_of(classes, rows)
        return [rows[each] for each in held_out_rows(owners, folds, holdout, seed, fewest, classes)]

    def _individuals(self) -> np.ndarray:
        owners = self.ids if self._origin.individuals is None else self._origin.individuals
        return np.arange(self.rows) if owners is None else number_individuals(owners)

    def _raw(self) -> RawFeatures | None:
        return None if self.X is None else self._origin.raw or RawFeatures(self.X)

    def _take(self, rows: np.ndarray) -> "Dataset":
        """These rows, with their features still to be prepared."""
        origin = replace(self._origin, raw=self._raw(), row_names=self.row_names).take(rows)
        parts = ("y", "fixed", "groups", "ids", "truth", "weights", "slopes", "independent_slopes")
        taken = {name: rows_of(getattr(self, name), rows) for name in (*parts, "trials", "bounds", "traits")}
        taken["blocks"] = {name: block._take(rows) for name, block in self.blocks.items()}
        return replace(
            self, X=origin.raw.values if origin.raw else None, unlabelled=None, _origin=origin, **taken
        )

    def _code(self, coding: dict[str, Any] | None = None) -> "Dataset":
        """Make the formula's columns, with levels and scales from these rows unless `coding` is given."""
        if not self.formula:
            return self
        origin, coder = self._origin.coded(coding, self._weighted_rows())
        return replace(self, **coder.parts(self.groups, self.kinship, self.pedigree), _origin=origin)

    def _take_prepared(self, rows: np.ndarray) -> "Dataset":
        """These rows, filled, scaled and coded as they are here."""
        return self._take(rows)._prepare_as(self)

    def _prepare_alone(self) -> "Dataset":
        """Fill, scale and code these rows, with means, scales and levels learned from themselves."""
        blocks = {name: block._prepare_alone() for name, block in self.blocks.items()}
        return replace(self, blocks=blocks)._prepare()._code()

    def _prepare_as(self, trained: "Dataset") -> "Dataset":
        """Fill, scale and code these rows with what was learned from the `trained` rows."""
        learned = trained._origin.recipe
        blocks = {name: block._prepare_as(trained.blocks[name]) for name, block in self.blocks.items()}
        return replace(self, blocks=blocks)._prepare(learned.preparation)._code(learned.coding)

    def _obstacles(self, training: "Dataset") -> list[Obstacle]:
        """Why some rows cannot be predicted: by their formula's coding, or else by the rows of `training`."""
        if self.formula:
            return self._origin.obstacles()
        rows = training._weighted_rows()
        seen = training.fixed if rows is None else rows_of(training.fixed, rows)
        return [*unseen_in_covariates(seen, self.fixed)]

    def _predictable(self) -> "Dataset":
        for each in self._origin.obstacles():
            raise ValueError(each.complaint(self.ids))
        return self

    def _prepare(self, learned: Preparation | None = None) -> "Dataset":
        """Fill and scale the features, with means and scales from these rows unless `learned` is given."""
        if self._origin.raw is None:
            return self
        origin, X = self._origin.prepared(learned, self._weighted_rows())
        return replace(self, X=X, _origin=origin)

    def __repr__(self) -> str:
        return describe(self)


def with_unlabelled(training: Dataset, rest: Dataset) -> Dataset:
    """The `training` rows, with those of the `rest` that they can predict, and a note on the others."""
    left, blocked = sort_out(rest._obstacles(training), rest.rows)
    notes = [each.left_out_note(rest.ids) for each in blocked]
    if blocked and left.size:
        rest = rest._take_prepared(left)
    return replace(training, unlabelled=rest if left.size else None, notes=(*training.notes, *notes))


def prepare_new(data: Dataset) -> Dataset:
    """The freshly read rows of `data`, filled and scaled with the means and scales in their recipe."""
    raw, learned = data._origin.raw, data._origin.recipe.preparation
    if learned is None and raw:
        raw.require_no_gaps(data.name, data.feature_names)
    return (data if learned is None else data._prepare(learned))._code(data._origin.recipe.coding)


def _items(frame: pd.DataFrame | None) -> list[tuple[Any, pd.Series]]:
    return [] if frame is None else list(frame.items())
