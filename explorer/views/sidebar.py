"""The controls."""

from html import escape
from typing import Any

import panel_material_ui as pmui

from ...engine.options.registry import can_choose_level
from ..runs.choices import CHOICES, DEFAULTS, HIERARCHY_FIELDS, OWN_LEVELS, SETTINGS_FIELDS, THRESHOLDS
from ..runs.descriptions import shape_of
from ..runs.entrants import entrant, find_sampler, on_offer
from ..runs.flag_words import in_page_words
from ..state.store import Store
from ..style import DOUBTFUL, level_colour
from .parts import WIDE, Fold, View, control, field, html, pair, stack

_CHANGED = {"background": f"{DOUBTFUL}30", "box-shadow": f"0 0 0 3px {DOUBTFUL}30", "border-radius": "4px"}
_UNCHANGED = {"background": "none", "box-shadow": "none"}  # The browser keeps a style that is left out.
_IN_A_LESSON = (
    '<div class="note" style="margin:0"><b>These controls do not apply to a lesson.</b> It makes its own '
    "runs, often several. While it is running, the line above counts all their draws.</div>"
)
_SIMULATOR_WORDS = {"width": "smoothing width", "explained": "proportion explained"}


def _level_sizes(hierarchy: Any) -> str:
    sizes = hierarchy.sizes
    chain = " → ".join(
        f'<span style="border-bottom:3px solid {level_colour(level, len(sizes))}">{size:,}</span>'
        for level, size in reversed(list(enumerate(sizes)))
    )
    remarks = "".join(f"<br><small>{escape(in_page_words(note))}</small>" for note in hierarchy.notes)
    if hierarchy.clustering != DEFAULTS["clustering"]:
        kind = vars(CHOICES["clustering"].values)["labels"][hierarchy.clustering]
        remarks = f"<br><small>Clustering: {kind.lower()}; see More settings.</small>{remarks}"
    return f'<span class="sizes">{chain} columns</span>{remarks}'


def _sampler_options(store: Store) -> dict[str, str]:
    """The samplers on offer and any others that are chosen, by their plain names."""
    chosen, has_levels = store.choices.samplers, any(own.levels for own in store.own_data.values())
    known = {each.plain_name: each.name for each in on_offer(has_levels)}
    others = [name for name in chosen if name not in known.values()]
    return known | {entrant(name).plain_name if find_sampler(name) == name else name: name for name in others}


def _field_for(name: str, kind: Any, **options: Any) -> Any:
    """A choice's widget that the sidebar ties to the store itself."""
    return field(kind, CHOICES[name].label, CHOICES[name].help, **options)


class Sidebar(View):
    def __init__(self, store: Store) -> None:
        super().__init__(store)
        choices = store.choices
        self._controls: dict[str, Any] = {}
        self._shown_place: int | None = None
        self._featureless = False  # The data last loaded has no columns to cluster.
        self._data = _field_for("data", pmui.Select, **WIDE)
        self._about, self._sizes, self._reasons = html(scale=0.9), html(scale=0.9), html(scale=0.85)
        self._samplers = self._add(
            "samplers", pmui.MultiChoice, options=_sampler_options(store), searchable=False
        )
        self._refused = html(scale=0.85, css_classes=["refused"])
        self._threshold = self._controls["threshold"] = _field_for(
            "threshold",
            pmui.IntSlider,
            start=0,
            end=len(THRESHOLDS) - 1,
            show_value=False,
            margin=(0, 6),
            **WIDE,
        )
        hint = "Choose the thresholds so that each level has about half the columns of the one before."
        self._automatic = field(pmui.Checkbox, "auto", hint, align="center")
        self._own_level = _field_for("own_level", pmui.Checkbox, visible=False)
        self._simulated = False
        self.more = Fold("More settings", self._further_controls)
        self._lesson_note = html(_IN_A_LESSON, scale=0.9, visible=choices.tab == "Lessons")
        self.layout = stack(
            self._lesson_note,
            stack(self._data, self._about, gap=3),
            stack(self._samplers, self._refused, gap=0),
            stack(
                self._add("levels", pmui.IntSlider, margin=(0, 6)),
                pair(self._threshold, self._automatic),
                self._sizes,
                self._own_level,
                gap=0,
            ),
            self._add("cycle", pmui.RadioButtonGroup, stylesheets=[]),
            self._add("draws", margin=(6, 0, 0, 0)),
            self.more.button,
            self.more.part,
            gap=14,
        )
        self._follow_data()
        self._follow_preview()
        self._data.param.watch(self._choose_data, "value")
        self._threshold.param.watch(self._choose_threshold, "value")
        self._automatic.param.watch(self._choose_automatic, "value")
        self._own_level.param.watch(self._choose_own_level, "value")
        store.param.watch(self._mark_changes, "changed")
        choices.param.watch(lambda tab: setattr(self._lesson_note, "visible", tab.new == "Lessons"), "tab")
        choices.param.watch(self._follow_data, "data")
        choices.param.watch(self._follow_preview, "threshold")
        choices.param.watch(
            self._enable, ["samplers", "solver", "cycle", "schedule", "own_level", *HIERARCHY_FIELDS]
        )
        store.param.watch(self._follow_preview, ["preview", "activity"])
        store.param.watch(self._follow_menu, "menu")
        if store.menu:
            self._follow_menu()

    def _add(self, name: str, kind: Any = None, **options: Any) -> Any:
        self._controls[name] = widget = control(self.store, name, kind, **(WIDE | options))
        return widget

    def _further_controls(self) -> list[Any]:
        add = self._add
        controls = [
            control(self.store, "speed", pmui.RadioButtonGroup, stylesheets=[], **WIDE),
            add("clustering"),
            add("schedule", placeholder="such as 0:400,1:100,2:50,3:50"),
            add("accuracy", placeholder="such as 0.05"),
            pair(add("burn_in"), add("seed")),
            pair(add("visit"), add("time_limit", placeholder="seconds")),
            pair(add("rows"), add("columns")),
            *map(add, ("solver", "allocation", "priors")),
            pair(add("settle"), add("thin")),
            pair(add("chains"), add("threads", placeholder="all")),
            pair(add("tolerance"), add("holdout")),
            add("coarse_size", placeholder="such as 200,400"),
            stack(*map(add, ("cluster_rows", "hold_lambda", "simulated_target")), gap=0),
            add("simulator", placeholder="such as seed:3"),
        ]
        controls += [add(name) for name in SETTINGS_FIELDS if name not in self._controls]
        self._follow_data()
        self._mark_changes()
        return [*controls, self._reasons]

    def _follow_menu(self, *_: Any) -> None:
        chosen = self.store.choices.samplers
        self._samplers.param.update(options=_sampler_options(self.store), value=chosen)
        self._follow_data()

    def _follow_data(self, *_: Any) -> None:
        store, chosen = self.store, self.store.choices.data
        listed = store.menu
        options = {f"{own.dataset.name} (yours)": key for key, own in store.own_data.items()}
        options |= {name: name for name in listed}
        if chosen not in options.values():
            options[chosen] = chosen
        self._data.param.update(options=options, value=chosen)
        if "clustering" in self._controls:
            labels, own = vars(CHOICES["clustering"].values)["labels"], store.own_data.get(chosen)
            is_offered = (own and own.levels) or store.choices.clustering == OWN_LEVELS
            offered = {label: name for name, label in labels.items() if name != OWN_LEVELS or is_offered}
            self._controls["clustering"].options = offered
        self._simulated = chosen in listed and listed[chosen].kind == "simulated"
        for place, name in enumerate(("rows", "columns")):
            if name in self._controls:
                self._controls[name].placeholder = str(listed[chosen].shape[place]) if self._simulated else ""
        self._enable()

    def _choose_data(self, event: Any) -> None:
        if event.new != self.store.choices.data:
            self.store.notice = ""
            if self.store.choices.clustering == OWN_LEVELS:  # They are levels of the last data's columns.
                self.store.choices.clustering = DEFAULTS["clustering"]
            self.store.choose_data(event.new)

    def _choose_threshold(self, event: Any) -> None:
        if event.new != self._shown_place:  # The slider also reports the moves that we make ourselves.
            self.store.choices.threshold = THRESHOLDS[event.new]

    def _choose_automatic(self, event: Any) -> None:
        if event.new != (self.store.choices.threshold is None):
            self.store.choices.threshold = None if event.new else THRESHOLDS[self._threshold.value]

    def _choose_own_level(self, event: Any) -> None:
        from ..runs.menu import leaves_level_open

        if event.new != leaves_level_open(self.store.choices.snapshot()):
            self.store.choices.own_level = event.new

    def _show_threshold(self, threshold: float) -> None:
        nearest = min(range(len(THRESHOLDS)), key=lambda place: abs(THRESHOLDS[place] - threshold))
        self._shown_place = nearest
        self._threshold.param.update(value=nearest, label=f"Threshold: {threshold:.3g}")

    def _mark_changes(self, *_: Any) -> None:
        """Tint each control whose value no run has used yet."""
        for name, widget in (self._controls | {"data": self._data, "own_level": self._own_level}).items():
            widget.styles = _CHANGED if name in self.store.changed else _UNCHANGED

    def _follow_preview(self, *_: Any) -> None:
        store, threshold = self.store, self.store.choices.threshold
        self._automatic.value = threshold is None
        if threshold is not None:
            self._show_threshold(threshold)
        if store.preview is None:
            self._sizes.object = f'<span class="muted">{escape(store.activity) or "&nbsp;"}</span>'
            self._about.object = self._about.object if store.activity and self._about.object else "&nbsp;"
            return
        experiment, hierarchy = store.preview
        self._refuse_samplers(experiment.refusals)
        if self._featureless != (hierarchy is None):
            self._featureless = hierarchy is None
            self._enable()
        if threshold is None and hierarchy and hierarchy.thresholds:
            self._show_threshold(hierarchy.thresholds[0])
        elif not hierarchy or hierarchy.clustering != DEFAULTS["clustering"]:
            self._threshold.label = CHOICES["threshold"].label
        self._sizes.object = _level_sizes(hierarchy) if hierarchy else "There are no features to cluster."
        info = store.menu.get(store.choices.data)
        dataset = experiment.dataset
        what = info.description if info else f"Predict {dataset.target_name}"
        shape = shape_of(dataset).replace(" ", "\u00a0")  # It should not be split over two lines.
        shape += ", sparse" * hasattr(dataset.X, "nnz") + ", simulated" * self._simulated
        if self._simulated and store.choices.simulator:
            options = ", ".join(
                f"{_SIMULATOR_WORDS.get(name, name)} {value:g}"
                for name, value in store.choices.simulator.items()
            )
            what = f"{dataset.name} with {options}"
        held = (
            " <b>The variance of the feature effects is held still</b>; see More settings."
            * store.choices.hold_lambda
        )
        self._about.object = (
            f'<span class="muted" title="{escape(info.credit if info else "")}">{escape(what)}: '
            f"{shape}.</span>{held}"
        )

    def _refuse_samplers(self, refusals: dict[str, str]) -> None:
        """Grey out the samplers that cannot take the model, and say why."""
        names = filter(find_sampler, _sampler_options(self.store).values())
        self._samplers.disabled_options = [name for name in names if entrant(name).info.name in refusals]
        by_reason: dict[str, list[str]] = {}
        for name, reason in refusals.items():  # Each reason begins with the name of its sampler.
            by_reason.setdefault(reason.removeprefix(name), []).append(name)
        text = " ".join(", ".join(names) + reason for reason, names in by_reason.items())
        self._refused.object = f'<span class="muted">{escape(text)}</span>' if text else ""

    def _enable(self, *_: Any) -> None:
        """Grey out whatever would have no effect, and say why."""
        if not self.store.menu:
            return
        from ..runs.menu import leaves_level_open

        values = self.store.choices.snapshot()
        listed = map(entrant, filter(find_sampler, values["samplers"]))
        raced = [each.info for each in listed if not each.one_level]
        self._own_level.param.update(
            value=leaves_level_open(values),
            visible=any(map(can_choose_level, raced)) and not self._featureless,
        )
        reasons = self._reasons_to_disable()
        for name, widget in self._controls.items():
            hint = CHOICES[name].help
            reason = reasons.get(name)
            widget.param.update(
                disabled=bool(reason), description=f"{hint} Greyed out: {reason}." if reason else hint
            )
        self._automatic.disabled = "threshold" in reasons
        shown: dict[str, list[str]] = {}
        for name in self._controls:
            if name in reasons:
                shown.setdefault(reasons[name], []).append(CHOICES[name].label)
        self._reasons.object = "".join(
            f'<div class="muted">{escape(", ".join(labels))}: {escape(reason)}.</div>'
            for reason, labels in shown.items()
        )

    def _reasons_to_disable(self) -> dict[str, str]:
        from ..runs.menu import applicable

        # The levels stay open to a visitor who wants to set them for multigrid.
        store, values = self.store, self.store.choices.snapshot() | {"own_level": False}
        names = [name for name in values["samplers"] if find_sampler(name)]
        used = frozenset().union(
            *(applicable(name, values | {"cycle": cycle}) for name in names for cycle in ("consecutive", "V"))
        )
        conditions = {
            "visit": (values["cycle"] == "consecutive", "only for V- and W-cycles"),
            "allocation": (values["cycle"] != "consecutive", "only for levels in turn"),
            "threshold": (values["coarse_size"], "the size of the coarsest level is set instead"),
            "threads": (store.limits.threads, "fixed in a classroom"),
            **dict.fromkeys(
                ("rows", "columns", "simulator"), (not self._simulated, "only for simulated data")
            ),
        }
        reasons = {name: reason for name, (holds, reason) in conditions.items() if holds}
        if values["clustering"] != DEFAULTS["clustering"]:
            reasons["threshold"] = "only for clusters of similar columns"
        if values["clustering"] == OWN_LEVELS:
            reasons["coarse_size"] = "your own levels have their sizes"
        unused = [field for field in SETTINGS_FIELDS if names and field not in used]
        if self._featureless:
            reasons |= dict.fromkeys(
                ("levels", "threshold", "cycle"), "these data have no features to cluster"
            )
        reasons |= dict.fromkeys(unused, f"not used by {' or '.join(names)}")
        scheduled = ("draws", "cycle", "visit", "allocation") if values["schedule"] else ()
        return reasons | dict.fromkeys(scheduled, "your own schedule, under More settings, sets this")
