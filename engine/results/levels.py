"""The statistics of one level of a run."""

from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np


class LevelSummary(NamedTuple):
    """The statistics of one level of a run. Any that cannot be computed are NaN.

    Below, y_l is a row's prediction on level l. Its statistics are averaged over 32 training rows.

    Attributes:
        level, columns: the level's number, from 0 for the coarsest, and its number of columns.
        draws: the number of draws that each chain kept on this level.
        mean: the mean of y_l over the draws, less the fit of the fixed effects, as an RMS over the rows.
        variance: the variance of y_l over the draws.
        difference_mean, difference_variance: the same for y_l − y_(l−1).
        error: the Monte Carlo error of this level's term in the estimate.
        cost, seconds: the work and the time of one draw. The work is counted in passes over X.
        inconsistency: Giles' consistency check. It compares the draws of level l − 1 with the partners that
            level l has there. A value above 1 means that their means differ.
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
