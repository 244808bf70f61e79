"""The uploaded files that hold a pedigree or further blocks of features."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

UNREADABLE = (ValueError, OSError, ImportError, MemoryError)  # A guess skips such a file; `read` reports it.


def pedigree_labels(path: Path) -> set[str] | None:
    """The individuals in a file that looks like a pedigree by its name or its three columns, or else None."""
    from ...data.dataset.wording import Report
    from ...data.readers import preview
    from ...data.readers.pedigree import individuals_of, names_parents, read_pedigree

    with suppress(*UNREADABLE):
        columns = preview(path).columns
        if "pedigree" in path.name.lower() or (len(columns) == 3 and names_parents(columns)):
            return {*individuals_of(read_pedigree(path, Report()))}
    return None


def named_blocks(names: Sequence[str], files: Mapping[str, Path]) -> dict[str, Path]:
    """Each of these `files` as a block, called by its name without the ending if that tells them apart."""
    stems = [name.partition(".")[0] for name in names]
    return {
        stem if stems.count(stem) == 1 else name: files[name] for stem, name in zip(stems, names, strict=True)
    }


def blocks_of_new_rows(recipe: Mapping[str, Any], files: Mapping[str, Path]) -> dict[str, Path]:
    """For each block of the `recipe`, the latest of the `files` that has its columns, or else its name."""
    from ...data.readers import preview

    found = {}
    for block, own in recipe.get("blocks", {}).items():
        scores = {}
        for name, path in reversed([*files.items()]):
            with suppress(*UNREADABLE):
                shared = own["named"] and not {*own["features"]}.isdisjoint(preview(path).columns)
                scores[path] = 2 * shared + (block in name)
        if not any(scores.values()):
            raise ValueError(f"Upload the new rows' block {block!r} too, in a file with {block} in its name.")
        found[block] = max(scores, key=scores.__getitem__)
    return found


def clustered_features(data: Any) -> Any:
    """The matrix of the Dataset `data` that a hierarchy clusters: its X, or else its first block's."""
    return next(iter(data.blocks.values())).X if data.X is None and data.blocks else data.X
