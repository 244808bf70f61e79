"""What a speed-up is measured against, and when it counts. The studies and the page both judge by this."""

from dataclasses import replace

from .settings import Settings, effective, ignored

BASELINE_SAMPLER = "gibbs"
WORTHWHILE = 1.1  # A smaller ratio of two times is within the noise of timing.
BEYOND_CHANCE = 3.0  # Monte Carlo errors from the exact answer; an exact sampler lies about one away
HIGHEST_R_HAT = 1.05  # Chains with a higher one disagree.
_FREE_TO_DIFFER = {"seed", "keep_megabytes"}


def baseline(settings: Settings) -> Settings:
    """The settings of the run that one with ``settings`` is measured against: Gibbs with plain CG."""
    gibbs = replace(settings, sampler=BASELINE_SAMPLER, solver="cg")
    return replace(gibbs, **{name: getattr(Settings, name) for name in ignored(gibbs, gibbs.sampler)})


def is_baseline(candidate: Settings, run: Settings) -> bool:
    """Whether a run with the settings ``candidate`` can be the baseline of one with the settings ``run``.

    It must be plain Gibbs, and agree on every setting that bears on the work of both. The caller sees to it
    that both fit the same problem on the same machine.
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
