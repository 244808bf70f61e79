"""All the lessons as one HTML file, with their runs recorded, which needs no server and no network."""

import json
from collections.abc import Callable, Mapping
from importlib.metadata import version
from typing import Any

from ..state.store import Store
from ..style import asset
from .lesson import Lesson, Runs
from .recording import describe, record, result_of


def run_lesson(lesson: Lesson, variant: int = 0, **changes: Any) -> Runs:
    """The finished runs of one variant, with any `changes` to the choices of all its races."""
    if not lesson.races:
        return []
    store = Store()
    try:
        runs = store.start([race | changes for race in lesson.plan(variant)])
        store.wait()
    finally:
        store.close()
    if store.notice:
        raise ValueError(f"The lesson {lesson.topic!r} could not run. {store.notice}")
    return runs


def course_html(lessons: Mapping[str, Lesson], announce: Callable[[Lesson], None] = lambda _: None) -> str:
    """Run both variants of every lesson, and return the page that plays them."""
    recordings = []
    for key, lesson in lessons.items():
        announce(lesson)
        results = [
            result_of(lesson, variant, run_lesson(lesson, variant)) for variant in range(len(lesson.variants))
        ]
        # Each is parsed only when its lesson is opened, so the first plot does not wait for the others.
        recordings.append(_data(f"recording-{key}", record(lesson, results)))
    parts = {
        "style": asset("lessons.css"),
        "version": version("mlgibbs"),
        "data": _data("lessons", [describe(*each) for each in lessons.items()]) + "".join(recordings),
        "script": asset("save.js", "lessons.js", "budget.js", "course.js"),
    }
    return asset("course.html").format(**parts)


def _data(name: str, value: Any) -> str:
    # Only these two sequences can end a script early, or keep it from ending.
    text = json.dumps(value, ensure_ascii=False, separators=(",", ":"))
    text = text.replace("</", "<\\/").replace("<!", "\\u003c!")
    return f'<script type="application/json" id="{name}">{text}</script>'
