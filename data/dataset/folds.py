"""Which rows are held out: the one rule for holdouts and for cross-validation."""

from numbers import Integral, Real

import numpy as np
import pandas as pd

from .wording import counted, quoted


def seeded(seed: int | None) -> np.random.Generator:
    """A random generator for `seed`, which must be None or a whole number of 0 or more."""
    if seed is not None and seed < 0:
        raise ValueError(f"seed is {seed}; give a whole number of 0 or more.")
    return np.random.default_rng(seed)


def number_individuals(ids: np.ndarray) -> np.ndarray:
    """A number for each of the `ids`, from 0 in the order of appearance. A row with no ID gets its own."""
    codes, _ = pd.factorize(ids)
    unknown = (codes < 0) | (ids.astype(object) == "")
    return pd.factorize(np.where(unknown, -1 - np.arange(len(ids)), codes))[0]


def class_labels(y: np.ndarray, classes: tuple[str, ...] | None) -> np.ndarray:
    """Each row's label in a binary or ordinal target `y`. Without `classes`, the labels are 0 and 1."""
    if classes and len(classes) > 2:
        return np.array(classes, object)[y.astype(int)]
    return np.array(classes or ("0", "1"), object)[(y == y.max()).astype(int)]


def held_out_rows(
    individuals: np.ndarray,
    folds: int,
    holdout: float | None,
    seed: int | None,
    fewest: int,
    classes: np.ndarray | None = None,
) -> list[np.ndarray]:
    """Assign whole individuals to folds.

    An individual with records among both the training and the test rows would make the score look too good.

    Args:
        individuals: for each row, the number of its individual, counted from 0 with none left out.
        folds: the number of folds, where there is no holdout.
        holdout: if given, there is one fold, with this proportion of the individuals.
        seed: decides the choice.
        fewest: the number of rows that must be left to train on.
        classes: each row's label, for a target of classes. Each fold's training rows then have every class,
            and with two classes its test rows do too.

    Returns:
        The rising row numbers of each fold.
    """
    rows, count = len(individuals), int(individuals.max(initial=-1)) + 1
    order = seeded(seed).permutation(count)
    strata = None if classes is None else _strata(individuals, classes, order)
    if holdout is not None:
        if not isinstance(holdout, Real) or not 0 < holdout < 1:
            raise ValueError(f"holdout must be a proportion between 0 and 1, such as 0.2, not {holdout!r}.")
        chosen = [order[: max(1, round(holdout * count))]]
        if strata:
            sizes = [min(max(1, round(holdout * len(each))), len(each) - 1) for each in strata]
            chosen = [np.concatenate([each[:size] for each, size in zip(strata, sizes, strict=True)])]
    elif isinstance(folds, Integral) and 2 <= folds <= count:
        chosen = np.array_split(order, folds)
        if strata:
            chosen = [np.concatenate(strata)[fold::folds] for fold in range(folds)]
    else:
        units = counted(count, "row" if count == rows else "individual")
        raise ValueError(f"folds must be a whole number from 2 to the {units} in the data, not {folds!r}.")
    parts = [np.flatnonzero(np.isin(individuals, part)) for part in chosen]
    if (left := rows - max(map(len, parts))) < fewest:
        fix = "The records of one ID stay together. " * (count < rows) + "Hold out less."
        raise ValueError(
            f"That leaves {left} of {counted(rows, 'row')} to train on, and at least {fewest} are needed. "
            f"{fix}"
        )
    if classes is not None:
        _require_both_classes(individuals, classes, parts)
    return parts


def _strata(individuals: np.ndarray, classes: np.ndarray, order: np.ndarray) -> list[np.ndarray]:
    """Group the individuals by class, each group in this `order`.

    With two classes, the individuals that have records of both form a third group. With more, each individual
    goes with the rarest class among its records.
    """
    codes, labels = pd.factorize(classes)
    if len(labels) > 2:
        rarest = np.full(order.size, len(labels))
        np.minimum.at(rarest, individuals, np.bincount(codes).argsort(kind="stable").argsort()[codes])
        return [order[rarest[order] == rank] for rank in np.unique(rarest)]
    shares = (np.bincount(individuals, classes == classes[0]) / np.bincount(individuals))[order]
    strata = order[shares == 0], order[(shares > 0) & (shares < 1)], order[shares == 1]
    return [each for each in strata if each.size]


def _require_both_classes(individuals: np.ndarray, classes: np.ndarray, parts: list[np.ndarray]) -> None:
    fewest_tested = int(len(labels := pd.unique(classes)) <= 2)
    for label in labels:
        members = classes == label
        if not all(fewest_tested <= members[part].sum() < members.sum() for part in parts):
            count = len(np.unique(individuals[members]))
            units = counted(count, "row" if count == members.sum() else "individual")
            fix = (
                f"Use at most {count} folds." if 2 <= count < len(parts) else "Fit all rows, with no holdout."
            )
            raise ValueError(
                f"The class {quoted(label)} has only {units}, too few to be in both the training and the "
                f"test rows{' of every fold' * (len(parts) > 1)}. {fix}"
            )
