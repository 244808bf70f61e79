"""The priors of the variances: what a user may give, and the objects that the noise and each term own."""

from .given import Gamma, Priors
from .kinds import GammaPrior, HalfT, KnownVariance, Prior, SpikeAndSlab

__all__ = ["Gamma", "GammaPrior", "HalfT", "KnownVariance", "Prior", "Priors", "SpikeAndSlab"]
