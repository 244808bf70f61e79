"""The choice between the exact samplers ``collapsed`` and ``multigrid``, by the time that each would take.

The costs are seconds measured on two cores by ``python -m benchmarks costs``, and only their ratios matter.
They are constants, and not timed afresh, so that a seed gives the same draws on a busy machine.
"""

from itertools import combinations

from ..model.model import Model
from ..numerics.eigen import SECONDS_PER_CUBE
from ..numerics.matrices import Matrix, SparseMatrix
from ..numerics.memory import available_memory
from ..numerics.spectrum import spectrum_bytes
from ..options.settings import Settings

GRAM_PER_PRODUCT = 8e-12
SWEEP_PER_DENSE_BYTE = 4e-11
SWEEP_PER_SPARSE_ENTRY = 1.2e-9
SWEEP_PER_ROW, SWEEP_PER_COLUMN = 4e-9, 2e-8  # with what is recorded of a draw
COLLAPSED_PER_COORDINATE = 8e-8
COLLAPSED_PER_DENSE_PRODUCT = 4.5e-10
# Draws for each effective one.
_SWEEPS_OF_FEATURES, _SWEEPS_OF_PARALLEL_FEATURES, _TURNS = 6, 15, 1.5
_DRAWS_OF_LATENT = 5  # A latent response takes this many times as many.


def choose(model: Model, settings: Settings) -> tuple[str, str]:
    """A sampler's name, and the reason for it."""
    if model.row_space:
        return "collapsed", "it needs only the Gram matrix of the features, which are read a block at a time"
    if model.specification.sparse:
        return "multigrid", "only its sweeps can draw sparse effects"
    if not model.features:
        return "collapsed", "without features there is nothing to sweep, and its draws are cheap and mix well"
    decomposed = _decomposed(model)
    size, several = max((min(matrix.shape) for matrix in decomposed), default=0), _is_in_turn(model)
    decomposition = f"{size:,} × {size:,} decomposition"
    needed = spectrum_bytes(size, size) + 100 * _cross_products(model)[0]
    if needed and needed > available_memory() / 2:
        return "multigrid", f"the {decomposition} of collapsed would not fit in memory"

    effective = (
        settings.draws * settings.chains * (_DRAWS_OF_LATENT if model.specification.family.is_latent else 1)
    )
    collapsed = sum(SECONDS_PER_CUBE * min(matrix.shape) ** 3 + gram_seconds(matrix) for matrix in decomposed)
    burn_in = settings.burn_in * settings.chains
    collapsed += collapsed_draw_seconds(model) * (_TURNS * effective + burn_in if several else effective)
    multigrid = (_sweeps_per_effective_draw(model) * effective + burn_in) * sweep_seconds(model)
    # Small problems take a moment either way, and collapsed mixes the more surely.
    if collapsed > max(multigrid, 0.2):
        return "multigrid", f"its sweeps should take {multigrid / collapsed:.0%} of the time of collapsed"
    if not several:
        return "collapsed", f"one {decomposition} makes every draw independent and cheap"
    return "collapsed", f"{f'after one {decomposition}, ' * bool(size)}its draws are cheap and mix well"


def gram_seconds(matrix: Matrix) -> float:
    return GRAM_PER_PRODUCT * min(matrix.shape) * matrix.entries


def sweep_seconds(model: Model) -> float:
    return sum(_pass_seconds(block.matrix) for block in model.blocks)


def collapsed_draw_seconds(model: Model) -> float:
    dense, scattered = _cross_products(model)
    seconds = COLLAPSED_PER_COORDINATE * sum(min(block.matrix.shape) for block in model.blocks)
    if (
        model.specification.family.is_latent
    ):  # Each draw of the latent target takes two passes over each basis.
        dense += sum(min(matrix.shape) * model.rows for matrix in _decomposed(model))
        scattered += model.rows * len(model.blocks)
    return seconds + COLLAPSED_PER_DENSE_PRODUCT * dense + SWEEP_PER_SPARSE_ENTRY * scattered


def _is_in_turn(model: Model) -> bool:
    return not model.has_quadrature


def _decomposed(model: Model) -> list[Matrix]:
    return [b.matrix for b in model.blocks if not (_is_in_turn(model) and b.matrix.has_disjoint_columns)]


def _cross_products(model: Model) -> tuple[int, int]:
    """The entries of the dense products between blocks, and at most those of the sparse ones."""
    decomposed = _decomposed(model)
    dense = scattered = 0
    for left, right in combinations((block.matrix for block in model.blocks), 2):
        entries = min(left.shape) * min(right.shape)
        if left in decomposed or right in decomposed:
            dense += entries
        else:
            scattered += min(entries, model.rows)
    return dense, scattered


def _sweeps_per_effective_draw(model: Model) -> int:
    return _SWEEPS_OF_PARALLEL_FEATURES if model.has_parallel_features else _SWEEPS_OF_FEATURES


def _pass_seconds(matrix: Matrix) -> float:
    is_sparse = isinstance(matrix, SparseMatrix)
    reading = (
        SWEEP_PER_SPARSE_ENTRY * matrix.entries
        if is_sparse
        else SWEEP_PER_DENSE_BYTE * max(matrix.nbytes, 2 * matrix.entries)
    )
    return reading + SWEEP_PER_ROW * matrix.shape[0] + SWEEP_PER_COLUMN * matrix.shape[1]
