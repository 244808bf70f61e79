"""What each study fits. Nothing here loads numba, so a page can list the studies at once."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ..options.comparison import BASELINE_SAMPLER, baseline
from ..options.registry import SAMPLERS, can_choose_level, resolve
from ..options.settings import SETTINGS, Settings, changed, ignored
from ..sampling.schedule import make_schedule

VISITS = (3, 10, 30, 100)
LEVEL_COUNTS = (2, 3, 4, 5)
SWEEPS_ALONE = "multigrid (sweeps alone)"
_STAGES, _STAGE_GROWTH = 6, 3


class Configuration(NamedTuple):
    """One row of a study's table. Its label is the sampler's, then a comma and what the study varies."""

    label: str
    settings: Settings
    own_levels: bool = False


class Planner(NamedTuple):
    """Makes a study's configurations.

    Attributes:
        settings: the user's, from which every configuration starts.
        thresholds: gives the grid of the hierarchy study. It clusters the data, so only that study calls it.
        has_gibbs: whether plain Gibbs can take the model. If not, sweeps without levels are the baseline.
        chosen: the samplers that the user has named, if there are several.
        only: whether the study leaves out all samplers but those that the user has named.
        has_own_levels: whether the user has given levels, which every sampler then takes.
    """

    settings: Settings
    thresholds: Callable[[], list[float]]
    has_gibbs: bool = True
    chosen: Sequence[str] = ()
    only: bool = False
    has_own_levels: bool = False

    def configure(self, sampler: str, detail: str = "", **changes: Any) -> Configuration:
        """The configuration of ``sampler`` with these ``changes``, which ``detail`` names in its label."""
        settings = replace(self.settings, sampler=sampler, **changes)
        sampler = settings.sampler
        settings = replace(settings, **{name: getattr(Settings, name) for name in ignored(settings, sampler)})
        series = sampler if settings == baseline(settings) else SAMPLERS[sampler].label(settings.solver)
        uses_levels = SAMPLERS[sampler].applies("levels", settings.solver) and settings.levels > 1
        is_own = self.has_own_levels and uses_levels and "clustering" not in changes
        return Configuration(f"{series}, {detail}" if detail else series, settings, is_own)

    def samplers(self, *usual: str) -> tuple[str, ...]:
        """The samplers that the user chose, or else the study's ``usual`` ones."""
        return _named(self.settings, self.chosen) or usual

    def baseline(self) -> Configuration:
        """What every other configuration is measured against."""
        if self.has_gibbs:
            return Configuration(BASELINE_SAMPLER, baseline(self.settings))
        alone = {"levels": 1, "threshold": None, "coarse_size": None, "cycle": Settings.cycle, "solver": "cg"}
        return Configuration(SWEEPS_ALONE, self.configure("multigrid", **alone).settings)

    def exact(self) -> list[Configuration]:
        """A configuration of each exact sampler."""
        names = [name for name, info in SAMPLERS.items() if info.exact and not info.automatic]
        return [self.configure(name, solver="cg") for name in names]


def _named(settings: Settings, samplers: Sequence[str]) -> tuple[str, ...]:
    return (*samplers, *([] if SAMPLERS[settings.sampler].automatic else [settings.sampler]))


def chooses_levels(settings: Settings) -> bool:
    """Whether the sampler of ``settings`` is left to choose its own coarse level, or none."""
    return can_choose_level(SAMPLERS[settings.sampler]) and not settings.sets_levels


def _overview(planner: Planner) -> Iterable[Configuration]:
    if chosen := planner.samplers():
        yield from map(planner.configure, chosen)
        return
    for sampler in (name for name, info in SAMPLERS.items() if not info.exact):
        # The paper's samplers are tried with each solver that the paper tried.
        for solver in SAMPLERS[sampler].paper_names or [planner.settings.solver]:
            yield planner.configure(sampler, solver=solver)


def _convergence(planner: Planner) -> Iterable[Configuration]:
    full = planner.settings
    for end in [planner.baseline(), *map(planner.configure, planner.samplers("ml", "css")), *planner.exact()]:
        yield end
        for share in (_STAGE_GROWTH**-stage for stage in range(1, _STAGES)):
            # A full burn-in would hide how soon a short run gets somewhere.
            draws, burn_in = round(share * full.draws), round(share * full.burn_in)
            if draws >= 2 * full.levels:
                shorter = planner._replace(settings=end.settings).configure(
                    end.settings.sampler, draws=draws, burn_in=burn_in
                )
                yield shorter._replace(label=f"{end.label}, {draws:,} draws")


def _cycles(planner: Planner) -> Iterable[Configuration]:
    for sampler in planner.samplers("ml", "css"):
        yield planner.configure(sampler, "consecutive", cycle="consecutive")
        for cycle in "VW":
            yield from (planner.configure(sampler, f"{cycle}({n})", cycle=cycle, visit=n) for n in VISITS)
    yield planner.configure("multigrid", "W", cycle="W")


def _allocation(planner: Planner) -> Iterable[Configuration]:
    for sampler in planner.samplers("ml", "css", "coupled"):
        for rule in ("equal", "cost", "variance"):
            yield planner.configure(sampler, rule, allocation=rule)


def _coupling(planner: Planner) -> Iterable[Configuration]:
    return map(planner.configure, planner.samplers("css", "csp", "coupled"))


def _hierarchy(planner: Planner) -> Iterable[Configuration]:
    for sampler, threshold in product(planner.samplers("ml"), planner.thresholds()):
        for levels in LEVEL_COUNTS:
            detail = f"{levels} levels at {threshold:g}"
            yield planner.configure(sampler, detail, threshold=threshold, levels=levels)


def _clustering(planner: Planner) -> Iterable[Configuration]:
    levels = int(planner.settings.levels)  # A plain int counts as set, so no sampler chooses its own levels.
    for sampler in planner.samplers("ml", "coupled", "multigrid"):
        for clustering in vars(SETTINGS["clustering"].values)["labels"]:
            yield planner.configure(sampler, clustering, clustering=clustering, levels=levels)
        if planner.has_own_levels:
            yield planner.configure(sampler, "own")


class StudyDesign(NamedTuple):
    """The design of a study.

    Attributes:
        question: what the study answers.
        configurations: gives what it fits, besides the baseline and the exact samplers.
        varies: the settings that it sets itself.
        needs: a setting that a sampler must have, to be studied.
    """

    question: str
    configurations: Callable[[Planner], Iterable[Configuration]]
    varies: tuple[str, ...] = ()
    needs: str | None = None


STUDIES = {
    "overview": StudyDesign("How fast and how accurate is each sampler?", _overview),
    "convergence": StudyDesign(
        "How soon does each sampler's error settle as its draws grow?",
        _convergence,
        ("schedule", "accuracy", "ess"),
    ),
    "cycles": StudyDesign(
        "Do V- and W-cycles beat taking the levels in turn?",
        _cycles,
        ("cycle", "visit", "schedule", "accuracy"),
        "visit",
    ),
    "allocation": StudyDesign(
        "How should the draws be shared between the levels?",
        _allocation,
        ("cycle", "allocation", "schedule", "accuracy"),
        "allocation",
    ),
    "coupling": StudyDesign(
        "Which coupling makes the differences between levels smallest?", _coupling, (), "visit"
    ),
    "hierarchy": StudyDesign(
        "Which threshold, and how many levels?",
        _hierarchy,
        ("threshold", "coarse_size", "levels", "clustering", "schedule"),
        "levels",
    ),
    "clustering": StudyDesign(
        "Does it matter which columns are merged?", _clustering, ("clustering", "threshold"), "levels"
    ),
}


def check(study: str, settings: Settings, samplers: Sequence[str] = (), only: bool = False) -> StudyDesign:
    """The design of the named ``study``. Raises a ValueError unless it can be run with ``settings``."""
    if study not in STUDIES:
        raise ValueError(f"There is no study {study!r}. Choose one of {', '.join(STUDIES)}.")
    design = STUDIES[study]
    suited = [name for name, info in SAMPLERS.items() if design.needs in info.settings and not info.automatic]
    if isinstance(samplers, str):
        raise ValueError(f"samplers must be a list of names, such as [{samplers!r}].")
    named = [resolve(name)[0] for name in _named(settings, samplers)]
    if only and not named:
        raise ValueError("To fit only some samplers, name them too.")
    if unsuited := [name for name in named if design.needs and name not in suited]:
        raise ValueError(
            f"The {study} study does not apply to {unsuited[0]}. Leave the sampler out, or choose one "
            f"of {', '.join(suited)}."
        )
    return design


def plan(
    study: str, planner: Planner, obstacle: Callable[[Settings], str | None]
) -> tuple[list[Configuration], list[str]]:
    """Decide what a study fits.

    Args:
        study: its name.
        planner: holds the user's settings.
        obstacle: says why the data rule some settings out, if they do.

    Returns:
        The configurations, with the baseline first, and notes on what was left out.
    """
    design = check(study, planner.settings, planner.chosen, planner.only)
    if planner.has_own_levels and "levels" in design.varies:
        raise ValueError(f"The {study} study makes its own levels. To judge yours, run the clustering study.")
    overridden = [name for name in changed(planner.settings) if name in design.varies]
    notes = [f"The {study} study sets {', '.join(overridden)} itself."] if overridden else []
    defaults = {name: getattr(Settings, name) for name in overridden}
    planner = planner._replace(settings=replace(planner.settings, **defaults))
    named = {resolve(name)[0] for name in planner.samplers()}
    distinct: dict[tuple[Settings, bool], Configuration] = {}
    for each in (planner.baseline(), *design.configurations(planner), *planner.exact()):
        if each.settings.sampler in named or not planner.only:
            distinct.setdefault((each.settings, each.own_levels), each)

    kept, left_out = [], {}
    for each in distinct.values():
        if reason := obstacle(each.settings) or _unschedulable(each.settings):
            left_out.setdefault(reason, []).append(each.label)
        else:
            kept.append(each)
    omissions = [f"Left out {'; '.join(labels)}: {why}" for why, labels in left_out.items()]
    if not kept:
        raise ValueError(f"No fit is left. {' '.join(omissions)}")
    if kept[0] != planner.baseline():
        notes.append(f"Plain Gibbs is not fitted, so every speed-up is measured against {kept[0].label}.")
    elif not planner.has_gibbs:
        notes.append(
            f"Plain Gibbs cannot take this model, so the baseline is {SWEEPS_ALONE}. That is Gibbs sampling "
            "of one effect at a time, with no coarse level."
        )
    return kept, notes + omissions


def _unschedulable(settings: Settings) -> str | None:
    info = SAMPLERS[settings.sampler]
    try:
        make_schedule(settings, info, np.ones(settings.levels if info.visits_levels else 1))
    except ValueError as error:
        return str(error)
    return None
