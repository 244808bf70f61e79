"""The flags that bring a user's own ideas: a file of code, and a file of clusters."""

import inspect
import sys
import traceback
from collections.abc import Iterator
from importlib.util import module_from_spec, spec_from_file_location
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .command import FlagSet
from .flags import option

if TYPE_CHECKING:
    from ...data import Dataset
    from ...engine.hierarchy.own_levels import OwnLevels

_PANEL = "Your own ideas"

ClustersFlag = Annotated[
    Path | None,
    typer.Option(
        "--clusters",
        metavar="FILE",
        help="Use your own hierarchy: a table with a column of feature names, and then a column of cluster "
        "labels for each level, finest first.",
        rich_help_panel=_PANEL,
    ),
]


class PluginFlags(FlagSet):
    """Runs the files of --plugin. List it first in a command, so that --sampler can name their samplers."""

    def __init__(self, plugin: list[Path] | None) -> None:
        self.files = list(dict.fromkeys(plugin or ()))
        for path in self.files:
            _run(path)

    @classmethod
    def parameters(cls) -> Iterator[inspect.Parameter]:
        help = "Run this Python file first, to register your own samplers or lessons."
        yield option("plugin", _PANEL, "--plugin", "FILE.py", help, repeats=True, kind=Path)


def _run(path: Path) -> None:
    name = next(name for name in (f"mlgibbs_plugin_{k}" for k in count()) if name not in sys.modules)
    spec = spec_from_file_location(name, path) if path.suffix == ".py" and path.is_file() else None
    if not (spec and spec.loader):
        raise ValueError(f"--plugin takes a Python file that ends in .py, and {path} is not one.")
    sys.modules[name] = module = module_from_spec(spec)
    try:
        # The loader's own exec_module would leave a __pycache__ folder beside the user's file.
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        where = f" at line {lines[-1]}" if lines else ""
        raise ValueError(f"The plugin {path} failed{where}, with {type(error).__name__}: {error}") from None


def read_clusters(path: Path | None, data: "Dataset") -> "OwnLevels | None":
    """The levels in the file of ``--clusters``. Rows for features that the data lack are ignored."""
    if path is None:
        return None
    import pandas as pd

    from ...data.dataset.wording import counted
    from ...engine.hierarchy.own_levels import labelled_levels

    if not (features := list(data.feature_names)):
        raise ValueError("--clusters merges features, and this model has none.")
    try:
        with path.open(encoding="utf-8-sig") as file:
            first = file.readline()
            file.seek(0)
            separator = next((mark for mark in "\t,;" if mark in first), r"\s+")
            table = pd.read_csv(
                file, sep=separator, header=None, dtype=str, na_values=[""], keep_default_na=False
            )
    except ValueError as error:
        raise ValueError(
            f"{path} cannot be read as a table of text ({str(error).strip()}). Save it as CSV, in UTF-8."
        ) from None
    table = table.apply(lambda column: column.str.strip())
    first = pd.Series(table[0])
    has_names = table.shape[1] > 1 and bool(sum(first.isin(features)) > 1 or first.is_unique)
    has_header = table.iloc[0, 0] not in features if has_names else len(table) == len(features) + 1
    headings = [repr(text) for text in table.iloc[0]] if has_header else range(1, 1 + table.shape[1])
    table = table.iloc[int(has_header) :]
    if has_names:
        table = table.set_index(0)
        if lacking := [name for name in features if name not in table.index]:
            raise ValueError(
                f"The first column of {path} lacks {len(lacking):,} of the {len(features):,} features, such "
                f"as {lacking[0]!r}. Give each feature a row that begins with its name."
            )
    elif len(table) != len(features):
        raise ValueError(
            f"{path} has {counted(len(table), 'line')} for {counted(len(features), 'feature')}. Put the "
            "features' names in its first column, or else give one line for each feature, in the order of "
            "the data."
        )
    names = [f"column {heading} of {path}" for heading in headings][int(has_names) :]
    return labelled_levels([table[column] for column in table], features, names)
