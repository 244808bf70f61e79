"""The figures of one level of a run."""

from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np


class LevelSummary(NamedTuple):
    """One level of a run. With y_l a row's prediction, each figure is averaged over 32 training rows.

    Attributes:
        level, columns: its number, from 0 for the coarsest, and its size.
        draws: kept on it by each chain.
        mean, variance: of y_l over the draws; the mean is a root mean square, about the fixed effects' fit.
        difference_mean, difference_variance: the same for y_l − y_(l−1).
        error: the Monte Carlo error of the level's term in the estimate.
        cost, seconds: of one draw; the cost is in passes over X.
        inconsistency: Giles' check that level l − 1 is the same as a partner and on its own. Above 1 fails.

    What is not known is NaN.
    """

    level: int
    columns: int
    draws: int
    mean: float = nan
    variance: float = nan
    difference_mean: float = nan
    difference_variance: float = nan
    error: float = nan
    cost: float = nan
    seconds: float = nan
    inconsistency: float = nan


def fitted_rates(levels: Sequence[LevelSummary]) -> dict[str, float]:
    """Giles' α, β and γ, as least-squares slopes against the columns on log scales.

    Level 0 has no difference, so a slope needs three levels.
    """

    def slope(figure: str) -> float:
        points = [(level.columns, getattr(level, figure)) for level in levels[1:]]
        known = np.log([point for point in points if point[1] > 0])
        return float(np.polyfit(known[:, 0], known[:, 1], 1)[0]) if len(known) > 1 else nan

    return {
        "mean": -slope("difference_mean"),
        "variance": -slope("difference_variance"),
        "cost": slope("cost"),
    }
