"""`mlgibbs compare`: the paper's studies on any data."""

import inspect
import json
import math
import time
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...engine.options.settings import SETTINGS
from ..runs.flag_words import in_flag_words
from .flags import DataFlags, SettingsFlags, option, require_target
from .outputs import check_outputs, print_result, write_files
from .plugins import ClustersFlag, PluginFlags, read_clusters
from .priors import PriorFlags
from .terminal import console, printable, remark, showing, tell

if TYPE_CHECKING:
    import pandas as pd

    from ...engine.studies.running import Study

_LOG_SECONDS = 10  # Lines of progress come this far apart, where standard error is not a terminal.


class StudyFlags(SettingsFlags):
    """The flags of ``Settings``, of which ``--sampler`` may repeat. ``samplers`` holds its values."""

    def __init__(self, sampler: list[str] | None, **typed: Any) -> None:
        self.samplers = [SETTINGS["sampler"].from_text(name, "--sampler") for name in sampler or ()]
        super().__init__(**typed)

    @classmethod
    def parameters(cls) -> Iterator[inspect.Parameter]:
        help = f"Study this sampler instead of the usual ones. Choose {SETTINGS['sampler'].values.expected}."
        yield option("sampler", "Sampling", "--sampler", "NAME", help, repeats=True)
        yield from (each for each in super().parameters() if each.name != "sampler")


def compare(
    plugins: PluginFlags,
    source: DataFlags,
    prior_flags: PriorFlags,
    flags: StudyFlags,
    study: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="The study to run: overview, convergence, cycles, allocation, coupling, hierarchy or "
            "clustering.",
        ),
    ] = "overview",
    only: Annotated[
        bool,
        typer.Option(
            "--only",
            help="Fit only the samplers named by --sampler, without adding Gibbs and the exact ones.",
        ),
    ] = False,
    clusters: ClustersFlag = None,
    folds: Annotated[
        int | None, typer.Option(metavar="N", help="The number of cross-validation folds. Default: 5.")
    ] = None,
    holdout: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="Test once on this fraction of the rows, instead of in folds."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Write the CSV, the report and a checkpoint of each fit to this folder."
        ),
    ] = None,
    resume: Annotated[
        bool,
        typer.Option(
            "--resume",
            help="Fail if --out holds no study to resume. A study in --out resumes even without this flag.",
        ),
    ] = False,
    jobs: Annotated[
        int, typer.Option(metavar="N", help="The number of processes to run on this machine.")
    ] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of the table.")] = False,
) -> None:
    """Find out whether multilevel sampling pays on DATA, and with which settings.

    Examples:

    mlgibbs compare tecator

    mlgibbs compare tecator --sampler ml --sampler coupled --only

    mlgibbs compare matrix.mtx --simulate-target --study cycles --jobs 4 --out results
    """
    from ...engine.studies.plans import check

    samplers = list(dict.fromkeys(flags.samplers))
    settings = flags.settings(seed=0, **({"sampler": samplers.pop()} if len(samplers) == 1 else {}))
    study = study.lower()
    check(study, settings, samplers, only)
    if folds is not None and holdout is not None:
        raise ValueError("--folds and --holdout both choose the test rows. Give only one of them.")
    checkpoint = out / f"{study}.jsonl" if out else None
    if resume and not (checkpoint and checkpoint.is_file()):
        raise ValueError(
            f"There is no {study} study to resume. Give the --out folder that it was started with."
        )
    if out and out.exists() and not out.is_dir():
        raise ValueError(f"{out} is a file. --out names a folder, for the CSV and the report.")
    files = {f"The {kind} of --out": out / f"{study}.{kind.lower()}" for kind in ("CSV", "HTML") if out}
    check_outputs(
        files if out and out.is_dir() else {}, [*source.files, *plugins.files, *filter(None, [clusters])]
    )
    data = require_target(source.load(settings.seed))

    from ...engine.studies.running import Study
    from ...engine.studies.tables import failures
    from ..export.frames import csv_text

    remark(data.notes, data.warnings)
    # Studies measure against the exact posterior, which exists only with a flat prior on the fixed effects.
    priors = prior_flags.priors(data, paper_fixed=False)
    splits = {"folds": 5 if folds is None else folds, "holdout": holdout}
    running = Study(
        data,
        study,
        settings,
        priors=priors,
        checkpoint=checkpoint,
        samplers=samplers,
        only=only,
        levels=read_clusters(clusters, data),
        **splits,
    )
    if running.done:
        tell("Note", [f"Resuming: {running.done} of {len(running.tasks)} fits are stored in {checkpoint}."])
    try:
        _run(running, jobs, scheduler)
    except KeyboardInterrupt:
        kept = "The same command resumes it." if out else "With --out, a stopped study can be resumed."
        tell("Stopped", [f"after {running.done} of {len(running.tasks)} fits. {kept}"])
        raise typer.Exit(130) from None

    fits = running.table()
    if all(fits["error"]):
        raise ValueError(f"Every fit failed. {failures(fits)[0]}")
    remark(fits.attrs["notes"], [*fits.attrs["warnings"], *failures(fits)])
    try:
        if as_json:
            _print_json(study, fits, data.notes)
        else:
            _print_tables(f"The {study} study of {data.name}", fits)
    finally:
        if files:
            from ..export.study_report import report_html

            table, page = files.values()
            write_files({table: lambda: csv_text(fits), page: lambda: report_html(running, data)})


def _run(study: "Study", jobs: int, scheduler: str | None) -> None:
    from rich.progress import BarColumn, Progress, TextColumn

    from ..export.study_table import status

    screen, total = console(stderr=True), len(study.tasks)
    columns = BarColumn(), TextColumn("{task.description}")
    # The bar is redrawn between a fit's steps, because a thread that redrew it would slow the timed fit.
    bar = Progress(
        *columns, console=screen, auto_refresh=False, transient=True, disable=not screen.is_terminal
    )
    task, shown, logged = bar.add_task("Starting…", total=total, completed=study.done), study.done, -math.inf
    with showing(bar), closing(study.run(jobs, scheduler)) as steps:
        for _ in steps:
            if time.monotonic() - logged < (0.25 if screen.is_terminal else _LOG_SECONDS):
                continue
            text = status(study.done, total, study.seconds_left())
            text += "" if study.workers else ": waiting for workers"
            if screen.is_terminal:
                bar.update(task, completed=study.done, description=text, refresh=True)
            elif study.done > shown or not study.workers:
                tell("Progress", [text])
            else:
                continue
            shown, logged = study.done, time.monotonic()


def _print_tables(title: str, fits: "pd.DataFrame") -> None:
    from rich import box
    from rich.table import Table

    from ..export.study_table import legend, tables

    screen = console()
    screen.print(printable(title))
    for columns, rows in tables(fits):
        widths = [max(map(len, cells)) for cells in zip(columns, *rows, strict=True)]
        narrow = screen.is_terminal and sum(widths) + 2 * len(widths) > screen.width
        if narrow:  # Each SD goes under its mean.
            columns = [fill(heading, 6, break_long_words=False) for heading in columns]
            rows = [[fill(label, 14), *(cell.replace(" ", "\n") for cell in cells)] for label, *cells in rows]
        table = Table(
            box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, int(not narrow)), pad_edge=False
        )
        for place, heading in enumerate(columns):
            table.add_column(heading, justify="right" if place else "left", no_wrap=True)
        for row in rows:
            table.add_row(*row)
        # Wide enough for any table, since a figure that is cut short misleads.
        wide = console()
        wide.width = 400
        wide.print("", table)
    screen.print(f"\n{legend(fits)}", soft_wrap=not screen.is_terminal)
    screen.print("\nRecommendation")
    for sentence in fits.attrs["recommendation"]:
        screen.print(f"- {sentence}", soft_wrap=not screen.is_terminal)


def _print_json(study: str, fits: "pd.DataFrame", data_notes: Sequence[str]) -> None:
    rows: Any = fits.astype(object).where(fits.notna(), None).to_dict("records")
    remarks = {
        "notes": [*map(in_flag_words, [*data_notes, *fits.attrs["notes"]])],
        "warnings": [*map(in_flag_words, fits.attrs["warnings"])],
    }
    print_result(json.dumps({"study": study, "fits": rows, **fits.attrs, **remarks}, indent=2))
