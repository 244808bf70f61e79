"""A Gamma prior that the user gave, and that decides a variance more than the data do."""

import numpy as np

from ..numerics.arrays import Array
from .names import block_in_words

_MOST_PRECISION = 0.5  # the prior's part of the posterior's precision
_FURTHEST_PULL = 2.0  # in posterior SDs


def outweighing_warnings(name: str, shape: float, rate: float, precisions: Array) -> list[str]:
    """A warning if Gamma(``shape``, ``rate``) outweighs the data, given draws of the precision of ``name``.

    In log λ the prior has the gradient α − βλ and the curvature βλ. With the posterior's spread, the first
    tells how far the prior has moved the posterior, and the second how much it has narrowed it.
    """
    spread, curvature = np.log(precisions).std(), rate * precisions.mean()
    pull = (shape - curvature) * spread
    if abs(pull) > _FURTHEST_PULL:
        effect = f"it makes that variance {'smaller' if pull > 0 else 'larger'} than the data say"
    elif curvature * spread**2 > _MOST_PRECISION:
        effect = "it says more about that variance than they do"
    else:
        return []
    return [
        f"The prior Gamma({shape:.4g}, {rate:.4g}) on the precision of {block_in_words(name)} outweighs "
        f"the data: {effect}. If you did not mean it to, check its units, or leave it out to get a prior "
        "that follows the data's scale."
    ]
