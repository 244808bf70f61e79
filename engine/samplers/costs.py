"""The seconds that the parts of the exact samplers take. Both ``auto`` and multigrid's level go by them.

They were measured on two cores by ``python -m benchmarks costs``, and only their ratios matter. They are
constants, and not timed afresh, so that a seed gives the same draws on a busy machine.
"""

from itertools import combinations
from typing import Any

from ..hierarchy.feature_blocks import feature_blocks
from ..model.model import Block, Model
from ..numerics.eigen import SECONDS_PER_CUBE
from ..numerics.matrices import SparseMatrix
from ..numerics.matrices.lane_vectors import LANES
from ..numerics.matrices.lanes import SPARSE_ENTRY_COST
from ..numerics.row_space import GRAM_COPIES, RowSpace
from ..numerics.spectrum import spectrum_bytes
from ..numerics.streamed_columns import STREAMED_ENTRY_COST
from ..solvers.coarse_level import OVERHEAD, affordable_size
from ..solvers.lane_cg import ROW_COST

GRAM_PER_PRODUCT = 8e-12
SWEEP_PER_DENSE_BYTE = 4e-11
SWEEP_PER_SPARSE_ENTRY = 1.2e-9
SWEEP_PER_ROW, SWEEP_PER_COLUMN = 4e-9, 2e-8  # with what is recorded of a draw
SWEEP_PER_DIRECTION = 5e-10  # for each column and each row, when a coarse level is integrated out
CLUSTERING_PER_PRODUCT = 2.5e-11
COLLAPSED_PER_COORDINATE = 8e-8
COLLAPSED_PER_DENSE_PRODUCT = 4.5e-10
LANES_PER_DENSE_ENTRY = 3e-10
LEVEL_PER_CUBE = 5e-11
_PYTHON_PER_ROUND = 1e-2
_QUICKLY_DECOMPOSED = 500
# A round of krylov has about so many iterations. The rest of it is given in dense entries.
_ITERATIONS, _PRODUCTS_PER_ITERATION, _OTHER_PRODUCTS, _ENTRIES_PER_COLUMN = 15, 3.5, 14, 1500


def decomposition_size(model: Model) -> int:
    """The order of the largest matrix that collapsed decomposes."""
    return max((_order(block) for block in _decomposed(model)), default=0)


def decomposition_bytes(model: Model) -> float:
    size = decomposition_size(model)
    own = 8.0 * GRAM_COPIES * size**2 if model.row_space else spectrum_bytes(size, size)
    return own + 100 * _cross_products(model)[0]


def decomposition_seconds(model: Model) -> float:
    return _seconds_to_decompose(_decomposed(model))


def swept_blocks(model: Model) -> list[int]:
    """The blocks of features that multigrid sweeps: the first, and any other that is slow to decompose."""
    return [k for k in feature_blocks(model) if not k or _order(model.blocks[k]) > _QUICKLY_DECOMPOSED]


def unswept_cost(model: Model) -> tuple[float, float]:
    """The seconds and bytes of decomposing the blocks that multigrid does not sweep, such as a pedigree."""
    swept = [model.blocks[k].name for k in swept_blocks(model)]
    blocks = [block for block in _decomposed(model) if block.name not in swept]
    size = max((_order(block) for block in blocks), default=0)
    return _seconds_to_decompose(blocks), spectrum_bytes(size, size)


def _seconds_to_decompose(blocks: list[Block]) -> float:
    return sum(SECONDS_PER_CUBE * _order(block) ** 3 + gram_seconds(block.matrix) for block in blocks)


def gram_seconds(matrix: Any) -> float:
    return GRAM_PER_PRODUCT * _rank(matrix) * _entries(matrix)


def collapsed_draw_seconds(model: Model) -> float:
    dense, scattered = _cross_products(model)
    seconds = COLLAPSED_PER_COORDINATE * sum(_order(block) for block in model.blocks)
    if model.specification.family.is_latent:
        # Each draw of the latent target takes two passes over each basis.
        dense += sum(_order(block) * model.rows for block in _decomposed(model))
        scattered += model.rows * len(model.blocks)
    return seconds + COLLAPSED_PER_DENSE_PRODUCT * dense + SWEEP_PER_SPARSE_ENTRY * scattered


def sweep_seconds(model: Model) -> float:
    return sum(pass_seconds(block.matrix) for block in model.blocks)


def pass_seconds(matrix: Any) -> float:
    """Of a sweep over one block."""
    if isinstance(matrix, SparseMatrix):
        reading = SWEEP_PER_SPARSE_ENTRY * matrix.entries
    else:
        reading = SWEEP_PER_DENSE_BYTE * max(matrix.nbytes, 2 * matrix.entries)
    return reading + SWEEP_PER_ROW * matrix.shape[0] + SWEEP_PER_COLUMN * matrix.shape[1]


def clustering_seconds(matrix: Any) -> float:
    rows, columns = matrix.shape
    return CLUSTERING_PER_PRODUCT * columns**2 * min(rows, 256)


def krylov_draw_seconds(model: Model) -> float:
    product, columns = _product_cost(model), sum(block.matrix.shape[1] for block in model.blocks)
    iteration = _PRODUCTS_PER_ITERATION * product + ROW_COST * model.rows + OVERHEAD
    entries = _ITERATIONS * iteration + _OTHER_PRODUCTS * product + _ENTRIES_PER_COLUMN * columns
    return (LANES_PER_DENSE_ENTRY * entries + _PYTHON_PER_ROUND) / LANES


def krylov_level_seconds(model: Model) -> float:
    columns = sum(block.matrix.shape[1] for block in model.blocks)
    return LEVEL_PER_CUBE * min(columns, model.rows, affordable_size(_product_cost(model))) ** 3


def _product_cost(model: Model) -> float:
    prices = {SparseMatrix: SPARSE_ENTRY_COST, RowSpace: STREAMED_ENTRY_COST}
    return sum(prices.get(type(block.matrix), 1) * _entries(block.matrix) for block in model.blocks)


def _entries(matrix: Any) -> int:
    return matrix.columns.entries if isinstance(matrix, RowSpace) else matrix.entries


def _rank(matrix: Any) -> int:
    """At most. Features that are read a block at a time are always decomposed among the rows."""
    return matrix.shape[0] if isinstance(matrix, RowSpace) else min(matrix.shape)


def _order(block: Block) -> int:
    """The blocks of one term share a rotation of their columns, however few the rows are."""
    return block.matrix.shape[1] if len(block.term.block_names) > 1 else _rank(block.matrix)


def _decomposed(model: Model) -> list[Block]:
    return [
        block
        for block in model.blocks
        if isinstance(block.matrix, RowSpace) or model.has_quadrature or not block.matrix.has_disjoint_columns
    ]


def _cross_products(model: Model) -> tuple[int, int]:
    """The entries of the dense products between blocks, and at most those of the sparse ones."""
    decomposed = [block.name for block in _decomposed(model)]
    dense = scattered = 0
    for left, right in combinations(model.blocks, 2):
        entries = _order(left) * _order(right)
        if left.name in decomposed or right.name in decomposed:
            dense += entries
        else:
            scattered += min(entries, model.rows)
    return dense, scattered
