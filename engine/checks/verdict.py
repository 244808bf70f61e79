"""All the checks of the training rows, in the order in which they depend on each other."""

from typing import NamedTuple

from ..numerics.arrays import Array
from .confounding import confounded
from .counts import count_notes
from .leaks import leak_warnings
from .outliers import outliers_after_fit, outliers_before_fit
from .training import Training


class Verdict(NamedTuple):
    """What the checks found. ``confounded`` names the parameters that the data do not identify."""

    training: Training
    warnings: list[str]
    notes: list[str]
    confounded: list[str]
    has_outliers: bool

    def after_fit(self, fitted: Array, noise_sd: float) -> list[str]:
        """Further warnings, given the sum of the terms at their posterior mean and the noise's SD."""
        return [] if self.has_outliers else outliers_after_fit(self.training, fitted, noise_sd)


def check(training: Training, noise: str, is_whole: bool = True) -> Verdict:
    """Check the rows before a fit.

    ``noise`` is the name of the noise's variance. ``is_whole`` is False while the features are on disk and
    missing from the terms. Outliers are not sought then, because the features might explain them.
    """
    sets = confounded(training, noise)
    outliers = outliers_before_fit(training) if is_whole else []
    # An outlier makes any target skewed, and any column that marks its row a near copy of the target.
    leaks, notes = ([], []) if outliers else (leak_warnings(training), count_notes(training))
    names = [name for each in sets.values() for name in each]
    return Verdict(training, [*outliers, *leaks, *sets], notes, names, bool(outliers))
