"""The traits of a Dataset with several targets, and the factors by which its effects or noise vary."""

from dataclasses import replace
from typing import Any

import numpy as np

from .wording import listed


def one_trait(data: Any, name: str) -> Any:
    """The rows of the Dataset `data` that have the trait `name`. See `Dataset.trait`."""
    names = [*data.traits.columns] if np.ndim(data.y) == 2 else []
    if name not in names:
        found = f"Choose from {listed(names, 20)}." if names else "It has a single target."
        raise ValueError(f"{data.name} has no trait {name!r}. {found}")
    own, rest = data._take_prepared(np.flatnonzero(data.traits[name].notna())), data.unlabelled
    if rest is not None and rest.traits is not None:
        lacking = np.flatnonzero(rest.traits[name].isna())
        rest = rest._take_prepared(lacking) if lacking.size else None
    return replace(own, y=own.traits[name].to_numpy(), target_name=name, unlabelled=rest)


def labels_by(data: Any, name: str | None) -> dict[str, np.ndarray]:
    """The labels of the Dataset `data` in the covariate or group `name`, under that name, if it has them."""
    fixed = data._origin.covariates if data.formula else data.fixed
    for columns in (data.groups, {} if fixed is None else fixed):
        if name is not None and name in columns:
            return {name: np.asarray(columns[name])}
    return {}
