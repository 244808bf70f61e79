import re
from xml.etree import ElementTree

import numpy as np
import pytest
from mlgibbs.explorer.plots.finished import chart, coloured, labelled, marks
from mlgibbs.explorer.plots.gallery import all_plots
from mlgibbs.explorer.plots.scales import Scale
from mlgibbs.explorer.plots.svg import picture, slide
from mlgibbs.explorer.plots.svg_marks import FROM, UNTIL
from mlgibbs.explorer.runs.experiment import Preview
from racing import raced

SVG = "{http://www.w3.org/2000/svg}"


def texts(svg):
    return {text.text: text.attrib for text in ElementTree.fromstring(svg).iter(f"{SVG}text")}


@pytest.mark.parametrize("log", [False, True])
def test_a_mark_lies_at_the_ticks_that_name_its_values(log):
    dots = marks("scatter", [1, 20, 50], [100, 200, 500], color="red")
    svg = slide(chart([dots], "across", "up", log_x=log, log_y=log), "Title")
    labels, (_, middle, _) = texts(svg), ElementTree.fromstring(svg).iter(f"{SVG}circle")
    assert middle.get("cx") == labels["20"]["x"]
    assert float(middle.get("cy")) == pytest.approx(float(labels["200"]["y"]) - 0.35 * 24, abs=0.11)


@pytest.mark.parametrize(
    ("axis", "labels"),
    [
        (Scale(-0.25, 0.3, False), ["−0.2", "0", "0.2"]),
        (Scale(0, 30_000, False), ["0", "10,000", "20,000", "30,000"]),
        (Scale(5e-9, 2e-1, True), ["10⁻⁸", "10⁻⁶", "0.0001", "0.01"]),
        (Scale(0.31, 0.345, True), ["0.31", "0.32", "0.33", "0.34"]),
    ],
)
def test_ticks_are_round_numbers(axis, labels):
    assert list(axis.ticks(3, None).values()) == labels


def test_a_line_breaks_at_a_value_that_cannot_be_shown():
    line = marks("line", range(7), [1, 2, np.nan, 3, 4, 0, 5], color="#123456")
    svg = slide(chart([line], "", "", log_y=True), "")
    assert "nan" not in svg
    assert re.search(r'stroke="#123456"[^>]*><path d="([^"]*)"', svg)[1].count("M") == 3


def test_a_users_text_stays_text():
    name = "</text><script>&\x07\"'"
    parts = [labelled(0, 0, [name]), marks("line", [0, 1], [0, 1], color="red", label=name)]
    svg = slide(chart(parts, name, name, y_ticks={0: name}), name, name, name)
    found = [text.text for text in ElementTree.fromstring(svg).iter(f"{SVG}text")]
    assert found.count(name.replace("\x07", "")) == 8 and "<script" not in svg


def test_a_picture_says_when_marks_are_seen_and_a_slide_shows_the_end():
    dots = coloured(marks("scatter", [1, 2, 3], 0), ["red", "green", "blue"])
    dots.table.update({FROM: [0, 0.41, 1], UNTIL: [0.41, 1, np.inf]})
    described = chart([dots], "", "")
    groups = [
        each
        for each in ElementTree.fromstring(picture(described, "", 10)).iter("g")
        if each.findall("circle")
    ]
    assert [(each.get("data-from"), each.get("data-until")) for each in groups] == [
        (None, "5"),
        ("5", "10"),
        ("10", None),
    ]
    assert re.findall(r'fill="(red|green|blue)"', slide(described, "")) == ["blue"]


@pytest.mark.slow
def test_every_plot_of_the_page_can_be_a_slide():
    store = raced(samplers=["coupled", "gibbs"])
    preview = Preview(store.focus.experiment, store.focus.experiment.hierarchy(store.focus.values))
    plots = all_plots(store.focus, store.records, preview, store.choices.snapshot())
    assert {"error", "variance", "draws", "matrix", "level_costs"} <= set(plots)
    for plot in plots.values():
        root = ElementTree.fromstring(svg := slide(plot.chart, plot.title, plot.caption))
        assert plot.title in texts(svg) and not re.search(r"\bnan\b|\binf\b", svg)
        assert root.findall(f"{SVG}g[@clip-path]/*/*"), plot.title
