"""The user's names for the target and the rows, which the checks put into their messages."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..checks.training import Naming


@dataclass(frozen=True, eq=False)
class _IndexNames:
    index: pd.Index

    def __getitem__(self, row: int) -> str:
        (label,) = self.index[[row]].tolist()
        return f"the row with the index {label!r}"


def naming_of_target(y: Any) -> Naming:
    """A pandas target brings its name and its index."""
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if not isinstance(y, pd.Series):
        return Naming()
    return Naming(y.name if isinstance(y.name, str) else None, _IndexNames(y.index))


def naming_of_dataset(data: Any, recipe: dict[str, Any]) -> Naming:
    levels = (recipe.get("coding") or {}).get("levels", {})
    indicators = recipe.get("indicators", {})
    sources = {f"{name}={level}": name for name, labels in indicators.items() for level in labels}
    return Naming(data.target_name, data.row_names, data.classes, levels, sources)
