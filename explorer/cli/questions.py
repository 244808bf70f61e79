"""The flags of `mlgibbs fit` that ask for more than the summary: means, a ranking, folds and residuals."""

import inspect
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import typer

from .command import FlagSet, parameter

_TEXT, _COUNT, _FILE = str | None, int | None, Path | None
_FLAGS: dict[str, tuple[Any, str, str]] = {
    "means": (list[str] | None, "FACTOR", "Give a fixed factor's marginal means and contrasts. May repeat."),
    "ranking": (_FILE, "CSV", "Write a ranking of the individuals or levels, with reliabilities."),
    "rank": (_TEXT, "TERM", "What to rank: a group, or u for individuals by their features."),
    "top": (_COUNT, "N", "The ranking gives the probability of being among so many best. Default: 10."),
    "lowest": (bool, "", "In the ranking, a low value is the better one."),
    "folds": (_COUNT, "N", "Cross-validate in so many folds. An individual's records stay together."),
    "fold_by": (_TEXT, "COLUMN", "Hold out whole labels of this column: one a fold, in at most 10 folds."),
    "versus": (_TEXT, "FORMULA", "Compare with this formula on the same folds."),
    "out_of_fold": (_FILE, "CSV", "Write each row's prediction from the other folds."),
    "residuals": (_FILE, "CSV", "Write each fitted row's residual, and whether it stands out."),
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
            info = typer.Option(
                flag, metavar=placeholder, help=help, rich_help_panel="Answers", show_default=False
            )
            yield parameter(name, kind, info, False if kind is bool else None)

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
        """Refuse what is wrong whatever the data are. ``holdout`` is the value of that flag."""
        if self.top is not None and self.top < 1:
            raise ValueError(f"--top must be 1 or more, not {self.top}.")
        if self.folds is not None and self.folds < 2:
            raise ValueError(f"--folds must be 2 or more, not {self.folds}.")
        if self.cross_validates and holdout is not None:
            raise ValueError("--holdout tests on some rows, and folds test on all. Give only one of them.")
