"""The priors that a user may give."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

#: A Gamma distribution, as (shape, rate).
Gamma = tuple[float, float]


@dataclass(frozen=True)
class Priors:
    """The priors of a model. By default, each SD has a half-t prior that follows the scale of the data.

    To replace a default, give a Gamma prior on the precision (1/variance), as a pair (shape, rate).

    Args:
        noise: the prior on τ, the precision of the noise.
        effects: the prior on λ, the precision of the effects of the features and of every group. It does not
            apply to correlated slopes and their intercepts.
        fixed: the prior on a precision that all fixed effects share, the intercept included. By default the
            fixed effects have a flat prior.
        blocks: priors for single blocks by name, such as {"cage": (1, 0.5)}, which override ``effects``. The
            features are called "u", and the noise "noise".
        sparse: whether the features get a spike-and-slab prior, under which an effect can be exactly zero
            (BayesCπ).
    """

    noise: Gamma | None = None
    effects: Gamma | None = None
    fixed: Gamma | None = None
    blocks: Mapping[str, Gamma] = field(default_factory=dict, hash=False)
    sparse: bool = False

    def __post_init__(self) -> None:
        if not isinstance(blocks := self.blocks or {}, Mapping):
            raise ValueError(f"blocks must map names to priors, as in {{'cage': (1, 0.5)}}, not {blocks!r}.")
        if self.sparse not in (True, False):
            raise ValueError(f"sparse must be True or False, not {self.sparse!r}.")
        given = {name: getattr(self, name) for name in ("noise", "effects", "fixed")}
        vars(self).update({name: _gamma(name, prior) for name, prior in given.items() if prior is not None})
        vars(self).update(blocks={str(name): _gamma(repr(name), prior) for name, prior in blocks.items()})

    @classmethod
    def paper(cls) -> Self:
        """Return the paper's priors. It gives no rate for the effects, so the fixed effects' is used."""
        return cls(noise=(1.0, 1.0), effects=(1.0, 1e-3), fixed=(1.0, 1e-3))


def _gamma(name: str, given: Any) -> Gamma:
    try:
        shape, rate = map(float, given)
    except (TypeError, ValueError):
        shape = rate = math.nan
    if not (0 < shape < math.inf and 0 < rate < math.inf):
        raise ValueError(f"The {name} prior must be a pair (shape, rate) of positive numbers, not {given!r}.")
    return shape, rate


def with_released_defaults(priors: Priors, totals: dict[str, float], variance: float | None) -> Priors:
    """The ``priors``, with the defaults of format versions 1 and 2 filled in. Those were Gamma priors.

    Args:
        priors: as given.
        totals: the sum of the column variances of each block that is not correlated with another.
        variance: var(My), or None for a binary response.
    """
    shape, rate = (1.0, 0.1) if variance is None else (0.1, 0.01 * variance)
    blocks = {name: (shape, rate / total) for name, total in totals.items() if not math.isnan(total)}
    noise = priors.noise or (None if variance is None else (shape, rate))
    return replace(priors, noise=noise, blocks=({} if priors.effects else blocks) | dict(priors.blocks))
