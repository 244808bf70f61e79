"""The positions and alleles of a fit's markers, to stand beside their effects."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from .markers import Markers
from .recipe import Recipe
from .variants import UNKNOWN


def marker_table(stored: Mapping[str, Any]) -> pd.DataFrame | None:
    """Each marker's name, and what the `stored` recipe knows of it, as text. None if it has no markers."""
    if not (stored.get("loci") or stored.get("alleles")):
        return None
    recipe = Recipe.from_json(stored)
    markers = Markers.of(recipe, recipe.numeric_features)
    places, columns = range(len(markers.names)), {"name": markers.names}
    if markers.loci:
        loci = [markers.written_locus(place).rpartition(":") for place in places]
        columns |= {"chromosome": [each[0] for each in loci], "position": [each[2] for each in loci]}
    if markers.alleles:
        pairs = [markers.pair(place).split("/", 1) for place in places]
        for side, name in enumerate(("counted_allele", "other_allele")):
            columns[name] = ["" if pair[side] in UNKNOWN else pair[side] for pair in pairs]
    return pd.DataFrame(columns)
