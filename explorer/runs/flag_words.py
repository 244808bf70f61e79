"""The engine's messages name Python's arguments. People at the shell, or on the page, need the flags."""

import re

from ...engine.options.settings import SETTINGS

_PHRASES = {
    "No column of X varies, so X can explain nothing. Check the data, or pass X=None.": (
        "No feature varies, so the features can explain nothing. Check the data, or leave them out (--drop)."
    ),
    "factors with many levels as groups=": "factors with many levels to --group",
    "mlgibbs fit and read(lazy=True) can": "mlgibbs fit --lazy can",
    " (lazy=True)": "",
    "Use Priors(sparse=True)": "Use --sparse",
    "threshold and coarse_size": "--threshold and --coarse-size",
}
# Only these can be told from ordinary words, such as "draws", in advice like "Raise keep_megabytes".
_UNMISTAKABLE = "|".join(name for name in SETTINGS if "_" in name)
_ARGUMENT = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""  # Text in quotation marks is the user's own, and stays as it is.
    rf"|(?<!\S)(?:(?P<set>{'|'.join(SETTINGS)})=(?:'(?P<word>[\w-]+)'|(?P<number>\d+))"
    rf"|(?:^|(?<=aise )|(?<=ower )|(?<=than ))(?P<named>{_UNMISTAKABLE})(?=[.,;]?(?:\s|$)))"
)


def in_flag_words(message: str) -> str:
    """The `message` with flags in place of Python's arguments, as "--sampler auto" for "sampler='auto'"."""
    for python, flags in _PHRASES.items():
        message = message.replace(python, flags)
    return _ARGUMENT.sub(_as_flag, message)


def _as_flag(found: re.Match[str]) -> str:
    if found["set"]:
        return f"{SETTINGS[found['set']].flag} {found['word'] or found['number']}"
    return SETTINGS[found["named"]].flag if found["named"] else found[0]
