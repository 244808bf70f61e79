"""Which method solves a level's systems, and the fall-back from the two-level one."""

from ..arrays import Array
from ..chain import Chain
from ..ladder import Ladder
from ..spectrum import Spectrum
from .cg import System, conjugate_gradients
from .two_level import CoarseSpace, flexible_cg

_TRIALS = (3, 30, 300, 3000)  # a level's solves at which plain CG gets to compete


class Solver:
    """The choice rests on counted work, never on a clock, so a seed always gives the same draws."""

    def __init__(self, ladder: Ladder, two_level: bool) -> None:
        self.levels = ladder.levels
        self.coarse: dict[int, CoarseSpace] = {}
        spectra: dict[int, Spectrum] = {}
        for index, level in enumerate(self.levels):
            if two_level and level.depth > 0:
                rows = level.design.rows
                if rows not in spectra:
                    spectra[rows] = Spectrum(ladder.coarsest_features(level))
                self.coarse[index] = CoarseSpace(spectra[rows], ladder.transfer_to_coarsest(level))

    def solve(self, chain: Chain, index: int, system: System, u: Array, fit: Array) -> None:
        """Solve on level ``index`` from the start u, where fit = A u; both are updated in place."""
        design = self.levels[index].design
        chain.solves[index] += 1
        passes, converged = 0.0, False
        if index in self.coarse and not chain.fell_back[index]:
            rival = (u.copy(), fit.copy()) if chain.solves[index] in _TRIALS else None
            passes, converged = flexible_cg(design, self.coarse[index], system, u, fit)
            if not converged:
                polish, converged = conjugate_gradients(design, system, u, fit, int(passes))
                chain.fell_back[index] = not converged
                passes += polish
            if converged and rival is not None:
                rival_passes, finished = conjugate_gradients(design, system, *rival, int(passes))
                chain.fell_back[index] = finished and rival_passes < passes
                passes += rival_passes
        if not converged:
            plain_passes, converged = conjugate_gradients(design, system, u, fit)
            passes += plain_passes
        chain.capped += not converged
        chain.work += passes * design.entries
