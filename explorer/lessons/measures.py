"""Figures that several lessons take from their runs. Work is counted, so no verdict depends on the clock."""

import numpy as np

from ..runs.record import RunRecord


def sampled_variance(record: RunRecord, trace: str, level: int) -> float:
    """The mean of one over a precision, in the later half of the draws on a level."""
    assert record.run
    draws = record.run.trace(trace)[:, record.run.draw_levels == level]
    return float(np.mean(1 / draws[:, draws.shape[1] // 2 :]))


def exact_variance(record: RunRecord, name: str) -> float:
    """The exact posterior mean of the variance of the "noise", or of an effect in "u"."""
    assert record.experiment
    return float(record.experiment.exact.variances[name])


def uncoupled_variances(record: RunRecord) -> np.ndarray:
    """The variance that each level's difference from the one below would have, were they drawn apart."""
    variances = record.per_level("variance")
    return np.append(np.nan, variances[1:] + variances[:-1])


def relative_work(record: RunRecord, rival: RunRecord) -> float:
    """The work needed for a given Monte Carlo error, over the rival's. Squared error falls as 1 / work."""
    ours, theirs = (run.last.passes * run.mc_error**2 for run in (record, rival))
    return ours / theirs


def passes_per_draw(record: RunRecord) -> float:
    """Dropped draws are counted too."""
    return record.last.passes / record.total_steps


def effective_draws(record: RunRecord) -> float:
    """The independent draws that a run is worth, for the variance that mixes worst."""
    assert record.run
    return float(record.run.summary().table.loc["variance", "ess"].min())


def term_variances(record: RunRecord) -> np.ndarray:
    """The variance of level 0's draws and of each correction, over that of level 0's draws."""
    own, differences = record.per_level("variance"), record.per_level("difference_variance")
    return np.append(own[0], differences[1:]) / own[0]
