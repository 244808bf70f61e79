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
    "A Gamma prior on a precision. NAME is noise, u for the features, a group, effects for every block at "
    "once, or fixed for the fixed effects."
)
_PAPER = "The paper's priors, not ones scaled to the data. --prior overrides any of them."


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
        yield option(
            "sparse", "Priors", "--sparse", "", "Let each feature's effect be exactly zero (BayesCπ)."
        )

    def priors(self, data: "Dataset", paper_fixed: bool = True) -> "Priors | None":
        """The priors for ``data``, or None for the defaults. ``paper_fixed`` is for the paper's on those."""
        from ...engine import Priors
        from ..runs.targets import family_of

        if not self.given:
            return None
        base = Priors.paper() if "paper_priors" in self.given else Priors()
        # The noise behind classes has no prior.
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
