"""The standards by which runs are judged: the baseline of a speed-up, and the limits on error and R-hat."""

from dataclasses import replace

from .settings import Settings, effective, ignored

BASELINE_SAMPLER = "gibbs"
WORTHWHILE = 1.1  # A smaller ratio of two times is within the noise of timing.
# An estimate is off if it lies this many Monte Carlo errors from the exact answer. About one is usual.
BEYOND_CHANCE = 3.0
# R-hat is judged in two steps. A run that is to be reported should reach the target of Vehtari et al. (2021,
# Bayesian Analysis 16, 667-718), and its summary warns if it does not. Above the highest value, the chains
# plainly disagree. Races and cross-validation folds are too short to reach the target reliably, so they are
# held only to the highest value.
TARGET_R_HAT, HIGHEST_R_HAT = 1.01, 1.05
_FREE_TO_DIFFER = {"seed", "keep_megabytes"}


def baseline(settings: Settings) -> Settings:
    """The settings of the run that one with ``settings`` is measured against: Gibbs with plain CG."""
    gibbs = replace(settings, sampler=BASELINE_SAMPLER, solver="cg")
    return replace(gibbs, **{name: getattr(Settings, name) for name in ignored(gibbs, gibbs.sampler)})


def is_baseline(candidate: Settings, run: Settings) -> bool:
    """Whether a run with the settings ``candidate`` can be the baseline of one with the settings ``run``.

    It must be plain Gibbs, and the two must agree on every setting that affects the work of both. The caller
    must check that both fit the same problem on the same machine.
    """
    wanted = baseline(run)
    shared = effective(wanted.sampler, wanted.solver, run.cycle) & effective(
        run.sampler, run.solver, run.cycle
    )
    names = (shared - _FREE_TO_DIFFER) | {"sampler", "solver"}
    return all(getattr(candidate, name) == getattr(wanted, name) for name in names)


def as_fast(speed_up: float) -> bool:
    """Whether ``speed_up``, the baseline's time over the run's, is too near 1 to tell the two apart."""
    return 1 / WORTHWHILE < speed_up < WORTHWHILE
