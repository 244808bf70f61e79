"""The plots of a race, each with its words. The Live tab, the exported page and notebooks all show these."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import TYPE_CHECKING, Any

from ..runs.record import RunRecord
from ..runs.standings import rival
from . import captions
from .captions import CAPTIONS
from .cost import cost_chart, work_chart
from .draws import draws_charts
from .finished import Plot
from .live import error_chart, schedule_chart, trace_charts, variance_chart
from .traces import band, traces_chart

if TYPE_CHECKING:
    from ..runs.reference import ReferencePosterior

_MOST_LANES = 5


class RacePlots:
    """Describes each plot when it is asked for.

    Args:
        focus: the run whose details are shown. Before Run, it is one that Run would start.
        records: the runs on the same data, or else all that Run would start.
        reference: what the run in focus is measured against, if that is known.
        choices: the visitor's.
    """

    def __init__(
        self,
        focus: RunRecord,
        records: Sequence[RunRecord],
        reference: "ReferencePosterior | None",
        choices: Mapping[str, Any],
    ) -> None:
        # The worker may replace a record's fields while the charts are being made.
        copies = {record: copy(record) for record in [*records, focus]}
        self.focus, self.records = copies[focus], [copies[record] for record in records]
        self.rivals = [record for record in self.records if record.race == focus.race] or [self.focus]
        self.reference, self.choices = reference, dict(choices)
        if self.focus.experiment and not reference:  # Only the held-out rows can score it.
            self.choices["measure"] = "rmse"
        #: Whether the noise's variance is 1 by definition, so that it has no trace.
        self.fixed_noise = bool(focus.experiment and focus.experiment.family.scale)
        if self.fixed_noise and choices["traced"] == "tau":
            self.choices["traced"] = "lambda"

    @property
    def multilevel(self) -> list[RunRecord]:
        """The runs of the race that draw on several levels."""
        return [record for record in self.rivals if record.visits_levels]

    @property
    def levelled(self) -> RunRecord:
        """The run whose levels are shown: the one in focus, unless only a rival has several."""
        return self.focus if self.focus.visits_levels else next(iter(self.multilevel), self.focus)

    def names(self) -> list[str]:
        """The plots that there is something to show in."""
        lacking = {
            "cost": not self.reference,
            "rival_draws": not rival(self.focus, self.records),
            "tau": self.fixed_noise,
        }
        names = ("error", "variance", "traces", "work", "draws", "rival_draws", "cost", "schedule")
        return [name for name in (*names, "tau", "lambda", "prediction") if not lacking.get(name)]

    def has_marks(self, name: str) -> bool:
        """Whether the runs have drawn enough for the named plot to show something of them."""
        if name in ("error", "cost"):
            return any(record.points for record in self.records)
        if name in ("traces", "work"):
            return any(record.step for record in self.rivals)
        if name == "variance":
            return bool(self.levelled.points)
        record = rival(self.focus, self.records) if name == "rival_draws" else self.focus
        return bool(record and record.trace)

    def plot(self, name: str) -> Plot:
        """The plot with this name in `captions`."""
        title, caption = CAPTIONS[name]
        focus, reference, choices = self.focus, self.reference, self.choices
        if name == "error":
            chart = error_chart(self.records, focus.race, choices, reference)
            return Plot(
                *captions.error_words(reference, choices, focus.main_score, bool(focus.experiment)), chart
            )
        if name == "variance":
            return Plot(title, captions.variance_caption(self.levelled), variance_chart(self.levelled))
        if name == "traces":
            shown = sorted(self.rivals, key=lambda record: record is not focus)[:_MOST_LANES]
            lanes, traced = [record for record in self.rivals if record in shown], choices["traced"]
            banded = bool(band(reference, traced)) or not (reference or focus.experiment)
            caption = captions.traces_caption(reference, banded, bool(self.multilevel))
            return Plot(title, caption, traces_chart(lanes, reference, traced))
        if name == "work":
            caption += "" if self.multilevel else f" {captions.ONE_LEVEL_ONLY}"
            return Plot(title, caption, work_chart(self.rivals))
        if name == "cost":
            return Plot(title, caption, cost_chart(self.records, choices))
        if name in ("draws", "rival_draws"):
            return self._draws(name)
        chart = schedule_chart(focus) if name == "schedule" else trace_charts(focus)[name]
        return Plot(f"{title}: {focus.short_name}" if focus.number else title, caption, chart)

    def _draws(self, name: str) -> Plot:
        pair = {"draws": self.focus, "rival_draws": rival(self.focus, self.records)}
        record, chart = pair[name], draws_charts(pair, self.reference)[name]
        title = f"Draws of {record.heading}" if record else CAPTIONS[name][0]
        return Plot(
            title, captions.draws_caption(record, bool(self.reference and self.reference.outlines)), chart
        )
