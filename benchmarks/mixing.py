"""Seconds to 1,000 effective draws, with set-up: `auto` against every exact choice.

`gibbs` is timed only on spectra, since elsewhere it is more than ten times behind the sweeps.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from mlgibbs.engine import Settings
from mlgibbs.engine.model.problem import model_of
from mlgibbs.engine.samplers.auto import choose

from .harness import Row, check, side_by_side
from .problems import EFFECTIVE, arrays, compile_all, problem, timed

BURN_IN = 96
# Draws a chain for multigrid: enough to estimate an ESS.
DRAWS = {
    "wheat": 2000,
    "mice": 600,
    "mice with sex and cage": 600,
    "sotu": 1500,
    "solubility": 2000,
    "tablets": 2000,
    "tablets with a group": 2000,
    "InstEval": 600,
    # These lie near the point where `auto` switches.
    "2,000 × 8,000 fingerprints": 1500,
    "4,000 × 12,000 fingerprints": 1500,
    "6,000 × 12,000 fingerprints": 1500,
}


def _seconds(name: str) -> tuple[dict[str, float], str]:
    choices = {
        "collapsed": Settings(sampler="collapsed", draws=1200 if name.endswith("cage") else 600),
        "krylov": Settings(sampler="krylov", draws=208),
        "multigrid": Settings(sampler="multigrid", draws=DRAWS[name]),
    }
    runs = {label: timed(name, replace(settings, burn_in=BURN_IN)) for label, settings in choices.items()}
    if name.startswith("tablets"):
        runs["gibbs"] = timed(name, Settings(sampler="gibbs", draws=2500 if "group" in name else 1000))
    for other in ("krylov", "multigrid"):
        check(runs["collapsed"].mixing.agrees_with(*runs[other].mixing[1:]), f"the same variances on {name}")
    seconds = {label: run.to_thousand for label, run in runs.items()}
    # auto's draws are those of the sampler that it takes. Only its trial of multigrid adds time.
    asked = Settings(draws=EFFECTIVE // 2, burn_in=BURN_IN)
    chosen, trial = choose(model_of(problem(name)), asked)[0], 0.0
    if chosen == "multigrid":
        run = timed(name, asked).run
        chosen, trial = run.sampler, max(0.0, run.setup_seconds - runs[run.sampler].run.setup_seconds)
    return seconds | {"auto": seconds[chosen] + trial}, chosen


def gram_and_eigh() -> float:
    """The seconds of the least that an exact answer for the mice can cost in NumPy."""
    X = arrays("mice")[0]

    def decompose() -> None:
        centred = X - X.mean(axis=0)
        np.linalg.eigh(centred @ centred.T)

    return side_by_side(decompose)[0]


def measure() -> Iterator[Row]:
    yield from _compare(*DRAWS)
    nested = timed("nested groups", Settings())
    detail = f"{nested}, from 4,000 draws"
    yield Row("nested groups: ESS of the draws", nested.mixing.ess / 40, detail, 20, unit="%")


def fingerprints() -> Iterator[Row]:
    return _compare(*(name for name in DRAWS if name.endswith("fingerprints")))


def _compare(*names: str) -> Iterator[Row]:
    compile_all()
    for name in names:
        seconds, chosen = _seconds(name)
        detail = ", ".join(f"{label} {value:.3g} s" for label, value in seconds.items()) + f"; chose {chosen}"
        yield Row(
            f"`auto` over the best exact choice: {name}",
            seconds["auto"] / min(seconds.values()),
            detail,
            at_most=1.5,
        )
        if name == "mice with sex and cage":
            detail = f"{seconds[chosen]:.2f} s against {(least := gram_and_eigh()):.2f} s"
            yield Row(
                f"{name}, in times one Gram matrix and `eigh`", seconds[chosen] / least, detail, at_most=3
            )
        if name == "tablets with a group":
            yield Row(f"`auto` over `gibbs`: {name}", seconds["gibbs"] / seconds[chosen], "", at_least=50)
