"""The header's buttons, and the dialogs that they open."""

from collections.abc import Callable
from html import escape
from typing import Any

import panel as pn
import panel_material_ui as pmui

from ...engine.options.registry import SAMPLERS
from ..runs.links import write_query
from ..state.store import Store
from ..style import asset, plain_name, sampler_colour, table
from .parts import View, button, download_button, html, toolbar


class Header(View):
    def __init__(self, store: Store, dialog: pn.Column, served: bool) -> None:
        super().__init__(store)
        self.dialog = dialog
        contents = {"Model": self._model, "Share": self._share, "Export": self._export}
        buttons = [
            button(name, lambda name=name: self._open(name, contents[name]()), "text", size="large")
            for name in contents
            if served or name != "Share"
        ]
        self.layout = pn.Row(*buttons, styles={"justify-content": "flex-end"}, sizing_mode="stretch_width")

    def _open(self, title: str, contents: list[Any]) -> None:
        dialog = pmui.Dialog(
            *contents,
            title=title,
            open=True,
            close_on_click=True,
            show_close_button=True,
            width_option="md",
            sizing_mode="stretch_width",
        )
        self.dialog.objects = [dialog]

    def _model(self) -> list[Any]:
        formulas = asset("model.html")
        samplers = SAMPLERS.values()
        rows = [
            (
                plain_name(info.name),
                info.paper_names.get("cg", ""),
                "exact" if info.exact else "approximate",
                info.description,
            )
            for info in samplers
        ]
        columns = {"sampler": "", "in the paper": "", "its posterior": "", "how it draws": ""}
        return [
            html(formulas + table(columns, rows, [sampler_colour(info.name) for info in samplers], text=4))
        ]

    def _share(self) -> list[Any]:
        location, store = pn.state.location, self.store
        assert location
        # The link is built from the choices, since the address of the opening race holds none of them.
        values = store.choices.snapshot()
        others = {
            name: str(location.query_params[name])
            for name in ("data", "theme")
            if name in location.query_params
        }
        in_a_lesson = values["tab"] == "Lessons"
        if store.records or (in_a_lesson and store.kept.get("lessons")):
            others["run"] = "1"
        link = location.href.split("#")[0].split("?")[0] + write_query(values, **others)
        field = pmui.TextInput(label="Link", value=link, sizing_mode="stretch_width", margin=(12, 0))
        copy = pmui.Button(label="Copy", icon="content_copy", margin=(0, 0, 8, 0))
        copy.js_on_click(
            args={"link": link},
            # Browsers offer the clipboard only on localhost and over HTTPS.
            code="navigator.clipboard ? navigator.clipboard.writeText(link) : prompt('Copy this link', link)",
        )
        text = "This link opens the explorer with the current settings" + ", and runs them" * (
            "run" in others
        )
        if in_a_lesson:
            runs = ", and runs both of its experiments" if values["try_next"] else ", and runs it"
            text = "This link opens this lesson" + runs * ("run" in others)
        text += "."
        if store.choices.data in store.own_data:
            text += " It does not carry uploaded data."
        if location.hostname in ("localhost", "127.0.0.1"):
            text += (
                " It works only on this computer. For a link that others can use, start the server with "
                "<code>--address</code>, and open this page at the address that it prints."
            )
        return [html(text), field, copy]

    def _export(self) -> list[Any]:
        store, focus = self.store, self.store.focus
        if focus is None or focus.experiment is None or not focus.points:
            return [html(f"<p>There is nothing to export yet. {store.next_step}</p>")]
        if focus.outcome == "stopped" and focus.run is None:
            return [html("<p>The run is still taking its last step. Try again in a moment.</p>")]
        from ..export import downloads as exports
        from ..export.script import script

        records, choices = store.records, store.choices.snapshot()
        code = script(focus, store.limits)
        makers: dict[str, tuple[str, Callable[[], str]]] = {
            "Curves (CSV)": ("curves.csv", lambda: exports.curves_csv(records)),
            "Runs (CSV)": ("runs.csv", lambda: exports.runs_csv(records, choices)),
            "Levels (CSV)": ("levels.csv", lambda: exports.levels_csv(records)),
            "Summary (CSV)": ("summary.csv", lambda: exports.summary_csv(records)),
            "Page (HTML)": ("page.html", lambda: exports.page_html(focus, records, code, choices)),
            "Python": ("run.py", lambda: code),
        }
        buttons = [download_button(store, label, name, make) for label, (name, make) in makers.items()]
        listing = f"<p>This Python code repeats {escape(focus.name)}, draw for draw:</p>"
        listing += f'<pre tabindex="0">{escape(code)}</pre>'
        return [toolbar(*buttons), html(listing, margin=(0, 0, 8, 0))]
