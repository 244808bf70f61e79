"""Tables of effects: each one's mean, SD and 95% interval."""

import numpy as np
import pandas as pd

from ..numerics.arrays import Array, spans
from .results import Results


def sd_and_interval(draws: Array, unit: float = 1.0) -> dict[str, Array]:
    """The ``sd``, ``lower`` and ``upper`` of each column of ``draws``, which are multiples of ``unit``."""
    pieces = [draws[:, span] for span in spans(draws.shape[1], len(draws))]
    sd = np.concatenate([piece.std(axis=0, dtype=float) for piece in pieces])
    lower, upper = np.hstack([np.quantile(piece, [0.025, 0.975], axis=0) for piece in pieces], dtype=float)
    return {"sd": unit * sd, "lower": unit * lower, "upper": unit * upper}


def effects_table(results: Results, block: str) -> pd.DataFrame:
    """See ``Run.effects``."""
    specification, posterior = results.specification, results.drawn
    term = specification.term(block)
    draws = specification.reported_effects(block, posterior.draws.effects)
    table = {"mean": specification.reported_effects(block, posterior.mean[None])[0]}
    table |= sd_and_interval(draws, posterior.unit)
    if specification.sparse and term.clustered:
        table["inclusion"] = (draws != 0).mean(axis=0)
    return pd.DataFrame(table, pd.Index(term.effect_names, name="name"))
