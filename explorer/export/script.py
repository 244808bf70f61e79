"""The Python that repeats a run. Names and paths enter it only through `repr`."""

from dataclasses import asdict, replace

from ...engine import Priors
from ...engine.options.own_samplers import is_own
from ..runs.limits import Limits
from ..runs.menu import settings_for
from ..runs.own_data import OwnData
from ..runs.record import RunRecord
from ..runs.refit import own_levels_of, settings_for_all_rows


def script(record: RunRecord, limits: Limits, all_rows: bool = False, own: OwnData | None = None) -> str:
    """The Python that repeats the run of `record`, or with `all_rows` the same fit on all rows.

    `own` is the user's data, which is needed if the run failed before its experiment was set up.
    """
    experiment, values = record.experiment or own, record.values
    assert experiment
    settings = (
        settings_for_all_rows(record, limits) if all_rows else settings_for(record.sampler, values, limits)
    )
    settings = replace(settings, threads=None)
    reader = experiment.source.partition("(")[0] if experiment.source else None
    priors = f", {_priors_code(experiment.priors)}" if experiment.priors else ""
    problem = f"Problem.from_data({'data' if all_rows else 'train'}{priors})"
    stopped = record.outcome == "stopped" and not all_rows
    arguments, own_code = f"{problem}, settings", []
    if is_own(record.entrant.info):
        own_code.append(f"# The sampler {settings.sampler} is your own, so register it first.")
    if levels := own_levels_of(record, experiment.levels):
        steps = (
            f"hierarchy.prolongations[:{len(levels.sizes) - 1}]"
            + ", cluster_rows=True" * settings.cluster_rows
        )
        arguments = "problem, settings, levels"
        own_code += [
            f"problem = {problem}",
            "# hierarchy is the Hierarchy of your own levels. The next line builds them on these rows.",
            f"levels = Hierarchy.from_prolongations(problem, {steps})",
        ]
    lines = [
        *([f"from mlgibbs.data import {reader}"] if reader else []),
        f"from mlgibbs.engine import {'Hierarchy, ' * bool(levels)}{'Priors, ' * bool(priors)}Problem, "
        "Settings, " + ("stream" if stopped else "sample"),
        "",
        f"data = {experiment.source}"
        if experiment.source
        else "# data is the Dataset that the explorer was given.",
        *(["data = data.with_simulated_target(seed=0)"] if values["simulated_target"] else []),
        *([] if all_rows else [f"train, test = data.split(holdout={values['holdout']!r}, seed=0)"]),
        *own_code,
        f"settings = {settings!r}",
        *(_until(record.step, arguments) if stopped else [f"run = sample({arguments})"]),
        *([] if all_rows else ["prediction = run.predict(test)"]),
        "print(run.summary())",
    ]
    return "\n".join(lines) + "\n"


def _until(step: int, arguments: str) -> list[str]:
    """Fewer draws in the settings would change the schedule, so the script stops where the run did."""
    return [
        f"updates = stream({arguments})",
        "progress = next(updates)",
        f"while progress.step < {step}:  # The run was stopped after this many steps.",
        f"    progress = updates.send({step} - progress.step)",
        "run = progress.run()",
    ]


def _priors_code(priors: Priors) -> str:
    if priors == Priors.paper():
        return "Priors.paper()"
    given = (f"{name}={value!r}" for name, value in asdict(priors).items() if value)
    return f"Priors({', '.join(given)})"
