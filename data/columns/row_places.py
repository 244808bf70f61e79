"""Where each joined row's target stands in the user's files."""

import numpy as np

from ..dataset.container import Dataset
from ..dataset.formula.terms import Formula, columns_of
from ..dataset.row_names import RowNames
from .roles import Roles


def target_places(data: Dataset, roles: Roles) -> RowNames:
    """The rows' places in the table that holds the target, or the first column that it is computed from."""
    target = Formula.parse(data.formula).target if data.formula else None
    traits = [] if data.traits is None else data.traits.columns
    name = next(iter(columns_of(target) if target else traits), data.target_name)
    table = roles.locate(name, "--target").table if roles.has(name) else roles.main
    numbers = np.arange(1, table.rows + 1)
    places, numbers = (
        np.nan_to_num(roles.aligned(table, each.astype(float)), nan=-1).astype(int)
        for each in (numbers if table.places is None else table.places, numbers)
    )
    return RowNames(places, table.place_word, table.name, numbers=numbers)
