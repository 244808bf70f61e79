import re
import threading

import numpy as np
import pandas as pd
import panel as pn
import pytest
from mlgibbs.data import load, read
from mlgibbs.engine import Priors
from mlgibbs.explorer.runs import experiment
from mlgibbs.explorer.runs.choices import DEFAULTS
from mlgibbs.explorer.runs.limits import Limits
from mlgibbs.explorer.runs.menu import study_settings
from mlgibbs.explorer.runs.own_data import OwnData
from mlgibbs.explorer.views.level_picture import LevelPictureView
from mlgibbs.explorer.views.live import LiveView
from mlgibbs.explorer.views.run_controls import RunControls
from mlgibbs.explorer.views.sidebar import Sidebar
from racing import raced, small_store, unseen_store


def text(view):
    return " ".join(pane.object for pane in view.__panel__().select(pn.pane.HTML))


def table():
    data, rng = load("curves", rows=80, columns=12), np.random.default_rng(0)
    frame = pd.DataFrame(data.X, columns=data.feature_names).assign(y=data.y)
    return frame.assign(site=np.arange(80) % 8, day=rng.normal(size=80), n=rng.integers(1, 9, 80))


def watched(data, priors=None):
    """The store, Live tab and sidebar after auto has run on a visitor's data."""
    store = small_store(samplers=["auto"], measure="sds")
    store.use(OwnData(data, priors=priors))
    live, sidebar = LiveView(store), Sidebar(store)
    store.open()
    store.wait(lambda: store.preview)
    store.start()
    store.wait()
    assert not store.notice and store.focus.outcome == "finished"
    return store, live, sidebar


def error_plot(live):
    figure = live._cards["error"].pane.object
    return figure.yaxis[0].axis_label, figure.select_one({"name": "ends"}).data["y"][0]


def column(live, card, table, name):
    return list(live._cards[card].pane.object.select_one({"name": table}).data[name])


def test_the_diamonds_of_ml_are_not_called_corrections():
    for sampler, words in (("ml", "were merged once more"), ("css", "Small corrections need few draws")):
        assert words in text(LiveView(raced(samplers=[sampler, "gibbs"])))


def test_three_plots_show_under_their_names_and_the_two_errors_are_one_click_apart():
    store = raced(measure="sds")
    live = LiveView(store)
    assert [card._title for card in live._cards.values()] == [
        "RMSE against time",
        "Variance per level",
        "Traces",
    ]
    assert not any(card.is_blank for card in live._cards.values())
    assert error_plot(live) == ("RMSE from exact, in SDs", store.focus.last.sds)
    live._switches["error"].click("held-out")
    assert error_plot(live) == ("held-out RMSE", store.focus.last.rmse) and "left out of the fit" in text(
        live
    )
    live._switches["traces"].click("noise")
    assert live._cards["traces"].pane.object.yaxis[0].axis_label == "noise variance"


def test_a_race_on_one_level_shows_the_work_of_a_draw():
    store = raced(samplers=["multigrid", "gibbs"], chains=1, burn_in=0)
    work = column(LiveView(store), "variance", "work", "right")
    assert work == pytest.approx([run.passes / 120 for run in store.runs], rel=0.1)


def test_before_run_it_says_what_it_is_and_shows_the_finishing_line_and_the_schedule():
    store = small_store(samplers=["gibbs", "ml"], measure="sds", levels=3, burn_in=10)
    live = LiveView(store)
    assert "mlgibbs races MCMC samplers" in text(live)
    store.open()
    live.more.show()
    for draws in (90, 300):
        store.choose({"draws": draws})
        store.wait()
        assert column(live, "error", "reference", "y") == [0.1, 0.1]
        assert column(live, "schedule", "schedule", "right")[-1] == 10 + draws
        assert len(set(column(live, "schedule", "schedule", "top"))) == 3
        assert len(column(live, "traces", "band", "top")) == 2
    store.start()
    store.wait()
    assert not any(column(live, card, "corners", "x") for card in ("error", "cost", "variance"))


def test_the_picture_shows_the_data_before_its_levels_and_then_follows_the_sliders(monkeypatch):
    clustered = threading.Event()

    def slow(*arguments, build=experiment.build_hierarchy, **options):
        clustered.wait(60)
        return build(*arguments, **options)

    monkeypatch.setattr(experiment, "build_hierarchy", slow)
    store = unseen_store()
    picture, sidebar = LevelPictureView(store).layout, Sidebar(store)
    store.open()
    store.wait(lambda: "<svg" in picture.object)
    assert picture.object.count("<svg") == 1 and store.preview is None
    clustered.set()
    for slider, place in ((sidebar._controls["levels"], 4), (sidebar._threshold, 25)):
        before, slider.value = picture.object, place
        store.wait()
        sizes = [int(size) for size in re.findall(r"rows in (\d+) columns", picture.object)]
        assert sizes == store.preview.hierarchy.sizes[::-1] and picture.object != before


def test_a_schedule_that_never_reaches_the_data_is_pointed_out():
    for draws, missed in ((120, True), (600, False)):
        live = LiveView(raced(samplers=["ml"], levels=4, cycle="W", draws=draws))
        assert ("No draw of #1 is made on the full data (level 3)" in text(live)) == missed


def test_a_step_in_the_burn_in_says_why_no_draw_is_kept():
    store = small_store()
    live = LiveView(store)
    store.step()
    store.wait()
    assert "still in burn-in (step 1 of 20)" in text(live)
    assert "step 1 of the burn-in" in RunControls(store).describe()
    store.close()


@pytest.mark.slow
def test_many_runs_all_have_rows_and_colours_and_labels_of_their_own():
    samplers = ["ml", "MLMLP-G", "ml-one-level", "auto", "collapsed", "gibbs"]
    store = raced(samplers=samplers, measure="sds", log_axes=True)
    live = LiveView(store)
    assert all(record.name in live._scoreboard.object for record in store.records)
    assert len(set(column(live, "error", "error", "colour"))) == len(samplers)
    assert len(set(column(live, "error", "labels", "text"))) == len(samplers)


@pytest.mark.slow
def test_a_run_held_to_one_level_shows_what_the_levels_earn():
    store = raced(samplers=["multigrid", "multigrid-one-level"], draws=3000, axis="passes")
    assert [len(run.sizes) for run in store.runs] == [3, 1]
    assert "With levels (#1) against without (#2)" in text(LiveView(store))


def test_the_levels_slider_is_not_taken_for_moved_when_it_follows_the_store():
    store = small_store(levels=3)
    slider = Sidebar(store)._controls["levels"]
    store.notice = "This stays until the visitor changes something."
    store.choose({"levels": 5})
    assert slider.value == store.choices.levels == 5 and store.notice


def test_a_changed_setting_is_marked_until_it_is_put_back():
    store = raced()
    live, sidebar = LiveView(store), Sidebar(store)
    sidebar.more.show()
    for seed, stale in ((2, True), (1, False)):
        store.choices.seed = seed
        assert ("not yet run:</b> seed." in text(live)) == stale
        assert (live._rows[0].styles["opacity"] != "1") == stale
        assert (sidebar._controls["seed"].styles["background"] != "none") == stale


def test_the_slider_gives_the_thresholds_of_spectra_a_third_of_its_length():
    store = small_store(data="tecator", rows=None, columns=None, levels=2)
    slider, sizes = Sidebar(store)._threshold, set()
    for place in range(slider.end + 1):
        slider.value = place
        values = store.choices.snapshot()
        sizes.add(store.experiment(values).hierarchy(values).sizes[0])
    assert len(sizes) > slider.end / 3


@pytest.mark.parametrize("given", [Priors((3, 2), blocks={"u": (1, 1)}), Priors(blocks={"noise": (3, 2)})])
def test_holding_lambda_keeps_the_prior_of_the_noise(given):
    store = small_store(hold_lambda=True)
    store.use(OwnData(load("curves", rows=30, columns=8), priors=given))
    priors = store.experiment(store.choices.snapshot()).priors
    assert (priors.noise, priors.effects[0], dict(priors.blocks)) == ((3, 2), 1000, {})


def test_a_study_leaves_multigrid_its_level_as_a_race_does():
    usual, chosen = (study_settings(DEFAULTS | changes, Limits()) for changes in ({}, {"levels": 5}))
    assert (usual.levels, usual.sets_levels, chosen.sets_levels) == (DEFAULTS["levels"], False, True)


@pytest.mark.slow
def test_a_binary_response_is_scored_by_brier_and_refuses_some_samplers():
    frame = table().drop(columns=["site", "day", "n"])
    frame["y"] = np.where(frame["y"] > 0, "yes", "no")
    store, live, sidebar = watched(read(frame, target="y", response="binary"))
    test = store.focus.experiment.test
    brier = np.mean((store.focus.run.predict(test).mean - test.y) ** 2)
    assert error_plot(live) == ("held-out Brier score", pytest.approx(brier))
    assert {"ml", "MLMLP-G"} <= set(sidebar._samplers.disabled_options)
    assert "gibbs" not in sidebar._samplers.disabled_options
    assert "cannot take a binary response" in text(sidebar) and "R-hat" in text(live)


@pytest.mark.slow
def test_weights_count_in_the_score_and_in_the_exact_line():
    store, _, _ = watched(read(table().drop(columns=["site", "day"]), target="y", weights="n"))
    record, test = store.focus, store.focus.experiment.test
    errors = record.reference.mean - test.y
    assert record.reference.rmse == pytest.approx(np.sqrt(np.average(errors**2, weights=test.weights)))
    assert record.last.rmse == pytest.approx(record.reference.rmse, abs=record.last.distance * 3)


@pytest.mark.slow
@pytest.mark.parametrize("model", ["slopes", "kinship", "sparse"])
def test_a_model_with_no_exact_answer_is_scored_on_held_out_rows(model):
    frame, kinship = table().drop(columns="n"), pd.DataFrame(0.3 + 0.7 * np.eye(8))
    options = {
        "slopes": {"formula": "y ~ day + (day|site)"},
        "kinship": {
            "target": "y",
            "groups": ["site"],
            "kinship": {"site": kinship.rename(str).rename(str, axis=1)},
        },
        "sparse": {"target": "y"},
    }
    store, live, sidebar = watched(read(frame, **options[model]), Priors(sparse=model == "sparse"))
    assert error_plot(live) == ("held-out RMSE", store.focus.last.rmse)
    assert "no exact answer" in text(live) and "R-hat" in text(live)
    live.more.show()
    assert np.isfinite(column(live, "draws", "draws", "x")).all()
    assert ("gibbs" in sidebar._samplers.disabled_options) == (model == "sparse")
    assert ("no features to cluster" in text(sidebar)) == (model == "slopes")
    assert ("80\N{NO-BREAK SPACE}rows." in text(sidebar)) == (model == "slopes")
