"""What a run holds beyond its public attributes."""

from dataclasses import dataclass, field
from typing import Any, Self

from ..hierarchy.own_levels import OwnLevels
from ..model.extent import Extent
from ..model.model import Model
from ..model.specification import Specification
from ..numerics.arrays import Array
from .posterior import Posterior


@dataclass(eq=False)
class Results:
    """The draws of a run, and what is needed to summarise them, predict from them and go on from them.

    Attributes:
        fingerprint: of the problem.
        traces: each parameter's kept draws, as (chains, draws).
        posterior: of the effects; None before the first kept draw.
        shares: the posterior mean of each proportion of variance.
        share_intervals: the ends of each proportion's central 95% interval.
        confounded: the variances and correlations that the data do not identify.
        tails: for the noise and each block, the order below which its variance has finite moments.
        priors: each in words.
        clusters: with a spike-and-slab prior, the cluster of similar features that each feature is in.
        warnings: those that the model and the sampling gave rise to.
        has_released_priors: whether it took the default priors of format versions 1 and 2.
        acceptance: the acceptance rate of each Metropolis move.
        checkpoint: the chains' states; None once the run has finished.
        lanes: how many Markov chains take turns in each chain's kept draws.
        partner_traces: for coupled chains, the parameters of each draw's partner on the level below.
        extent: where the training rows lie.
        own_levels: the user's own levels, if the run used any.
        quantity_partners: for each of the user's quantities, whose draws are among the traces, its value at
            each draw's partner; NaN where there is none.
    """

    specification: Specification
    fingerprint: str
    traces: dict[str, Array]
    posterior: Posterior | None
    shares: dict[str, float]
    share_intervals: dict[str, dict[str, float]]
    confounded: list[str]
    tails: list[float]
    priors: dict[str, str]
    clusters: Array | None
    warnings: list[str]
    has_released_priors: bool
    acceptance: dict[str, float]
    checkpoint: dict[str, Any] | None
    lanes: int = 1
    partner_traces: dict[str, Array] = field(default_factory=dict)
    extent: Extent | None = None
    own_levels: OwnLevels | None = None
    quantity_partners: dict[str, Array] = field(default_factory=dict)

    @property
    def drawn(self) -> Posterior:
        if self.posterior is None:
            if next(iter(self.traces.values())).size:
                raise ValueError("The run stopped before the pass that finds its effects. Resume it.")
            raise ValueError("The run stopped before it kept a draw. Resume it, or lower burn_in.")
        return self.posterior

    def sampled_model(self, model: Model) -> Model | None:
        """The ``model`` with the terms and priors of this run, or None if the run was made from another."""
        if model.fingerprint == self.fingerprint and not self.has_released_priors:
            return model
        sampled = model.as_sampled(self.specification, self.has_released_priors)
        return sampled if sampled and sampled.fingerprint == self.fingerprint else None

    def to_tree(self) -> dict[str, Any]:
        posterior = self.posterior and self.posterior.to_tree()
        trees = {"posterior": posterior, "own_levels": self.own_levels and self.own_levels.to_tree()}
        return vars(self) | {"specification": self.specification.to_tree()} | trees

    @classmethod
    def from_tree(cls, tree: dict[str, Any]) -> Self:
        parts = {name: tree[name] for name in cls.__dataclass_fields__ if name in tree}
        parts["specification"] = Specification.from_tree(tree["specification"])
        parts["posterior"] = tree["posterior"] and Posterior.from_tree(tree["posterior"])
        parts["extent"] = Extent(*tree["extent"]) if tree.get("extent") else None
        parts["own_levels"] = tree.get("own_levels") and OwnLevels.from_tree(tree["own_levels"])
        return cls(**parts)
