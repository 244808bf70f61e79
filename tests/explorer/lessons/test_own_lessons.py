import json
import re
from pathlib import Path

import pytest
from mlgibbs.explorer import register_lesson
from mlgibbs.explorer.cli import app
from mlgibbs.explorer.lessons import LESSONS
from mlgibbs.explorer.lessons.course import course_html, run_lesson
from mlgibbs.explorer.lessons.own import read_lessons
from mlgibbs.explorer.lessons.recording import record, result_of
from racing import SMALL
from typer.testing import CliRunner

MANUAL = Path(__file__).parents[3] / "docs" / "own-lessons.md"
PLAIN = """[[lesson]]
topic = "Homework 1"
question = "Why?"
text = "Look."
settings = { data = "curves", rows = 40, columns = 32, draws = 120, coarse_size = [4, 8] }
"""


@pytest.fixture(autouse=True)
def _only_the_first_lesson():
    usual = dict(LESSONS)
    LESSONS.clear()
    LESSONS["0"] = usual["0"]
    yield
    LESSONS.clear()
    LESSONS.update(usual)


def stored(page, name):
    return json.loads(re.search(f'id="{name}">(.*?)</script>', page)[1])


@pytest.mark.slow
def test_the_manuals_homework_runs_and_its_answer_is_true(tmp_path):
    (path := tmp_path / "homework.toml").write_text(
        re.search("```toml\n(.*?)```", MANUAL.read_text("utf-8"), re.S)[1]
    )
    assert read_lessons(path) == ["homework-1"]
    ml, gibbs = run_lesson(lesson := LESSONS["homework-1"])
    assert len(ml.sizes) == 4 and gibbs.last.sds < ml.last.sds
    assert lesson.guess.options[lesson.guess.answer] == "Plain Gibbs"


@pytest.mark.slow
def test_the_command_records_a_lecturers_lesson_after_ours(tmp_path):
    (path := tmp_path / "own.toml").write_text(
        PLAIN + '[lesson.try_next]\nname = "More"\nquestion = "And?"\nsettings = {draws = 240}'
    )
    out = tmp_path / "course.html"
    result = CliRunner().invoke(app, ["course", "--out", str(out), "--lessons", str(path)])
    assert result.exit_code == 0, result.output
    page = out.read_text("utf-8")
    assert [each["key"] for each in stored(page, "lessons")] == ["0", "homework-1"]
    (alone,), (first, second) = stored(page, "recording-homework-1")
    assert alone["finding"] == first["finding"] != second["finding"] and "plain Gibbs" in first["finding"]
    assert "This is a recording" in page

    refused = CliRunner().invoke(app, ["course", "--out", str(path), "--lessons", str(path)])
    assert refused.exit_code and path.read_text().startswith(PLAIN)


@pytest.mark.slow
@pytest.mark.parametrize("samplers", [["gibbs"], ["coupled", "multigrid", "collapsed"]])
def test_every_plot_can_be_drawn_and_a_finding_can_be_computed(samplers):
    for plots in (["error", "rmse", "cost"], ["trace", "draws", "levels"]):
        settings = SMALL | {"samplers": samplers}
        key = register_lesson(
            "Mine", "?", ".", settings, plots=plots, finding=lambda runs: runs[-1].settings.sampler
        )
        ((shown,),) = record(LESSONS[key], [result_of(LESSONS[key], 0, run_lesson(LESSONS[key]))])
        assert shown["finding"] == samplers[-1] and len(set(shown["pictures"])) == 3
    assert list(LESSONS) == ["0", "mine"]


def test_a_lecturers_text_stays_text_in_the_course():
    text = '</script><!--<script>alert("{x}")'
    key = register_lesson(text, text, text, SMALL, terms={text: text}, finding=text)
    page = course_html({key: LESSONS[key]})
    assert page.count("</script>") == 3 and "<!--" not in page
    assert stored(page, "lessons")[0]["question"] == text
    assert "<script" not in stored(page, f"recording-{key}")[0][0]["slides"][0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[[lesson]]", "[lesson]", r"begins with the line \[\[lesson\]\]"),
        ('"Why?"', "Why?", "not valid TOML.*line 3"),
        ('"Why?"', "“Why?”", "line 3.*curly quotes"),
        ("question", "qestion", "Lesson 1 of .*Did you mean 'question'"),
        ('text = "Look."', "", "lacks the key 'text'"),
        ('"Look."', "3", "text must be some text"),
        ('"Homework 1"', '"5"', "needs a letter"),
        ("draws = 120", "drawz = 120", "no setting called 'drawz'. Did you mean 'draws'"),
        ("draws = 120", "draws = -1", "Draws must be"),
        ('"curves"', '"data.csv"', "no data set called 'data.csv'"),
        ("draws = 120", 'samplers = ["gibs"]', "Did you mean 'gibbs'"),
        ("settings", 'plots = ["errors"]\nsettings', "Did you mean 'error'"),
        ("settings", 'plots = "error"\nsettings', "must be a list"),
        (
            "settings",
            'guess = {question = "?", options = ["a", "b"], answer = 1}\nsettings',
            "one of the options",
        ),
        ("settings", 'try_next = {name = "a"}\nsettings', "try_next lacks the key 'question'"),
        (PLAIN, PLAIN + PLAIN, "Lesson 2 of .*Rename one"),
    ],
)
def test_a_mistake_in_the_file_is_named(tmp_path, old, new, words):
    (path := tmp_path / "own.toml").write_text(PLAIN.replace(old, new), "utf-8-sig")
    with pytest.raises(ValueError, match=words):
        read_lessons(path)
