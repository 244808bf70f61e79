"""Each plot's name, its title, and how to read it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..runs.record import RunRecord

if TYPE_CHECKING:
    from ..runs.yardstick import Yardstick

_DRAWS = "Each dot is one draw. A correct sampler fills the grey region, which holds 95% of the posterior."
_BY_LEVEL = "coloured by its level. Pale dots are burn-in."
_DENSITY = "The bars are the run's draws. They should follow the line, which is the exact posterior."
CAPTIONS = {
    "error": ("RMSE against time", "How far each sampler's predictions are from the right answer."),
    "variance": (
        "Variance per level",
        "Dots: the variance of a prediction. Diamonds: that of its correction (this level minus the "
        "next coarser). Small corrections need few draws.",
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
        "What each run spent to reach an accuracy, so lower is better. Dashes are a forecast. A cross marks "
        "a biased run, which gets no nearer however long it goes on.",
    ),
    "tau": ("Noise precision τ", f"τ is one over the variance of the noise. Each dot is a draw, {_BY_LEVEL}"),
    "lambda": (
        "Effect precision λ",
        f"λ is one over the variance of the effects. Each dot is a draw, {_BY_LEVEL}",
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
        "How alike two draws of a variance are, so many steps apart. The sooner it falls to 0, the better.",
    ),
    "bands": (
        "Error over repeated seeds",
        "The same run with other random numbers. The line is the median, and the band goes from the best run "
        "to the worst.",
    ),
    "level_means": (
        "Mean per level",
        "The size of a prediction on each level, and of its correction: the change from the next coarser "
        "level. The corrections should shrink towards the data.",
    ),
    "level_variances": (
        "Variance per level",
        "How much a prediction and its correction vary from draw to draw. The less a correction varies, the "
        "fewer draws it needs.",
    ),
    "level_costs": ("Cost per draw", "What one draw costs on each level, in passes over the full data."),
    "level_draws": (
        "Draws per level",
        "The draws that each level got, and the best way to share them out: in proportion to "
        "√(variance / cost).",
    ),
    "consistency": (
        "Consistency check",
        "A level is sampled twice: for itself, and for the correction of the next finer one. The two means "
        "must agree. A gap above 1 is more than chance explains.",
    ),
}

ONE_LEVEL_ONLY = "There is no variance per level to show, as all these draws are on the full data."


def cost_label(axis: str, count_setup: bool) -> str:
    if axis == "passes":
        return "work, in passes over the data"
    return "seconds, set-up included" if count_setup else "seconds of sampling"


def measure_label(measure: str, binary: bool, yardstick: "Yardstick | None" = None) -> str:
    """The axis of the error plot. A yes-or-no target is scored by Brier's rule."""
    if measure == "rmse":
        return "held-out Brier score" if binary else "held-out RMSE"
    return f"RMSE from {origin(yardstick)}" + ", in SDs" * (measure == "sds")


def origin(yardstick: "Yardstick | None") -> str:
    """One word for what distances are measured from."""
    return "reference" if yardstick and yardstick.posterior is None else "exact"


def error_words(
    yardstick: "Yardstick | None", choices: Mapping[str, Any], binary: bool, begun: bool
) -> tuple[str, str]:
    """The error plot's title and caption. Until a race has `begun`, its yardstick may be still to come."""
    measure, answer = choices["measure"], yardstick.name if yardstick else "exact answer"
    score = "Brier score" if binary and measure == "rmse" else "RMSE"
    title = f"{score} against {'work' if choices['axis'] == 'passes' else 'time'}"
    if measure == "rmse":
        caption = "The error in predicting rows that were left out of the fit. "
        if yardstick or not begun:
            return (
                title,
                f"{caption}The dashed line is the {answer}'s own error: a dip below it is only luck.",
            )
        return title, f"{caption}This model has no exact answer to compare with."
    caption = f"How far each sampler's predictions are from the {answer}"
    if measure == "distance":
        return title, f"{caption}, in the units of the target."
    return title, (
        f"{caption}, in posterior standard deviations (SDs). The first to stay under the dashed line wins."
    )


def traces_caption(yardstick: "Yardstick | None", banded: bool, with_levels: bool) -> str:
    """How to read the traces, with or without a grey band and a strip of levels."""
    source = "reference" if yardstick and yardstick.posterior is None else "exact posterior"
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
    return f"{caption} The red line joins the last 20."


def variance_caption(record: RunRecord) -> str:
    """What the diamonds measure. Only in a telescoping sum are they the variances of its terms."""
    dots = "Dots: how much a prediction varies from draw to draw."
    if not record.visits_levels:
        return f"{dots} This sampler draws on one level only."
    if not record.entrant.info.telescoping:
        return f"{dots} Diamonds: the same for its change, if the level's columns were merged once more."
    return CAPTIONS["variance"][1]
