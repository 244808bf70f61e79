"""Each plot's name, its title, and how to read it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..runs.record import RunRecord

if TYPE_CHECKING:
    from ..runs.reference import ReferencePosterior

_DRAWS = "Each dot is one draw. A correct sampler fills the grey region, which holds 95% of the posterior."
_BY_LEVEL = "coloured by its level. Pale dots are burn-in."
_DENSITY = "The bars are the run's draws. They should follow the line, which is the exact posterior."
CAPTIONS = {
    "error": ("RMSE against time", "How far each sampler's predictions are from the right answer."),
    "variance": (
        "Variance per level",
        "Dots show how much a prediction varies. Diamonds show the same for its correction, the change from "
        "the next coarser level. Small corrections need few draws.",
    ),
    "traces": ("Traces", "Each sampler's draws, in the order in which it made them."),
    "work": (
        "Work per draw",
        "What one draw costs each sampler. One pass is the work of reading the full data once.",
    ),
    "draws": ("Draws of the first sampler", _DRAWS),
    "rival_draws": ("Draws of its rival", _DRAWS),
    "cost": (
        "Cost against accuracy",
        "What each run spent to reach each accuracy, so lower is better. A dashed line is a forecast. A "
        "cross marks a biased run, which more draws would not improve.",
    ),
    "tau": ("Noise precision τ", f"τ is one over the variance of the noise. Each dot is a draw, {_BY_LEVEL}"),
    "lambda": (
        "Effect precision λ",
        f"λ is one over the variance of the feature effects. Each dot is a draw, {_BY_LEVEL}",
    ),
    "prediction": ("One prediction", f"Each dot is one draw's prediction for the first row, {_BY_LEVEL}"),
    "schedule": (
        "Schedule",
        "The level on which each draw is made; level 0 is the coarsest. Pale draws are not kept.",
    ),
    "matrix": (
        "A corner of the matrix on every level",
        "Each box is one column of its level. It holds the average of the data's columns that it spans.",
    ),
    "cluster_sizes": (
        "Cluster sizes",
        "A cluster is a set of the data's columns that are merged into one. This counts the clusters of each "
        "size.",
    ),
    "threshold": (
        "Columns against threshold",
        "A higher threshold merges columns that are less alike, so fewer are left on the first coarse level.",
    ),
    "predicted": (
        "Predicted against observed",
        "Each dot is a row that was left out of the fit. Its bar is the 95% interval of its prediction.",
    ),
    "noise_variance": ("Noise variance 1/τ", _DENSITY),
    "effect_variance": ("Effect variance 1/λ", _DENSITY),
    "effects": ("Effects by feature", "The posterior mean of each column's effect."),
    "largest_effects": ("Largest effects", "The largest posterior means, with their intervals."),
    "autocorrelation": (
        "Autocorrelation",
        "The correlation between a draw of a variance and a later one. The sooner it falls to 0, the better.",
    ),
    "bands": (
        "Error over repeated seeds",
        "The same run with other random numbers. The line is the median, and the band goes from the best run "
        "to the worst.",
    ),
    "level_means": (
        "Mean per level",
        "The size of a prediction on each level, and of its correction: the change from the next coarser "
        "level. The corrections should get smaller on finer levels.",
    ),
    "level_variances": (
        "Variance per level",
        "How much a prediction and its correction vary from draw to draw. The less a correction varies, the "
        "fewer draws it needs.",
    ),
    "level_costs": ("Cost per draw", "What one draw costs on each level, in passes over the full data."),
    "level_draws": (
        "Draws per level",
        "How many draws each level got, and how many would have been best. The best number is proportional "
        "to √(variance / cost).",
    ),
    "consistency": (
        "Consistency check",
        "Each level is sampled twice: once for itself, and once for the next finer level's correction. The "
        "two means should agree. A gap above 1 is too large to be chance.",
    ),
}

_SCORES = {"rmse": "RMSE", "brier": "Brier score"}
ONE_LEVEL_ONLY = "There is no variance per level to show, as all these draws are on the full data."


def cost_label(axis: str, count_setup: bool) -> str:
    if axis == "passes":
        return "work, in passes over the data"
    return "seconds, set-up included" if count_setup else "seconds of sampling"


def measure_label(measure: str, score: str, reference: "ReferencePosterior | None" = None) -> str:
    """The axis of the error plot. `score` is the `main_score` of its runs."""
    if measure == "rmse":
        return f"held-out {_SCORES[score]}"
    return f"RMSE from {origin(reference)}" + ", in SDs" * (measure == "sds")


def origin(reference: "ReferencePosterior | None") -> str:
    """One word for what distances are measured from."""
    return "reference" if reference and reference.posterior is None else "exact"


def error_words(
    reference: "ReferencePosterior | None", choices: Mapping[str, Any], score: str, begun: bool
) -> tuple[str, str]:
    """The error plot's title and caption. Until a race has `begun`, its reference may not be known yet."""
    measure, answer = choices["measure"], reference.name if reference else "exact answer"
    name = _SCORES[score if measure == "rmse" else "rmse"]
    title = f"{name} against {'work' if choices['axis'] == 'passes' else 'time'}"
    if measure == "rmse":
        caption = "The error in predicting rows that were left out of the fit. "
        if reference or not begun:
            return (
                title,
                f"{caption}The dashed line is the error of the {answer}, so a dip below it is only luck.",
            )
        return title, f"{caption}This model has no exact answer to compare with."
    caption = f"How far each sampler's predictions are from the {answer}"
    if measure == "distance":
        return title, f"{caption}, in the units of the target."
    return title, (
        f"{caption}, in posterior standard deviations (SDs). The first to stay under the dashed line wins."
    )


def traces_caption(reference: "ReferencePosterior | None", banded: bool, with_levels: bool) -> str:
    """How to read the traces, with or without a grey band and a strip of levels."""
    source = "reference" if reference and reference.posterior is None else "exact posterior"
    aim = f"fill the grey band (95% of the {source})" if banded else "jump about within one steady band"
    strip = " The strip under a trace shows each draw's level." * with_levels
    return f"Each sampler's draws, in order. Good ones {aim} and do not drift.{strip}"


def draws_caption(record: RunRecord | None, outlined: bool) -> str:
    """How to read the picture of a run's draws."""
    by_level = bool(record and record.schedule and record.visits_levels)
    caption = "Each dot is one draw" + ", coloured by its level" * by_level + ". "
    caption += "A correct sampler fills the grey region." if outlined else "They should form one cloud."
    if record and by_level and record.telescoping:
        return f"{caption} A ring is the same draw on the next coarser level."
    return f"{caption} The red line joins the last 20 draws."


def variance_caption(record: RunRecord) -> str:
    """What the diamonds measure. Only in a telescoping sum are they the variances of its terms."""
    dots = "Dots show how much a prediction varies between draws."
    if not record.visits_levels:
        return f"{dots} This sampler draws on one level only."
    if not record.entrant.info.telescoping:
        return f"{dots} Diamonds show how much it would change if the level's columns were merged once more."
    return CAPTIONS["variance"][1]
