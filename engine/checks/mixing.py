"""What to say when the chains have not mixed. More draws are the advice only where they would help."""

from collections.abc import Sequence

#: A warning ends with this if its cause also keeps the chains from mixing.
NO_USE_IN_DRAWS = "More draws will not help."
SMALLER_ACCURACY = "Ask for a smaller accuracy, which takes more draws."
_STUCK_DRAWS = 2000  # over all chains
_STUCK_ESS = 10  # A chain that never forgets its start has about this ESS or less, however long it is.
_TRY_AUTO = "sampler='auto', which often mixes far faster"


def mixing_advice(
    warnings: Sequence[str],
    ess: float,
    draws: int,
    *,
    finished: bool,
    exact: bool,
    has_better_sampler: bool,
    to_accuracy: bool = False,
) -> str:
    """What to do about a high R-hat or a low ESS.

    Args:
        warnings: those that the run has already.
        ess: the lowest of its effective sample sizes; zero if a chain never moved.
        draws: the number of draws in all chains together.
        finished: whether it took all the draws that were asked for.
        exact: whether its sampler converges to the posterior.
        has_better_sampler: whether the automatic choice is likely to mix faster.
        to_accuracy: whether an accuracy set its number of draws.
    """
    if any(warning.endswith(NO_USE_IN_DRAWS) for warning in warnings):
        return "First deal with the column that gives the target away, which is the likely cause."
    if not exact:
        return "Use an exact sampler, such as sampler='auto': a longer run of this one would stay biased."
    if not finished:
        return "Resume the run, or let it finish."
    if ess == 0 or (ess < _STUCK_ESS and draws >= _STUCK_DRAWS):
        fix = (
            f"Try {_TRY_AUTO}."
            if has_better_sampler
            else "Simplify the model, or give it more informative priors."
        )
        return f"The chains have hardly moved in {draws:,} draws, so more of them are unlikely to help. {fix}"
    if to_accuracy:
        return SMALLER_ACCURACY
    return f"Raise draws, or try {_TRY_AUTO}." if has_better_sampler else "Raise draws."
