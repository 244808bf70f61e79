"""Results and features that are not in memory. Each function here makes one pass over them."""

from dataclasses import replace

import numpy as np

from ..numerics.arrays import Array, spans
from ..numerics.memory import require_memory
from ..numerics.row_space import RowSpace
from ..numerics.streamed import gap_sums
from .filled_cells import FeatureMoments, fills_of, unknown_from_sums
from .new_rows import NewRows
from .posterior import Posterior

_FEWEST_REPLICATES = 8


def feature_moments(space: RowSpace, explained: float) -> FeatureMoments:
    """The moments of the real features, as opposed to the rows' coordinates in the ``space``."""
    means, squares = space.moments
    return FeatureMoments(means, squares / space.shape[0], explained)


def in_features(posterior: Posterior, space: RowSpace) -> Posterior:
    """The ``posterior`` of a model in the row ``space``, as that of the features' own effects."""
    assert space.features is not None and posterior.moments is not None
    rank, features, draws = space.features.shape[1], space.shape[1], posterior.draws
    ((name, mean),) = posterior.means.items()
    # To save memory, several replicates are added into one row. That is valid because they are independent.
    count = min(len(posterior.errors[name]), max(_FEWEST_REPLICATES, len(draws.effects) // 2))
    errors = np.array([posterior.errors[name][k::count].sum(axis=0) for k in range(count)])
    stacks = [mean[None], posterior.fixed.jacobian, errors, draws.effects]
    require_memory(
        features * sum(len(stack) * stack.itemsize for stack in stacks),
        f"Holding the effects of {features:,} features",
        "Lower keep_megabytes, or pass factors with many levels as groups=.",
    )
    wide = [np.empty((len(stack), features + stack.shape[1] - rank), stack.dtype) for stack in stacks]
    for stack, rows in zip(stacks, wide, strict=True):
        rows[:, features:] = stack[:, rank:]
    prior_sds = draws.parameters[:, 1] ** -0.5 / posterior.unit
    space.to_effects(np.vstack([stack[:, :rank] for stack in stacks]), wide, prior_sds)
    return replace(
        _with_stacks(posterior, name, *wide), moments=feature_moments(space, posterior.moments.explained)
    )


def multiplied_out(posterior: Posterior, rows: NewRows, estimate: str | None) -> Posterior:
    """Multiply streamed ``rows`` with every b that their prediction needs, and make those their features.

    Returns:
        The posterior for these new features, in which each such b has an effect of 1 on its own.
    """
    assert rows.streamed is not None
    name, features = posterior.estimate_name(estimate), rows.streamed.shape[1]
    stacks = [posterior.means[name][None], posterior.errors[name], posterior.draws.effects]
    fills = fills_of(posterior.moments, stacks[-1][:, :features], posterior.unit)
    products, sums = rows.streamed.multiply(stacks, fills)

    jacobian = posterior.fixed.jacobian
    through_fixed = sum(
        jacobian[:, span] @ np.vstack([stack[:, span] for stack in stacks]).T
        for span in spans(features, products.shape[1])
    )
    jacobian = np.hstack([through_fixed, jacobian[:, features:]])
    rows.replace_features(products, jacobian, 0.0, unknown_from_sums(sums, fills[0], posterior.moments))
    identity = np.split(np.eye(products.shape[1], dtype=np.float32), np.cumsum([*map(len, stacks[:-1])]))
    mean, *others = (
        np.hstack([own, stack[:, features:]]) for own, stack in zip(identity, stacks, strict=True)
    )
    return _with_stacks(posterior, name, mean, jacobian, *others)


def into_row_space(
    rows: NewRows, space: RowSpace, jacobian: Array, moments: FeatureMoments, means: Array, variance: float
) -> None:
    """Replace the features of ``rows`` by their coordinates in the ``space``.

    The data say nothing about the effects outside that space, so there a row gets the prior variance.

    Args:
        rows: with the features' own columns.
        space: that of training.
        jacobian: of the fixed effects, in that space.
        moments: of the features.
        means, variance: the posterior mean of each effect, and their average variance, for filled cells.
    """
    fills = np.array([moments.variances * (means**2 + variance), moments.means, means])
    inside, outside, sums = space.to_coordinates(rows.streamed or rows.X, fills)
    if rows.filled is not None:
        sums = gap_sums(rows.filled, rows.X, fills)
    rows.replace_features(inside, jacobian, outside, unknown_from_sums(sums, fills[0], moments))


def _with_stacks(
    posterior: Posterior, name: str, mean: Array, jacobian: Array, errors: Array, draws: Array
) -> Posterior:
    return replace(
        posterior,
        fixed=posterior.fixed._replace(jacobian=jacobian),
        means={name: mean[0]},
        errors={name: errors},
        _draws=posterior.draws._replace(effects=draws),
    )
