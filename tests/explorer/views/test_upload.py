import io
import tempfile
from html import escape

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.engine import Run
from mlgibbs.explorer.export.script import script
from racing import SMALL
from uploading import NOISE, ODD_NAME, SITE_EFFECTS, Tab, trial, write_plink

TABLE, TRUTH = trial()
CSV = TABLE.to_csv(index=False).encode()
ROLES = {"target": "yield", "fixed": ["age"], "groups": ["site"], "id": "line"}


def test_a_spreadsheet_gives_predictions_effects_and_a_run(tmp_path):
    tab = Tab().upload({"trial.csv": CSV})
    assert "Choose the target" in tab.text and "L00" in tab.text
    tab.choose(**ROLES).fit()
    assert "Set aside 5 rows" in tab.text and "all 55 rows" in tab.text
    assert tab.store.focus.exact

    predictions = tab.download("predictions.csv").set_index("id")
    assert sorted(predictions.index) == list(TRUTH.index)
    assert list(predictions.index[predictions["use"] == "no target"]) == list(TRUTH.index[:5])
    np.testing.assert_array_equal(predictions["observed"][TRUTH.index], TABLE["yield"])
    assert (abs(predictions["mean"] - TRUTH) < 2 * NOISE).all()

    effects = tab.download("effects.csv").set_index("name")["mean"]
    assert effects[ODD_NAME] == pytest.approx(-2, abs=0.2)
    assert effects["west"] - effects["north"] == pytest.approx(5, abs=0.4)
    assert {"'=1+1", "größe", *SITE_EFFECTS} < set(effects.index)

    (tmp_path / "fit.run").write_bytes(tab.view.results.contents("fit.run"))
    (tmp_path / "trial.csv").write_bytes(CSV)
    run = Run.load(tmp_path / "fit.run")
    new = read(tmp_path / "trial.csv", recipe=run.metadata["recipe"])
    again = run.predict(new.X, fixed=new.fixed, groups=new.groups).mean
    np.testing.assert_allclose(again, predictions["mean"][TRUTH.index])


def test_a_run_from_the_sidebar_says_which_rows_it_held_out():
    tab = Tab().upload({"trial.csv": CSV}).choose(target="yield", standardize=True)
    tab.store.start([{"draws": 100}])
    tab.store.wait()
    assert "44 of the 55 rows" in tab.text
    predictions = tab.download("predictions.csv").set_index("id")
    assert predictions["use"].value_counts().to_dict() == {"fitted": 44, "held out": 11, "no target": 5}
    assert (abs(predictions["mean"] - TRUTH) < 2 * NOISE).all()


@pytest.mark.slow
def test_a_lesson_in_between_costs_neither_the_results_nor_the_way_back():
    tab = Tab().upload({"trial.csv": CSV}).choose(target="yield").fit()
    tab.store.choose(SMALL | {"hold_lambda": True})
    tab.store.start()
    tab.store.wait()
    assert len(tab.download("predictions.csv")) == 60
    tab.fit()
    assert tab.store.focus.experiment.dataset is tab.dataset and not tab.store.focus.values["hold_lambda"]


@pytest.mark.slow
def test_exported_code_names_the_file_as_the_visitor_has_it(tmp_path, monkeypatch):
    name = "it's <b>mine.csv"
    tab = Tab().upload({name: CSV}).choose(**ROLES).fit()
    assert name not in tab.text and escape(name) in tab.text and ODD_NAME not in tab.text
    (tmp_path / name).write_bytes(CSV)
    monkeypatch.chdir(tmp_path)
    code, namespace = script(tab.store.focus, tab.store.limits), {}
    exec(code, namespace)
    assert tempfile.gettempdir() not in code
    np.testing.assert_array_equal(namespace["run"].trace("tau"), tab.store.focus.run.trace("tau"))


@pytest.mark.parametrize(
    "batches", [[(0, 1, 2, 3)], [(1, 2, 3), (0,)], [(1,), (2, 3), (0,)], [(0,), (1, 2, 3)]]
)
def test_plink_files_and_phenotypes_come_in_any_order(tmp_path, batches):
    paths, truth = write_plink(tmp_path)
    tab = Tab()
    for batch in batches:
        tab.upload({paths[index].name: paths[index].read_bytes() for index in batch})
    data = tab.dataset
    assert (data.rows, data.unlabelled.rows) == (70, 10)
    np.testing.assert_allclose(data.X @ np.arange(1.0, 7), truth[data.ids])
    assert (abs(data.y - truth[data.ids]) < 4 * NOISE).all()


@pytest.mark.parametrize(
    ("files", "roles", "message"),
    [
        ({"a.csv": b"\x80\x04pickled"}, {}, "a.csv is a pickle"),
        ({"a.bed": b"\x6c\x1b\x01\x00"}, {}, "a.bed needs a.fam"),
        ({"a.csv": CSV}, {"target": "site"}, "holds text"),
        ({"a.csv": CSV}, {"target": "yield", "fixed": ["yield"]}, "both “Target” and “Fixed”"),
    ],
)
def test_a_bad_file_gives_its_message_and_the_next_one_works(files, roles, message):
    tab = Tab().upload(files).choose(**roles)
    assert message in tab.text and not tab.store.own_data
    assert tempfile.gettempdir() not in tab.text
    tab.upload({"good.csv": CSV}).choose(fixed=[], target="yield")
    assert message not in tab.text and (tab.dataset.name, tab.dataset.rows) == ("good.csv", 55)


def test_a_mended_file_replaces_its_namesake_and_keeps_the_roles():
    tab = Tab().upload({"trial.csv": CSV}).choose(**ROLES)
    tab.upload({"trial.csv": TABLE[:30].to_csv(index=False).encode()})
    assert (tab.dataset.rows, list(tab.dataset.groups)) == (25, ["site"])


def test_only_uploaded_files_can_be_named(tmp_path):
    (tmp_path / "secret.csv").write_text("line,hidden\nL00,1\n")
    tab = Tab().upload({"trial.csv": CSV})
    for name in ("phenotypes", "path"):
        tab.choose(**{name: str(tmp_path / "secret.csv")})
        assert "hidden" not in tab.text


def test_any_column_of_a_wide_table_can_be_found():
    wide = pd.DataFrame(np.random.default_rng(0).integers(0, 9, (12, 900))).add_prefix("c")
    tab = Tab().upload({"wide.csv": wide.to_csv(index=False).encode()}, piece=10_000)
    target = tab.controls["target"]
    assert {"c0", "c899"} < set(target.values) and "c450" not in target.values
    tab.view.form.search.value = "C45"
    assert "c450" in target.values
    tab.choose(target="c450")
    tab.view.form.search.value = ""
    assert (target.value, tab.dataset.target_name) == ("c450", "c450")


def test_a_bare_matrix_can_get_a_simulated_target():
    np.save(file := io.BytesIO(), np.random.default_rng(0).normal(size=(30, 5)))
    tab = Tab().upload({"x.npy": file.getvalue()}).choose(simulate=True)
    assert tab.dataset.truth is not None and tab.dataset.X.shape == (30, 5)
