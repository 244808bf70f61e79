"""Cross-validation of one model: each row is predicted by a fit that has not seen its fold."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from ..checks.mixing import SMALLER_ACCURACY
from ..model.dataset_checks import require_fittable
from ..model.priors import Priors
from ..model.problem import Problem, model_of
from ..model.responses import Observed
from ..model.responses.gaussian import Gaussian
from ..numerics.arrays import Array
from ..options.comparison import HIGHEST_R_HAT
from ..options.registry import SAMPLERS
from ..options.settings import Settings
from ..results.exact import exact_posterior, why_not_exact
from ..results.scores import Outcomes
from ..samplers.auto import choose
from ..sampling.stream import sample
from .shared_gram import with_shared_gram

_KEPT_DRAWS = 1000  # A fold stores this many draws of the effects, which is enough for its intervals.
_RESAMPLES = 500


@dataclass(frozen=True, repr=False, eq=False)
class CrossValidation:
    """What ``cross_validate`` found.

    Attributes:
        predictions: for each row that was held out, its number ``row`` in the data (from 0), its ``fold``
            (from 1), the ``observed`` target, and the ``mean``, ``sd``, ``lower`` and ``upper`` of its
            prediction. These are NaN for a row that its fold's fit could not predict.
        scores: the scores of all those predictions together. For a numeric target, ``coverage`` is the
            proportion of rows that lie in their 95% interval.
        guess: the same scores for a model with no terms, such as the mean of each fold's training rows.
        folds: the numbers of the rows in each fold. Pass them on, to give another model the same folds.
        notes, warnings: things to know, and problems to act on.
    """

    predictions: pd.DataFrame
    scores: dict[str, float]
    guess: dict[str, float]
    folds: list[Array]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _units: Array = field(kw_only=True)
    _score: Callable[[Array], dict[str, float]] = field(kw_only=True)

    def compare(self, other: Self) -> pd.DataFrame:
        """Compare the scores of two models on the same folds.

        Args:
            other: the second model's cross-validation.

        Returns:
            A row for each score, with that of the ``first`` and the ``second`` model on the rows that both
            could predict, their ``difference`` (second less first), and its standard error ``se``. The
            standard error comes from a bootstrap of the units that were held out together: individuals, or
            the labels of ``by``. It ignores the variation due to the training rows, so it tends to be too
            small.
        """
        ours, theirs = (each.predictions[["row", "fold", "observed"]] for each in (self, other))
        if not ours.equals(theirs):
            raise ValueError(
                "The two models differ in their rows, folds or target, so their scores cannot be compared. "
                "Drop the rows that either one lacks, and pass folds=first.folds for the second."
            )
        both = ours["row"].to_numpy()[self.predictions["mean"].notna() & other.predictions["mean"].notna()]
        units = min((each._units[both] for each in (self, other)), key=lambda each: len(np.unique(each)))
        codes, rng = pd.factorize(units)[0], np.random.default_rng(0)
        count, differences = codes.max() + 1, []
        for _ in range(_RESAMPLES):
            rows = np.repeat(both, np.bincount(rng.integers(count, size=count), minlength=count)[codes])
            differences.append(pd.Series(other._score(rows)) - pd.Series(self._score(rows)))
        table = pd.DataFrame({"first": self._score(both), "second": other._score(both)}).rename_axis("score")
        errors = pd.DataFrame(differences).std() * math.sqrt(count / max(1, count - 1))
        return table.assign(difference=table["second"] - table["first"], se=errors)

    def __repr__(self) -> str:
        figures = ", ".join(f"{name} {value:.4g}" for name, value in self.scores.items())
        return f"Cross-validation of {len(self.predictions):,} rows in {len(self.folds)} folds: {figures}"


def cross_validate(
    data: Any,
    settings: Settings | None = None,
    folds: int | Sequence[Any] = 5,
    *,
    by: Any = None,
    priors: Priors | None = None,
    seed: int | None = 0,
    on_fold: Callable[[int, int], object] | None = None,
) -> Any:
    """Predict each row from a fit to the other folds.

    Args:
        data: a Dataset with a target. Gaps are filled, and columns scaled, from each fold's training rows.
        settings: those of each fit. With the automatic sampler, a model that has an exact posterior uses it.
        folds: how many; or the numbers of the rows in each, such as the ``folds`` of an earlier result.
        by: the name of a column, or a label for each row. Rows of one label are held out together, so there
            are at most as many folds as labels. By default, the records of one individual are held out
            together.
        priors: by default they follow the scale of each fold's training rows.
        seed: decides the folds, and the draws unless the settings have a seed.
        on_fold: a function that is called with the number of finished folds and the total, once at the start
            and then after each fold.

    Returns:
        A CrossValidation, with ``predictions``, ``scores`` and ``compare``. For several traits, a dictionary
        with one for each. Whole rows are held out, and each trait is predicted from the row's other traits
        too. The scores "rmse_alone" and "pearson_alone" are those without them.

    Example:
        >>> from mlgibbs.data import simulate_snps
        >>> found = cross_validate(simulate_snps(rows=100, columns=200, seed=0), folds=4)
        >>> list(found.scores), len(found.predictions)
        (['rmse', 'mae', 'pearson', 'coverage'], 100)
    """
    require_fittable(data)
    if not isinstance(settings := Settings() if settings is None else settings, Settings):
        raise ValueError(f"settings must be a Settings, not a {type(settings).__name__}.")
    settings = replace(settings, seed=seed) if settings.seed is None else settings
    parts, units = choose_folds(data, folds, by, seed)
    report = on_fold or (lambda done, total: None)
    report(0, len(parts))
    shared = with_shared_gram(replace(data, unlabelled=None), settings, priors or Priors())
    found: list[list[_Fold]] = []
    for number, held_out in enumerate(parts, 1):
        try:
            found.append(_fold(shared, held_out, settings, priors))
        except ValueError as error:
            raise ValueError(f"Fold {number} of {len(parts)} cannot be fitted and tested. {error}") from None
        report(number, len(parts))
    if np.ndim(data.y) == 1:
        return _pooled([fold for (fold,) in found], data.y, data.ids, parts, units)
    by_trait = zip(data.traits, data.y.T, zip(*found, strict=True), strict=True)
    return {name: _pooled(own, y, data.ids, parts, units) for name, y, own in by_trait}


def _pooled(
    found: Sequence["_Fold"], y: Array, ids: Any, parts: list[Array], units: Array
) -> CrossValidation:
    table = pd.concat([fold.table.assign(fold=number) for number, fold in enumerate(found, 1)]).sort_index()
    rows, predicted = table.index.to_numpy(), np.concatenate([fold.predicted for fold in found])
    table = table.assign(row=rows, observed=y[rows]).reset_index(drop=True)
    table = table.reindex(columns=["row", "fold", "observed", "mean", "sd", "lower", "upper"])
    if ids is not None:
        table.insert(0, "id", ids[rows])
    outcomes = Outcomes.joined([fold.outcomes for fold in found])
    score = _Scorer(outcomes, predicted, table.set_index("row").loc[predicted])
    warnings = (f"Fold {number}: {each}" for number, fold in enumerate(found, 1) for each in fold.warnings)
    scores = score(predicted)
    if found[0].alone is not None:
        alone = outcomes._replace(mean=np.concatenate([fold.alone for fold in found])).errors
        scores |= {f"{name}_alone": alone[name] for name in ("rmse", "pearson")}
    return CrossValidation(
        predictions=table,
        scores=scores,
        guess=Outcomes.joined([fold.guess for fold in found]).scores,
        folds=parts,
        notes=tuple(f"Fold 1: {note}" for note in found[0].notes),  # Those of the other folds are alike.
        warnings=tuple(warnings),
        _units=units,
        _score=score,
    )


class _Fold(NamedTuple):
    """``table`` is indexed by the numbers of all held-out rows, the outcomes are of those ``predicted``."""

    table: pd.DataFrame
    predicted: Array
    outcomes: Outcomes
    guess: Outcomes
    notes: Sequence[str]
    warnings: list[str]
    #: For one of several traits, its predictions without the rows' other traits.
    alone: Any = None


class _Scorer:
    """The scores on any choice of the rows that were predicted, given by their numbers in the data."""

    def __init__(self, outcomes: Outcomes, rows: Array, table: pd.DataFrame) -> None:
        self._outcomes, self._rows = outcomes, pd.Index(rows)
        self._covered = table["observed"].between(table["lower"], table["upper"]).to_numpy()

    def __call__(self, rows: Array) -> dict[str, float]:
        places, (family, mean, observed, row_scores) = self._rows.get_indexer(pd.Index(rows)), self._outcomes
        own = {name: values[places] for name, values in row_scores.items()}
        found = Outcomes(family, mean[places], observed.take(places), own).scores
        # For classes the interval is that of a probability, and a censored response scores its own coverage.
        return found | ({} if family.is_latent else {"coverage": float(self._covered[places].mean())})


def choose_folds(data: Any, folds: Any, by: Any, seed: int | None) -> tuple[list[Array], Array]:
    """The rows of each fold, and for each row the number of the unit that is held out as a whole."""
    from ...data.for_runs import column_labels, held_out_rows, individuals_of, number_individuals

    units = individuals_of(data)
    if by is not None:
        labels = column_labels(data, by) if isinstance(by, str) else np.asarray(by, object)
        if labels.shape != (data.rows,) or pd.isna(labels).any():
            raise ValueError(
                f"Folds by a column need a label in each of the {data.rows:,} rows. Fill the gaps."
            )
        units = number_individuals(labels)
    if not isinstance(folds, Integral | float | str):
        parts = [np.sort(np.asarray(part)) for part in folds]
        rows = np.concatenate([np.empty(0, int), *parts])
        is_valid = rows.dtype.kind == "i" and all(part.size for part in parts) and rows.size
        if not (
            is_valid and rows.min() >= 0 and rows.max() < data.rows and np.unique(rows).size == rows.size
        ):
            raise ValueError(f"Each fold must hold row numbers from 0 to {data.rows - 1:,}, and none twice.")
        return parts, units
    if by is None:
        return data.held_out(folds, seed=seed), units
    counted = np.arange(data.rows) if data.weights is None else np.flatnonzero(data.weights)
    owners = number_individuals(units[counted])
    if not owners.max():
        raise ValueError("All rows have the same label, which makes only one fold. Choose another column.")
    count: Any = min(folds, int(owners.max()) + 1) if isinstance(folds, Integral) else folds
    return [counted[part] for part in held_out_rows(owners, count, None, seed, 3)], units


def _fold(data: Any, held_out: Array, settings: Settings, priors: Priors | None) -> list[_Fold]:
    """Fit and test one fold. The result has an entry for each target."""
    from ...data.for_runs import predictable_part

    train, test = data.partition(np.delete(np.arange(data.rows), held_out), held_out)
    model = model_of(problem := Problem.from_data(train, priors))
    test, kept, warnings = predictable_part(test, model.specification.fixed.factors)
    is_automatic = SAMPLERS[settings.sampler].automatic
    if is_automatic and not why_not_exact(problem) and SAMPLERS[choose(model, settings)[0]].decomposes:
        prediction: Any = exact_posterior(problem).predict(test)
    else:
        megabytes = math.ceil(4e-6 * _KEPT_DRAWS * sum(block.term.size for block in model.blocks))
        run = sample(problem, replace(settings, keep_megabytes=min(settings.keep_megabytes, megabytes)))
        prediction, r_hat = run.predict(test), max(run.summary().table["r_hat"].dropna(), default=0)
        if r_hat > HIGHEST_R_HAT:
            fix = SMALLER_ACCURACY if settings.accuracy else "Raise draws."
            warnings.append(f"The chains disagree (R-hat up to {r_hat:.2f}). {fix}")
    lower, upper = prediction.interval()
    columns = {"mean": prediction.mean, "sd": prediction.sd, "lower": lower, "upper": upper}
    if np.ndim(data.y) == 2:
        both: Any = prediction
        return [
            _fold_of_trait(name, both.trait(name), columns, train, test, held_out[kept], warnings)
            for name in both.traits
        ]
    table = pd.DataFrame(columns, held_out[kept]).reindex(held_out)
    guess = Outcomes.guessed(model.specification.family, train, test)
    return [_Fold(table, held_out[kept], Outcomes.of(prediction, test), guess, prediction.notes, warnings)]


def _fold_of_trait(
    name: str,
    prediction: Any,
    columns: dict[str, Array],
    train: Any,
    test: Any,
    rows: Array,
    warnings: list[str],
) -> _Fold:
    """Only the held-out ``rows`` that have the trait count."""
    k = [*test.traits].index(name)
    table = pd.DataFrame({key: values[:, k] for key, values in columns.items()}, rows)
    has = ~np.isnan(test.y[:, k])
    scored = has & ~np.isnan(prediction.mean)
    observed = Observed.of(test.y[scored, k], None if test.weights is None else test.weights[scored])
    outcomes, own = Outcomes(Gaussian(), prediction.mean[scored], observed, {}), train.trait(name)
    guess = outcomes._replace(mean=np.full(scored.sum(), np.average(own.y, weights=own.weights)))
    warnings = [*warnings, *prediction.warnings]
    return _Fold(
        table.loc[has], rows[scored], outcomes, guess, prediction.notes, warnings, prediction.alone[scored]
    )
