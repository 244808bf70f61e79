"""How often a Metropolis move is accepted. Its *tally* holds the accepted proposals, and all of them."""

from .arrays import Array
from .jit import shared


@shared
def counted(tally: Array, is_accepted: bool) -> bool:
    """Add one proposal to the ``tally``, and pass on whether it was accepted."""
    tally[0] += is_accepted
    tally[1] += 1
    return is_accepted
