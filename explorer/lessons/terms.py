"""The symbols and technical words that several lessons use. Each lesson introduces those that it needs."""

_TERMS = {
    "effect": "The regression coefficient of one feature, which is a column of the data matrix X.",
    "level": "A copy of X with similar columns merged. Level 0 is the coarsest, and the finest is X itself.",
    "pass": "Our unit of work: reading the whole data matrix X once.",
    "1/λ": "The variance of the feature effects, or regression coefficients. It is unknown, so we sample it.",
    "error": "How far the mean predictions lie from the exact ones, in posterior standard deviations (SDs).",
    "Monte Carlo error": "The error that chance alone would leave.",
    "correction": "A level's prediction minus the next coarser level's.",
}


def terms(*names: str) -> dict[str, str]:
    """The meaning of each of these."""
    return {name: _TERMS[name] for name in names}
