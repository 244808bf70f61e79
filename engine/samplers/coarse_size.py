"""The size of multigrid's coarse level, chosen from the data.

A sweep is slow where the data hold a column far more tightly than the prior does. The *stiffness* measures
that: it is the mean of τ|Mx_j|²/λ. With a coarse level integrated out, only the part of each column that the
level cannot fit still counts. So a level pays if it lowers the stiffness by more than it adds to a sweep.

A short pilot chain estimates τ/λ. It has a seed of its own and nothing is timed, so the choice depends on
the data and the settings alone. ``python -m benchmarks levels`` checks the rule.
"""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ..hierarchy.build import coarsen, two_levels
from ..hierarchy.multilevel_model import MultilevelModel
from ..model.model import Model
from ..moves.sweeps import LARGEST_FOR_SWEEPS
from ..numerics.design import Design
from ..numerics.matrices import SparseMatrix
from ..numerics.progress import tracked
from ..options.settings import Settings
from . import costs
from .base import Choice, Sampler
from .chain import Chain
from .latent import next_draws

_SMALLEST = 8  # columns of a coarse level
_PILOT_SWEEPS, _STIFF_PILOT_SWEEPS = 30, 100
_SMALLEST_SPARSE = 32  # A few columns fit too little of sparse ones.
_SAMPLED_COLUMNS = 256
_SWEEPS_AT_BEST = 8.0  # An effective draw takes this many sweeps even with no stiffness at all.
_SWEEPS_PER_STIFFNESS = 3.0
_LEAST_STIFFNESS = 1.0
_LEAST_GAIN = 1.15
_LEAST_HOPE = 1.5  # The columns are clustered only if a level might cut the sweeps by this factor.

MakeSampler = Callable[[MultilevelModel, Settings], Sampler]


def choose_coarse_level(model: Model, block: int, settings: Settings, make_sampler: MakeSampler) -> Choice:
    """A hierarchy of a block and one coarse level, or None if no level pays; and a note that says why."""
    plain = MultilevelModel(model)
    design = plain.finest.blocks[block]
    smallest = _SMALLEST_SPARSE if isinstance(design.matrix, SparseMatrix) else _SMALLEST
    if _largest_for_sweeps(design) < smallest:
        return _no_level("the columns are so few or so short that any level would cost more than it saves")
    sweeps = settings.chains * (settings.burn_in + settings.thin * settings.draws)
    if costs.clustering_seconds(design.matrix) > sweeps * costs.pass_seconds(design.matrix) / 2:
        return _no_level("clustering the columns would take longer than it could save in so few draws")
    columns = _some_columns(design)
    stiffness = _pilot_ratio(make_sampler(plain, settings), block, _PILOT_SWEEPS) * _unfitted(columns)
    return _best_level(plain, block, settings, make_sampler, columns, stiffness)


def _best_level(
    plain: MultilevelModel,
    block: int,
    settings: Settings,
    make_sampler: MakeSampler,
    columns: np.ndarray,
    stiffness: float,
) -> Choice:
    """The level that is best to integrate out of each step of a sweep, judged on some of the ``columns``."""
    model, design = plain.model, plain.finest.blocks[block]
    largest = _largest_for_sweeps(design)
    if stiffness < _LEAST_STIFFNESS:
        return _no_level("its sweeps over the columns mix well enough without one")
    # Clusters fit the columns about as well as two rounds with as many columns taken at random would.
    left_by_others = _unfitted(columns[1::2], columns[::2][:largest]) / _unfitted(columns)
    if _sweeps_needed(stiffness) < _LEAST_HOPE * _sweeps_needed(stiffness * left_by_others**2):
        return _no_level("the columns are too unlike each other for a few clusters to stand in for them")

    halvings = min(15, int(np.log2(design.columns / _SMALLEST)))
    hierarchy = coarsen(model.blocks[block].matrix, Settings(levels=1 + halvings))
    candidates = [two_levels(hierarchy, k) for k, size in enumerate(hierarchy.sizes[:-1]) if size <= largest]
    if not candidates:
        return _no_level("the columns are too unlike each other to make a small one")
    # Sweeps alone can stall far from the posterior, so the pilot is repeated with the best help there is.
    helped = make_sampler(MultilevelModel(model, {block: candidates[-1]}), settings)
    ratio = _pilot_ratio(helped, block, _STIFF_PILOT_SWEEPS)
    levels = (MultilevelModel(model, {block: each}).levels[0].blocks[block] for each in candidates)
    stiffness = ratio * _unfitted(columns)
    left = ratio * np.array([_unfitted(columns, level.some_columns(slice(None))) for level in levels])
    sizes = np.array([each.sizes[0] for each in candidates])
    added = (
        costs.SWEEP_PER_DIRECTION * sizes * (design.columns + design.rows) / costs.pass_seconds(design.matrix)
    )
    gains = _sweeps_needed(stiffness) / _sweeps_needed(left) / (1 + added)
    if gains[best := int(gains.argmax())] < _LEAST_GAIN:
        return _no_level("none would speed up the mixing by enough to repay its cost")
    return candidates[best], [
        f"multigrid takes a coarse level of {sizes[best]:,} columns, so that similar columns move together. "
        f"That should make it mix faster, for {added[best]:.0%} more work in each draw."
    ]


def _no_level(reason: str) -> tuple[None, list[str]]:
    return None, [f"multigrid takes no coarse level: {reason}."]


def _sweeps_needed(stiffness: float | np.ndarray) -> float | np.ndarray:
    return _SWEEPS_AT_BEST + _SWEEPS_PER_STIFFNESS * stiffness


def _largest_for_sweeps(design: Design) -> int:
    return min(
        LARGEST_FOR_SWEEPS, design.columns // 3, design.rows // 2, design.entries // design.columns // 2
    )


def _pilot_ratio(sampler: Sampler, block: int, sweeps: int) -> float:
    """τ/λ of a block, over the last third of a short chain."""
    chain = Chain.fresh(0, 1)
    drawn = [
        next_draws(sampler, chain, 0, 1)[0].parameters[0]
        for _ in tracked("Running a pilot chain", range(sweeps))
    ]
    return float(np.median([each[0] / each[1 + block] for each in drawn[-sweeps // 3 :]]))


def _some_columns(design: Design) -> np.ndarray:
    """Evenly spaced columns of MX, one a row."""
    count = min(design.columns, _SAMPLED_COLUMNS, max(_SMALLEST, 2**24 // design.rows))
    return design.some_columns(np.linspace(0, design.columns - 1, count).astype(int))


def _unfitted(columns: np.ndarray, regressors: np.ndarray | None = None) -> float:
    """The mean sum of squares of what the ``regressors`` cannot fit of a column."""
    if regressors is not None:
        span = linalg.orth(regressors.T)
        columns = columns - columns @ span @ span.T
    return float((columns**2).sum(axis=1).mean())
