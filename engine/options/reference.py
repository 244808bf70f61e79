"""Writes docs/settings.md from the declarations: ``python -m mlgibbs.engine.options.reference FILE``."""

import sys
from pathlib import Path

from .registry import SAMPLERS
from .settings import SETTINGS, Setting
from .values import to_text

_INTRODUCTION = """\
<!-- Do not edit: `python -m mlgibbs.engine.options.reference docs/settings.md` writes this page. -->
# Settings

A setting has one name: as a keyword of `Settings` and of `MultilevelRegressor` (whose seed is
`random_state`), and as a key in a link to the explorer. The explorer starts from shorter runs, and has
narrower bounds. A setting that a sampler does not use is ignored, and the run's notes say so.

| setting, flag and default | meaning |
|---|---|
"""
_LEVELS = """
## The sizes of the levels

Without `threshold` or `coarse_size`, thresholds are searched for that about halve the columns from level to
level. Several thresholds, finest first, give one coarsening each, and so set `levels`. A `schedule` sets
`levels` too, unless they are given: the finest level that it names is then the data.

## Samplers

[The method](method.md) explains each. An exact sampler converges to the posterior; the others are biased.

| sampler | the paper's names | exact | what it does |
|---|---|---|---|
"""


def reference() -> str:
    """The text of the manual's page on the settings."""
    settings = [
        (
            f"`{each.name}`<br>`{each.flag}`<br>{to_text(each.default) or 'not set'}",
            f"{each.help} It takes {each.values.expected}.<br>*Used by {_users(each)}.*",
        )
        for each in SETTINGS.values()
    ]
    samplers = [
        (f"`{name}`", ", ".join(info.paper_names.values()), "yes" if info.exact else "no", info.description)
        for name, info in SAMPLERS.items()
    ]
    return _INTRODUCTION + _rows(settings) + _LEVELS + _rows(samplers)


def _rows(rows: list[tuple[str, ...]]) -> str:
    return "".join(f"| {' | '.join(cells)} |\n" for cells in rows)


def _users(setting: Setting) -> str:
    users = [
        name if info.applies(setting.name) else f"{name} with the two-level solver"
        for name, info in SAMPLERS.items()
        if info.applies(setting.name, "two-level")
    ]
    return "every sampler" if users == list(SAMPLERS) else ", ".join(users)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8", newline="\n")
