"""The fixed effects given everything else. Samplers integrate them out, and draw them only to report them."""

from typing import NamedTuple

import numpy as np

from ..hierarchy.multilevel_model import MultilevelModel
from ..numerics.arrays import Array
from ..numerics.memory import require_memory

_WORKING_ROWS = 32  # A fit holds a vector as long as b for each fixed effect, and about this many more.


class FixedEffects(NamedTuple):
    """Given b and τ, v = base + jacobian · b + root · z/√τ for a standard normal z."""

    base: Array
    jacobian: Array
    root: Array


def fixed_effects(multilevel: MultilevelModel) -> tuple[FixedEffects, Array]:
    """The fixed effects' conditional distribution, and QᵀX."""
    model, level = multilevel.model, multilevel.finest
    require_memory(
        32.0 * (len(model.root) + _WORKING_ROWS) * level.design.columns,
        f"Following {len(model.root):,} fixed effects over {level.design.columns:,} columns",
        "Pass factors with many levels as groups=.",
    )
    overlaps = np.hstack([block.correlate_many(model.basis) for block in level.blocks])
    jacobian, y = -model.root @ overlaps, model.response.shared_target
    mean = y.mean() if model.absorbs_offsets else 0.0
    base = model.root @ (model.basis @ ((y - mean) * model.response.row_scale))
    if model.absorbs_offsets:
        base[0] += mean
        jacobian[0] -= np.concatenate([block.matrix.offset for block in level.blocks])
    for block, span in zip(model.blocks, level.spans, strict=True):
        jacobian[:, span] += block.term.fixed_jacobian()
    return FixedEffects(base, jacobian, np.ascontiguousarray(model.root)), overlaps
