"""Estimates of a user's own quantities Q(u), from their value at each kept draw and at its partner.

A telescoping sum takes E[Q] = E[Q_0] + Σ_l E[Q_l − Q_(l−1)]. That holds for any Q, linear or not, because
each term is a difference of Q itself and never Q of a difference.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..numerics.arrays import Array
from .monte_carlo import lane_by_lane, mean_errors
from .results import Results

#: Each estimate is a weighted average of the telescoping sum and the mean of all draws. This is the weight of
#: the sum.
TELESCOPED_SHARE = {"ml": 0.0, "ensemble": 0.5, "telescoped": 1.0}


class LevelTerm(NamedTuple):
    """What one level adds to the estimate of a quantity, and the variances of Q_l and of Q_l − Q_(l−1)."""

    level: int
    draws: Array
    error: float
    variance: float
    difference_variance: float


def level_terms(results: Results, name: str, draw_levels: Array) -> list[LevelTerm]:
    """One for each level that has draws, coarsest first."""
    share, terms = TELESCOPED_SHARE[results.drawn.estimate_name(None)], []
    for level in np.unique(draw_levels).tolist():
        chosen = np.flatnonzero(draw_levels == level)
        chosen = chosen[lane_by_lane(np.arange(chosen.size), results.lanes)]
        values, partners = results.traces[name][:, chosen], results.quantity_partners[name][:, chosen]
        draws = (share + (1 - share) * chosen.size / draw_levels.size) * values
        draws = (draws - share * partners if share and terms else draws).ravel()
        figures = [np.nan] * 3
        if draws.size > 1:
            figures = [mean_errors(draws[None])[0], values.var(ddof=1), (values - partners).var(ddof=1)]
        terms.append(LevelTerm(level, draws, *map(float, figures)))
    return terms


def quantity_table(results: Results, draw_levels: Array) -> pd.DataFrame:
    if not results.quantity_partners:
        raise ValueError('The run has no quantities of its own. Use sample(..., quantities={"name": f}).')
    rows, is_pooled = {}, not TELESCOPED_SHARE[results.drawn.estimate_name(None)]
    for name in results.quantity_partners:
        terms = level_terms(results, name, draw_levels)
        rows[name] = row = {
            "mean": sum(term.draws.mean() for term in terms),
            "mc_error": np.linalg.norm([term.error for term in terms]),
            # As for the effects, the SD of a telescoping sum comes from its finest level alone.
            "sd": results.traces[name].std() if is_pooled else np.sqrt(terms[-1].variance),
        }
        row |= {f"level_{term.level}_variance": term.variance for term in terms}
        row |= {f"level_{term.level}_difference_variance": term.difference_variance for term in terms[1:]}
    return pd.DataFrame.from_dict(rows, "index").rename_axis("name")
