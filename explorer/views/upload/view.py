"""The tab "Your data": from a visitor's files to the tables that they came for."""

import math
import time
from html import escape
from typing import Any

import panel_material_ui as pmui

from ...runs.flag_words import in_page_words
from ...runs.own_data import OwnData
from ...runs.uploads import MOST_BYTES
from ...state.store import Store
from ...style import counted, warnings
from ..parts import View, button, html, sheet, stack, toolbar
from .form import Form
from .receiver import Receiver
from .results import Results

_FORMATS = (
    "A table with one row for each observation (CSV, TSV, Excel, Parquet), a matrix (NumPy, MATLAB, Matrix "
    "Market, LIBSVM), or genotypes (VCF, HapMap, .bed with its .bim and .fam, .pgen with its .pvar and "
    ".psam, .raw, .012), in one file or one for each chromosome. The target may be in a second table, and "
    f"kinship in a third. Up to {MOST_BYTES / 1e9:g} GB; the files are deleted when you close this page."
)
_PROMISE = (
    "Fits the model twice: first with some rows held out, to score its predictions, and then on all rows."
)
_JOINT_PROMISE = "Fits the traits together, on all rows. To score the predictions, open Accuracy afterwards."
SETUP = "Data and model"
# A click on Fit also ends the editing of a text, and Panel may deliver the text just after the click.
_LATE_EDIT_SECONDS = 2.0


class UploadView(View):
    """The files with their model on one sheet, and the results on others. One is shown at a time."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._pressed, self._fit_when_read = -math.inf, False
        self.results = Results(store, self._offer_sheets)
        self.receiver = Receiver(_FORMATS, lambda names: self.form.offer(names))
        self.form = Form(store, self.receiver.folder, self._follow_form)
        self._about = html(css_classes=["dataset"])
        start = button("Fit", self.fit, icon="play_arrow")
        self._promise = html(min_width=240)
        self._offered = toolbar(start, self._promise)
        look = {"size": "small", "margin": 0, "sx": {"flexWrap": "wrap"}}
        self.step = pmui.RadioButtonGroup(options=[SETUP], value=SETUP, **look)
        # Nothing above Fit may come or go while the form is read, or the button would move under a click.
        parts = (self.receiver.layout, self.form, self._offered, self.form.message, self._about)
        self._setup = stack(*parts, gap=2)
        self.layout = sheet(self.step, self._setup, self.results)
        self.step.param.watch(self._turn, "value")
        store.choices.param.watch(self._follow, "data")
        self._turn()
        self._follow()
        self.results.follow()

    def fit(self) -> None:
        """Fit the model that the form describes, as soon as it has been read."""
        self._fit_when_read = self.form.state == "reading"
        if self.form.state == "ready" and self.store.own_data:
            self.results.start()
        self._pressed = time.monotonic()

    def _follow_form(self) -> None:
        self._follow()
        if self.form.state == "reading":
            late = time.monotonic() < self._pressed + _LATE_EDIT_SECONDS and self.results.fit is None
            self._fit_when_read |= late
            return
        wanted, self._fit_when_read = self._fit_when_read, False
        if wanted and self.form.state == "ready":
            self._pressed = -math.inf
            self.results.start()

    def _turn(self, *_: Any) -> None:
        name, page = self.step.value, self.results.page
        self._setup.visible, self.results.layout.visible = name == SETUP, name != SETUP
        if page and name in page.names:
            page.open(name)

    def _offer_sheets(self, names: list[str]) -> None:
        self.step.param.update(options=[SETUP, *names], value=next(iter(names), SETUP))
        self._turn()

    def _follow(self, *_: Any) -> None:
        own = next(iter(self.store.own_data.values()), None)
        self._offered.visible = self.step.visible = bool(own or self.receiver.folder.files)
        promise = _JOINT_PROMISE if own and own.has_traits else _PROMISE
        self._promise.object = f'<span class="muted">{promise}</span>'
        self._about.object = _describe(own) if own else ""
        self._about.styles = self._about.styles | {"opacity": "0.3" if self.form.state == "reading" else "1"}


def _describe(own: OwnData) -> str:
    """The model that Fit would fit, and what the reader assumed."""
    from ...export.fit_text import model_in_words

    data = own.dataset
    model = model_in_words(data, bool(own.priors and own.priors.sparse))
    remarks = escape(in_page_words(" ".join(data.notes)))
    text = f"<p><b>{escape(data.name)}</b>, {counted(data.rows, 'row')}: {escape(model)} "
    text += f'<span class="muted">{remarks}</span></p>'
    return text + warnings(map(in_page_words, data.warnings))
