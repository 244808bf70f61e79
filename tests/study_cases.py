"""A small data set and short runs, for the tests of the studies."""

import pandas as pd
from mlgibbs.data import simulate_curves
from mlgibbs.engine import Settings

TIMES = ["setup_seconds", "sampling_seconds", "gibbs_seconds", "speed_up", "speed_up_with_setup", "worker"]


def curves(seed=0):
    return simulate_curves(40, 48, width=2, seed=seed)


def short(**changes):
    return Settings(**{"draws": 30, "burn_in": 10, "chains": 1, "seed": 4} | changes)


def assert_same_numbers(fits, others):
    pd.testing.assert_frame_equal(fits.drop(columns=TIMES), others.drop(columns=TIMES), check_exact=True)


def assert_timed_on_one_worker(study):
    """Each speed-up comes from a Gibbs run that the same worker made on the same fold."""
    gibbs = [(r["fold"], r["worker"], r["sampling_seconds"]) for r in study.records if r["fit"] == "gibbs"]
    for row in study.table().itertuples():
        assert (row.fold, row.worker, row.gibbs_seconds) in gibbs
        assert row.speed_up == row.gibbs_seconds / row.sampling_seconds
