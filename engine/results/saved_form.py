"""A Run's fields as the tree of JSON values and arrays that ``storage.py`` writes, and back."""

import json
from dataclasses import asdict
from typing import Any

import numpy as np

from ..options.own_samplers import described, remember
from ..options.settings import Settings, with_levels_set
from .levels import LevelSummary
from .results import Results

_UNCHANGED = ("sampler", "rows", "sizes", "draw_levels", "setup_seconds", "sampling_seconds", "passes")


def to_tree(fields: dict[str, Any]) -> dict[str, Any]:
    """The saved form of a Run that has these ``fields``."""
    try:
        metadata = json.dumps(fields["metadata"])
    except (TypeError, ValueError) as error:
        raise ValueError(f"metadata may hold only JSON values: {error}.") from None
    return {
        **{name: fields[name] for name in _UNCHANGED},
        "settings": asdict(fields["settings"]),
        "sets_levels": fields["settings"].sets_levels,
        "notes": fields["notes"],
        "metadata": metadata,
        "own_sampler": described(fields["sampler"]),
        "levels": np.array(fields["levels"], float),
        **fields["_results"].to_tree(),
    }


def from_tree(tree: dict[str, Any]) -> dict[str, Any]:
    """The fields of the Run that was saved as ``tree``."""
    remember(tree["sampler"], tree.get("own_sampler"))  # Settings must know the name of a user's sampler.
    return {
        **{name: tree[name] for name in _UNCHANGED},
        "_results": Results.from_tree(tree),
        "settings": with_levels_set(Settings(**tree["settings"]), tree["sets_levels"]),
        "levels": tuple(LevelSummary(*map(int, row[:3]), *row[3:]) for row in tree["levels"].tolist()),
        "notes": tuple(tree["notes"]),
        "metadata": json.loads(tree["metadata"]),
    }
