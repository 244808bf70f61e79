"""The words above the Live tab's plots: what is being raced, and how each run stands."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

from ...engine.options.comparison import BASELINE_SAMPLER
from ..runs.accuracy import ACCURACY, VARIANCE_ACCURACY
from ..runs.choices import CHOICES
from ..runs.descriptions import differences, subject, what_levels_earn, why_levels_are_missed
from ..runs.flag_words import in_page_words
from ..runs.record import RunRecord
from ..runs.standings import BIASED, CONVERGED, NOT_MIXED, PARTLY_RIGHT, baseline, standing
from ..runs.stories import story_of
from ..state.store import Store
from ..style import BAD, DOUBTFUL, GOOD, NEUTRAL, key, markup_table

_PURPOSE = (
    "mlgibbs races MCMC samplers on a Bayesian regression, to show when cheap draws on coarser copies of the "
    "data, called levels, reach the right answer sooner."
)
_MARKS = {
    CONVERGED: ("✓", GOOD),
    NOT_MIXED: ("…", DOUBTFUL),
    PARTLY_RIGHT: ("!", DOUBTFUL),
    BIASED: ("✕", BAD),
}
_MOST_ROWS = 5  # Earlier runs fill the scoreboard up to so many rows. A race's own are all shown.
_ACCURACY_HINT = (
    f"What it took until the predictions for the held-out rows stayed within {ACCURACY} posterior standard "
    "deviations (SDs) of the right ones. If those are not known, this is estimated from the run's own draws."
)
_SPEED_UP_HINT = (
    "Both are measured to the same accuracy. “Over” means that the slower one has not reached it yet."
)
_VERDICT_HINT = (
    f"Converged: the predictions are within {ACCURACY} SD, the variances are within {VARIANCE_ACCURACY} SD, "
    "and the chains agree. Not mixed yet: more draws will help. Partly right: the predictions are right, but "
    "the variances are not. Biased: more draws will not help."
)
_STIFFNESS_HINT = (
    "How much more tightly the data hold an effect than the prior does. The higher it is, the smaller are "
    "the steps that change one effect at a time."
)
_STYLE = """<style>
th, td { text-align: left; padding: 0.08em 0.5em; } td, th { white-space: nowrap; }
th { font-weight: normal; }
td:first-child, td:last-child, th:last-child { white-space: normal; }
td .key { margin: 0; white-space: normal; }
.verdict { border-radius: 4px; padding: 0 0.4em; white-space: nowrap; } td small { opacity: 0.9; }
@media (max-width: 1000px) { td, th { white-space: normal; } }</style>"""


def introduction(store: Store) -> str:
    """What the plots show, as HTML. If the choices have moved on since, it says that."""
    focus = store.focus
    if focus and store.changed:
        names = ", ".join(CHOICES[name].label.lower() for name in store.changed)
        text = f"<b>Changed, but not yet run:</b> {escape(names)}. {store.next_step} "
        text += f"The table and the plots below still show {escape(subject(focus))}"
        return f'<div class="note" style="margin:0;padding:0 0.8em">{text}</div>'
    story = story_of(focus.values if focus else store.choices.snapshot())
    if focus is None:
        purpose = f'<div style="font-size:1.25em;line-height:1.25;margin-bottom:5px">{_PURPOSE}</div>'
        return purpose + (story.text if story else "")
    return story.text if story else escape(subject(focus))


def remarks(focus: RunRecord | None, records: Sequence[RunRecord], choices: Mapping[str, Any]) -> str:
    """What the scoreboard leaves out about the race of the run in focus, as HTML."""
    if focus is None:
        return ""
    rivals = [record for record in records if record.race == focus.race]
    story = story_of(focus.values) if focus.outcome else None
    stressed = [why_levels_are_missed(rivals), what_levels_earn(rivals, choices)]
    others = [story.afterword if story else "", focus.reference.description if focus.reference else ""]
    parts = [f"<b>{escape(text)}</b>" for text in stressed if text]
    text = " ".join([*parts, *(escape(in_page_words(text)) for text in (*others, *focus.notes) if text)])
    return text.replace("stiffness", f'<abbr title="{_STIFFNESS_HINT}">stiffness</abbr>', 1)


def invitation(entrants: Sequence[RunRecord], solved: bool) -> str:
    """The line that stands in for the scoreboard before Run, as HTML. `solved`: the answer is known."""
    if not entrants:
        return "Choose the samplers to race, and press Run."
    names = "".join(key(each.colour, each.plain_name).replace('"key"', '"entrant"') for each in entrants)
    check = "<small>This model can also be solved exactly, so we can check them.</small>" * solved
    return f"<b>Press Run.</b> In the race: {names}{check}"


def scoreboard(records: Sequence[RunRecord], race: int, choices: Mapping[str, Any]) -> str:
    """A line for each run of this `race`, and then for a few others, the latest first. It is HTML."""
    cost = "work" if choices["axis"] == "passes" else "time"
    headings = {
        "sampler": "",
        f"{cost} to {ACCURACY} SD": _ACCURACY_HINT,
        "against Gibbs": _SPEED_UP_HINT,
        "verdict on both the predictions and the variance parameters": _VERDICT_HINT,
    }
    ordered = sorted(records, key=lambda record: (record.race != race, -record.race))
    shown = ordered[: max(_MOST_ROWS, sum(record.race == race for record in records))]
    rows = [_row(record, records, choices) for record in shown]
    if not any(record.sampler == BASELINE_SAMPLER for record in records):
        del headings["against Gibbs"]
        rows = [[name, cost, verdict] for name, cost, _, verdict in rows]
    table = markup_table(headings, rows, text=0)
    more = f"<small>The Compare tab lists all {len(records)} runs.</small>" * (len(shown) < len(records))
    return _STYLE + table + more


def _row(record: RunRecord, records: Sequence[RunRecord], choices: Mapping[str, Any]) -> list[str]:
    line = standing(record, records, choices)
    mark, colour = _MARKS.get(line.verdict, ("", NEUTRAL))
    hint = escape(in_page_words(" ".join(record.warnings)))
    badge = f'<b class="verdict" style="background:{colour}38" title="{hint}">{mark} {line.verdict}</b> '
    ending = "out of time" if record.timed_out else "stopped" * (record.outcome == "stopped")
    settings = ", ".join(
        filter(None, ["approximate" * record.approximate, differences(record, records), ending])
    )
    gibbs = baseline(record, records, any_length=True)
    too_early = gibbs and not gibbs.outcome and math.isnan(line.factor) and not math.isnan(line.cost)
    return [
        f"{key(record.colour, record.name)} <small>{escape(settings)}</small>",
        f"<b>{line.time}</b>",
        "<small>too early to say</small>" if too_early else f"<b>{line.speed_up}</b>",
        badge * bool(line.verdict) + f"<small>{line.reason}</small>",
    ]
