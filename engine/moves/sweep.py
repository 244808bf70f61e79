"""A sweep over one block's columns, with a coarse space integrated out.

A plain sweep is slow along contrasts between similar columns, since no column can move without spoiling
the fit. Here the coarse directions B make up for each column's move. With r = M(y − Xb), w = 1/(τs² + λ)
and the gradient g = τ(MXB)ᵀr − λBᵀb, column j takes the step

    a = τ G_j + λ B_j                q = τ|Mx_j|² + λ − Σ w a²
    δ ~ N((τ x_jᵀr − λ b_j − Σ w a g)/q, 1/q)
    b_j += δ          r −= δ Mx_j          g −= δ a

After the last column, the coarse move c ~ N(w g, w) follows: b += Bc and r −= MXBc. With no coarse
directions, this is the plain sweep.
"""

from typing import Any, NamedTuple, Self

import numpy as np

from ..numerics.arrays import Array
from ..numerics.design import Design
from ..numerics.jit import inlined, kernel, routine
from ..numerics.matrices.columns import column_add, column_add_weighted, column_dot
from ..numerics.matrices.packed import Packed
from ..numerics.vectors import combine, dot, project_out, scale
from .coarse_space import CoarseSpace, coarse_coordinates, move_along

_WITHIN_COARSE_SPACE = 1e-9  # A q below this share of its first two terms is rounding error.
_FLOAT32_STIFFNESS = 1e4  # Up to this τ|Mx|²/λ, float32 rounding stays far below a step's own noise.


class SweptBlock(NamedTuple):
    """What a sweep reads of one block.

    Attributes:
        basis, overlaps: Qᵀ, and Qᵀx_j for each column.
        norms: |Mx_j|².
        narrow: an empty array of the type to work in. Beside dense whole numbers it is float32, which is
            twice as fast.
        row_scale, weights: what each row is multiplied by, and its square; None if all are 1.
    """

    matrix: Packed
    basis: Array
    overlaps: Array
    norms: Array
    coarse: CoarseSpace
    narrow: Array
    row_scale: Array
    weights: Array | None

    @classmethod
    def of(cls, design: Design, coarse: CoarseSpace | None = None) -> Self:
        overlaps, values = np.ascontiguousarray(design.correlate_many(design.basis).T), design.matrix.values
        norms = np.maximum(design.squares - (overlaps**2).sum(axis=1), 0)
        is_whole = values is not None and values.ndim == 2 and values.dtype.kind == "i"
        narrow = np.empty(0, np.float32 if is_whole else float)
        weights = design.row_scale**2 if (design.row_scale != 1).any() else None
        coarse = coarse or CoarseSpace.none(design)
        return cls(
            design.matrix.packed, design.basis, overlaps, norms, coarse, narrow, design.row_scale, weights
        )


class SweepState(NamedTuple):
    """Where a chain stands: at the ``effects`` u, their ``fit`` MXu, and the ``residual`` r.

    ``tau`` and ``precision`` are arrays that hold τ and λ, so that kernels can change them.
    """

    effects: Array
    fit: Array
    residual: Array
    tau: Array
    precision: Array


@kernel
def sweep(rng: np.random.Generator, block: SweptBlock, state: SweepState) -> None:
    """Update the effects and the residual in place. The fit is left to the caller."""
    u, r, tau, lam = state.effects, state.residual, state.tau[0], state.precision[0]
    # 1. Find the variance w and the gradient g of each coarse direction.
    coarse, stiffness = block.coarse, 0.0
    g, w = coarse_coordinates(coarse, u), np.empty(coarse.values.size)
    for i in range(g.size):
        w[i], g[i] = 1 / (tau * coarse.values[i] + lam), tau * dot(coarse.images[i], r) - lam * g[i]
    # 2. Step along each column in turn.
    for j in range(u.size if g.size else 0):
        stiffness = max(stiffness, tau * block.norms[j] / lam)
    if stiffness < _FLOAT32_STIFFNESS:
        _step_along_columns(rng, block, state, w, g, np.empty(r.size, block.narrow.dtype))
    else:
        _step_along_columns(rng, block, state, w, g, np.empty(r.size))
    # 3. Draw the coarse move that all those steps have counted on.
    for i in range(g.size):
        g[i] = w[i] * g[i] + np.sqrt(w[i]) * rng.standard_normal()
    move_along(coarse, g, u, r, -1.0)


@routine
def _step_along_columns(
    rng: np.random.Generator, block: SweptBlock, state: SweepState, w: Array, g: Array, work: Array
) -> None:
    u, r, tau, lam = state.effects, state.residual, state.tau[0], state.precision[0]
    matrix, overlaps, norms, weights = block.matrix, block.overlaps, block.norms, block.weights
    root_tau = np.sqrt(tau)
    parent, weight, vectors, _, _, gram = block.coarse
    a, along = np.empty(g.size), np.zeros(len(block.basis))
    start_work(block, r, root_tau, work)
    for stored in range(np.uint64(u.size)):
        j = matrix.order[stored]
        q = tau * norms[j] + lam
        gradient = root_tau * product_with(matrix, overlaps, stored, work, along) - lam * u[j]
        if g.size:
            cluster, shrink, shared, gradient_shared = np.uint64(parent[j]), lam * weight[j], 0.0, 0.0
            for i in range(g.size):
                a[i] = tau * gram[j, i] + shrink * vectors[cluster, i]
            # A loop that also stores is vectorised only where its arrays lie far apart. The order of these
            # sums, and so the draws for a seed, would then depend on their addresses.
            for i in range(g.size):
                shared += w[i] * a[i] * a[i]
                gradient_shared += w[i] * a[i] * g[i]
            if q - shared < _WITHIN_COARSE_SPACE * q:
                continue
            q, gradient = q - shared, gradient - gradient_shared
        step = gradient / q + rng.standard_normal() / np.sqrt(q)
        u[j] += step
        take_from(matrix, overlaps, weights, stored, root_tau * step, work, along)
        for i in range(g.size):
            g[i] -= step * a[i]
    finish_work(block, work, root_tau, r)


@routine
def start_work(block: SweptBlock, r: Array, root_tau: float, work: Array) -> None:
    """During a sweep, r is held as ``work``: in units of the noise's SD, and times each row's scale.

    It is left unprojected, to keep sparse updates sparse. A vector ``along`` follows its part along Q.
    """
    for i in range(r.size):
        work[i] = root_tau * block.row_scale[i] * r[i]


@routine
def finish_work(block: SweptBlock, work: Array, root_tau: float, r: Array) -> None:
    for i in range(r.size):
        r[i] = work[i] / (root_tau * block.row_scale[i])
    project_out(block.basis, r)


@inlined
def product_with(matrix: Packed, overlaps: Array, stored: Any, work: Array, along: Array) -> float:
    """(Mx)ᵀ work for the column at ``stored``."""
    j, product = matrix.order[stored], matrix.scale[stored] * column_dot(matrix, stored, work)
    for k in range(along.size):
        product -= overlaps[j, k] * along[k]
    return product


@inlined
def take_from(
    matrix: Packed,
    overlaps: Array,
    weights: Array | None,
    stored: Any,
    factor: float,
    work: Array,
    along: Array,
) -> None:
    """work −= factor · x for the column at ``stored``."""
    if weights is None:
        column_add(matrix, stored, -factor * matrix.scale[stored], work)
    else:
        column_add_weighted(matrix, stored, -factor * matrix.scale[stored], work, weights)
    for k in range(along.size):
        along[k] -= factor * overlaps[matrix.order[stored], k]


@routine
def recompute_fit(block: SweptBlock, u: Array, fit: Array) -> None:
    """fit = MXu, from scratch."""
    matrix = block.matrix
    combine(fit, 0.0, fit, 0.0)
    for stored in range(np.uint64(u.size)):
        effect = u[matrix.order[stored]]
        if effect != 0:
            column_add(matrix, stored, matrix.scale[stored] * effect, fit)
    scale(fit, block.row_scale)
    project_out(block.basis, fit)
