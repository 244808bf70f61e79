"""The names under which samplers enter a race.

A name is ours, or the paper's where that also chooses the solver. With ONE_LEVEL after it, the sampler runs
without coarse levels, whatever the others use. That is the control which shows what the levels earn.
With an ending such as "-leader-levels" it keeps to that clustering, so that clusterings can race each other.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ...engine.options.registry import SAMPLERS, SamplerInfo, resolve
from ..style import plain_name, sampler_colour, short_name, tinted

ONE_LEVEL = "-one-level"
_CLUSTERINGS = {"leader": "leader-follower", "adjacent": "adjacent", "random": "random"}
_CONTROLS = ("krylov",)  # The sidebar offers these on one level. A link may ask that of any sampler.


class Entrant(NamedTuple):
    """A sampler, any solver that its name implies, and whether it keeps to one level or one clustering."""

    info: SamplerInfo
    solver: str | None = None
    one_level: bool = False
    clustering: str = ""

    def bound(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """A visitor's choices as they hold for this entrant."""
        return {**values, "clustering": self.clustering, "own_level": False} if self.clustering else values

    @property
    def name(self) -> str:
        """As a link spells it."""
        own = self.info.paper_names["two-level"] if self.solver == "two-level" else self.info.name
        return own + ONE_LEVEL * self.one_level + f"-{self.clustering}-levels" * bool(self.clustering)

    @property
    def plain_name(self) -> str:
        """As the page calls it."""
        name = plain_name(self.info.name, self.solver or "cg") + " on one level" * self.one_level
        return name + (f", {_CLUSTERINGS[self.clustering]}" if self.clustering else "")

    @property
    def short_name(self) -> str:
        """A word or two, for a label within a plot."""
        if self.clustering:
            return _CLUSTERINGS[self.clustering]
        return (
            "one level" if self.one_level else short_name(self.info.name) + ", two-level" * bool(self.solver)
        )

    @property
    def colour(self) -> str:
        """Its sampler's colour, or a fixed shade of that for a variant, so that they can share a plot."""
        if self.clustering:
            return tinted(
                sampler_colour(self.info.name), (0.45, -0.4, -0.7)[[*_CLUSTERINGS].index(self.clustering)]
            )
        return tinted(
            sampler_colour(self.info.name), 0.28 * self.one_level - 0.35 * (self.solver == "two-level")
        )

    @property
    def visits_levels(self) -> bool:
        """Whether it draws on the coarse levels too."""
        return self.info.visits_levels and not self.one_level


def entrant(name: str) -> Entrant:
    """The entrant with this name, in any spelling. Raises a ValueError if there is none."""
    for clustering in _CLUSTERINGS:
        sampler, ending, rest = name.strip().lower().partition(f"-{clustering}-levels")
        if ending and not rest:
            own, solver = resolve(sampler)
            return Entrant(SAMPLERS[own], solver if solver == "two-level" else None, False, clustering)
    sampler = name.strip().lower().removesuffix(ONE_LEVEL)
    own, solver = resolve(sampler)
    return Entrant(SAMPLERS[own], solver if solver == "two-level" else None, sampler != name.strip().lower())


def find_sampler(name: str) -> str | None:
    """The name as the page lists it, or None if it names no entrant."""
    try:
        return entrant(name).name
    except ValueError:
        return None


def on_offer(with_rivals: bool = False) -> list[Entrant]:
    """The entrants that the sidebar lists. `with_rivals` adds some to race against a user's own levels."""
    infos = SAMPLERS.values()
    return [
        *(Entrant(info) for info in infos),
        *(Entrant(SAMPLERS[name], one_level=True) for name in _CONTROLS),
        *(Entrant(info, "two-level") for info in infos if "two-level" in info.paper_names),
        *(
            Entrant(info, clustering="leader")
            for info in infos
            if with_rivals and info.applies("levels") and not info.automatic
        ),
    ]
