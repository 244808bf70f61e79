"""A Gamma prior that the user gave, and that decides a variance more than the data do."""

import numpy as np

from ..numerics.arrays import Array
from .names import block_in_words

_MOST_PRECISION = 0.5  # the prior's part of the posterior's precision
_LARGEST_SHIFT = 2.0  # in posterior SDs


def outweighing_warnings(name: str, shape: float, rate: float, precisions: Array) -> list[str]:
    """A warning if Gamma(``shape``, ``rate``) outweighs the data, given draws of the precision of ``name``.

    As a function of log λ, the log prior has the gradient α − βλ and the curvature βλ. Multiplied by the
    posterior SD, the gradient gives the number of SDs by which the prior has shifted the posterior.
    Multiplied by the posterior variance, the curvature gives the prior's part of the posterior precision.
    """
    sd, curvature = np.log(precisions).std(), rate * precisions.mean()
    shift = (shape - curvature) * sd
    if abs(shift) > _LARGEST_SHIFT:
        effect = f"it makes that variance {'smaller' if shift > 0 else 'larger'} than the data say"
    elif curvature * sd**2 > _MOST_PRECISION:
        effect = "it carries more information about that variance than they do"
    else:
        return []
    return [
        f"The prior Gamma({shape:.4g}, {rate:.4g}) on the precision of {block_in_words(name)} outweighs "
        f"the data: {effect}. If you did not mean it to, check its units, or leave it out to get a prior "
        "that follows the data's scale."
    ]
