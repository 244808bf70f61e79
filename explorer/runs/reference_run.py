"""A long run that stands in for the exact posterior, where that is out of reach."""

from collections.abc import Callable
from contextlib import closing
from typing import Any

import numpy as np

from ...engine import Problem, Run, Settings, stream
from ...engine.numerics import clock
from ...engine.numerics.progress import report
from ..style import number
from .accuracy import ACCURACY, VARIANCE_ACCURACY
from .reference import ReferencePosterior, Variance, in_sds

_SEED = 2**32  # No visitor can choose this one, so no run shares the reference's random numbers.
_FIRST_CHECK, _MOST_DRAWS = 128, 128 * 2**8
# The reference's own error may be a quarter of the accuracy that runs are judged by. After the first of
# these times, half will do. After the second, the race goes without a reference.
_PATIENT_SECONDS, _LONGEST_SECONDS = 10.0, 120.0


def reference_run(
    problem: Problem, predict: Callable[[Run], Any], score: Callable[[np.ndarray], float], threads: int | None
) -> ReferencePosterior | None:
    """Draw with the fastest exact sampler until its own error is small. None if that takes too long.

    Args:
        problem: the one that is raced on.
        predict: gives a run's Prediction of the held-out rows.
        score: gives the held-out score of some predictions.
        threads: as in Settings.
    """
    settings = Settings(draws=_MOST_DRAWS, seed=_SEED, threads=threads)
    check_at, started = _FIRST_CHECK, clock.now()
    with closing(stream(problem, settings)) as updates:
        progress = next(updates)
        while (seconds := clock.now() - started) < _LONGEST_SECONDS:
            draws = progress.draws * settings.chains
            report(f"{draws:,} draws so far" if draws else progress.task or "Starting")
            if progress.draws >= check_at:
                share = 0.25 if seconds < _PATIENT_SECONDS and progress.stage != "done" else 0.5
                if reference := _if_accurate(progress.run(), share, predict, score):
                    return reference
                if progress.stage == "done":
                    break
                check_at *= 2
            progress = updates.send(check_at - progress.draws)
    return None


def _if_accurate(
    run: Run, share: float, predict: Callable[[Run], Any], score: Callable[[np.ndarray], float]
) -> ReferencePosterior | None:
    # A variance that the data hardly bound has no mean or no SD, and no run is judged by it.
    table = run.summary().table.xs("variance", level="kind").dropna(subset=["mean", "sd"])
    if not np.all(np.asarray(table["mc_error"] / table["sd"]) <= share * VARIANCE_ACCURACY):
        return None
    held_out = predict(run)
    error = in_sds(held_out.mc_error, held_out.sd)
    if not error <= share * ACCURACY:
        return None
    variances = {
        str(name): Variance(*row[["mean", "sd", "lower", "upper"]]) for name, row in table.iterrows()
    }
    lower, upper = np.quantile(run.trace("prediction"), [0.025, 0.975]).tolist()
    words = (
        "This model cannot be solved exactly here, so the reference is a separate run of "
        f"{run.sampler}, an exact sampler. Its {run.settings.chains * run.draw_levels.size:,} draws have "
        f"an error of about {number(error, 1)} SD."
    )
    mean = held_out.mean
    return ReferencePosterior(
        None, mean, held_out.sd, score(mean), [], variances, (lower, upper), error, words
    )
