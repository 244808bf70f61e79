"""What a run keeps of a response of several traits. ``model/joint.py`` builds their model."""

from dataclasses import dataclass, field
from typing import Any

from ...numerics.arrays import Array
from .family import Family


@dataclass(frozen=True, eq=False)
class Traits(Family):
    """Several Gaussian targets, whose effects and noise are correlated.

    Attributes:
        names: of the traits.
        alone: for each trait, what a run of it alone would keep of its data: its fixed part, its number of
            rows, their extent, and the means and variances of their features.
        keys: a digest of each training row, by which a prediction recognizes a row that was fitted.
    """

    kind, description = "traits", "several traits"

    names: list[str] = field(default_factory=list)
    alone: list[dict[str, Any]] = field(default_factory=list)
    keys: Array | None = None
