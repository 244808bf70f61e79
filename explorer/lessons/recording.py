"""Lessons and their results as plain data, which the player in assets/lessons.js shows.

The page and the course use the same player, so a lesson looks and behaves alike in both.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from ..plots.live import Chart
from ..plots.scales import scale
from ..plots.svg import picture, slide
from .lesson import Finding, Lesson, Runs


class Result(NamedTuple):
    """What one variant of a lesson showed. It holds no runs, so it is cheap to keep."""

    charts: list[Chart]
    finding: Finding
    clock: list[str]
    exercise: list[dict[str, Any]] | None


def result_of(lesson: Lesson, variant: int, runs: Runs) -> Result:
    evidence = lesson.evidence(runs, {**lesson.choices, **lesson.variants[variant].changes})
    charts = [figure.draw(evidence) for figure in lesson.figures]
    exercise = lesson.exercise(evidence) if lesson.exercise else None
    return Result(charts, lesson.find(evidence), lesson.clock(evidence), exercise)


def describe(key: str, lesson: Lesson) -> dict[str, Any]:
    """All that is known of a lesson before it runs."""
    follow_up, preview = lesson.follow_up, lesson.preview
    return {
        "key": key,
        "name": f"{key} {lesson.topic}" if key.isdigit() else lesson.topic,
        "question": lesson.question,
        "text": lesson.text,
        "terms": list(lesson.terms.items()),
        "guess": lesson.guess and lesson.guess._asdict(),
        "preview": preview
        and {
            "title": preview.title,
            "caption": preview.caption,
            "picture": picture(preview.draw(lesson.choices), preview.caption),
        },
        "variants": [{"name": each.name, "setup": each.setup} for each in lesson.variants],
        "figures": [{"title": each.title, "caption": each.caption} for each in lesson.figures],
        "next": follow_up and {"question": follow_up.question, "figure": follow_up.figure},
        "stepSeconds": lesson.step_seconds,
    }


def record(lesson: Lesson, results: Sequence[Result]) -> list[list[dict[str, Any]]]:
    """The pictures and words of the first result alone, and then of both results side by side."""
    return [_view(lesson, results[:count]) for count in range(1, len(results) + 1)]


def _view(lesson: Lesson, results: Sequence[Result]) -> list[dict[str, Any]]:
    rows = [
        _on_the_same_axes(charts) if figure.same_axes else charts
        for figure, *charts in zip(lesson.figures, *(result.charts for result in results), strict=True)
    ]
    return [
        {
            "pictures": [
                picture(chart, f"{figure.title}. {figure.caption}", len(result.clock) - 1)
                for figure, chart in zip(lesson.figures, charts, strict=True)
            ],
            "slides": [
                slide(chart, figure.title, figure.caption, f"{lesson.question} ({variant.name})")
                for figure, chart in zip(lesson.figures, charts, strict=True)
            ],
            "clock": result.clock,
            "finding": result.finding.text,
            "shown": bool(result.finding.shown),
            "exercise": result.exercise,
        }
        for variant, result, charts in zip(lesson.variants, results, zip(*rows, strict=True), strict=False)
    ]


def _on_the_same_axes(charts: list[Chart]) -> list[Chart]:
    """Each axis of numbers is widened to hold the marks of all the charts."""
    for side in ("x", "y"):
        if all(getattr(chart, f"{side}_ticks") is None for chart in charts):
            scales = [scale(chart, side) for chart in charts]
            ends = min(each.low for each in scales), max(each.high for each in scales)
            charts = [chart._replace(**{f"{side}_range": ends}) for chart in charts]
    return charts
