"""The tables and files that one call of `read` is given."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..readers.companions import input_files


def as_sources(given: Any) -> list[Any]:
    """A path or a table, a list of those, or None, as a list in which no path comes twice."""
    sources = [] if given is None else given if isinstance(given, list | tuple) else [given]
    return [*{Path(each) if _is_path(each) else id(each): each for each in sources}.values()]


def files_of(path: Any, phenotypes: Any, *by_name: Mapping[str, Any]) -> list[Path]:
    """The files behind the `path`, the `phenotypes` and the tables `by_name`, with their companions."""
    sources = [*as_sources(path), *as_sources(phenotypes)]
    sources += [source for each in by_name for given in each.values() for source in as_sources(given)]
    return input_files(filter(_is_path, sources))


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)
