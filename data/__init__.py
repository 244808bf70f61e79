"""Files and named data sets in, a Dataset out."""

from .catalog import catalogue, load
from .dataset import Dataset
from .reading import read
from .simulators import simulate_curves, simulate_fingerprints, simulate_snps

__all__ = [
    "Dataset",
    "catalogue",
    "load",
    "read",
    "simulate_curves",
    "simulate_fingerprints",
    "simulate_snps",
]
