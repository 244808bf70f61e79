"""Cross-validation of a visitor's model, and of a second formula on the same folds."""

from collections.abc import Callable, Generator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...data import Dataset
from ...data.dataset.formula.terms import Formula
from ...engine import Priors, Problem, Settings, cross_validate
from ...engine.numerics.progress import report
from ...engine.studies.out_of_fold import CrossValidation
from .background import in_background
from .own_data import OwnData


class Rival(NamedTuple):
    """A second model: its rows, its cross-validation, and the `comparison` of its scores with the first's."""

    data: Dataset
    found: Any
    comparison: Any


class Validation(NamedTuple):
    """What was `found` for `data`, in folds `by` a column or else by individual, and any `rival`.

    `found` is a CrossValidation. For several traits it is a dict of those, and `of_trait` takes one out.
    """

    data: Dataset
    found: Any
    by: str | None = None
    rival: Rival | None = None


def of_trait(validation: Validation, name: str) -> Validation:
    """What a `validation` of several traits says of one, on the rows that have it."""
    data, found, by, rival = validation
    assert data.traits is not None
    rows = np.flatnonzero(data.traits[name].notna())

    def own(each: Any) -> Any:
        return each[name] if isinstance(each, dict) else each

    def renumbered(each: CrossValidation) -> CrossValidation:
        return replace(
            each, predictions=each.predictions.assign(row=rows.searchsorted(each.predictions["row"]))
        )

    second = rival and Rival(rival.data, renumbered(own(rival.found)), own(rival.comparison))
    return Validation(data.trait(name), renumbered(own(found)), by, second)


def validating(
    own: OwnData, settings: Settings, folds: int, by: str | None, formula: str, earlier: Validation | None
) -> Generator[str, None, Validation]:
    """Yield the progress in words, and return the Validation.

    Args:
        own: the data and its priors.
        settings: those of the fit.
        folds: how many.
        by: the column whose labels are held out together, if any.
        formula: that of a second model, or nothing.
        earlier: the last Validation of the same fit. It spares the first model's fits if the folds are alike.
    """
    settings = replace(settings, ess=None)  # Predictions need fewer draws than variances do.

    def work() -> Validation:
        second = _second_model(own, formula) if formula else None  # A typing error should not have to wait.
        if earlier and (len(_folds(earlier.found)), earlier.by) == (folds, by):
            found = earlier.found
        else:
            found = cross_validate(own.dataset, settings, folds, by=by, priors=own.priors, on_fold=_told(""))
        if second is None:
            return Validation(own.dataset, found, by)
        data, priors = second
        other = cross_validate(
            data, settings, _folds(found), priors=priors, on_fold=_told(" of the second formula")
        )
        return Validation(own.dataset, found, by, Rival(data, other, _compared(found, other)))

    return in_background("Cross-validating", work)


def _folds(found: Any) -> list[Any]:
    return (next(iter(found.values())) if isinstance(found, dict) else found).folds


def _compared(found: Any, other: Any) -> Any:
    if isinstance(found, dict):
        return {name: own.compare(other[name]) for name, own in found.items()}
    return found.compare(other)


def under_formula(keywords: Mapping[str, Any], formula: str) -> dict[str, Any]:
    """The `keywords` of `read` with this `formula` as the model, less those for columns it does not use."""
    parsed = Formula.parse(formula)
    used = {node.text.casefold() for node in parsed.names}
    found = {name: each for name, each in keywords.items() if name not in ("target", "fixed", "groups")}
    for name in {"kinship", "pedigree", "reference"} & {*found}:
        found[name] = {key: each for key, each in found[name].items() if key.casefold() in used}
    for name in {"features_by", "noise_by"} & {*found}:
        if found[name].casefold() not in used or (name == "features_by" and not parsed.has_features):
            del found[name]
    if "factors" in found and not parsed.has_features:
        found["factors"] = [name for name in found["factors"] if name.casefold() in used]
    return found | {"formula": formula}


def _told(whose: str) -> Callable[[int, int], None]:
    return lambda done, total: report(f"Fold {min(done + 1, total)} of {total}{whose}")


def _second_model(own: OwnData, formula: str) -> tuple[Dataset, Priors | None]:
    """The rows under this `formula`, with those of the visitor's priors that it has a use for."""
    if own.with_formula is None:
        raise ValueError("A second formula needs the files. Upload them on the sheet “Data and model”.")
    data, first = own.with_formula(formula), own.dataset
    if data.y is None or not np.array_equal(data.y, first.y, equal_nan=True):
        raise ValueError(
            f"The second formula must predict the same {first.rows:,} values of {first.target_name}, or the "
            "scores cannot be compared. Give it the same left-hand side."
        )
    if own.priors is None:
        return data, None
    names = ["noise", *Problem.from_data(data, replace(own.priors, blocks={}, sparse=False)).block_names]
    blocks = {name: prior for name, prior in own.priors.blocks.items() if name in names}
    return data, replace(own.priors, blocks=blocks, sparse=own.priors.sparse and data.X is not None)
