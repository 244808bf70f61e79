"""The linear functions of b that are followed draw by draw: the fixed effects, and a few predictions."""

from typing import NamedTuple

import numpy as np

from ..moves.fixed_effects import FixedEffects
from ..numerics.arrays import Array
from ..samplers.base import Sampler

PROBE_ROWS = 32


class Monitor(NamedTuple):
    """``probes · b`` is what b adds to the predictions of a few rows. ``probe_base`` completes the first.

    Attributes:
        probe_shift: what the first gains from a shift of the fixed effects along Q, if the chain's own latent
            target decides those. Otherwise they are averaged out, and it is zero.
        instead_of_intercept: the places of any parameters that are reported in place of the intercept.
    """

    fixed: FixedEffects
    probes: Array
    probe_base: float
    probe_shift: Array
    instead_of_intercept: slice | None


def make_monitors(sampler: Sampler) -> tuple[FixedEffects, list[Monitor]]:
    """The fixed effects on the data's columns, and a monitor for the effects that each level reports."""
    model, level = sampler.model, sampler.multilevel.finest
    fixed, overlaps = sampler.fixed_effects
    rows = np.linspace(0, model.rows - 1, PROBE_ROWS).round().astype(int)
    probes = np.hstack([block.matrix.rows(rows) for block in level.blocks])
    row_scale = model.response.row_scale
    probes -= (model.basis[:, rows] / row_scale[rows]).T @ overlaps
    base, count = float(model.response.shared_target[0] - level.y[0] / row_scale[0]), len(fixed.base)
    family = model.specification.family
    shift = model.basis[None, :, 0] / row_scale[0] * family.is_latent
    rest = (base, shift, model.specification.own_places if family.replaces_intercept else None)
    return fixed, [
        Monitor(fixed._replace(jacobian=own[:count].copy()), own[count:].astype(np.float32, "C"), *rest)
        for own in sampler.restrict(np.vstack([fixed.jacobian, probes]))
    ]
