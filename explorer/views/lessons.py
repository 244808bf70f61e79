"""The Lessons tab. The player in the browser shows a lesson, and this runs what the student asks for."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ..lessons import LESSONS
from ..lessons.lesson import Lesson, Runs
from ..lessons.recording import Result, describe, record, result_of
from ..state.store import Store
from .parts import FONT_SIZE, View, sheet
from .scripted import LessonPlayer


class Work(NamedTuple):
    """How far a student has come in one lesson. `views` has the first result alone, and then both."""

    guess: int | None = None
    results: Sequence[Result] = ()
    views: Sequence[Any] = ()


class LessonsView(View):
    """The work lives in the store's `kept`, so it comes back after a reload."""

    def __init__(self, store: Store) -> None:
        super().__init__(store)
        self._lessons = dict(LESSONS)
        self._running: tuple[str, Runs] | None = None
        styles = {"font-size": FONT_SIZE, "font-family": "Roboto, sans-serif", "flex": "none"}
        self.player = LessonPlayer(self._receive, styles=styles, sizing_mode="stretch_width", margin=0)
        self.player.tell(lessons=[describe(*each) for each in self._lessons.items()])
        self.layout = sheet(self.player)
        store.choices.param.watch(self._show, ["lesson", "try_next"])
        store.param.watch(self._show, "kept")
        store.param.watch(self._report, ["frame", "state"])
        self._show()

    def start(self) -> None:
        """Run what a link asks for: the open lesson, and what to try next if that is chosen."""
        both = self.store.choices.try_next and self._lessons[self._key].follow_up
        self._run(1 if both else 0)

    @property
    def _key(self) -> str:
        return self.store.choices.lesson

    def _work(self, key: str) -> Work:
        return self.store.kept.get("lessons", {}).get(key, Work())

    def _keep(self, key: str, work: Work) -> None:
        self.store.kept = self.store.kept | {"lessons": self.store.kept.get("lessons", {}) | {key: work}}

    def _receive(self, request: Mapping[str, Any]) -> None:
        key, action = request["key"], request["action"]
        if key not in self._lessons:
            return
        both = len(self._work(key).views) > 1
        if action == "reset":
            self._keep(key, Work())
        self.store.choose({"lesson": key, "try_next": both and action in ("open", "next")})
        if action == "run":
            self._keep(key, Work(request["guess"]))
            self._run(0)
        elif action == "next" and not both and self._lessons[key].follow_up:
            self._run(1)

    def _run(self, last: int) -> None:
        """Set every choice as the open lesson wants it, and run its variants up to the `last`."""
        key, store = self._key, self.store
        lesson, work = self._lessons[key], self._work(key)
        earlier = work.results[:last]
        plans = [lesson.plan(variant) for variant in range(len(earlier), last + 1)]

        def work_out(runs: Runs) -> None:
            store.submit(
                lambda: _worked_out(lesson, work.guess, earlier, len(plans), runs), keep, f"lesson {key}"
            )

        def keep(done: Work) -> None:
            self._running = None if self._running and self._running[0] == key else self._running
            self._keep(key, done)

        if lesson.races:
            store.choose(plans[-1][0] | {"try_next": last > 0}, reset=True)
            runs = store.start([race for plan in plans for race in plan], work_out)
            self._running = (key, runs) if runs else None
        else:
            store.choose({"try_next": last > 0})
            self._running = (key, [])
            work_out([])
        self._report()

    def _show(self, *_: Any) -> None:
        key, store = self._key, self.store
        if key not in self._lessons:
            store.report_dropped([f"There is no lesson called {key[:40]!r} here."] * bool(key))
            store.choose({"lesson": next(iter(self._lessons))})
            return
        work = self._work(key)
        views = work.views[: 1 + store.choices.try_next]
        self.player.tell(shown={"key": key, "guess": work.guess, "results": views[-1] if views else []})
        self._report()

    def _report(self, *_: Any) -> None:
        key, runs = self._running or ("", ())
        failed_to_draw = self.store.notice and self.store.state == "idle"
        progress: dict[str, Any]
        if key != self._key:
            progress = {}
        elif failed_to_draw or any(run.outcome in ("stopped", "failed") for run in runs):
            progress = {"text": "The lesson's runs did not finish, so there is no result. Run it again."}
        else:
            share = sum(run.step / max(run.total_steps, 1) for run in runs) / max(len(runs), 1)
            text = "Paused" if self.store.state == "paused" else self.store.waiting_for or "Sampling…"
            progress = {"share": round(share, 2), "text": text}
        self.player.tell(progress=progress)


def _worked_out(
    lesson: Lesson, guess: int | None, earlier: Sequence[Result], variants: int, runs: Runs
) -> Work:
    """The `earlier` results, and those of so many more `variants`, whose runs follow each other in `runs`."""
    results, runs = list(earlier), list(runs)
    for variant in range(len(earlier), len(earlier) + variants):
        count = sum(len(race["samplers"]) for race in lesson.plan(variant))
        results.append(result_of(lesson, variant, runs[:count]))
        del runs[:count]
    return Work(guess, results, record(lesson, results))
