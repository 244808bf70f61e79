"""A root of the prior covariance of b, which takes standard normal effects u to effects b under the prior."""

import numpy as np

from ..hierarchy.multilevel_model import Level
from ..numerics.arrays import Array


class PriorRoot:
    """The root at some values of the model's ``parameters``.

    A term of one block has b = u/√λ. In a term of several, the effects of a level are Ru, where Σ = RRᵀ.

    Attributes:
        sds, design: MXb is ``design`` times sds · u.
    """

    def __init__(self, level: Level, parameters: Array) -> None:
        sds, self._roots = parameters[1 : 1 + len(level.blocks)] ** -0.5, []
        for term in level.model.terms:
            if len(term.blocks) > 1:
                root = np.linalg.cholesky(term.prior.covariance(parameters[term.places]))
                self._roots.append(([level.spans[k] for k in term.blocks], root))
                sds[term.blocks] = 1
        self.sds = np.repeat(sds, level.sizes)
        self.design = (
            level.design.with_roots([root for _, root in self._roots]) if self._roots else level.design
        )

    def whiten(self, effects: Array) -> Array:
        """u, from b."""
        return _mixed(effects / self.sds, [(spans, np.linalg.inv(root)) for spans, root in self._roots])

    def colour(self, whitened: Array) -> Array:
        """b, from u."""
        return _mixed(whitened * self.sds, self._roots)


def _mixed(effects: Array, matrices: list[tuple[list[slice], Array]]) -> Array:
    for spans, matrix in matrices:
        for span, values in zip(spans, matrix @ [effects[span] for span in spans], strict=True):
            effects[span] = values
    return effects
