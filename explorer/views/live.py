"""The Live tab: the data on its levels, and the race as it happens."""

import time
from functools import partial
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ..plots.captions import origin
from ..plots.finished import Plot
from ..plots.race import RacePlots
from ..plots.streaming import StreamingFigure
from ..plots.waiting import before_draws, framed
from ..runs.choices import CHOICES, RUN_FIELDS, VIEW_FIELDS
from ..runs.entrants import find_sampler
from ..runs.record import RunRecord, first_focus
from ..runs.stories import stories_for, story_of
from ..state.store import Store
from .buttons import Anchor, Buttons
from .level_picture import LevelPictureView
from .parts import WIDE, Card, Fold, View, button, control, focus_control, grid, html, sheet, stack, toolbar
from .scoreboard import introduction, invitation, remarks, scoreboard

_FRAME_SHARE = 0.5  # Frames are apart by this share of the time that a run has been going.
_LONGEST_FRAME_SECONDS = 2.0
_MAIN = ("error", "variance", "traces")
# The plots under More plots, for each value of the choice "details".
_MORE = {"levels": ("draws", "rival_draws", "cost", "schedule"), "traces": ("tau", "lambda", "prediction")}
_MISSING = {
    "cost": "This needs an exact answer or a reference to measure against.",
    "rival_draws": "Race a second sampler to see its draws here.",
    "tau": "With a binary or ordinal response, the noise variance is fixed at 1.",
}
_IN_THE_CORNER = {"position": "absolute", "top": "0", "right": "14px", "z-index": "2"}


class LiveView(View):
    """The picture of the levels, the scoreboard, and three plots. The other plots are folded away."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        choices = store.choices
        self._introduction = html(css_classes=["introduction"])
        self._scoreboard = html(scale=1.05, css_classes=["finding", "legend"])
        self._remarks = html(scale=0.9, css_classes=["remarks"], margin=(0, 0, 2, 0))
        self._switches = {
            "error": Buttons("Which error", partial(setattr, choices, "measure"), styles=_IN_THE_CORNER),
            "variance": Buttons("Whose levels", store.focus_on, styles=_IN_THE_CORNER),
            "traces": Buttons("Traces of", partial(setattr, choices, "traced"), styles=_IN_THE_CORNER),
        }
        self._cards = {name: Card(name, lines=3, tool=self._switches[name].pane) for name in _MAIN}
        self._rows = [grid(*self._cards.values(), narrowest=290, most=3, height="290px", grow=1)]
        self._stories = Buttons("Races", store.tell, joined=False, min_width=300, **WIDE)
        self.more = Fold("More plots", self._further_plots, gap=4, on_show=self._reveal)
        self._anchor = Anchor(width=0, height=0, margin=0)
        self._footer = toolbar(self._stories.pane)
        self._footer.param.update(min_height=32, margin=0, styles={"gap": "0 4px"})
        words = stack(self._introduction, LevelPictureView(store), self._scoreboard, self._remarks, gap=5)
        # The text changes at Run. A fixed height spares the plots a new layout just as the race starts.
        words.styles = words.styles | {"min-height": "clamp(280px, 38vh, 420px)"}
        self.layout = sheet(words, *self._rows, self._footer, self.more.part)
        self._figures: dict[str, tuple[Any, StreamingFigure]] = {}  # These are each card's form and figure.
        self._scene: Any = None
        self._began = self._due = 0.0
        store.param.watch(self._tick, ["frame", "focus"])
        store.param.watch(self._update, ["changed", "hidden", "reference", "plans"])
        choices.param.watch(self._update, ["tab", "data", "details", "traced", "samplers", *VIEW_FIELDS])
        choices.param.watch(self._show_stories, list(RUN_FIELDS))
        store.param.watch(self._add_tools, "drawn")
        if store.drawn:
            self._add_tools()
        self._show_stories()
        self._update()

    def _add_tools(self, *_: Any) -> None:
        store, hint = self.store, "Clear all runs from the page."
        look = {"variant": "text", "size": "small", "sx": {"minWidth": 0}}
        clear = button("Clear", store.clear, description=hint, disabled=not store.records, **look)
        store.param.watch(lambda _: setattr(clear, "disabled", not store.records), "records")
        self._footer.objects = [self._anchor, self._stories.pane, clear, self.more.button]
        if store.choices.details != CHOICES["details"].default:  # A link has asked for those plots.
            self.more.show()

    def _further_plots(self) -> list[Any]:
        store = self.store
        setup = control(store, "count_setup", pmui.Switch, disabled=store.choices.axis == "passes")
        store.choices.param.watch(lambda event: setattr(setup, "disabled", event.new == "passes"), "axis")
        tools = toolbar(
            control(store, "measure", width=215),
            control(store, "axis", pmui.RadioButtonGroup),
            setup,
            control(store, "log_axes", pmui.Switch),
            focus_control(store),
            control(store, "details", pmui.RadioButtonGroup),
        )
        cards = {name: Card(name, lines=2) for names in _MORE.values() for name in names}
        self._cards |= cards
        self._rows.append(grid(*cards.values(), narrowest=340, most=2, height="290px"))
        return [tools, self._rows[-1]]

    def _reveal(self) -> None:
        """The further plots open below the edge of the window, so scroll there."""
        self._update()
        self._anchor.visits += 1

    def _show_stories(self, *_: Any) -> None:
        self._stories.show(
            {story.button: story for story in stories_for(self.store.limits)},
            story_of(self.store.choices.snapshot()),
        )

    def _tick(self, *_: Any) -> None:
        """Draw less often as a race goes on, since the browser uses the cores that the samplers need."""
        store, now = self.store, time.monotonic()
        stages = [(bool(record.points), record.outcome) for record in store.batch]
        scene = (store.focus, store.state, stages)
        if not self._scene or scene[:2] != self._scene[:2]:
            self._began = now
        hurried = store.state == "running" and store.choices.speed == "full"
        news, self._scene = scene != self._scene, scene
        if news or not hurried or now >= self._due:
            self._due = now + min((now - self._began) * _FRAME_SHARE, _LONGEST_FRAME_SECONDS)
            self._update()

    @pn.io.unlocked()
    def _update(self, *_: Any) -> None:
        store, choices = self.store, self.store.choices.snapshot()
        if choices["tab"] != "Live" and self._scoreboard.object:
            return
        focus, entrants = store.focus, self._entrants()
        self._introduction.object = introduction(store)
        if focus:
            self._scoreboard.object = scoreboard(store.comparable, focus.race, choices)
        elif store.has_traits:
            self._scoreboard.object = f"<b>{store.next_step}</b>"
        else:
            self._scoreboard.object = invitation(entrants, bool(store.reference))
        self._remarks.object = remarks(focus, store.comparable, choices)
        stale = bool(store.changed) and store.state == "idle"
        for part in (self._scoreboard, self._remarks, *self._rows):
            part.styles = part.styles | {"opacity": "0.45" if stale else "1"}
        names = [*_MAIN, *(_MORE[choices["details"]] if self.more.part.visible else ())]
        for name, card in self._cards.items():
            card.layout.visible = name in names
        if focus and any(record.step for record in [focus, *store.comparable]):
            plots = RacePlots(focus, store.comparable, focus.reference or store.reference, choices)
        elif entrants and not store.has_traits:
            first = first_focus(entrants)
            plots = RacePlots(first, entrants, store.reference or (focus and focus.reference), choices)
        else:
            for card in self._cards.values():
                card.blank("There is no race to show." if store.has_traits else "Choose a sampler.")
            return
        self._show_switches(plots)
        for name in names:
            self._show(name, plots)
        if "error" in self._figures:
            self._figures["error"][1].show_race(plots.focus.race)
        pn.io.push_notebook(*(self._cards[name].pane for name in names))

    def _entrants(self) -> list[RunRecord]:
        """The runs that Run would start, with their schedules once those are known."""
        values, plans = self.store.choices.snapshot(), {plan.sampler: plan for plan in self.store.plans}
        names = filter(find_sampler, values["samplers"])
        return [plans.get(name) or RunRecord(0, 0, name, values) for name in names]

    def _show_switches(self, plots: RacePlots) -> None:
        measure, traced = plots.choices["measure"], plots.choices["traced"]
        errors = {f"from {origin(plots.reference)}": "distance" if measure == "distance" else "sds"}
        errors = errors if plots.reference or not plots.focus.experiment else {}
        self._switches["error"].show(errors | {"held-out": "rmse"}, measure)
        runs = [record for record in plots.multilevel if record.number]
        self._switches["variance"].show(
            {record.short_name if len(runs) < 3 else f"#{record.number}": record.number for record in runs},
            plots.levelled.number,
        )
        kinds: Any = CHOICES["traced"].values
        offered = {
            label: kind for kind, label in kinds.labels.items() if not (plots.fixed_noise and kind == "tau")
        }
        self._switches["traces"].show(offered, traced)

    def _show(self, place: str, plots: RacePlots) -> None:
        """Bring one card up to date."""
        card = self._cards[place]
        name = "work" if place == "variance" and not plots.multilevel else place
        if name not in plots.names() and (plots.focus.number or name == "rival_draws"):
            card.retitle()
            return card.blank(_MISSING[name])
        plot, words = plots.plot(name), self._why_empty(plots)
        if plots.has_marks(name):
            chart, words = framed(plot.chart), ""
        else:
            chart = before_draws(name, plot.chart, plots.levelled, plots.reference, plots.choices)
        if chart is None:
            if self.store.menu:  # Figures are made after the page has been drawn, but before Run.
                card.mount(self._figure(place, plot._replace(chart=framed(plot.chart))))
            card.retitle(plot.title, caption=plot.caption)
            return card.blank(words)
        plot = plot._replace(chart=chart)
        card.present(plot, self._figure(place, plot), over=words if name in ("error", "variance") else "")

    def _why_empty(self, plots: RacePlots) -> str:
        if self.store.state == "idle":
            return "Press Run."
        if any(record.step for record in plots.rivals):
            return "The first draws are burn-in, and do not count here."
        return self.store.waiting_for or "Waiting for the first draws…"

    def _figure(self, place: str, plot: Plot) -> Any:
        """The card's Bokeh figure, showing `plot`. Other axes or layers need a new figure."""
        chart = plot.chart
        form = (chart.x_label, chart.y_label, chart.log_x, chart.log_y, [layer[:4] for layer in chart.layers])
        if place in self._figures and self._figures[place][0] == form:
            self._figures[place][1].update(chart)
        else:
            self._figures[place] = form, StreamingFigure(chart, zoom=place == "error")
        return self._figures[place][1].figure
