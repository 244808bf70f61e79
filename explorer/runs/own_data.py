"""Data that a visitor or the server's owner has brought."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ...engine.options.registry import SAMPLERS
from .cache import Cache
from .choices import CHOICES, OWN_LEVELS
from .entrants import Entrant

if TYPE_CHECKING:
    from ...data import Dataset
    from ...engine import Priors
    from ...engine.hierarchy.own_levels import OwnLevels


@dataclass(frozen=True, eq=False)
class OwnData:
    """Data from outside the catalogue. What is computed from it is cached here, and so goes when it does."""

    dataset: "Dataset"
    source: str | None = None  # Exported code gets the data by this call of `read` or `load`.
    priors: "Priors | None" = None  # These take the place of the default priors.
    levels: "OwnLevels | None" = None  # The page offers these beside its own clusterings.
    with_formula: "Callable[[str], Dataset] | None" = None  # This reads the files under another formula.
    experiments: Cache[Any] = field(default_factory=lambda: Cache(3))

    @property
    def has_traits(self) -> bool:
        """Whether it has several targets. Such data can be fitted, but not raced."""
        return self.dataset.y is not None and self.dataset.y.ndim == 2

    def opening_choices(self) -> dict[str, Any]:
        """If the data have their own levels, the page opens on a race of those against leader-follower."""
        if self.levels is None:
            return {}
        from ...engine import Problem
        from ...engine.sampling.setup import why_not

        sampler = (
            "multigrid" if why_not(Problem.from_data(self.dataset, self.priors), "coupled") else "coupled"
        )
        return {
            "clustering": OWN_LEVELS,
            "levels": min(len(self.levels.sizes), vars(CHOICES["levels"].values)["high"]),
            "samplers": [sampler, Entrant(SAMPLERS[sampler], clustering="leader").name],
            "measure": "sds",
        }
