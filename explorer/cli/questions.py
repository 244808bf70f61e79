"""The flags of `mlgibbs fit` that ask for more than the summary: means, a ranking, folds and residuals."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .command import FlagSet
from .flags import option

USUAL_TOP = 10
# The type, the placeholder and the help of each flag.
_FLAGS = {
    "means": (str, "FACTOR", "Print the marginal means of a fixed factor, and their contrasts."),
    "ranking": (
        Path,
        "CSV",
        "Write a ranking of the individuals or of a group's levels, with reliabilities.",
    ),
    "rank": (str, "TERM", "What to rank: the name of a group, or u to rank individuals by their features."),
    "top": (int, "N", f"The ranking gives the probability of being among the best N. Default: {USUAL_TOP}."),
    "lowest": (bool, "", "Rank the lowest values first."),
    "folds": (int, "N", "Cross-validate in N folds. The records of one individual stay in one fold."),
    "fold_by": (
        str,
        "COLUMN",
        "Cross-validate by holding out whole levels of this column, in up to 10 folds.",
    ),
    "versus": (str, "FORMULA", "Cross-validate this formula too, on the same folds, and compare the two."),
    "out_of_fold": (Path, "CSV", "Write the cross-validated prediction of each row."),
    "residuals": (Path, "CSV", "Write the residual of each fitted row, and whether it is an outlier."),
}


@dataclass
class QuestionFlags(FlagSet):
    """What the user asks of a fit. Each attribute holds the flag of its name."""

    means: list[str] | None = None
    ranking: Path | None = None
    rank: str | None = None
    top: int | None = None
    lowest: bool = False
    folds: int | None = None
    fold_by: str | None = None
    versus: str | None = None
    out_of_fold: Path | None = None
    residuals: Path | None = None

    @classmethod
    def parameters(cls) -> Iterator[inspect.Parameter]:
        for name, (kind, placeholder, help) in _FLAGS.items():
            flag = "--" + name.replace("_", "-")
            yield option(name, "Answers", flag, placeholder, help, repeats=name == "means", kind=kind)

    @property
    def ranks(self) -> bool:
        """Whether a ranking is asked for."""
        return self.lowest or any(each is not None for each in (self.ranking, self.rank, self.top))

    @property
    def cross_validates(self) -> bool:
        """Whether folds are asked for."""
        return any(each is not None for each in (self.folds, self.fold_by, self.versus, self.out_of_fold))

    @property
    def outputs(self) -> dict[str, Path | None]:
        """The files to write, by flag."""
        return {"--ranking": self.ranking, "--out-of-fold": self.out_of_fold, "--residuals": self.residuals}

    def check(self, holdout: float | None) -> None:
        """Raise a ValueError for a mistake that shows before the data are read."""
        if self.top is not None and self.top < 1:
            raise ValueError(f"--top must be 1 or more, not {self.top}.")
        if self.folds is not None and self.folds < 2:
            raise ValueError(f"--folds must be 2 or more, not {self.folds}.")
        if self.cross_validates and holdout is not None:
            raise ValueError(
                "--holdout and cross-validation both choose the test rows. Ask for only one of them."
            )
