"""Effective draws a second: `multigrid` against `gibbs`, and `auto` against the fastest exact sampler."""

from collections.abc import Iterator

from mlgibbs.engine import Settings
from mlgibbs.engine.samplers.auto import choose

from .harness import Row, check
from .problems import Mixing, compile_all, mixing, problem, timed

# Draws a chain for gibbs and for multigrid: enough to estimate an ESS.
DRAWS = {
    "wheat": (5000, 2000),
    "mice with sex and cage": (800, 800),
    "mice": (200, 200),
    "sotu": (400, 600),
    "solubility": (1000, 2000),
    "tablets": (1000, 2000),
    "tablets with a group": (1000, 2000),
    # Near the point where `auto` switches. Gibbs is far behind on these.
    "2,000 × 8,000 fingerprints": (0, 1500),
    "4,000 × 12,000 fingerprints": (0, 1500),
    "6,000 × 12,000 fingerprints": (0, 1500),
}


def measure() -> Iterator[Row]:
    compile_all()
    worst, details = 1.0, []
    for name, (few, many) in DRAWS.items():
        several = " with " in name
        rates, to_thousand, found = {}, {}, dict[str, Mixing]()
        for sampler, draws in {"gibbs": few, "multigrid": many, "collapsed": 650 * (not several)}.items():
            if not draws:
                continue
            seconds, run = timed(name, Settings(sampler=sampler, draws=draws, seed=0))
            found[sampler] = mixing(run)
            keeping = run.sampling_seconds * (1 if sampler == "collapsed" else draws / (draws + 200))
            rates[sampler] = found[sampler].ess / keeping
            to_thousand[sampler] = seconds - keeping + 1000 / rates[sampler]
        if name in ("wheat", "mice with sex and cage"):
            check(found["gibbs"].agrees_with(*found["multigrid"][1:]), "gibbs and multigrid agree")
            detail = " against ".join(
                f"{rates[sampler]:.3g} a second (ESS {found[sampler].ess:.0f})"
                for sampler in ("multigrid", "gibbs")
            )
            work = f"`multigrid`, effective draws over `gibbs`: {name}"
            yield Row(work, rates["multigrid"] / rates["gibbs"], detail, at_least=20)
        chosen = choose(problem(name), Settings(draws=500))[0]  # two chains of 500 effective draws
        worst = max(worst, to_thousand[chosen] / min(to_thousand.values()))
        times = ", ".join(f"{sampler} {seconds:.3g} s" for sampler, seconds in to_thousand.items())
        details.append(f"{name}: {times}; chose {chosen}")
    yield Row("`auto` over the fastest exact sampler, at worst", worst, "<br>".join(details), at_most=2)
