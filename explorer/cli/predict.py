"""`mlgibbs predict`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from .flags import NewRowFlags, is_catalogue_name
from .outputs import check_outputs, print_result, write_files
from .passes import LazyFlag
from .terminal import printable, remark


def predict(
    saved: Annotated[Path, typer.Argument(metavar="RUN", help="A run saved by `mlgibbs fit --out`.")],
    source: NewRowFlags,
    out: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Write here instead of to standard output.")
    ] = None,
    terms: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TERM",
            help="Predict from the fixed effects and this term only: u for the features, the name of a "
            "group, or none. Can be repeated.",
        ),
    ] = None,
    lazy: LazyFlag = False,
) -> None:
    """Predict new rows from a saved run, and write the predictions as CSV.

    mean and sd describe the expected value, and lower and upper are a 95% prediction interval for a new
    observation. For a binary response all four describe the probability of one class, and for an ordinal
    response the expected class. Further columns give each row's number, groups and covariates.

    Examples:

    mlgibbs predict trial.run new.csv > predictions.csv

    mlgibbs predict herd.run calves.bed --phenotypes calves.txt --out calves.csv

    mlgibbs predict herd.run calves.bed --terms u
    """
    check_outputs({"--out": out}, [saved, *source.files])
    from ...engine import Run
    from ...engine.results.chosen_terms import Chosen
    from ...engine.results.run import results_of
    from ..export.frames import csv_text
    from ..export.predictions import predict_new
    from .sampling import draws_so_far, with_progress

    run = Run.load(saved)

    def load(recipe: dict[str, Any]) -> Any:
        rows = source.load(recipe=recipe, lazy=lazy or None)
        return rows.prepared_like(recipe) if is_catalogue_name(source.data) else rows

    if terms:
        terms = [] if terms == ["none"] and "none" not in run.block_names else terms
        one_trait = run.trait(run.traits[0]) if run.traits else run
        rows = Chosen.of(results_of(one_trait), terms).rows(load, run.recipe)
    else:
        terms, rows = None, load(run.recipe)
    remark(rows.notes, rows.warnings)
    prediction = with_progress(lambda: predict_new(run, rows, terms), rows.X)
    text = csv_text(prediction.table)
    if (family := results_of(run).specification.family).mean_in_words:
        other = (
            f", and not {family.classes[0]!r}" if family.classes and family.mean_is == "probability" else ""
        )
        remark([f"The column mean is {family.mean_in_words}{other}."])
    remark(prediction.notes, prediction.warnings)
    if not run.finished:
        remark(warnings=[f"{saved} is unfinished: it has {draws_so_far(run)}."])
    if out:
        write_files({out: lambda: text})
    else:
        print_result(printable(text) if sys.stdout.isatty() else text, end="")
