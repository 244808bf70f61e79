"""The choice of an exact sampler, from rough timings of the two that are ever fastest."""

from ..matrices import SparseMatrix
from ..problem import Problem
from ..resources import available_memory
from ..settings import Settings
from ..spectrum import spectrum_bytes

# Seconds on two cores; only their ratios matter. docs/performance.md has the measurements.
_GRAM_PER_PRODUCT = 1.2e-11
_EIGH_PER_CUBE = 1.2e-10
_CYCLE_PER_DENSE_ENTRY = 5e-10
_CYCLE_PER_SPARSE_ENTRY = 4e-9
_CYCLE_OVERHEAD = 1e-4
_CYCLES_PER_EFFECTIVE_DRAW = 15


def choose(problem: Problem, settings: Settings) -> tuple[str, str]:
    """A sampler's name, and the reason for it."""
    if len(problem.block_names) > 1:
        return "multigrid", "the model has several blocks of effects, and collapsed can take only one"
    matrix = problem._blocks[0].matrix
    size, is_sparse = min(matrix.shape), isinstance(matrix, SparseMatrix)
    if spectrum_bytes(*matrix.shape) > available_memory() / 2:
        return (
            "multigrid",
            f"collapsed would decompose a {size:,} × {size:,} matrix, which would not fit in memory",
        )
    collapsed = _EIGH_PER_CUBE * size**3 + _GRAM_PER_PRODUCT * size * matrix.entries
    cycle = _CYCLE_OVERHEAD + matrix.entries * (
        _CYCLE_PER_SPARSE_ENTRY if is_sparse else _CYCLE_PER_DENSE_ENTRY
    )
    multigrid = cycle * (settings.burn_in + _CYCLES_PER_EFFECTIVE_DRAW * settings.draws)
    if collapsed <= multigrid:
        return "collapsed", f"one {size:,} × {size:,} decomposition makes every draw independent and cheap"
    return "multigrid", f"decomposing a {size:,} × {size:,} matrix would take longer than the sweeps"
