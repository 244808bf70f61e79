"""The flags that choose the priors."""

import inspect
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from .command import FlagSet
from .flags import by_name, option

if TYPE_CHECKING:
    from ...data import Dataset
    from ...engine import Priors

_PRIOR = (
    "Put a Gamma prior on a precision (1 / variance). NAME is noise, u (the features), the name of a group, "
    "effects (all features and groups) or fixed (the fixed effects)."
)
_PAPER = "Use the paper's priors instead of ones scaled to the data. --prior overrides any of them."
_SPARSE = "Use a spike-and-slab prior, under which each feature's effect may be exactly zero (BayesCπ)."


class PriorFlags(FlagSet):
    """--prior, --paper-priors and --sparse.

    Attributes:
        given: those that the user gave, as JSON values that are also keywords of this class.
    """

    def __init__(
        self, prior: list[str] | None = None, paper_priors: bool = False, sparse: bool = False
    ) -> None:
        flags = {"prior": prior, "paper_priors": paper_priors, "sparse": sparse}
        self.given: dict[str, Any] = {name: value for name, value in flags.items() if value}
        typed = by_name(prior or [], "--prior", "cage=1,0.5")
        self._gammas = {name: _gamma(name, text) for name, text in typed.items()}

    @classmethod
    def parameters(cls) -> Iterator[inspect.Parameter]:
        yield option("prior", "Priors", "--prior", "NAME=SHAPE,RATE", _PRIOR, repeats=True)
        yield option("paper_priors", "Priors", "--paper-priors", "", _PAPER)
        yield option("sparse", "Priors", "--sparse", "", _SPARSE)

    def priors(self, data: "Dataset", paper_fixed: bool = True) -> "Priors | None":
        """The priors for ``data``, or None for the defaults.

        Without ``paper_fixed``, the fixed effects keep their flat prior even under --paper-priors.
        """
        from ...engine import Priors
        from ..runs.targets import family_of

        if not self.given:
            return None
        base = Priors.paper() if "paper_priors" in self.given else Priors()
        # On a liability scale the noise variance is fixed at 1, so it takes no prior.
        usual = {"noise": None if family_of(data).scale else base.noise, "effects": base.effects}
        usual["fixed"] = base.fixed if paper_fixed else None
        groups, blocks = {name.casefold(): name for name in data.groups}, {}
        for typed, gamma in self._gammas.items():
            name = typed if typed in data.groups else groups.get(typed.casefold(), typed)
            (usual if name in usual and name not in data.groups else blocks)[name] = gamma
        return Priors(**usual, blocks=blocks, sparse="sparse" in self.given)  # pyright: ignore[reportArgumentType]


def _gamma(name: str, text: str) -> tuple[float, float]:
    try:
        shape, rate = map(float, text.split(","))
    except ValueError:
        shape = rate = 0.0
    if not all(0 < value < float("inf") for value in (shape, rate)):
        raise ValueError(
            f"--prior {name} is {text!r}. Give a shape and a rate, both positive, as in --prior {name}=1,0.5."
        )
    return shape, rate
