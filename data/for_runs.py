"""All that the engine may import of this package: what a run needs to answer questions about tables."""

from .columns.reading import read
from .dataset.chosen_terms import rows_for_terms
from .dataset.folds import held_out_rows, number_individuals
from .dataset.other_columns import (
    column_labels,
    individuals_of,
    is_prepared_alike_in_folds,
    with_plain_features,
)
from .dataset.reference_grid import averaged_columns, formula_factors
from .dataset.stages import predictable_part

__all__ = [
    "averaged_columns",
    "column_labels",
    "formula_factors",
    "held_out_rows",
    "individuals_of",
    "is_prepared_alike_in_folds",
    "number_individuals",
    "predictable_part",
    "read",
    "rows_for_terms",
    "with_plain_features",
]
