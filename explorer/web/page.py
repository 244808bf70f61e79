"""The page: a sidebar, and tabs that are built when they are first looked at."""

from __future__ import annotations

import time
from html import escape
from importlib import import_module
from typing import TYPE_CHECKING, Any, ClassVar

import panel as pn
import panel_material_ui as pmui
from panel.viewable import Viewer

from ..runs.flag_words import in_page_words
from ..runs.limits import Limits
from ..runs.links import read_query, write_query
from ..runs.own_data import OwnData
from ..runs.stories import OPENING, story_of
from ..state.store import Store

# A notebook can draw only those scripted parts that were defined before its first output. So the buttons and
# the file picker are imported here, though their tabs are built later.
from ..views import buttons as plain_buttons  # noqa: F401
from ..views.header import Header
from ..views.parts import FONT_SIZE, html, stack
from ..views.run_controls import RunControls
from ..views.scripted import SlideSaver
from ..views.sidebar import Sidebar
from ..views.upload import picker as upload_picker  # noqa: F401
from .event_loop import loop_of
from .panel_internals import GatheredLayout, ignore_busy_flag, patch_panel
from .reloading import PAGES, Arrival, Greeting

if TYPE_CHECKING:
    from ...data import Dataset
    from ...engine import Hierarchy, Run

# Each tab's module in views/, and its Viewer, which takes the store.
TABS = {
    "Live": ("live", "LiveView"),
    "Hierarchy": ("hierarchy", "HierarchyView"),
    "Posterior": ("posterior", "PosteriorView"),
    "Compare": ("compare", "CompareView"),
    "Lessons": ("lessons", "LessonsView"),
    "Your data": ("upload.view", "UploadView"),
}
_NOT_IN_A_CLASSROOM = ("Your data",)

_TAB = {
    "fontSize": f"calc(1.15 * {FONT_SIZE})",
    "minHeight": 38,
    "paddingBlock": "6px",
    "@media (max-width: 1000px)": {"minWidth": 0, "paddingInline": "8px"},
}
_STILL = {"transition": "none"}
_THEME = {
    "chart_style": "standard",
    "typography": {"button": {"textTransform": "none"}},
    "palette": {"primary": {"main": "#1b76b3"}},
    "components": {
        # Without a GPU, each frame of an animation is painted on the cores that the samplers need.
        "MuiButtonBase": {"defaultProps": {"disableTouchRipple": True}},
        "MuiButton": {"defaultProps": {"disableElevation": True}, "styleOverrides": {"root": _STILL}},
        "MuiAppBar": {"defaultProps": {"elevation": 0}},
        "MuiToolbar": {"defaultProps": {"variant": "dense"}},
        # Labels always stand above their fields, so that placeholders show.
        "MuiInputLabel": {"defaultProps": {"shrink": True}},
        "MuiOutlinedInput": {"defaultProps": {"notched": True}},
        "MuiChip": {"defaultProps": {"size": "small"}},
        "MuiToggleButtonGroup": {"styleOverrides": {"grouped": {"flex": "1 0 auto", "width": "auto"}}},
        "MuiToggleButton": {"styleOverrides": {"root": {"whiteSpace": "nowrap", "padding": "4px 10px"}}},
        "MuiTabs": {"styleOverrides": {"root": {"minHeight": 38}}},
        "MuiTab": {"styleOverrides": {"root": _TAB}},
        # Older versions draw a dialog's close button in dark grey, whatever the theme.
        "MuiDialog": {"styleOverrides": {"paper": {"& [aria-label=close]": {"color": "inherit !important"}}}},
        "MuiTooltip": {"styleOverrides": {"tooltip": {"fontSize": "0.9rem"}}},
    },
}
_NARROW = 900  # A window of fewer pixels opens without the sidebar.
_NOTEBOOK_HEIGHT = 780
_NOTEBOOK_WAIT_SECONDS = 3


class Explorer(Viewer):
    """The explorer. Display it in a notebook cell, or call `.servable()` in a script for `panel serve`.

    Args:
        data: what the page opens on: the name of a data set in the catalogue, or a Dataset. With none, it
            opens on a simulated race that shows what levels are for.
        hierarchy: your own levels for the columns of `data`. The page builds them afresh from its training
            rows, and opens on a race of them against leader-follower clustering.

    Raises:
        ValueError: if `data` is neither, or the catalogue has no such name.

    Example:
        >>> explorer = Explorer("tecator")
        >>> explorer.runs  # Nobody has pressed Run yet.
        []
    """

    _limits: ClassVar[Limits] = Limits()
    _opening: ClassVar[str | OwnData | None] = None  # A server was started with this data.

    def __init__(self, data: str | Dataset | None = None, hierarchy: Hierarchy | None = None) -> None:
        super().__init__()
        self._store = store = Store(self._limits)
        self._page: pmui.Page | None = None
        self._tabs = {
            name: pn.Column(sizing_mode="stretch_both", margin=0)
            for name in TABS
            if not (self._limits.classroom and name in _NOT_IN_A_CLASSROOM)
        }
        if data is not None:
            self._use(data, hierarchy)
        elif hierarchy is not None:
            raise ValueError("A hierarchy belongs to the columns of some data. Give those data too.")
        elif isinstance(self._opening, OwnData):
            store.use(self._opening)
            store.choose(self._opening.opening_choices())
        elif self._opening:
            store.choose({"data": self._opening})
        else:
            store.choose(OPENING.choices)
        self._start = store.choices.snapshot()

    def _use(self, data: str | Dataset, hierarchy: Hierarchy | None) -> None:
        from ...data import Dataset, catalogue, load

        if hierarchy is not None and isinstance(data, str | Dataset):
            from ...engine.hierarchy.hierarchy import levels_of, require_columns

            dataset, source = (load(data), f"load({data!r})") if isinstance(data, str) else (data, None)
            require_columns(levels := levels_of(hierarchy), len(dataset.feature_names))
            self._store.use(own := OwnData(dataset, source, levels=levels))
            self._store.choose(own.opening_choices())
        elif isinstance(data, Dataset):
            self._store.use_dataset(data)
        elif not isinstance(data, str):
            raise ValueError(f"data is a {type(data).__name__}; give a catalogue name, or Dataset(X, y).")
        elif any(info.name == data.lower() and info.kind != "download" for info in catalogue()):
            self._store.choose({"data": data.lower()})
        else:
            self._store.use_dataset(load(data), f"load({data!r})")

    @property
    def runs(self) -> list[Run]:
        """A list of the Runs that have finished or been stopped, oldest first."""
        # Stop shows at once, and the worker hands over what was drawn a moment later.
        drawn = [record for record in self._store.records if record.outcome == "stopped" and record.points]
        self._store.wait(until=lambda: all(record.run is not None for record in drawn))
        return self._store.runs

    @property
    def plots(self) -> dict[str, Any]:
        """A dict of every plot that the page can show now, as HoloViews objects, by names such as "error"."""
        from ..plots.gallery import gather

        return gather(
            self._store.focus, self._store.records, self._store.preview, self._store.choices.snapshot()
        )

    def __panel__(self) -> pmui.Page:
        if self._page is None:
            self._page = self._build()
        return self._page

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        from .notebook import output

        return output(self.__panel__(), self._store)

    def _build(self) -> pmui.Page:
        patch_panel()
        store, document = self._store, pn.state.curdoc
        served = bool(document and document.session_context)
        run_at_once = served and self._read_link()
        names = list(self._tabs)
        tabs = pmui.Tabs(*self._tabs.items(), sizing_mode="stretch_both", margin=0)
        notice = html(margin=(0, 16))
        views: dict[str, Any] = {}

        def show_tab(*_: Any) -> None:
            name = store.choices.tab
            tabs.active = names.index(name)
            if name not in views:
                module, viewer = TABS[name]
                views[name] = getattr(import_module(f"..views.{module}", __package__), viewer)(store)
                self._tabs[name].append(views[name])

        def show_notice(*_: Any) -> None:
            words = in_page_words(store.notice)
            notice.object = f'<div class="note" role="alert">{escape(words)}</div>' if words else ""

        show_tab()
        show_notice()
        tabs.param.watch(lambda event: setattr(store.choices, "tab", names[event.new]), "active")
        store.choices.param.watch(show_tab, "tab")
        store.param.watch(show_notice, "notice")
        header = pn.Row(GatheredLayout(width=0, height=0, margin=0), sizing_mode="stretch_width")
        buttons = RunControls(store).__panel__()
        sidebar, above_tabs = stack(buttons, gap=15, margin=(12, 14)), stack(margin=(0, 16))
        dialog = pn.Column(margin=0, height=0)  # In the header it would take the header's colours.

        def add_controls(_: Any) -> None:
            """Widgets are slow to draw, so most follow the page, while the engine loads."""
            sidebar.append(Sidebar(store))
            header.extend([SlideSaver(store), Header(store, dialog, served)])

        store.param.watch(add_controls, "drawn")
        page = pmui.Page(
            title="mlgibbs",
            header=[header],
            sidebar=[sidebar],
            main=[pn.Column(above_tabs, notice, tabs, dialog, sizing_mode="stretch_both", margin=0)],
            sidebar_width=310,
            sx={"& .header .MuiLinearProgress-root": {"visibility": "hidden", "& *": {"animation": "none"}}},
            theme_config=_THEME,
            **({} if served else {"height": _NOTEBOOK_HEIGHT}),
        )
        ignore_busy_flag(page)
        if served:
            self._keep_link(page)
            start = views.get("Lessons", store).start if run_at_once else None
            secret = PAGES.add(store, loop_of(document))

            def begin(earlier: str, width: float) -> None:
                if width < _NARROW:  # The sidebar would cover the plots, so Run moves out of it.
                    page.sidebar_open, sidebar.objects = False, []
                    above_tabs.param.update(objects=[buttons], margin=(8, 16, 0, 16))
                store.open(then=None if PAGES.hand_over(earlier, store) else start)

            header.append(Greeting(secret, begin))
            pn.state.on_session_destroyed(lambda _: PAGES.leave(secret))
        else:
            header.append(Arrival(lambda: store.timer.hold(0)))
            # A page that is whole when it is first sent is drawn sooner, so give the data a moment to load.
            deadline = time.monotonic() + _NOTEBOOK_WAIT_SECONDS
            store.open()
            store.wait(until=lambda: store.menu and time.monotonic() > deadline)
        return page

    def _read_link(self) -> bool:
        """Take the choices from the address, and tell whether it asks for a run."""
        location = pn.state.location
        if location is None:
            return False
        values, dropped = read_query(location.search)
        if values.get("tab", "Live") not in self._tabs:
            dropped.append(f"There is no tab called {values.pop('tab')[:40]!r}.")
        # A link leaves out what equals the defaults, which are not the choices of the opening race.
        opening = story_of(self._start) is OPENING
        run_at_once = location.query_params.get("run") == 1
        self._store.choose(values, reset=opening and (bool(values) or run_at_once))
        self._store.report_dropped(dropped)
        return run_at_once

    def _keep_link(self, page: pmui.Page) -> None:
        location, choices = pn.state.location, self._store.choices

        def write(*_: Any) -> None:
            if location is not None:
                values = choices.snapshot()
                # A server that opens on other data would not come back to the default unless told.
                others = {"data": values["data"]} if values["data"] != self._start["data"] else {}
                location.search = write_query(
                    values, **others, **({"theme": "dark"} if page.dark_theme else {})
                )

        choices.param.watch(write, list(self._start))
        page.param.watch(write, "dark_theme")
