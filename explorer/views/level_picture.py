"""The Live tab's picture of the chosen data on each level."""

from html import escape
from typing import Any

from ..runs.further_files import clustered_features
from ..state.store import Store
from .parts import View, html
from .scripted import SaveLink

_TITLE = "The data on each level"

# The picture takes whatever room the words around it leave, so it is largest before Run.
_STYLE = """
:host { display: flex !important; flex: 1 0 auto !important; }
:host > div { display: flex !important; flex-direction: column; flex: 1; height: auto !important; }
.levels { flex: 1; display: grid; gap: 4px 8px; grid-template-columns: repeat(auto-fit, minmax(8em, 1fr)); }
.level { display: flex; flex-direction: column; min-width: 0; }
.level div { font-size: 0.85em; white-space: nowrap; margin-top: 3px; }
.level svg { flex: 1 1 0; width: 100%; height: 0; min-height: 56px; background: #8881; }
.empty { flex: 1; height: auto; min-height: 75px; margin-top: 3px; }"""


class LevelPictureView(View):
    """It follows the sidebar, and not the runs. While new levels are being built, the old ones are dimmed."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self.layout = html(css_classes=["level-picture"])
        self.layout.stylesheets = [*self.layout.stylesheets, _STYLE]
        self._pictured: Any = None  # This is the experiment whose data is shown.
        self._is_stale, self._link = True, SaveLink()
        self._show_words("Loading the data…")
        store.param.watch(self._follow, ["loaded", "preview", "activity"])
        self._follow()

    def _follow(self, *_: Any) -> None:
        store = self.store
        self._is_stale = True
        if store.preview:
            self._draw(*store.preview)
        elif store.loaded and store.loaded is not self._pictured:
            self._draw(store.loaded, None)
        else:
            store.withdraw("level picture")
            if store.menu and not store.activity:  # The notice says what went wrong.
                self._show_words("There are no levels to show.")
        self._restyle()

    def _draw(self, experiment: Any, hierarchy: Any) -> None:
        if not experiment.problem.features:
            self.store.withdraw("level picture")
            self._pictured, self._is_stale = experiment, False
            return self._show_words("These data have no features to merge, so there is only one level.")

        def make() -> Any:
            from ..plots.finished import Plot
            from ..plots.level_picture import coarsening, level_chart, level_picture

            X, caption = (
                clustered_features(experiment.train),
                f"One row of the data (grey). {coarsening(hierarchy)}.",
            )
            return level_picture(X, hierarchy), Plot(_TITLE, caption, level_chart(X, hierarchy))

        def show(made: Any) -> None:
            picture, self._link.plot = made
            self._link.source = f"Data: {experiment.dataset.name}."
            coming = " Its coarser levels are being built…" * (hierarchy is None)
            self._pictured, self._is_stale = experiment, False
            self._show(
                picture.caption + coming, f'<div class="levels">{picture.panels}</div>', self._link.html
            )
            self._restyle()

        self.store.submit(make, show, "level picture")

    def _show_words(self, words: str) -> None:
        self._show("", f'<div class="empty">{words}</div>')

    def _show(self, caption: str, body: str, link: str = "") -> None:
        words = f'<b class="key">{_TITLE}</b><span class="muted caption">{escape(caption)} {link}</span>'
        self.layout.object = f"<div>{words}</div>{body}"

    def _restyle(self, *_: Any) -> None:
        dimmed = self._is_stale and self._pictured is not None
        self.layout.styles = self.layout.styles | {"opacity": "0.4" if dimmed else "1"}
