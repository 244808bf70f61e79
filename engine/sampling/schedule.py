"""Which level each draw is taken on, and which draws are kept."""

from collections.abc import Iterator, Sequence
from itertools import chain, cycle, islice
from typing import NamedTuple

import numpy as np

from ..checks.wording import named
from ..numerics.arrays import Array
from ..numerics.memory import require_memory
from ..options.registry import SamplerInfo
from ..options.settings import Settings

DROPPED, PILOT, KEPT = range(3)
PILOT_DRAWS = 50
_FEWEST_DRAWS = 2
# A run to an accuracy starts with this many draws on each level, in each chain and in all of them together.
_FIRST_DRAWS, _FIRST_DRAWS_IN_ALL = 32, 64


class Visit(NamedTuple):
    """A stay on one level of ``dropped + kept`` steps. Burn-in, pilot and thinned-out draws are dropped."""

    level: int
    dropped: int
    kept: int


class Schedule(NamedTuple):
    """The visits, and each step's level and role."""

    visits: tuple[Visit, ...]
    levels: Array
    roles: Array


def thinning(settings: Settings, info: SamplerInfo) -> int:
    """One draw in this many is kept. Some samplers ignore ``thin``."""
    return settings.thin if info.applies("thin") else 1


def _w_pattern(level: int) -> list[int]:
    below = _w_pattern(level - 1) if level else []
    return [level, *below, level, *below, level] if level else [0]


def cycle_levels(kind: str, levels: int) -> Iterator[int]:
    """The endless sequence of levels in a V- or W-cycle."""
    top = levels - 1
    if kind == "V":
        return cycle([*range(top, 0, -1), *range(top)])
    climb = (level for height in range(1, top) for level in _w_pattern(height))
    return chain(climb, cycle([top, *_w_pattern(top - 1)]))


def allocate(draws: int, weights: Sequence[float] | Array) -> list[int]:
    """Share out exactly ``draws`` in proportion to ``weights``, with at least two for each level."""
    if draws < _FEWEST_DRAWS * len(weights):
        raise ValueError(
            f"{draws} draws are too few for {len(weights)} levels, which need {_FEWEST_DRAWS} each. "
            "Raise draws or lower levels."
        )
    shares = np.asarray(weights, float) if np.sum(weights) > 0 else np.ones(len(weights))
    floored = np.zeros(len(weights), bool)
    while True:
        spare = draws - _FEWEST_DRAWS * floored.sum()
        ideal = np.where(floored, _FEWEST_DRAWS, shares * spare / shares[~floored].sum())
        if not (short := ideal < _FEWEST_DRAWS - 1e-9).any():
            break
        floored |= short
    counts = np.floor(ideal + 1e-9).astype(int)
    counts[np.argsort(np.round(counts - ideal, 9), kind="stable")[: draws - counts.sum()]] += 1
    return counts.tolist()


def _stays(settings: Settings, costs: Array, variances: Array | None) -> list[tuple[int, int]]:
    """Each visit's level and number of kept draws."""
    if costs.size == 1:
        return [(0, settings.draws)]
    if settings.cycle != "consecutive":
        if settings.draws < settings.visit:
            raise ValueError(
                f"{settings.draws} draws do not fill one visit of {settings.visit}. "
                "Raise draws or lower visit."
            )
        order = islice(cycle_levels(settings.cycle, costs.size), settings.draws // settings.visit)
        return [(level, settings.visit) for level in order]
    weights = 1 / costs if settings.allocation == "cost" else np.ones(costs.size)
    if variances is not None:
        weights = np.sqrt(variances / costs)
    return list(enumerate(allocate(settings.draws, weights)))


def _own_stays(settings: Settings, info: SamplerInfo, levels: int) -> list[tuple[int, int]]:
    """The visits of the user's schedule, or the first visits of a run to an accuracy; or else none."""
    if settings.schedule and info.applies("schedule"):
        counts = np.bincount(*np.transpose(settings.schedule), minlength=levels)
        if counts.size > levels:
            there = f"the levels run from 0 to {levels - 1}" if levels > 1 else "there is only level 0"
            raise ValueError(
                f"The schedule visits level {counts.size - 1}, but {there}. Raise levels, or change the "
                "schedule."
            )
        if info.telescoping and counts.min() < _FEWEST_DRAWS:
            raise ValueError(
                f"The schedule needs at least {_FEWEST_DRAWS} draws on level {counts.argmin()}, because "
                f"{info.name} adds up a term from every level. Add them, or lower levels."
            )
        return list(settings.schedule)
    if settings.accuracy and info.applies("accuracy"):
        return [(level, max(_FIRST_DRAWS, _FIRST_DRAWS_IN_ALL // settings.chains)) for level in range(levels)]
    return []


def extended(schedule: Schedule, stays: Sequence[tuple[int, int]], thin: int) -> Schedule:
    """The ``schedule``, followed by these ``stays``: each a level that has burnt in, and its kept draws."""
    steps = thin * sum(count for _, count in stays)
    require_memory(16.0 * (schedule.roles.size + steps), "The schedule", "Take fewer draws.")
    visits = (Visit(level, count * (thin - 1), count) for level, count in stays)
    levels = [np.full(count * thin, level, np.int8) for level, count in stays]
    roles = np.full(steps, DROPPED, np.int8)
    roles[thin - 1 :: thin] = KEPT
    return Schedule(
        (*schedule.visits, *visits),
        np.concatenate([schedule.levels, *levels]),
        np.append(schedule.roles, roles),
    )


def make_schedule(
    settings: Settings, info: SamplerInfo, costs: Array, variances: Array | None = None
) -> Schedule:
    """Plan a chain over levels that cost ``costs`` a draw.

    Allocation by variance plans equal numbers of draws until the pilot has given ``variances``. The paper's
    samplers, which take ``settle``, move one chain between the levels and burn in once. The others have a
    chain on each level, and each chain burns in at its first visit.
    """
    burn_in, thin = settings.burn_in * info.applies("burn_in"), thinning(settings, info)
    one_chain, levels = info.applies("settle"), costs.size
    steps = settings.draws * (thin + settings.settle / settings.visit) + burn_in * levels
    require_memory(16 * steps + 200 * settings.draws / settings.visit, "The schedule", "Take fewer draws.")
    own = _own_stays(settings, info, levels)
    stays = [(level, count, KEPT) for level, count in own or _stays(settings, costs, variances)]
    missing = sorted(set(range(levels)) - {level for level, _, _ in stays})
    if missing and info.telescoping:
        raise ValueError(
            f"This {settings.cycle}-cycle never reaches {named('level', missing, 16)}, and {info.name} needs "
            "draws on every level. Raise draws, or lower visit or levels."
        )
    if levels > 1 and not own and settings.cycle == "consecutive" and settings.allocation == "variance":
        stays = [(level, PILOT_DRAWS, PILOT) for level in range(levels)] + stays
    if one_chain and stays[0][0] != 0 and burn_in:
        stays.insert(0, (0, 0, KEPT))

    visits, roles, burnt = [], [], set()
    for level, count, role in stays:
        if not visits or not (one_chain or level in burnt):
            warm = burn_in
        else:
            warm = settings.settle if one_chain else 0
        burnt.add(level)
        stride = thin if role == KEPT else 1
        roles.append(np.full(warm + count * stride, DROPPED, np.int8))
        roles[-1][warm + stride - 1 :: stride] = role
        kept = count if role == KEPT else 0
        visits.append(Visit(level, roles[-1].size - kept, kept))
    visited = np.array([visit.level for visit in visits], np.int8)
    step_levels = np.repeat(visited, [part.size for part in roles])
    return Schedule(tuple(visits), step_levels, np.concatenate(roles))
