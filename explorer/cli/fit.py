"""`mlgibbs fit`."""

import os
import sys
import tempfile
from dataclasses import asdict
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...engine.options.settings import until_enough
from .flags import DataFlags, SettingsFlags
from .outputs import can_write, check_outputs, print_result, write_files
from .passes import KeptPass, LazyFlag, SchedulerFlag, cluster, has_pass_to_resume, pass_file
from .plugins import ClustersFlag, PluginFlags, read_clusters
from .priors import PriorFlags
from .questions import QuestionFlags
from .terminal import remark, shell_command, tell

if TYPE_CHECKING:
    from ...engine import Run
    from ..runs.fitted import Fit
    from .answers import Answers


def _csv(help: str) -> Any:
    return typer.Option(metavar="CSV", help=help)


def fit(
    plugins: PluginFlags,
    source: DataFlags,
    prior_flags: PriorFlags,
    flags: SettingsFlags,
    asked: QuestionFlags,
    holdout: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="Hold out this fraction of the rows for testing, such as 0.2."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="RUN", help="Save the run to this file, with checkpoints while it samples."),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Continue the unfinished run in --out.")] = False,
    effects: Annotated[Path | None, _csv("Write the effects of features and groups.")] = None,
    predictions: Annotated[Path | None, _csv("Write the predictions for rows with no target.")] = None,
    report: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.html", help="Write the results and plots to one HTML file that works offline."
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead of the summary.")] = False,
    clusters: ClustersFlag = None,
    lazy: LazyFlag = False,
    scheduler: SchedulerFlag = None,
) -> None:
    """Fit a Bayesian regression or mixed model to DATA, and print a summary.

    Examples:

    mlgibbs fit sotu --holdout 0.2

    mlgibbs fit trial.csv --target yield --fixed year --group site --out trial.run

    mlgibbs fit sleepstudy.csv --formula "Reaction ~ Days + (Days | Subject)"

    mlgibbs fit birds.csv --formula "cbind(mass, wing) ~ (1|bird)" --pedigree bird=pedigree.csv

    mlgibbs fit herd.bed --phenotypes milk.txt --predictions young.csv

    mlgibbs fit herd.bed --phenotypes milk.txt --ranking best.csv --folds 5

    mlgibbs fit trial.csv --formula "yield ~ arm * year + (1|site)" --means arm
    """
    flags.settings()  # This reports a mistake in the settings before a large file is read.
    outputs = {"--out": out, "--effects": effects, "--predictions": predictions, "--report": report}
    outputs |= asked.outputs
    check_outputs(outputs, [*source.files, *plugins.files, *filter(None, [clusters])], not_text=["--out"])
    lazy |= has_pass_to_resume(out, resume) or scheduler is not None
    earlier = _earlier_run(out, resume)
    if earlier:  # A flag that is left out keeps its value from the earlier run.
        settings, choices = flags.settings(**asdict(earlier.settings)), earlier.metadata
    else:
        settings, choices = flags.settings(), {}
        settings = settings if "draws" in flags.given else until_enough(settings)
    holdout = choices.get("holdout") if holdout is None else holdout
    asked.check(holdout)
    if clusters and asked.cross_validates:
        raise ValueError("Cross-validation cannot use --clusters, since each fold builds its own levels.")
    prior_flags = PriorFlags(**choices.get("prior_flags", {}) | prior_flags.given)
    seed = choices.get("data_seed", settings.seed or 0)
    data = source.load(seed, lazy=lazy or choices.get("lazy", False if earlier else None))
    remark(data.notes, data.warnings)
    if predictions and not data.unlabelled:
        raise ValueError(
            f"--predictions is for rows with no target, and {data.name} has none that can be predicted. "
            "To predict other rows, save the run with --out and use mlgibbs predict."
            + " --out-of-fold writes the predictions of the folds."
            * asked.cross_validates
        )
    train, test = (data, None) if holdout is None else data.split(holdout, seed)
    del data

    from ...engine import Problem
    from ...engine.hierarchy.hierarchy import on_rows_of
    from ...engine.model.problem import model_of
    from ...engine.samplers.auto import with_short_start
    from ..runs.fitted import Fit
    from .answers import Answers
    from .sampling import draws_so_far, sample_watched, with_progress

    problem = Problem.from_data(train, prior_flags.priors(train))
    remark(train.notes, problem.warnings)
    if not earlier and "draws" not in flags.given:
        settings = with_short_start(model_of(problem), settings)
    levels = read_clusters(clusters, train)
    hierarchy = levels and on_rows_of(problem, levels, settings.cluster_rows)
    answers = Answers(asked, source, prior_flags, train, problem, seed)
    kept_pass = KeptPass(problem, out)
    metadata = {"holdout": holdout, "data_seed": seed} | ({"lazy": True} if kept_pass else {})
    metadata |= {"prior_flags": prior_flags.given} if prior_flags.given else {}

    def save(run: "Run", path: Path | None = out) -> None:
        if path:
            run.metadata.update(metadata)
            run.save(path)

    with cluster(scheduler):
        try:
            with kept_pass.stoppable():
                run = sample_watched(problem, settings, earlier, save if out else None, hierarchy)
        except (KeyboardInterrupt, ConnectionError) as error:
            kept_in = out or _spare_name()
            done = kept_pass.save(kept_in)
            words = f"{done}. To go on:\n  {_again(out, kept_in)}" if done else "before sampling began."
            tell("Stopped", [words])
            raise error if isinstance(error, ConnectionError) else typer.Exit(130) from None
        kept_in = out if out or run.finished else _spare_name()
        try:
            save(run, kept_in)
        finally:  # Print the summary even if the run could not be saved.
            if run.finished or (run.draw_levels.size > 1 and not kept_pass):
                found = with_progress(lambda: Fit.made(run, train, test), train.X)
                _report(found, answers, as_json, *((effects, predictions, report) if run.finished else ()))
    if not run.finished:
        drawn = f"after {draws_so_far(run)}"
        tell("Stopped", [f"{drawn}; the run is kept in {kept_in}. To go on:\n  {_again(out, kept_in)}"])
        raise typer.Exit(130)
    kept_pass.remove()
    tell("Wrote", [out] if out else [])


def _again(out: Path | None, kept_in: Path | None) -> str:
    """The command that resumes a stopped fit."""
    words = ["mlgibbs", *(word for word in sys.argv[1:] if word != "--resume"), "--resume"]
    return shell_command(words if out else [*words, "--out", str(kept_in)])


def _earlier_run(out: Path | None, resume: bool) -> "Run | None":
    """The run to go on from. Without --resume, only a finished run may be replaced."""
    exists = out is not None and out.exists() and not (out.is_file() and out.stat().st_size == 0)
    if out is None or not exists:
        if resume and not has_pass_to_resume(out, resume):
            raise ValueError(
                f"There is no run to resume{f' in {out}' * bool(out)}. Name the saved one with --out."
            )
        return None
    if not out.is_file():
        raise ValueError(f"--out needs an ordinary file, and {out} is not one.")
    from ...engine import Run

    try:
        run = Run.load(out)
    except ValueError:
        if resume:
            raise
        raise ValueError(
            f"{out} exists, and is not a run that --out may replace. Remove it, or choose another name."
        ) from None
    if not (resume or run.finished):
        raise ValueError(
            f"{out} holds an unfinished run. Add --resume to go on, or remove it to start afresh."
        )
    return run if resume else None


def _spare_name() -> Path:
    paths = (Path(f"stopped-{number}.run") for number in count(1))
    free = next(path for path in paths if not (os.path.exists(path) or os.path.exists(pass_file(path))))
    return free if can_write(free) else tempfile.mkdtemp(prefix="mlgibbs-") / free


def _page(found: "Fit", answers: "Answers") -> str:
    from ..export.report import report_html

    words = ["mlgibbs", *sys.argv[1:]]
    has_seed = any(word.partition("=")[0] in ("--seed", "--resume") for word in words)
    # Without --seed, the held-out rows and a simulated target come from seed 0. Adding the run's seed would
    # change them, so it is added only where there are neither.
    if not has_seed and found.test is None and found.train.truth is None:
        words += ["--seed", str(found.run.settings.seed)]
    return report_html(found, shell_command(words), asked=answers.for_report())


def _report(
    found: "Fit",
    answers: "Answers",
    as_json: bool,
    effects: Path | None = None,
    predictions: Path | None = None,
    page: Path | None = None,
) -> None:
    from ..export.frames import csv_text, effects_table
    from .fit_report import FitReport

    answers.find_heritability(found)
    failure = None
    try:
        if found.run.finished:
            answers.find(found)
    except (ValueError, MemoryError, KeyboardInterrupt) as error:
        failure = error  # It is raised once the summary and the answers so far are out.
    report = FitReport(found, answers)

    def predictions_text() -> str:
        if (table := report.predictions_in_context()) is None:
            raise ValueError(f"{predictions} was not written; the warning above says why.")
        return csv_text(table)

    # The summary comes first, so that the user has it even if writing a file fails.
    try:
        print_result(report.json() if as_json else report.text())
    except OSError as error:
        failure = failure or error  # Write the files even if a reader such as `head` has closed the pipe.
    remark(report.notes, report.warnings)
    write_files(
        {
            effects: lambda: csv_text(effects_table(found.run)),
            predictions: predictions_text,
            page: lambda: _page(found, answers),
        }
        | answers.files
    )
    if failure:
        raise failure
