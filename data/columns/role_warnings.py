"""Notes and warnings on columns that seem to have the wrong role. None of them changes the data."""

import re
from itertools import combinations

import numpy as np
import pandas as pd
from scipy import sparse

from ..dataset.arrays import Matrix
from ..dataset.wording import Report, as_typed, counted, quoted
from ..readers.table import Table

# A column whose name ends in one of these words probably holds categories, or a quantity.
CATEGORY_WORDS = {
    "batch", "block", "breed", "cage", "category", "class", "clinic", "code", "cohort", "county", "dam",
    "dept", "district", "env", "family", "farm", "group", "herd", "hospital", "line", "litter", "location",
    "pen", "plate", "plot", "region", "rep", "school", "sire", "site", "state", "store", "subject", "tank",
    "treatment", "trial", "type", "variety", "zip", "zipcode",
}  # fmt: skip
QUANTITY_WORDS = {
    "age", "count", "day", "days", "dose", "hour", "hours", "month", "months", "quarter", "score", "size",
    "time", "week", "weeks", "year", "years", "yr",
}  # fmt: skip
SMALLEST_KINSHIP = 8
WIDE = 1000


def note_numbered_categories(name: str, values: np.ndarray, report: Report) -> None:
    """Note in `report` if the `values` of the covariate `name` may be the numbers of categories."""
    levels, word = _repeated_whole_numbers(values), _last_word(name)
    if levels is None or word in QUANTITY_WORDS:
        return
    if word in CATEGORY_WORDS | {"id"} or (levels[0] in (0, 1) and levels[-1] < 2 * len(levels)):
        _offer_factor(name, len(levels), report)


def inspect_features(table: Table, names: list[str], report: Report) -> None:
    """Report the numeric features, of these `names` in `table`, that look like IDs or categories."""
    # In a wide table, the columns that describe the rows stand at either end.
    for name in names if len(names) <= WIDE else [*names[:10], *names[-10:]]:
        word = _last_word(name)
        if word != "id" and word not in CATEGORY_WORDS and name != names[0]:
            continue
        values = table.numbers(name)
        if word == "id" and (values == np.rint(values)).all() and len(np.unique(values)) > 2:
            report.warn(
                "A column that is named like an ID is being fitted as a numeric feature: {}. Give it to "
                "--id, --group or --drop.",
                quoted(name),
            )
        elif len(values) >= 20 and values[0] in (0, 1) and (np.diff(values) == 1).all():
            report.note(
                f"{quoted(name)} counts the rows, and is being fitted as a feature. If you did not mean "
                "that, give it to --id."
            )
        elif word in CATEGORY_WORDS and len(names) <= WIDE and not sparse.issparse(table.matrix):
            levels = _repeated_whole_numbers(values)
            # A column that is mostly zero is more likely a count, as of the word "state" in texts.
            if levels is not None and np.mean(values == 0) < 0.4:
                _offer_factor(name, len(levels), report)


def note_crossed_groups(groups: dict[str, np.ndarray], report: Report) -> None:
    """Note in `report` the pairs of `groups` that are crossed, where nesting one could have been meant."""
    codes = {name: pd.factorize(labels)[0] + 1 for name, labels in groups.items()}
    counts = {name: len(np.unique(each)) for name, each in codes.items()}
    for outer, inner in combinations(codes, 2):
        cells = len(np.unique(codes[outer] * (counts[inner] + 1) + codes[inner]))
        # Skip the pair if most combinations of labels have a single row, so that nesting makes no sense, or
        # if the labels of one group are already nested in the other.
        if cells > len(codes[outer]) / 1.5 or cells == max(counts[outer], counts[inner]):
            continue
        if not {f"{outer}:{inner}", f"{inner}:{outer}"} & groups.keys() and ":" not in outer + inner:
            report.note(
                "Took groups as crossed, so that a label has one effect wherever it occurs: {}.",
                f"{quoted(outer)} and {quoted(inner)} (if each {outer} has its own {inner} labels, "
                f"pass --group {as_typed(f'{outer}/{inner}')})",
            )


def warn_of_kinship(X: Matrix, source: str, report: Report) -> None:
    """Warn in `report` if the features `X`, from the file `source`, look like a relationship matrix."""
    rows, columns = X.shape
    if rows != columns or rows < SMALLEST_KINSHIP:
        return
    corner = X[:500, :500]
    corner = (corner.toarray() if sparse.issparse(corner) else corner).astype(float)
    has_relatives = np.count_nonzero(corner) > len(corner)
    if has_relatives and (corner.diagonal() > 0).all() and np.allclose(corner, corner.T, 1e-4, 1e-6):
        report.warn(
            f"{source} is square and symmetric, like a relationship matrix (kinship), but its columns are "
            "being fitted as features. That is a different model, and its proportion of variance is not "
            "the heritability. Give the file of records as the data, and this one to --kinship COLUMN=FILE."
        )


def _last_word(name: str) -> str:
    """The last word of a name, ignoring words for "number": "cage" in cage_no, and "id" in herdID."""
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", name)]
    return next((word for word in reversed(words) if word not in ("no", "nr", "num", "number")), "")


def _repeated_whole_numbers(values: np.ndarray) -> np.ndarray | None:
    """The distinct values, if they are whole, more than two, and repeated."""
    levels = np.unique(values[~np.isnan(values)])
    return levels if 3 <= len(levels) <= len(values) / 2 and (levels == np.rint(levels)).all() else None


def _offer_factor(name: str, levels: int, report: Report) -> None:
    report.note(
        "Fitted whole numbers with one slope, though they may be codes for categories: {}.",
        f"{quoted(name)} ({counted(levels, 'value')}; for an effect of each, pass --factor {as_typed(name)})",
    )
