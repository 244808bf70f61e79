"""The names under which samplers enter a race.

A name is ours, or the paper's where that also chooses the solver. With ONE_LEVEL after it, the sampler runs
without coarse levels, whatever the others use. That is the control which shows what the levels earn.
"""

from typing import NamedTuple

from ...engine.options.registry import SAMPLERS, SamplerInfo, resolve
from ..style import plain_name, sampler_colour, short_name, tinted

ONE_LEVEL = "-one-level"
_CONTROLS = ("krylov",)  # The sidebar offers these on one level. A link may ask that of any sampler.


class Entrant(NamedTuple):
    """A sampler, the solver that its name implies if any, and whether it is held to one level."""

    info: SamplerInfo
    solver: str | None = None
    one_level: bool = False

    @property
    def name(self) -> str:
        """As a link spells it."""
        own = self.info.paper_names["two-level"] if self.solver == "two-level" else self.info.name
        return own + ONE_LEVEL * self.one_level

    @property
    def plain_name(self) -> str:
        """As the page calls it."""
        return plain_name(self.info.name, self.solver or "cg") + " on one level" * self.one_level

    @property
    def short_name(self) -> str:
        """A word or two, for a label within a plot."""
        return (
            "one level" if self.one_level else short_name(self.info.name) + ", two-level" * bool(self.solver)
        )

    @property
    def colour(self) -> str:
        """Its sampler's colour, or a fixed shade of that for a variant, so that they can share a plot."""
        return tinted(
            sampler_colour(self.info.name), 0.28 * self.one_level - 0.35 * (self.solver == "two-level")
        )

    @property
    def visits_levels(self) -> bool:
        """Whether it draws on the coarse levels too."""
        return self.info.visits_levels and not self.one_level


def entrant(name: str) -> Entrant:
    """The entrant with this name, in any spelling. Raises a ValueError if there is none."""
    sampler = name.strip().lower().removesuffix(ONE_LEVEL)
    own, solver = resolve(sampler)
    return Entrant(SAMPLERS[own], solver if solver == "two-level" else None, sampler != name.strip().lower())


def find_sampler(name: str) -> str | None:
    """The name as the page lists it, or None if it names no entrant."""
    try:
        return entrant(name).name
    except ValueError:
        return None


def on_offer() -> list[Entrant]:
    """The entrants that the sidebar lists."""
    infos = SAMPLERS.values()
    return [
        *(Entrant(info) for info in infos),
        *(Entrant(SAMPLERS[name], one_level=True) for name in _CONTROLS),
        *(Entrant(info, "two-level") for info in infos if "two-level" in info.paper_names),
    ]
