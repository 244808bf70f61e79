"""The names of columns as R and pandas rewrite them: 1100 as X1100 or 1100.0, and "dry mass" as dry.mass."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection

from .recipe import Recipe
from .wording import counted, quoted

NUMBER = re.compile(r"-?(?:0|[1-9]\d{0,14})(?:\.\d+)?")


def as_in_r(name: str) -> str:
    """The `name` as R's read.csv and data.frame turn it into an identifier."""
    return re.sub(r"[^\w.]", ".", re.sub(r"^(?=[\d_]|[^\w.]|\.\d)", "X", name))


def rewritings(name: str) -> set[str]:
    """The `name`, and what R or pandas may make of it."""
    forms = {name}
    if NUMBER.fullmatch(name):
        forms |= {repr(float(name)), repr(float(name)).removesuffix(".0")}
    return forms | {*map(as_in_r, forms)}


def respelled(trained: Recipe, names: Collection[str]) -> dict[str, str]:
    """Map each column of `trained` that is absent from `names` to its rewritten name there, if any.

    Either side may be the rewritten one. A name that could stand for two columns stands for neither.
    """
    parts = [part for each in trained.interactions.values() for part in each]
    wanted = [*trained.numeric_features, *trained.indicators, *trained.fixed, *trained.groups, *parts]
    wanted += filter(None, (trained.id, trained.weights))
    spare = {*names}.difference(wanted, [trained.target])
    absent = {*wanted}.difference(names) if spare else set()
    if not absent:
        return {}
    sources = defaultdict(set)
    for name in spare:
        for form in rewritings(name):
            sources[form].add(name)
    options = {name: rewritings(name) & spare | sources.get(name, set()) for name in wanted if name in absent}
    claims = Counter(own for found in options.values() for own in found)
    single = {name: min(found) for name, found in options.items() if len(found) == 1}
    return {name: own for name, own in single.items() if claims[own] == 1}


def respelled_note(found: dict[str, str], source: str) -> str:
    """The note on the names that `respelled` has `found` in the new rows called `source`."""
    name, own = next(iter(found.items()))
    return (
        f"Matched {counted(len(found), 'column')} of {source} under a name that R or pandas has rewritten, "
        f"such as {quoted(own)} for {quoted(name)}."
    )
