"""`mlgibbs serve`: the explorer, in a browser."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .course import LessonsFlag, add_lessons
from .flags import DataFlags, OptionalDataFlags, is_catalogue_name, require_target
from .plugins import ClustersFlag, PluginFlags, read_clusters
from .priors import PriorFlags
from .terminal import remark

if TYPE_CHECKING:
    from ..runs.own_data import OwnData


def serve(
    plugins: PluginFlags,
    source: OptionalDataFlags,
    prior_flags: PriorFlags,
    port: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=1,
            max=65535,
            help="The port to listen on. Default: 5006, or any free port if that is taken.",
        ),
    ] = None,
    address: Annotated[
        str,
        typer.Option(
            metavar="HOST",
            help="The address to listen on. 0.0.0.0 lets in everyone who can reach this machine.",
        ),
    ] = "localhost",
    origin: Annotated[
        list[str] | None,
        typer.Option(
            metavar="HOST[:PORT]",
            help="Another host name by which visitors reach the server. Can be repeated.",
        ),
    ] = None,
    classroom: Annotated[
        bool, typer.Option("--classroom", help="Cap each visitor's work and memory, and turn uploads off.")
    ] = False,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Do not open a browser.")] = False,
    lessons: LessonsFlag = None,
    clusters: ClustersFlag = None,
) -> None:
    """Open the explorer.

    Examples:

    mlgibbs serve trial.csv --target yield --group site

    mlgibbs serve --classroom --address 0.0.0.0
    """
    if not source.data and (source.keywords or source.simulate_target or prior_flags.given or clusters):
        raise ValueError("These flags need a data file. Name one: mlgibbs serve FILE --target COLUMN.")
    # After each product OpenBLAS's idle threads keep spinning, on cores that the browser needs. Shorten that.
    os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "18")
    add_lessons(lessons)
    opening = _read(source, prior_flags, clusters) if source.data else None
    from ..runs import head_start

    head_start.begin()
    from ..web.server import run_server

    run_server(opening, address, port, origin or [], classroom, browser=not no_browser)


def _read(source: DataFlags, prior_flags: PriorFlags, clusters: Path | None) -> "str | OwnData":
    from ..runs.menu import menu
    from ..runs.own_data import OwnData

    as_listed = is_catalogue_name(source.data) and not (source.keywords or source.simulate_target or clusters)
    if as_listed and not prior_flags.given and source.data.lower() in menu():
        return source.data.lower()
    dataset = require_target(source.load())
    remark(dataset.notes, dataset.warnings)
    if priors := prior_flags.priors(dataset):
        from ...engine import Problem

        Problem.from_data(dataset, priors)  # This reports a mistake in a prior before the page opens.
    return OwnData(dataset, source.code(), priors, read_clusters(clusters, dataset))
