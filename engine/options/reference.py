"""Writes docs/settings.md from the declarations: ``python -m mlgibbs.engine.options.reference FILE``."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from .registry import SAMPLERS, SamplerInfo
from .settings import SETTINGS, Setting
from .values import to_text

#: The parts that a model can have, each with the field of SamplerInfo that says whether a sampler takes it.
#: Every sampler takes those that have None.
MODEL_PARTS = {
    "a Gaussian response, with or without weights": None,
    "features in one block or several": None,
    "random intercepts and slopes": None,
    "a kinship or a pedigree": None,
    "feature effects that vary by a factor": None,
    "a binary or binomial response": "binary",
    "an ordinal response": "binary",
    "a censored response": "binary",
    "a spike-and-slab prior": "sparse",
    "features that stay on disk": "in_blocks",
    "several traits": "traits",
    "a noise variance that varies by a factor": "traits",
}

_PAGE = """\
<!-- Do not edit: `python -m mlgibbs.engine.options.reference docs/settings.md` writes this page. -->
# Samplers and settings

## Samplers

An exact sampler converges to the posterior. The others stay biased however long they run: they are the
paper's three estimators, and the average of two of them. If you only want a fit, keep the default, `auto`.
[The method](method.md) explains each sampler.

{samplers}
## Which sampler takes which model

{models}
A model that has several of these parts needs a sampler that takes them all, and `auto` picks one. Some
combinations have no sampler, such as several traits with a spike-and-slab prior. mlgibbs then stops before
it samples, and says what to leave out.

## Settings

Each setting has the same name as an argument of `Settings`, as an argument of the scikit-learn estimators
(which call the seed `random_state`), and as a key in a link to the explorer. The explorer starts with
shorter runs, and allows a narrower range of values. If a sampler has no use for a setting, it ignores it and
says so in the run's notes.

{settings}
## The sizes of the levels

By default, each coarse level has about half as many columns as the level above it. To choose the sizes
yourself, give `threshold` or `coarse_size`. A list of thresholds, finest first, makes one coarse level for
each, so you need not give `levels`. A `schedule` also sets `levels`, because the finest level that it names
is taken to be the data.
"""


def reference() -> str:
    """The text of the manual's page on the samplers and the settings."""
    samplers = (
        [f"`{name}`", ", ".join(info.paper_names.values()), "yes" if info.exact else "no", info.description]
        for name, info in SAMPLERS.items()
    )
    settings = (
        [
            f"`{each.name}`<br>`{each.flag}`<br>{to_text(each.default) or 'not set'}",
            f"{each.help}<br>*Values: {each.values.expected}. Used by {_users(each)}.*",
        ]
        for each in SETTINGS.values()
    )
    return _PAGE.format(
        samplers=_table(["sampler", "the paper's names", "exact", "what it does"], samplers),
        models=_table_of_models(),
        settings=_table(["setting, flag and default", "meaning"], settings),
    )


def _table_of_models() -> str:
    """A column for each exact sampler. Biased samplers that take the same models share one."""
    columns: dict[tuple[str, tuple[str, ...]], list[str]] = {}
    for info in sorted(SAMPLERS.values(), key=lambda info: not info.exact):
        columns.setdefault((info.name if info.exact else "", _cells(info)), []).append(f"`{info.name}`")
    rows = zip(MODEL_PARTS, *(cells for _, cells in columns), strict=True)
    return _table(["the model has", *map(", ".join, columns.values())], rows)


def _cells(info: SamplerInfo) -> tuple[str, ...]:
    return tuple("yes" if field is None or getattr(info, field) else "–" for field in MODEL_PARTS.values())


def _table(headings: list[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |\n" for cells in (headings, *rows)]
    return "".join([lines[0], "|---" * len(headings) + "|\n", *lines[1:]])


def _users(setting: Setting) -> str:
    users = [
        name if info.applies(setting.name) else f"{name} with the two-level solver"
        for name, info in SAMPLERS.items()
        if info.applies(setting.name, "two-level")
    ]
    return "every sampler" if users == list(SAMPLERS) else ", ".join(users)


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(reference(), encoding="utf-8", newline="\n")
