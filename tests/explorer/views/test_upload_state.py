"""What the tab shows belongs to the files and the form as they are now."""

import asyncio
import re
import tempfile
import time
from html import unescape
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from bokeh.document import Document
from command_line import mlgibbs
from mlgibbs.engine.sampling.stream import Progress
from mlgibbs.explorer.runs import refit
from mlgibbs.explorer.views.parts import download_button
from mlgibbs.explorer.views.run_controls import RunControls
from mlgibbs.explorer.views.upload.receiver import Receiver
from panel.io.state import set_curdoc
from uploading import Tab, trial, write_plink

TABLE, _ = trial()
FORMULA = "yield ~ age + (1 | site)"
OTHER = pd.DataFrame(
    {"plot": [f"p{row}" for row in range(30)], "x": np.arange(30) % 7, "y": np.arange(30) % 5}
)


def csv(table):
    return table.to_csv(index=False).encode()


def read_tab():
    tab = Tab().upload({"trial.csv": csv(TABLE)}).choose(formula=FORMULA)
    tab.store.choose({"draws": 300, "burn_in": 50, "chains": 1})
    return tab


def with_a_bad_cell(tab):
    table = TABLE.astype({"yield": object})
    table.loc[30, "yield"] = "2o.5"
    tab.upload({"trial.csv": csv(table)})


@pytest.mark.slow
@pytest.mark.parametrize(
    "spoil",
    [with_a_bad_cell, lambda tab: tab.choose(formula="yield ~ agee"), lambda tab: tab.view.receiver.clear()],
)
def test_data_that_can_no_longer_be_read_takes_its_results_along(spoil):
    tab = read_tab().fit()
    spoil(tab)
    assert tab.view.results.fit is None and tab.view.step.options == ["Data and model"]
    assert "55 rows" not in tab.text and not tab.store.own_data
    assert tab.store.choices.data == "solubility"  # This is what Run would fit.
    tab.view.fit()
    assert tab.store.state == "idle"
    tab.upload({"trial.csv": csv(TABLE)}).choose(formula=FORMULA)
    assert tab.dataset.rows == 55 and tab.store.choices.draws == 300


@pytest.mark.slow
@pytest.mark.parametrize(("step", "in_the_sidebar"), [(1, False), (2, False), (2, True)])
def test_a_stopped_fit_says_so_and_shows_no_results(step, in_the_sidebar):
    tab = read_tab()
    store, results, sidebar = tab.store, tab.view.results, RunControls(tab.store)
    store.choose({"draws": 10**6 if step == 1 else 300})
    tab.view.fit()
    (record,) = store.batch
    if step == 2:  # Only the fit on all rows is long.
        while not record.outcome:
            time.sleep(0.01)
        record.values["draws"] = 10**6
    store.wait(until=lambda: record.points if step == 1 else re.search(r"all rows: draw \d", tab.text))
    store.stop() if in_the_sidebar else results.task.stop.param.trigger("clicks")
    store.wait()
    assert f"Stopped during step {step} of 2" in tab.text and results.fit is None
    assert sidebar.describe().startswith("Stopped")
    if step == 2:
        record.values["draws"] = 300
        results.refit()
        store.wait()
        assert results.fit.run.rows == 55 and sidebar.describe().startswith("Finished")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("earlier", "click_comes_first"), [(FORMULA, False), (FORMULA, True), ("yield ~ agee", True)]
)
def test_fit_takes_a_formula_that_is_still_being_edited(earlier, click_comes_first):
    tab = read_tab().choose(formula=earlier)
    steps = [lambda: setattr(tab.controls["formula"], "value", "yield ~ m1 + (1 | site)"), tab.view.fit]
    for step in steps[:: -1 if click_comes_first else 1]:
        step()
    tab.store.wait()
    assert tab.view.results.fit.train.formula == "yield ~ m1 + (1 | site)" and not tab.store.changed
    assert tab.choose(formula=FORMULA).view.results.fit is None


def test_the_fit_on_all_rows_says_what_its_set_up_is_doing_and_counts_its_draws(monkeypatch):
    def with_a_long_set_up(*arguments, stream=refit.stream):
        yield Progress("set-up", "krylov", task="Counting sheep", seconds_left=40)
        yield Progress("burn-in", "krylov", step=3, total_steps=1200)
        yield from stream(*arguments)

    store = read_tab().fit().store
    monkeypatch.setattr(refit, "stream", with_a_long_set_up)
    words = [*refit.repeat_on_all_rows(store.focus, store.own_data[store.choices.data], store.limits)]
    assert "Step 2 of 2, fitting all rows: counting sheep… About 40 s left." in words
    assert "Step 2 of 2, fitting all rows: draw 3 of 1,200." in words


def test_the_files_are_deleted_when_the_server_ends_their_session(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    document = Mock(spec=Document)
    with set_curdoc(document):
        receiver = Receiver("", lambda _: None)
    receiver.receive({"files": [["a.csv", 1]]})
    receiver.receive({"piece": b"1"})
    assert list(tmp_path.rglob("a.csv"))
    for call in document.on_session_destroyed.call_args_list:
        call.args[0](document.session_context)
    assert not list(tmp_path.iterdir())


def test_a_download_button_is_never_blank_or_disabled():
    seen = []

    def make():
        seen.append((button.loading, button.disabled, button.icon))
        return "text"

    button = download_button(Tab().store, "Save", "a.txt", make)
    assert asyncio.run(button.callback()).read() == b"text"
    assert seen == [(False, False, "hourglass_top")] and button.icon is None


def kinship_of(lines):
    markers = np.random.default_rng(0).normal(size=(len(lines), 80))
    return pd.DataFrame(markers @ markers.T / 80, lines, lines).reset_index()


def test_unrelated_files_get_a_fresh_form_and_a_mended_copy_keeps_it():
    tab = Tab().upload({"trial.csv": csv(TABLE), "K.csv": csv(kinship_of(TABLE["line"].rename(None)))}, 10**6)
    tab.choose(target="yield", sparse=True, standardize=True, fixed=["age"])
    tab.view.form.priors.fields["noise"].value = "1, 1"
    assert "related by kinship" in tab.choose().text
    tab.upload({"mended.csv": csv(TABLE)})
    assert (tab.dataset.name, [*tab.dataset.kinship]) == ("mended.csv", ["line"])
    tab.upload({"other.csv": csv(OTHER)})
    (own,) = tab.store.own_data.values()
    assert (own.source, own.priors, own.dataset.target_name) == ("read('other.csv')", None, "y")


def test_a_table_joins_earlier_genotypes_only_if_it_names_their_individuals(tmp_path):
    paths, truth = write_plink(tmp_path)
    tab = Tab().upload({path.name: path.read_bytes() for path in paths}).choose(sparse=True)
    tab.upload({"weights.csv": csv(truth.rename("weight").rename_axis("IID").reset_index())})
    assert (tab.dataset.name, tab.dataset.target_name, tab.controls["sparse"].value) == (
        "herd.bed",
        "weight",
        True,
    )
    tab.upload({"other.csv": csv(OTHER)})
    assert (tab.dataset.name, tab.controls["sparse"].value) == ("other.csv", False)


def test_new_rows_are_predicted_without_changing_the_fit():
    tab = Tab().upload({"trial.csv": csv(TABLE)}).choose(formula="yield ~ site + age + (1 | m1)").fit()
    fit, known = tab.view.results.fit, tab.download("predictions.csv").sort_values("row")
    new = TABLE.drop(columns="yield")
    new.loc[1, "site"] = "moon"
    found = tab.predict({"new.csv": csv(new)}).section.table
    np.testing.assert_allclose(found["mean"], known["mean"].mask(known["row"] == 2))
    assert "has no effect for 'moon'" in unescape(tab.text) and tab.view.results.fit is fit
    assert tab.predict({"short.csv": csv(new[["site"]])}).section is None and "short.csv" in tab.text
    assert "mlgibbs-upload" not in tab.text


@pytest.mark.slow
def test_reports_name_settings_as_their_readers_do(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE.to_csv("trial.csv", index=False)
    short = ("--sampler", "gibbs", "--draws", 20, "--chains", 1, "--report", "r.html")
    mlgibbs("fit", "trial.csv", "--target", "yield", *short)
    assert "try --sampler auto," in (tmp_path / "r.html").read_text("utf-8")
    tab = Tab().upload({"trial.csv": csv(TABLE)}).choose(target="yield")
    tab.store.start([{"samplers": ["gibbs"], "draws": 20}])
    tab.store.wait()
    assert "try the sampler “auto”," in tab.view.results.contents("report.html").decode()


@pytest.mark.slow
def test_a_fit_does_not_wait_for_a_slow_exact_answer_but_a_race_gets_it():
    pair, random = np.arange(5000) // 2, np.random.default_rng(0)
    table = pd.DataFrame({"pair": pair, "y": random.normal(size=2500)[pair] + random.normal(size=5000)})
    store = Tab().upload({"twins.csv": csv(table)}, 10**6).choose(formula="y ~ (1 | pair)").fit().store
    assert store.focus.reference is None
    store.start([{"samplers": ["auto", "gibbs"]}])
    store.wait()
    assert store.focus.reference.posterior is not None


@pytest.mark.slow
def test_fit_draws_until_it_has_enough_unless_it_was_given_a_number(monkeypatch):
    monkeypatch.setattr("mlgibbs.engine.options.settings.TARGET_ESS", 6000)
    tab = Tab().upload({"trial.csv": csv(TABLE)}).choose(formula=FORMULA)
    tab.view.fit()
    tab.store.wait()
    assert tab.download("parameters.csv")[["ess", "ess_tail"]].min(axis=None) >= 6000
    assert "tail ESS" in tab.text and b"ess=6000" in tab.view.results.contents("fit.py")
    assert tab.fit().view.results.fit.run.draw_levels.size == 300


@pytest.mark.slow
def test_the_feature_effects_have_one_name():
    tab = Tab().upload({"trial.csv": csv(TABLE)}).choose(target="yield").fit()
    summary, name = tab.view.results.fit.summary, "variance of the feature effects"
    assert any(name in warning for warning in summary.warnings) and name in tab.view.results.fit.draws
    for text in (str(summary), unescape(tab.text)):
        assert "feature effects" in text and not re.search(r"\bu\b|variance of an effect", text)
