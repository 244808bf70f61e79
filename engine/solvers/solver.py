"""Which method solves a level's systems, and the fall-back from the two-level one."""

from dataclasses import dataclass

import numpy as np

from ..hierarchy.multilevel_model import MultilevelModel
from ..numerics.arrays import Array
from ..numerics.design import Design
from ..numerics.joined import JoinedDesign
from ..numerics.matrices import SparseMatrix
from ..numerics.spectrum import Spectrum
from .cg import System, conjugate_gradients, remembered_residuals
from .two_level import CoarseCorrection, flexible_cg

_TRIALS = (3, 30, 300, 3000)  # a level's solves at which plain CG gets to compete
# Above these condition numbers, float32 rounding costs CG more iterations than its shorter passes repay.
_FLOAT32_CONDITION = 5e4
_FLOAT32_CONDITION_REMEMBERING = 1e7
_CACHED_ROWS = 16_000  # a sparse pass gains from float32 only once its vectors outgrow the cache


@dataclass
class SolverLog:
    """What one chain's solves have met.

    Attributes:
        solves, fell_back: for each level, the solves so far, and whether plain CG has taken over.
        capped: the solves that stopped short of the tolerance.
        work: the matrix entries read.
    """

    solves: Array
    fell_back: Array
    capped: int = 0
    work: float = 0.0


def _largest_eigenvalue(design: Design) -> float:
    """Of XᵀMX, roughly, by power iteration."""
    vector, size = np.random.default_rng(0).standard_normal(design.columns), 0.0
    for _ in range(4):
        vector = design.correlate(design.multiply(vector))
        size = float(np.linalg.norm(vector))
        vector /= size or 1.0
    return size


class Solver:
    """It chooses a method by counted work and never by a clock, so a seed always gives the same draws."""

    def __init__(self, multilevel: MultilevelModel, two_level: bool) -> None:
        self.levels, design = multilevel.levels, multilevel.finest.design
        for level in self.levels:  # Laying out a level's blocks is set-up, and no part of its first draw.
            _ = level.design.order
        self._largest: Array | None = None  # each block's eigenvalue, where float32 can pay at all
        is_sparse = all(isinstance(block.matrix, SparseMatrix) for block in design.blocks)
        if not is_sparse or design.rows > _CACHED_ROWS:
            self._largest = np.array([_largest_eigenvalue(block) for block in multilevel.finest.blocks])
        remembers = remembered_residuals(design) and not two_level
        self._float32_limit = _FLOAT32_CONDITION_REMEMBERING if remembers else _FLOAT32_CONDITION
        self.coarse: dict[int, CoarseCorrection] = {}
        spectra: dict[int, Spectrum] = {}
        for index, level in enumerate(self.levels):
            if two_level and multilevel.finest.depth > 0:  # on level 0 itself, the correction is the answer
                rows = level.design.rows
                if rows not in spectra:
                    spectra[rows] = Spectrum(multilevel.coarsest_block(0, level))
                self.coarse[index] = CoarseCorrection(
                    spectra[rows], multilevel.transfer_to_coarsest(0, level)
                )

    def suits_float32(self, ratios: Array) -> bool:
        """Whether float32 passes save time, at each block's τ/λ."""
        return bool(self._largest is not None and ratios @ self._largest < self._float32_limit)

    def solve(
        self, log: SolverLog, index: int, design: JoinedDesign, system: System, u: Array, fit: Array
    ) -> None:
        """Solve on level ``index`` from the start u, where fit = A u; both are updated in place."""
        log.solves[index] += 1
        passes, converged = 0.0, False
        if index in self.coarse and not log.fell_back[index]:
            rival = (u.copy(), fit.copy()) if log.solves[index] in _TRIALS else None
            passes, converged = flexible_cg(design, self.coarse[index], system, u, fit)
            if not converged:
                polish, converged = conjugate_gradients(design, system, u, fit, int(passes))
                log.fell_back[index] = not converged
                passes += polish
            if converged and rival is not None:
                rival_passes, finished = conjugate_gradients(design, system, *rival, int(passes))
                log.fell_back[index] = finished and rival_passes < passes
                passes += rival_passes
        if not converged:
            plain_passes, converged = conjugate_gradients(design, system, u, fit)
            passes += plain_passes
        log.capped += not converged
        log.work += passes * design.entries
