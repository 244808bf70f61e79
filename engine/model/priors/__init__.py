"""The priors of the variances: what a user may give, and the objects that the noise and each term own."""

from .given import Gamma, Priors
from .kinds import GammaPrior, HalfT, KnownVariance, NoiseFloor, Prior, SpikeAndSlab

__all__ = ["Gamma", "GammaPrior", "HalfT", "KnownVariance", "NoiseFloor", "Prior", "Priors", "SpikeAndSlab"]
