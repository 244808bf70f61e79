"""How the levels of a group are related: by a kinship or a pedigree, alone or within each environment."""

import re
from typing import Any

import numpy as np

from ..checks.wording import count_of
from ..numerics.arrays import listed
from ..numerics.matrices.pedigree_root import PedigreeRoot
from ..numerics.matrices.roots import DenseRoot, RepeatedRoot, Root
from ..numerics.memory import require_memory
from .coding import Inputs, by_name
from .kinship import kinship_root
from .pedigree import pedigree_root

_BYTES_PER_LEVEL = 2000  # for its label, and its entries in the sampler's vectors and sums
_PART = re.compile(r"((?:[^:\\]|\\.)*):", re.DOTALL)


def given_relatives(inputs: Inputs) -> dict[str, tuple[str, Any]]:
    """For each group that has relatives, the keyword under which they were given, and their table."""
    kinships = by_name(inputs, "kinship", "groups to square tables, as in kinship={'line': frame}")
    pedigrees = by_name(inputs, "pedigree", "groups to tables, as in pedigree={'animal': frame}")
    if both := [name for name in kinships if name in pedigrees]:
        raise ValueError(
            f"{listed(both)} has both a kinship and a pedigree. For a term with each, pass its labels "
            "under two names in groups=, and give each name one of them."
        )
    tables = {"kinship": kinships, "pedigree": pedigrees}
    return {name: (keyword, table) for keyword, own in tables.items() for name, table in own.items()}


def related_levels(name: str, keyword: str, table: Any, recorded: list[str]) -> tuple[list[str], Root]:
    """All the levels of the group ``name``, which must include the ``recorded``, and their root."""
    individuals, root = (pedigree_root if keyword == "pedigree" else kinship_root)(name, table)
    known, columns = set(individuals), name.split(":")
    if columns[1:] and known.isdisjoint(recorded):
        cells = [_PART.findall(label + ":") for label in recorded]
        if all(len(cell) == len(columns) for cell in cells):
            named = table.columns[0] if keyword == "pedigree" else table.index.name
            place = columns.index(named) if named in columns else _best_place(cells, known)
            _require_known(name, keyword, known, [_unescaped(cell[place]) for cell in cells])
            return _within_others(name, individuals, root, cells, place)
    _require_known(name, keyword, known, recorded)
    return individuals, root


def as_root(saved: Any) -> Root | None:
    """A Root from its saved form."""
    if saved is None or isinstance(saved, Root):
        return saved
    if isinstance(saved, np.ndarray):
        return DenseRoot(saved)
    if "copies" in saved and (each := as_root(saved["each"])):
        return RepeatedRoot(each, saved["copies"])
    return PedigreeRoot(**saved)


def _require_known(name: str, keyword: str, known: set[str], recorded: list[str]) -> None:
    if absent := [label for label in dict.fromkeys(recorded) if label not in known]:
        raise ValueError(
            f"The {keyword} of {name!r} lacks {count_of(len(absent), 'individual')} with records: "
            f"{listed(absent)}. Add them to it, or leave their rows out."
        )


def _best_place(cells: list[list[str]], known: set[str]) -> int:
    """The first part of the labels that names individuals throughout, or else the one that comes nearest."""
    found = [sum(_unescaped(label) in known for label in part) for part in zip(*cells, strict=True)]
    return found.index(max(found))


def _within_others(
    name: str, individuals: list[str], root: Root, cells: list[list[str]], place: int
) -> tuple[list[str], Root]:
    """The levels and root of an interaction such as line:env, which has the covariance I ⊗ K.

    Every individual gets a level in each recorded combination of the other labels.
    """
    others = list(dict.fromkeys((tuple(cell[:place]), tuple(cell[place + 1 :])) for cell in cells))
    count = len(others) * len(individuals)
    require_memory(_BYTES_PER_LEVEL * count, f"Fitting {count:,} effects of {name!r}", "Use fewer levels.")
    escaped = [label.replace("\\", "\\\\").replace(":", "\\:") for label in individuals]
    levels = [":".join([*before, label, *after]) for before, after in others for label in escaped]
    return levels, RepeatedRoot(root, len(others))


def _unescaped(part: str) -> str:
    """In a combined label, a backslash marks a colon that belongs to one of its parts."""
    return re.sub(r"\\(.)", r"\1", part) if "\\" in part else part
