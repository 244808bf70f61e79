"""A declared setting reaches the command line, the estimator and the manual, and is checked alike in each."""

import inspect

import numpy as np
import pytest
import typer
from mlgibbs.engine import SAMPLERS, Settings
from mlgibbs.engine.options.settings import SETTINGS
from mlgibbs.engine.options.values import to_text
from mlgibbs.explorer.cli import app


def test_the_registry_and_the_declarations_name_the_same_settings():
    assert set().union(*(info.settings for info in SAMPLERS.values())) == set(SETTINGS)


@pytest.mark.parametrize("command", ["fit", "compare"])
def test_every_setting_has_a_flag(command):
    flags = {each.opts[0] for each in typer.main.get_command(app).commands[command].params}
    assert {each.flag for each in SETTINGS.values()} <= flags


def test_every_setting_is_an_argument_of_the_estimator():
    pytest.importorskip("sklearn")
    from mlgibbs.engine import MultilevelRegressor

    assert set(inspect.signature(MultilevelRegressor).parameters) ^ set(SETTINGS) == {"seed", "random_state"}
    assert MultilevelRegressor(thin=3).get_params()["thin"] == 3
    with pytest.raises(TypeError, match="thinn"):
        MultilevelRegressor(thinn=3)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *((name, each.default) for name, each in SETTINGS.items()),
        ("threshold", 0.1 + 0.2),
        ("threshold", (0.5, 1.0)),
        ("coarse_size", (3, 3)),
        ("cluster_rows", True),
        ("seed", 2**64 - 1),
        ("sampler", "MLMLP-G"),
    ],
)
def test_text_gives_the_value_back(name, value):
    assert SETTINGS[name].from_text(to_text(value)) == value


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("draws", ""),
        ("draws", "2.5"),
        ("levels", "17"),
        ("tolerance", "nan"),
        ("threshold", "0.5,"),
        ("threshold", "0.5,-1"),
        ("coarse_size", "4,3"),
        ("coarse_size", "4"),
        ("cluster_rows", "perhaps"),
        ("cycle", "F"),
    ],
)
def test_bad_text_is_refused_in_the_callers_words(name, text):
    with pytest.raises(ValueError, match=f"^It must be .*, not '{text}'"):
        SETTINGS[name].from_text(text, called="It")


@pytest.mark.parametrize(
    "keywords", [{"draws": None}, {"thin": True}, {"threshold": "0.5"}, {"threshold": []}, {"coarse_size": 5}]
)
def test_a_value_of_another_kind_is_refused(keywords):
    with pytest.raises(ValueError, match=f"{next(iter(keywords))} must be"):
        Settings(**keywords)


def test_values_become_plain_python():
    settings = Settings(draws=np.int8(9), threshold=np.float32([0, 1]), cycle=" v", cluster_rows=np.True_)
    assert repr(settings) == "Settings(threshold=(0.0, 1.0), cycle='V', cluster_rows=True, draws=9)"
