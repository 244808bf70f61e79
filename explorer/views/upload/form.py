"""A look at the uploaded files, and the choice of the model. Each change reads them again."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice, permutations
from typing import TYPE_CHECKING, Any

import panel as pn
import panel_material_ui as pmui

from ....engine import Settings
from ...runs import file_roles, form_keywords
from ...runs.file_roles import ALL_GENOTYPES, is_matrix
from ...runs.flag_words import in_page_words, names_a_further_option
from ...runs.form_controls import CONTROLS, NONE, SECTIONS, UNCHOSEN
from ...runs.form_keywords import FILE_CONTROLS, REPLACED_BY_A_FORMULA
from ...runs.own_data import OwnData
from ...runs.uploads import UploadFolder
from ...state.store import Store
from ...state.tasks import explain
from ..parts import WIDE, Fold, View, field, grid, html, stack, toolbar
from .priors import PriorFields
from .widgets import alert, preview_table, widget_for

if TYPE_CHECKING:
    from ....data import Dataset
    from ....data.readers import Preview

_MOST_OPTIONS = 200  # A longer menu is slow to open.


def leave_the_demonstration(store: Store) -> None:
    """Choose the visitor's data, with settings for an analysis. A race's may be biased or too short."""
    usual = {name: getattr(Settings, name) for name in ("draws", "burn_in")}
    own = {"data": next(iter(store.own_data)), "samplers": ["auto"], "lesson": store.choices.lesson}
    store.choose(usual | own, reset=True)


class Form(View):
    """The store holds the data that the form describes, or none.

    Attributes:
        state: "reading", "ready", or "wanting" when the `message` asks for something. `on_change` is called
            whenever it has been set.
    """

    def __init__(self, store: Store, uploaded: UploadFolder, on_change: Callable[[], None]) -> None:
        super().__init__(store)
        self._uploaded, self._on_change = uploaded, on_change
        self.state = "ready"
        self._arrived: list[str] = []  # These files have yet to be given their roles.
        self._kinships: dict[str, set[str]] = {}  # These tables look like kinships, with these labels.
        self._pedigrees: set[str] = set()  # Of those tables, these are pedigrees.
        self._columns: set[str] = set()  # The form was filled in for files with these columns.
        self._replaced = False  # Another file of data has been chosen, and has not been previewed yet.
        self._kinship_used = NONE
        self._set_aside: dict[str, Any] = {}  # These were the choices just after the data was taken away.
        self._previews: list[Preview] = []
        self._quiet = False  # This is true while the form sets its own controls.
        self.controls = {name: widget_for(control) for name, control in CONTROLS.items()}
        self.priors = PriorFields(self._read)
        hint = f"The menus list {_MOST_OPTIONS} columns. Type part of a name to find others."
        self.search = field(pmui.TextInput, "Find a column", hint, margin=(6, 0, 0, 0))
        self._tables, self.message = html(scale=0.9, css_classes=["preview"]), html(css_classes=["reading"])
        self.more = Fold("More options", self._further_options, gap=0)
        self.layout = stack(gap=2)  # Widgets are slow to draw, so they wait for the first file.
        for name, widget in self.controls.items():
            act = self._look if name in (*FILE_CONTROLS, "blocks") else self._read
            widget.param.watch(lambda _, act=act: None if self._quiet else act(), "value")
        self.search.param.watch(lambda _: self._list_columns(), "value")

    def _grid(self, names: Sequence[str], most: int = 4) -> pn.Column:
        cells = (pn.Column(self.controls[name], margin=(10, 0, 0, 0), **WIDE) for name in names)
        return grid(*cells, narrowest=160, most=most, fill=most > 1)

    def _reveal(self, visible: bool) -> None:
        if visible and not self.layout.objects:
            menus = self._grid([name for name in SECTIONS[""] if name != "formula"], 5)
            more = toolbar(self.more.button, self.search)
            self.layout.objects = [
                self._tables,
                menus,
                self._grid(["formula"], 1),
                more,
                self.more.part,
            ]
        self.layout.visible = visible

    def _further_options(self) -> list[Any]:
        parts = {title: self._grid(list(names)) for title, names in SECTIONS.items() if title}
        parts["Priors"] = self.priors.layout
        return [
            stack(html(f"<b>{title}</b>", margin=(6, 0, 0, 0)), part, gap=0) for title, part in parts.items()
        ]

    def offer(self, new: Sequence[str]) -> None:
        """Take note of the files that have just arrived, and guess what each is for."""
        files = self._uploaded.files
        self._reveal(bool(files))
        if not files:
            self._arrived, self._kinships, self._previews = [], {}, []
            for name in ("path", "phenotypes", "kinship"):
                self._set(name, options=UNCHOSEN, value=NONE)
            for name in ("more_phenotypes", "blocks"):
                self._set(name, options=[], value=[])
            self._start_afresh()
            return self._want("")
        self._arrived = [*dict.fromkeys([*self._arrived, *new])]
        arrived = {name: files[name] for name in file_roles.main_files(files) if name in self._arrived}
        known = next((own.dataset for own in self.store.own_data.values()), None)
        self._in_background(lambda: file_roles.survey(arrived, known), self._give_roles)

    def _give_roles(self, survey: file_roles.Survey) -> None:
        new, self._arrived, earlier = self._arrived, [], self.controls["path"].value
        self._kinships = {name: each for name, each in self._kinships.items() if name not in new}
        self._kinships |= survey.kinships
        self._pedigrees = self._pedigrees - {*new} | survey.pedigrees
        names = file_roles.main_files(self._uploaded.files)
        others = UNCHOSEN | {name: name for name in names}
        # A kinship file that comes first stands in for the data, until there is another file.
        fresh = [name for name in names if name in new or name == earlier]
        kinship = next(filter(self._is_kinship, fresh), self.controls["kinship"].value) * (len(names) > 1)
        self._set("kinship", options=others, value=kinship)
        self._set(
            "blocks", options=names, value=[name for name in self.controls["blocks"].value if name in names]
        )
        if kinship in new:
            self._kinship_used = NONE
        arrived = [name for name in names if name in new and name != kinship]
        path, phenotypes = self._guess(arrived, survey.strangers)
        more = self.controls["more_phenotypes"].value
        if path != earlier:
            more = []
            self._replaced |= earlier not in (NONE, phenotypes, kinship)
            self._set("reference", value="")
            self._set("missing", value="")  # One file's code for missing may be a real value in the next.
        sources = names + [ALL_GENOTYPES] * (len(file_roles.genotype_files(names)) > 1)
        self._set("path", options=sources, value=path if path in sources else names[-1])
        self._set("phenotypes", options=others, value=phenotypes if phenotypes in names else NONE)
        # Any further tables that came in the same upload are joined too.
        more = file_roles.further_tables([*more, *arrived], [path, phenotypes, kinship, *self._kinships])
        self._set("more_phenotypes", options=names, value=more if phenotypes else [])
        self._look()

    def _is_kinship(self, name: str) -> bool:
        return file_roles.is_kinship(name) or name in self._kinships

    def _guess(self, new: list[str], strangers: set[str]) -> tuple[str, str]:
        """The files of features and of phenotypes, after `new` ones have come."""
        path, phenotypes = (self.controls[name].value for name in ("path", "phenotypes"))
        if set(new) <= {path, phenotypes}:
            return path, phenotypes
        # Keep the earlier file if it goes with the new ones: a matrix that waits for its phenotypes, or a
        # table without a model yet, which may hold the phenotypes of a new matrix.
        if path and not self._is_kinship(path) and all(is_matrix(path) != is_matrix(name) for name in new):
            if is_matrix(path):
                waiting = (self._previews or phenotypes) and not strangers.issuperset(new)
            else:
                fitted = any(record.values["data"] in self.store.own_data for record in self.store.records)
                modelled = fitted or self.controls["target"].value or self.controls["formula"].value
                waiting = self._previews and not modelled
            new = [*new, path] if waiting else new
        return file_roles.features_and_phenotypes(new, self._uploaded.files)

    def _start_afresh(self) -> None:
        """Put every control back, but for the files' roles. A kinship goes with the data that used it."""
        for name, control in CONTROLS.items():
            if name not in (*FILE_CONTROLS, "kinship"):
                self._set(name, value={"switch": False, "columns": [], "menus": []}.get(control.kind, NONE))
        if self.controls["kinship"].value == self._kinship_used:
            self._set("kinship", value=NONE)
        self.priors.clear()
        self.search.value, self.more.part.visible, self.more.button.icon = "", False, "expand_more"

    def _enter(self, state: str, message: str = "") -> None:
        self.state, self.message.object = state, message
        self._on_change()

    def _want(self, message: str) -> None:
        """The form describes no data now, so nothing of the earlier data may stay on offer."""
        store = self.store
        store.withdraw("upload")
        was_chosen = store.choices.data in store.own_data
        store.forget_own_data()
        if was_chosen:
            self._set_aside = store.choices.snapshot()
        self._enter("wanting", message)

    def _set(self, name: str, **values: Any) -> None:
        self._quiet = True
        try:
            self.controls[name].param.update(**values)
        finally:
            self._quiet = False

    def _refuse(self, message: str) -> None:
        """Show why the data cannot be read."""
        message = self._uploaded.without_folder(message)
        self._want(alert(message))
        if names_a_further_option(in_page_words(message)):
            self.more.show()

    def _in_background(self, work: Callable[[], Any], then: Callable[[Any], None]) -> None:
        def attempt() -> Any:
            try:
                return work()
            except Exception as error:
                return ValueError(explain(error))

        def finish(result: Any) -> None:
            if isinstance(result, ValueError):
                self._refuse(str(result))
            else:
                then(result)

        self._enter("reading", '<p class="muted">Reading…</p>')
        self.store.submit(attempt, finish, key="upload")

    def _values(self) -> dict[str, Any]:
        return {name: widget.value for name, widget in self.controls.items()}

    def _look(self) -> None:
        chosen = form_keywords.chosen_paths(self._values(), self._uploaded.files)
        given = {name: each if isinstance(each, list) else [each] for name, each in chosen.items()}
        paths = [*given.get("path", [])[:1], *given.get("phenotypes", [])]

        def look() -> list[Preview]:
            from ....data.readers import preview

            return [preview(path) for path in paths]

        def show(previews: list[Preview]) -> None:
            columns = {name for found in previews for name in found.columns}
            if self._replaced and columns != self._columns:
                self._start_afresh()
            self._previews, self._columns, self._replaced = previews, columns, False
            tables = "".join(map(preview_table, (path.name for path in paths), previews))
            self._tables.object = f'<div style="display:flex;flex-wrap:wrap;gap:0 2em">{tables}</div>'
            self._list_columns()
            self._read()

        self._previews, self._tables.object = [], ""
        self._in_background(look, show)

    def _list_columns(self) -> None:
        columns = list(dict.fromkeys(name for found in reversed(self._previews) for name in found.columns))
        self.search.visible = len(columns) > _MOST_OPTIONS
        part = self.search.value.strip().lower() * self.search.visible
        listed = [name for name in columns if part in name.lower()]
        if len(listed) > _MOST_OPTIONS:
            listed = listed[: _MOST_OPTIONS // 2] + listed[-_MOST_OPTIONS // 2 :]
        for role, control in CONTROLS.items():
            if control.kind not in ("column", "columns"):
                continue
            value, many = self.controls[role].value, control.kind == "columns"
            kept = [name for name in (value if many else [value]) if name in columns]
            options = {name: name for name in (*(name for name in kept if name not in listed), *listed)}
            if many:
                self._set(role, options=options, value=kept)
            else:
                self._set(role, options=UNCHOSEN | options, value=next(iter(kept), NONE))

    def _groups(self) -> list[str]:
        """Offer each way to nest the chosen groups, and return the groups as `read` takes them."""
        groups = self.controls["groups"].value
        orders = (order for depth in range(2, len(groups) + 1) for order in permutations(groups, depth))
        ways = {"/".join(order): order for order in islice(orders, _MOST_OPTIONS)}
        nested = [way for way in self.controls["nested"].value if way in ways]
        self._set("nested", options=list(ways), value=nested, disabled=not ways)
        return nested + [name for name in groups if not any(name in ways[way] for way in nested)]

    def _keywords(self) -> dict[str, Any]:
        """The keywords of `read` that the controls give. A ValueError says which control is wrong."""
        values: dict[str, Any] = self._values() | {"groups": self._groups()}
        has_formula = bool(values["formula"].strip())
        for name in REPLACED_BY_A_FORMULA:
            self._set(name, disabled=has_formula or (name == "nested" and self.controls[name].disabled))
        if values["kinship"] and not values["kinship_of"]:
            labels, groups = self._kinships.get(values["kinship"], set()), form_keywords.groups_in(values)
            values["kinship_of"] = file_roles.column_with(labels, self._previews, groups)
            self._set("kinship_of", value=values["kinship_of"])
        return form_keywords.keywords_of(values, self._uploaded.files, self._pedigrees)

    def _read(self) -> None:
        if not self._previews or self._arrived:
            return
        try:
            keywords = self._keywords()
        except ValueError as error:
            return self._refuse(str(error))
        simulate = self.controls["simulate"].value
        named = keywords.keys() & {"target", "formula", "phenotypes"}
        if not (simulate or named or file_roles.has_a_target(self._previews[0])):
            return self._want(
                "<p><b>Choose the target</b>, type a formula, or upload a second table that holds it.</p>"
            )
        source = form_keywords.source_code(keywords) + ".with_simulated_target(seed=0)" * simulate

        def load() -> Dataset:
            from ....engine.model.dataset_checks import require_fittable

            dataset = form_keywords.read_quietly(**keywords)
            dataset = dataset.with_simulated_target(seed=0) if simulate else dataset
            require_fittable(dataset)
            return dataset

        with_formula = partial(form_keywords.read_with_formula, keywords)
        self._in_background(
            load, lambda dataset: self._check(OwnData(dataset, source, with_formula=with_formula))
        )

    def _check(self, own: OwnData) -> None:
        self.priors.follow(own.dataset)
        try:
            own = replace(own, priors=self.priors.priors(self.controls["sparse"].value))
        except ValueError as error:
            return self._refuse(str(error))

        def check() -> OwnData:
            from ....engine import Problem

            # The fit would raise the same errors, but with the rows numbered within its training part.
            Problem.from_data(own.dataset, own.priors)
            return own

        self._in_background(check, self._use)

    def _use(self, own: OwnData) -> None:
        store = self.store
        # Data that come back after a mistake in the form keep the settings that they had.
        fresh = store.choices.data not in store.own_data and store.choices.snapshot() != self._set_aside
        store.notice = ""
        store.use(own)
        if fresh:
            leave_the_demonstration(store)
        self._kinship_used = self.controls["kinship"].value
        self._enter("ready")
