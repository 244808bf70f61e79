"""Further blocks of features, each from a file of its own, lined up with the rows by their IDs."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ..dataset.container import Dataset
from ..dataset.stages import rows_as_block
from ..dataset.wording import counted, listed, quoted
from .joining import rows_without_id, with_zeros_alike
from .roles import Roles


def usual_id(blocks: Mapping[str, Dataset]) -> str | None:
    """The name that the `blocks` give their column of IDs, under which the records may have it too."""
    return next(filter(None, (block.recipe["id"] for block in blocks.values())), None)


def with_blocks(
    data: Dataset, blocks: Mapping[str, Dataset], roles: Roles, are_new: bool = False
) -> tuple[Dataset, np.ndarray]:
    """Give freshly read rows their blocks.

    Args:
        data: the joined rows.
        blocks: each file as it was read.
        roles: the tables of `data`, which take the notes.
        are_new: whether the rows are to be predicted, so that none may be left out.

    Returns:
        The rows with their blocks, and a mask of the rows that are in every block. The other rows hold
        placeholder values, and the caller must leave them out.
    """
    found, covered = {}, np.ones(data.rows, bool)
    for name, block in blocks.items():
        if block.X is None:
            raise ValueError(f"{block.name} has no features for the block {quoted(name)}.")
        targets = [data.target_name] if data.traits is None else data.traits.columns
        if not are_new and data.y is not None and (leaked := sorted({*targets} & {*block.feature_names})):
            raise ValueError(
                f"{block.name} has the target {quoted(leaked[0])} among its columns, which would all "
                f"be features of the block {quoted(name)}. Remove that column from it."
            )
        for note in block.notes:
            roles.report.note(f"Block {quoted(name)}: {note}")
        for warning in block.warnings:
            roles.report.warn(f"Block {quoted(name)}: {warning}")
        places = _places(data, block, roles)
        if (lacking := places < 0).any() and data.ids is not None:
            what = rows_without_id(data.ids[lacking], block.name)
            if are_new:
                raise ValueError(f"There is no block {quoted(name)} for {what} Add them, or remove the rows.")
            (roles.report.warn if lacking.mean() > 0.5 else roles.report.note)(f"Left out {what}")
        covered &= ~lacking
        found[name] = rows_as_block(block, places.clip(0), data.weights, are_new)
    if not covered.any():
        raise ValueError(f"No row is in all of the blocks {listed(blocks)}. Check their IDs.")
    return replace(data, blocks=found), covered


def _places(data: Dataset, block: Dataset, roles: Roles) -> np.ndarray:
    """Each row's number in the `block`, or −1."""
    main = roles.main
    if block.ids is None or data.ids is None:
        if block.ids is not None:
            raise ValueError(
                f"{block.name} names its rows, as in {listed(block.ids, 2)}, but {main.name} has no column "
                "of IDs to match them by. Name that column with --id."
            )
        if block.rows != main.rows:
            raise ValueError(
                f"{block.name} has no IDs, so its rows are matched in order, but it has "
                f"{counted(block.rows, 'row')} and {main.name} has {main.rows:,}. Give both a column of "
                "IDs, or the same rows."
            )
        roles.report.note(
            f"Took the rows of {block.name} to be in the order of {main.name}, as it has no IDs."
        )
        return roles.rows
    if np.array_equal(data.ids, block.ids):  # Identical columns match row for row, even if IDs repeat.
        return np.arange(data.rows)
    ours, theirs = with_zeros_alike(data.ids.astype(object), block.ids.astype(object), roles.report)
    index = pd.Index(theirs, dtype=object)
    if not index.is_unique:
        raise ValueError(
            f"{block.name} repeats the ID {listed(index[index.duplicated()].unique())}, so it cannot be "
            "joined. Give each row its own."
        )
    places = np.where(ours == "", -1, index.get_indexer(pd.Index(ours, dtype=object)))
    if (places < 0).all():
        raise ValueError(
            f"No ID of {block.name} ({listed(theirs, 3)}) is one of {main.name} ({listed(ours, 3)}). "
            "Name the column of IDs with --id, and spell them alike."
        )
    return places
