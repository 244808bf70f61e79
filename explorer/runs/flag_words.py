"""The engine's messages name Python's arguments. At the shell people need flags, and on the page controls."""

import re

from ...engine.options.settings import SETTINGS
from .choices import CHOICES
from .form_controls import CONTROLS, SECTIONS

_PHRASES = {
    "No column of X varies, so X can explain nothing. Check the data, or pass X=None.": (
        "No feature varies, so the features can explain nothing. Check the data, or leave them out (--drop)."
    ),
    "factors with many levels as groups=": "factors with many levels to --group",
    "mlgibbs fit and read(lazy=True) can": "mlgibbs fit --lazy can",
    " (lazy=True)": "",
    ", or intercept=False": "",
    ", or Priors(fixed=(1, 1)) in Python": "",
    "Use Priors(sparse=True)": "Use --sparse",
    "threshold and coarse_size": "--threshold and --coarse-size",
}
# Advice such as "Raise keep_megabytes" names a setting. Only a name with an underscore is taken for one,
# since others, such as "draws", are ordinary words too.
_UNMISTAKABLE = "|".join(name for name in SETTINGS if "_" in name)
_ARGUMENT = re.compile(
    r"""(?<!\w)(?:'[^']*'|"[^"]*")"""  # Text in quotation marks is the user's own, and stays as it is.
    rf"|(?<!\S)(?:(?P<set>{'|'.join(SETTINGS)})=(?:'(?P<word>[\w-]+)'|(?P<number>\d+))"
    rf"|(?:^|(?<=aise )|(?<=ower )|(?<=than ))(?P<named>{_UNMISTAKABLE})(?=[.,;]?(?:\s|$)))"
)
_IGNORED = re.compile(rf"(?<=ignores )(?:'(?:{'|'.join(SETTINGS)})'(?:, )?)+")
_LABELS = {each.flag: f"“{each.label}”" for name, each in SETTINGS.items() if name in CHOICES}
_LABELS |= {each.flag: f"“{each.label}”" for each in CONTROLS.values() if each.flag}
_LABELS |= {"--prior": "“Priors”", "--effects": "the sheet “Effects”"}


def in_flag_words(message: str) -> str:
    """The `message` with flags in place of Python's arguments, as "--sampler auto" for "sampler='auto'"."""
    for python, flags in _PHRASES.items():
        message = message.replace(python, flags)
    message = _IGNORED.sub(_as_flags, message)
    return _ARGUMENT.sub(_as_flag, message)


def _as_flags(found: re.Match[str]) -> str:
    return re.sub(r"'(\w+)'", lambda name: SETTINGS[name[1]].flag, found[0])


def _as_flag(found: re.Match[str]) -> str:
    if found["set"]:
        return f"{SETTINGS[found['set']].flag} {found['word'] or found['number']}"
    return SETTINGS[found["named"]].flag if found["named"] else found[0]


def in_page_words(message: str) -> str:
    """The `message` with the page's controls in place of arguments and flags. Other flags stay flags."""
    message = in_flag_words(message).replace("pass --", "use --").replace("Pass --", "Use --")
    message = re.sub(r"--response (binary|ordinal|censored)", r"“Response: \1”", message)
    message = message.replace("--prior fixed=1,1", "type 1, 1 for “fixed effects” under “Priors”")
    message = re.sub(r"--sampler (\w[\w-]*)", r"the sampler “\1”", message)
    message = re.sub(r"--group(?= \S+/)", "“Nested”", message)
    return re.sub(r"(?<![\w'\"-])--[a-z-]+", lambda found: _LABELS.get(found[0], found[0]), message)


def names_a_further_option(message: str) -> bool:
    """Whether `message`, in the page's words, sends the visitor to a control under More options."""
    labels = ["Priors", *(each.label for name, each in CONTROLS.items() if name not in SECTIONS[""])]
    return any(f"“{label}”" in message for label in labels)
