"""What the runs show, in words and measured figures."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from ..style import counted
from .choices import CHOICES, DATA_FIELDS, PRIOR_FIELDS, SETTINGS_FIELDS
from .links import to_text
from .record import RunRecord
from .standings import ACCURACY, speed_up_over, standing


def speed_up(record: RunRecord, gibbs: RunRecord | None, count_setup: bool) -> float:
    """How many times sooner a run made its draws than Gibbs did. Only finished runs can say."""
    if gibbs is None or {record.outcome, gibbs.outcome} != {"finished"}:
        return math.nan
    theirs, ours = (
        run.last.sampling_seconds + count_setup * run.last.setup_seconds for run in (gibbs, record)
    )
    return theirs / ours


def differences(record: RunRecord, records: Sequence[RunRecord]) -> str:
    """The settings in which a run differs from the others. Each is compared only among runs that use it."""
    parts = []
    for name in (*DATA_FIELDS, *PRIOR_FIELDS, *SETTINGS_FIELDS):
        rivals = [other for other in records if name not in SETTINGS_FIELDS or name in other.applies]
        if record in rivals and any(other.values[name] != record.values[name] for other in rivals):
            parts.append(describe(record, name))
    if "levels" in record.applies and any(
        other.sampler == record.sampler and other.applies and "levels" not in other.applies
        for other in records
    ):
        parts.append(describe(record, "levels"))  # Another run of this sampler chose its own levels.
    return ", ".join(filter(None, dict.fromkeys(parts)))


def caption(record: RunRecord, records: Sequence[RunRecord]) -> str:
    """A run's line in a legend."""
    remarks = ["approximate" * record.approximate, differences(record, records)]
    return ", ".join(filter(None, [record.name, *remarks]))


def describe(record: RunRecord, name: str) -> str:
    """One of a run's settings in a few words, or nothing if it is switched off."""
    value, title = record.values[name], CHOICES[name].label
    label = title[0].lower() + title[1:]
    if name == "data":
        return record.experiment.dataset.name if record.experiment else ""
    if isinstance(value, bool):
        return label if value else ""
    if name == "cycle":
        return "in turn" if value == "consecutive" else f"{value}-cycle"
    if name == "clustering":  # A name such as ml-leader-levels says this already.
        return "" if record.entrant.clustering else f"{value} levels"
    if value is None:
        return "threshold auto" if name == "threshold" else ""
    return f"{label} {to_text(value)}" if value != {} else ""


def shape_of(data: Any) -> str:
    """The size of a Dataset, such as "200 rows × 100 columns"."""
    rows = counted(data.rows, "row")
    return f"{rows} × {counted(len(data.feature_names), 'column')}" if data.feature_names else rows


def subject(record: RunRecord) -> str:
    """Which rows a run was fitted to, and which it is scored on."""
    if record.experiment is None:
        return ""
    train, test = record.experiment.train, record.experiment.test
    shape = shape_of(train)
    name = record.experiment.dataset.name + " (simulated)" * (test.truth is not None)
    return f"{name}: fitted to {shape}, and scored on {counted(test.rows, 'held-out row')}."


def what_levels_earn(rivals: Sequence[RunRecord], choices: Mapping[str, Any]) -> str:
    """In a race with a run that is held to one level, how the first run with levels compares with that."""
    drawn = [record for record in rivals if record.points]
    control = next((record for record in drawn if record.entrant.one_level), None)
    others = (record for record in drawn if not record.entrant.one_level)
    levelled = next((record for record in others if record.entrant.info.applies("levels")), None)
    if not (control and levelled) or (words := speed_up_over(levelled, control, choices)[1]) == "–":
        return ""
    return f"With levels (#{levelled.number}) against without (#{control.number}): {words}."


def why_levels_are_missed(rivals: Sequence[RunRecord]) -> str:
    """A warning about those runs of a race that make no draw on the data itself, or else nothing."""
    short = [each for each in rivals if each.schedule and each.highest_level < len(each.sizes) - 1]
    if not short:
        return ""
    names = " and ".join(f"#{record.number}" for record in short)
    highest, top = max(record.highest_level for record in short), len(short[0].sizes) - 1
    is_planned = any(max(visit.level for visit in record.schedule) < top for record in short)
    advice = (
        "Raise “Draws”, or lower “Per visit” or “Levels”." if is_planned else "The race was stopped too soon."
    )
    fact = f"No draw of {names} is made on the full data (level {top})."
    return f"{fact} The finest are on level {highest}. {advice}"


def sentence(focus: RunRecord | None, records: Sequence[RunRecord], choices: Mapping[str, Any]) -> str:
    """The scoreboard's line for the run in focus, as a sentence."""
    if focus is None or not focus.points:
        return "No draw has been kept yet."
    line = standing(focus, records, choices)
    text = f"{focus.name}: {line.verdict or 'no verdict'}; {line.reason}."
    if line.time != "–":
        text += f" Cost to come within {ACCURACY} posterior SD: {line.time}."
    return text if line.speed_up == "–" else f"{text} Against plain Gibbs: {line.speed_up}."
