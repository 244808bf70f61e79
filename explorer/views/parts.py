"""What the tabs are made of."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from html import escape
from io import BytesIO
from typing import TYPE_CHECKING, Any, Self

import panel as pn
import panel_material_ui as pmui
from panel.io import unlocked
from panel.viewable import Viewer

from ...engine.options.values import Choice, Switch, WholeNumber
from ..plots.captions import CAPTIONS
from ..runs.choices import CHOICES, checked
from ..runs.links import from_text, to_text
from ..state.store import Store
from ..state.tasks import explain
from ..style import CSS
from .scripted import SaveLink

if TYPE_CHECKING:
    from ..plots.finished import Plot

# Text grows with the screen, so that a projector's 1920 pixels read as well as a laptop's 1366.
FONT_SIZE = "clamp(14px, 1.03vw, 20px)"
WIDE: dict[str, Any] = {"sizing_mode": "stretch_width"}
_WIDGETS: dict[type, Any] = {Switch: pmui.Checkbox, Choice: pmui.Select}  # Other kinds are typed as text.
# A Column ends in a hidden button, which would take a cell of a grid or a gap of its own.
_NO_BUTTON = ".scroll-button { display: none !important; }"
# A row of buttons needs no label, so only its hint is left, beside it.
_HINT_BESIDE = """
.MuiFormControl-root { flex-direction: row-reverse !important; align-items: center; gap: 4px; }
.MuiFormLabel-root { font-size: 0 !important; flex: none; display: flex; }
.MuiFormLabel-root svg { font-size: 14px !important; margin: 0 !important; }"""

_ROOM_FOR_A_NAME = """
.MuiSelect-select { font-size: 0.8rem !important; white-space: normal !important;
  padding-inline: 9px 26px !important; }"""


class View(Viewer):
    """A part of the page, which watches the `store` and calls it. A subclass builds its `layout`."""

    layout: Any

    def __init__(self, store: Store) -> None:
        super().__init__()
        self.store = store

    def __panel__(self) -> Any:
        return self.layout


class Text(pn.pane.HTML):
    """An HTML pane that is cheap to update, once `web.panel_internals.patch_panel` has been called."""

    priority = False  # Panel must never choose this pane for a plain string.


class WrappingRow(pn.Row):
    """A row that may be narrower than its items together, once `patch_panel` has been called."""


def html(markup: str = "", scale: float = 1.0, **options: Any) -> pn.pane.HTML:
    """A pane for markup in which every piece of a user's text has been escaped."""
    styles = {"font-size": f"calc({scale} * {FONT_SIZE})", "font-family": "Roboto, sans-serif"}
    styles |= options.pop("styles", {})
    options = {"sizing_mode": "stretch_width", "margin": 0} | options
    return Text(markup, stylesheets=[CSS], styles=styles, disable_math=True, **options)


def grid(
    *items: Any,
    narrowest: int = 380,
    most: int = 9,
    height: str = "auto",
    grow: float = 0,
    fill: bool = False,
) -> pn.Column:
    """At most `most` equal columns, which wrap where they would be too narrow; rows of `height` or more.

    With `fill`, a few items keep the width that they would have in a full row.
    """
    least = f"min(max({narrowest}px, 100% / {most + 1}), 100%)"
    rules = f"""
    :host {{ display: grid !important; gap: 4px 18px; flex: {grow} 0 auto !important;
      grid-template-columns: repeat({"auto-fill" if fill else "auto-fit"}, minmax({least}, 1fr));
      grid-auto-rows: minmax({height}, 1fr); height: auto !important; max-height: none !important; }}
    :host > * {{ min-width: 0; }}"""
    return pn.Column(*items, stylesheets=[rules, _NO_BUTTON], height_policy="min", margin=0, **WIDE)


def pair(*widgets: Any) -> pn.Row:
    return pn.Row(*widgets, styles={"gap": "8px"}, margin=0, **WIDE)


def stack(*items: Any, gap: int = 12, **options: Any) -> pn.Column:
    natural = ":host { flex: none !important; height: auto !important; max-height: none !important; }"
    options = {"margin": 0, "stylesheets": [natural, _NO_BUTTON], "height_policy": "min"} | WIDE | options
    return pn.Column(*items, styles={"gap": f"{gap}px"}, **options)


def toolbar(*items: Any) -> pn.Row:
    """A row that wraps."""
    rules = ":host { flex-wrap: wrap; gap: 10px 12px; } :host > * { align-self: center !important; }"
    return WrappingRow(*items, stylesheets=[rules], sizing_mode="stretch_width", margin=(4, 0))


def sheet(*items: Any) -> pn.Column:
    """A tab's content: it fills the tab, and scrolls where that is too small."""
    styles = {"overflow": "hidden auto", "padding": "8px 16px 4px", "box-sizing": "border-box", "gap": "4px"}
    styles["scrollbar-gutter"] = "stable"  # A scroll bar that came later would narrow every plot.
    return pn.Column(*items, styles=styles, stylesheets=[_NO_BUTTON], sizing_mode="stretch_both", margin=0)


def button(label: str, action: Callable[[], object], variant: str = "contained", **options: Any) -> Any:
    """A button that calls `action`."""
    return pmui.Button(label=label, variant=variant, on_click=lambda _: action(), margin=0, **options)


def download_button(
    store: Store, label: str, name: str, make: Callable[[], str | bytes], **options: Any
) -> Any:
    """A button that saves what `make` returns as "mlgibbs_`name`". An error becomes the notice."""

    async def content() -> BytesIO:
        # The browser saves a file only when the button's data changes.
        # Only the icon shows that it is busy. `loading` would blank and disable the button, and for good if
        # the update that ends it were lost.
        widget.param.update(data=None, icon="hourglass_top")
        try:
            with ThreadPoolExecutor(1) as own_thread:  # The loop's own pool updates everyone's pages.
                made = await asyncio.wrap_future(own_thread.submit(make))
            return BytesIO(made.encode() if isinstance(made, str) else made)
        except Exception as error:
            store.notice = explain(error)
            raise
        finally:
            widget.icon = None

    look = {"variant": "outlined", "margin": 0} | options
    widget = pmui.FileDownload(label=label, filename=f"mlgibbs_{name}", callback=content, **look)
    return widget


def field(kind: Any, label: str, hint: str, **options: Any) -> Any:
    """An input of this `kind`, in the size that all of the page's have."""
    size = "visual_size" if kind is pmui.MultiChoice else "size"
    return kind(label=label, description=hint, **{size: "small", "margin": 0} | options)


def progress_bar(label: str, percent: float, gap: int = 0) -> str:
    """A thin bar as HTML, with a `gap` of so many pixels below it."""
    return (
        f'<div role="progressbar" aria-label="{label}" aria-valuenow="{percent:.0f}" style="height:6px;'
        f'margin-bottom:{gap}px;background:linear-gradient(90deg,#2b8fd0 {percent:.1f}%,#8884 0)"></div>'
    )


class Fold:
    """A `button` that shows and hides a `part`. Widgets are slow to draw, so `fill` is called late."""

    def __init__(
        self,
        label: str,
        fill: Callable[[], list[Any]],
        gap: int = 12,
        on_show: Callable[[], None] | None = None,
    ) -> None:
        self.part, self._fill, self._on_show = stack(gap=gap, visible=False), fill, on_show
        self.button = button(
            label, lambda: self.show(not self.part.visible), "text", icon="expand_more", size="small"
        )

    def show(self, visible: bool = True) -> None:
        if not self.part.objects:
            self.part.objects = self._fill()
        self.part.visible, self.button.icon = visible, "expand_less" if visible else "expand_more"
        if visible and self._on_show:
            self._on_show()


class Card:
    """A title and a caption over a plot, or over a few words on what will appear there.

    Panel may run a click's callback without the document's lock, so Bokeh models change under `unlocked`.

    Args:
        name: the plot's name in CAPTIONS, if it has one there.
        lines: the caption has room for at least so many, so that the plots of a row line up.
        tool: a small control that places itself beside the title.
    """

    def __init__(self, name: str = "", lines: int = 1, tool: Any = None) -> None:
        self._room = 1.3 * lines  # This is in the caption's own em.
        self._title, self._promise = CAPTIONS.get(name, ("", ""))
        self._heading, self._link = html(), SaveLink()
        # The words lie over a plot that keeps its place: a first layout at Run would delay the first points.
        over = {"position": "absolute", "padding-top": f"{1.8 + 0.85 * self._room:.1f}em", "width": "100%"}
        over |= {"box-sizing": "border-box"}
        over |= {"pointer-events": "none", "z-index": "1"}
        self._empty = html(sizing_mode="stretch_both", styles=over)
        self.pane = pn.pane.Bokeh(sizing_mode="stretch_both", margin=0, min_height=60)
        # A plot may be late to follow a cell that shrinks, and must not cover its neighbour meanwhile.
        inside = {"styles": {"overflow": "hidden"}, "sizing_mode": "stretch_both", "margin": 0}
        self.layout = pn.Column(self._heading, *([tool] if tool else []), self._empty, self.pane, **inside)
        self.retitle()
        self.blank()

    @property
    def is_blank(self) -> bool:
        """Whether it shows words in place of a plot."""
        return bool(self._empty.object)

    def retitle(
        self, title: str | None = None, legend: str = "", caption: str | None = None, link: str = ""
    ) -> None:
        """Replace the texts `title` and `caption`, or go back to the usual ones. The others are HTML."""
        caption = escape(caption or self._promise)
        heading = (
            f'<b class="key" style="white-space:normal" title="{caption}">{escape(title or self._title)}</b>'
        )
        look = f"line-height:1.3;margin-top:5px;min-height:{self._room:.1f}em"
        below = f'<div class="muted caption" style="{look}">{caption} {link}</div>'
        self._heading.object = heading + legend + below

    @unlocked()
    def dim(self) -> None:
        """Mark the plot as out of date, until the next `show`."""
        if not self.is_blank:
            self.pane.styles = {"visibility": "visible", "opacity": "0.2"}

    @unlocked()
    def blank(self, reason: str = "Press Run.") -> None:
        """Show the `reason` why there is no plot."""
        self._heading.object = str(self._heading.object).replace(self._link.html, "")
        self._empty.object = f'<div class="empty">{escape(reason)}</div>'
        self.pane.styles = {"visibility": "hidden"}

    @unlocked()
    def show(self, figure: Any = None, over: str = "") -> None:
        """Show the Bokeh figure given, or else the one shown before, with any words `over` it."""
        if figure is not None:
            self.mount(figure)
        self._empty.object = f'<div class="empty over">{escape(over)}</div>' if over else ""
        # For each change of `visible`, the browser would stall to lay out the whole page again.
        self.pane.styles = {"visibility": "visible", "opacity": "1"}

    def present(self, plot: "Plot", figure: Any, over: str = "") -> Self:
        """Show `figure`, which was drawn from `plot`, under that one's own words. Returns this card.

        While a figure has only its axes, the words `over` it say why.
        """
        self._link.plot = None if over else plot
        self.retitle(plot.title, plot.legend, plot.caption, "" if over else self._link.html)
        self.show(figure, over)
        return self

    @unlocked()
    def mount(self, figure: Any) -> None:
        if figure is self.pane.object:
            return
        figure.update(sizing_mode="stretch_both", styles={"font-size": FONT_SIZE})
        figure.toolbar.update(logo=None, autohide=True)
        for model in figure.references():
            model.syncable = False  # The browser would otherwise report every new range to the server.
        self.pane.object = figure

    def __panel__(self) -> pn.Column:
        return self.layout


def control(store: Store, name: str, kind: Any = None, **options: Any) -> Any:
    """A widget tied to a choice. A value that does not suit is put back, and the notice says why."""
    choice = CHOICES[name]
    kind = kind or _WIDGETS.get(type(choice.values), pmui.TextInput)
    textual = kind is pmui.TextInput
    show = to_text if textual else lambda value: value
    defaults: dict[str, Any] = {}
    if kind is pmui.RadioButtonGroup:
        defaults["stylesheets"] = [_HINT_BESIDE]
    if isinstance(choice.values, Choice):
        defaults["options"] = {label: value for value, label in choice.values.labels.items()}
    if isinstance(choice.values, WholeNumber) and not textual:
        defaults |= {"start": choice.values.low, "end": choice.values.high}
    widget = field(
        kind, choice.label, choice.help, value=show(getattr(store.choices, name)), **defaults | options
    )

    def to_store(event: Any) -> None:
        if event.new == show(getattr(store.choices, name)):
            return
        try:
            value = from_text(name, event.new) if textual else checked({name: event.new})[name]
        except ValueError as error:
            store.notice = str(error)
            widget.value = show(getattr(store.choices, name))
        else:
            store.notice = ""
            setattr(store.choices, name, value)

    widget.param.watch(to_store, "value")
    store.choices.param.watch(lambda event: setattr(widget, "value", show(event.new)), name)
    return widget


def focus_control(store: Store) -> pmui.Select:
    """Chooses the run whose details are shown."""
    hint = "Some plots show only one run. Choose it here."
    select = field(pmui.Select, "Details of", hint, width=200, stylesheets=[_ROOM_FOR_A_NAME])
    following = False

    def follow(*_: Any) -> None:
        nonlocal following
        options = {record.name: record.number for record in store.records} or {"no run yet": 0}
        value = (
            store.focus.number
            if store.focus in store.records and store.focus
            else next(iter(options.values()))
        )
        if (options, value) != (select.options, select.value):
            following = True
            select.param.update(options=options, value=value, disabled=not store.records)
            following = False

    def choose(event: Any) -> None:
        if not following:
            store.focus_on(event.new)

    follow()
    select.param.watch(choose, "value")
    store.param.watch(follow, ["frame", "focus"])
    return select
