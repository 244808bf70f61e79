"""What people read for a block or a parameter. Tables, plots and warnings all take their names from here."""

FEATURES = "u"  # This is the key of the features' block, in code and in saved runs.
_WORDS = {FEATURES: "feature effects", "noise": "noise"}


def block_label(block: str) -> str:
    """The name of a block, or of the noise, for a row of a table."""
    return _WORDS.get(block, block)


def block_in_words(block: str) -> str:
    """The same within a sentence, where the user's own names stand in quotation marks."""
    return f"the {_WORDS[block]}" if block in _WORDS else repr(block)


def parameter_name(kind: str, name: str) -> str:
    """A row of a summary's table, in words."""
    if kind == "variance" and name in _WORDS:
        return f"variance of {block_in_words(name)}"
    return {"intercept": "intercept", "fixed": f"effect of {name}"}.get(kind, f"{kind} of {name}")
