"""What a page works out ahead of Run: the data, its hierarchy, the exact answer, and the samplers' plans."""

from __future__ import annotations

from collections.abc import Callable, Generator
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

from ..runs.choices import RUN_FIELDS

if TYPE_CHECKING:
    from ..runs.experiment import Experiment, Preview
    from ..runs.limits import Limits
    from ..runs.own_data import OwnData
    from ..runs.record import RunRecord
    from ..runs.reference import ReferencePosterior


class PreparedStore(Protocol):
    """What a Preparation reads and fills in of a Store."""

    choices: Any
    limits: Limits
    own_data: dict[str, OwnData]
    menu: dict[str, Any]
    state: Any
    loaded: Experiment | None
    preview: Preview | None
    reference: ReferencePosterior | None
    plans: list[RunRecord]

    @property
    def has_traits(self) -> bool: ...

    @property
    def param(self) -> Any: ...

    def submit(
        self, work: Callable[[], Any], then: Callable[[Any], None], key: str | None = None
    ) -> None: ...

    def withdraw(self, key: str) -> None: ...


class Preparation:
    """Fills in a store's `loaded`, `preview`, `reference` and `plans`, each in the background."""

    def __init__(self, store: PreparedStore) -> None:
        self.store = store
        self.interrupted = False  # Stop came in the middle of it, so Run has to begin it again.
        self._solved = False

    def begin(self, *_: Any) -> None:
        """Start afresh with the current choices."""
        store = self.store
        if not store.menu:
            return
        from ..runs.experiment import Preview, loading

        values, self.interrupted, self._solved = store.choices.snapshot(), False, False

        def build() -> Generator[str, None, Preview]:
            experiment = yield from loading(values, store.limits, store.own_data)
            return Preview(experiment, (yield from experiment.clustering(values)))

        for key in ("loaded", "preview", "reference", "warm-up", "threshold curve"):
            store.withdraw(key)
        if store.has_traits:
            store.param.update(loaded=None, preview=None, reference=None, plans=[], activity="")
            return
        store.param.update(preview=None, reference=None, plans=[], activity="Building the levels…")
        # Clustering may take seconds, or wait for its kernels, and the data can be shown meanwhile.
        load = partial(loading, values, store.limits, store.own_data)
        store.submit(load, partial(setattr, store, "loaded"), "loaded")
        store.submit(build, self._show_preview, "preview")

    def warm_up(self) -> None:
        """Plan the runs that Run would start, unless that is done or a race is going."""
        store = self.store
        store.withdraw("warm-up")
        values = store.choices.snapshot()
        planned = store.plans and all(store.plans[0].values[name] == values[name] for name in RUN_FIELDS)
        if store.preview and self._solved and store.state == "idle" and not planned:
            from ..runs.race import warm_up

            work = partial(warm_up, store.preview.experiment, values, store.limits)
            store.submit(work, partial(setattr, store, "plans"), "warm-up")

    def _show_preview(self, preview: Preview) -> None:
        if self.store.state == "idle":
            self.store.submit(preview.experiment.solving, self._show_reference, "reference")
        self.store.param.update(preview=preview, activity="")

    def _show_reference(self, reference: ReferencePosterior | None) -> None:
        self._solved, self.store.reference = True, reference
        self.warm_up()
