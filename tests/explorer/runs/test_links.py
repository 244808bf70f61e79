import subprocess
import sys

import pytest
from mlgibbs.engine import Settings
from mlgibbs.explorer.runs.choices import DEFAULTS, SETTINGS_FIELDS
from mlgibbs.explorer.runs.links import read_query, write_query


def test_a_link_gives_back_every_kind_of_choice():
    changed = {
        "data": "curves",
        "rows": 50,
        "simulator": {"seed": 3, "width": 2.5},
        "samplers": ["css", "MLMLP-G"],
        "threshold": 0.35,
        "coarse_size": (20, 40),
        "cycle": "W",
        "count_setup": False,
        "tab": "Compare",
    }
    assert read_query(write_query(DEFAULTS | changed)) == (changed, [])
    assert write_query(DEFAULTS) == ""


@pytest.mark.parametrize(
    ("part", "reason"),
    [
        ("levels=99", "Levels must be a whole number from 1 to 8"),
        ("draws=many", "Draws must be a whole number"),
        ("draws=", "Draws must be a whole number"),
        ("threshold=nan", "Threshold must be a number"),
        ("tolerance=inf", "Tolerance must be a number"),
        ("cycle=X", "one of consecutive, V, W"),
        ("coarse_size=9,3", "the smaller first"),
        ("simulator=seed", "such as seed:3"),
        ("log_axes=perhaps", "True or False"),
        ("colour=red", "no setting called 'colour'"),
    ],
)
def test_a_bad_value_is_dropped_and_those_after_it_are_kept(part, reason):
    values, dropped = read_query(f"?{part}&seed=7")
    assert values == {"seed": 7}
    assert len(dropped) == 1 and reason in dropped[0]


def test_an_emptied_field_is_an_empty_choice():
    assert read_query("?simulator=&samplers=&threads=") == (
        {"simulator": {}, "samplers": [], "threads": None},
        [],
    )


def test_the_page_offers_every_setting_of_the_engine():
    assert {*SETTINGS_FIELDS, "sampler", "ess", "keep_megabytes"} == set(vars(Settings()))


@pytest.mark.slow
def test_a_new_setting_gets_its_widget_and_link():
    code = """
from mlgibbs.engine.options.settings import SETTINGS, Setting
from mlgibbs.engine.options.values import WholeNumber
SETTINGS["toy"] = Setting("toy", 2, WholeNumber(1, 9), "Toy", "A hint.")
from mlgibbs.explorer.runs.links import read_query, write_query
from mlgibbs.explorer.state.store import Store
from mlgibbs.explorer.views.sidebar import Sidebar
sidebar = Sidebar(store := Store())
sidebar.more.show()
(widget,) = sidebar.__panel__().select(lambda part: getattr(part, "label", "") == "Toy")
widget.value = "7"
print(widget.description, write_query(store.choices.snapshot()), read_query("?toy=10"))
"""
    printed = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout
    assert printed.strip() == "A hint. ?toy=7 ({}, ['Toy must be a whole number from 1 to 9.'])"
