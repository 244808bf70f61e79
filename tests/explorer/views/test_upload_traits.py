"""Several traits, and effects that vary by environment, on the tab "Your data"."""

import io
from html import escape

import numpy as np
import pandas as pd
import panel as pn
import pytest
from mlgibbs.engine.studies.running import Study
from mlgibbs.explorer.state.store import Store
from mlgibbs.explorer.views.live import LiveView
from mlgibbs.explorer.views.upload.view import UploadView
from uploading import ODD_NAME, Tab

RANDOM = np.random.default_rng(0)
# The lines with the most oil have the least protein. The third trait was measured only where oil was not.
PLOTS = pd.DataFrame({"line": [f"L{row // 8}" for row in range(96)], "env": np.resize(["dry", "wet"], 96)})
VALUES = 2.0 * (PLOTS.index // 8)
PLOTS["oil"] = (VALUES + RANDOM.normal(0, 0.4, 96)).where(PLOTS.index % 8 > 2)
PLOTS["protein"] = 100 - VALUES + RANDOM.normal(0, 0.4, 96)
PLOTS[ODD_NAME] = (VALUES + RANDOM.normal(0, 3, 96)).where(PLOTS["oil"].isna())


def uploaded(table=PLOTS, **controls):
    return Tab().upload({"plots.csv": table.to_csv(index=False).encode()}).choose(**controls)


@pytest.fixture(scope="module")
def tab():
    return uploaded(target="oil", more_targets=["protein", ODD_NAME], fixed=["env"], groups=["line"]).fit()


def table_of(tab, name, trait):
    tab.open(name)
    tab.view.results.page.trait.value = trait
    return pd.read_csv(io.StringIO(tab.open(name).csv()))


def test_the_summary_has_a_matrix_for_each_term_and_marks_a_pair_that_no_row_has(tab):
    text = tab.open("Summary").section.above
    row = tab.view.results.fit.summary.table.loc["correlation", "oil~protein|line"]
    cell = f"{row['mean']:.2f}<br><small>{row['lower']:.2f} to {row['upper']:.2f}"
    assert row["upper"] < -0.7 and text.count(cell) == 2 and text.count("never seen together") == 2
    assert escape(ODD_NAME) in text and ODD_NAME not in text
    assert f"target={['oil', 'protein', ODD_NAME]!r}" in tab.view.results.contents("fit.py").decode()


@pytest.mark.slow
def test_the_menu_chooses_the_trait_of_each_sheet_and_the_report_has_all(tab):
    tab.predict({"new.csv": b"line,env\nL11,dry\n"})
    accuracy = tab.open("Accuracy")
    accuracy.folds.value, accuracy.formula.value = 2, f"cbind(oil, protein, `{ODD_NAME}`) ~ (1|line)"
    accuracy.start()
    tab.store.wait()
    for trait, best, last in (("oil", "L11", 22), ("protein", "L0", 78)):
        assert table_of(tab, "Ranking", trait)["name"][0] == best
        assert table_of(tab, "Predictions", trait)["mean"][0] == pytest.approx(last, abs=0.6)
        assert table_of(tab, "Means", trait)["mean"][0] == pytest.approx(PLOTS[trait].mean(), abs=2)
        for name in ("Accuracy", "Checks"):
            found = table_of(tab, name, trait)
            assert len(found) == PLOTS[trait].count()
            np.testing.assert_allclose(found["observed"], PLOTS[trait][found["row"] - 1])
    report = tab.view.results.contents("report.html").decode()
    assert accuracy.section.beside in report and "without them" in report and ODD_NAME not in report
    assert all(f"<h2>{name}: Ranking</h2>" in report for name in ("oil", "protein", escape(ODD_NAME)))
    for name in tab.view.results.page.names:
        tab.open(name)
    assert 'role="alert"' not in tab.text and not tab.store.notice
    assert tab.download("predictions.csv")["trait"].nunique() == 3
    assert tab.download("effects.csv")["block"].nunique() == 3


def test_the_fit_outlives_a_reload(tab):
    view = UploadView(store := Store())
    store.restore(tab.store.belongings())
    store.wait()
    assert view.results.fit is tab.view.results.fit


def test_races_and_studies_refuse_several_traits():
    tab = uploaded(formula="cbind(oil, protein) ~ (1|line)")
    tab.store.open()
    tab.store.wait()
    assert not tab.store.notice and tab.store.preview is None
    live = " ".join(pane.object for pane in LiveView(tab.store).layout.select(pn.pane.HTML))
    assert "Several traits cannot be raced" in live and "Press Run" not in live
    tab.store.start()
    tab.store.wait()
    assert "press Fit on the tab “Your data”" in tab.store.notice
    with pytest.raises(ValueError, match="A study takes one target"):
        Study(tab.dataset, "overview")


@pytest.mark.slow
def test_a_new_model_drops_the_fit_of_several_traits():
    tab = uploaded(formula="cbind(oil, protein) ~ (1|line)")
    assert [*tab.fit().view.results.fit.by_trait] == ["oil", "protein"]
    message = tab.choose(noise_by="line").view.form.message.object
    assert 'role="alert"' in message and "trait" in message and not tab.store.own_data, message
    assert tab.choose(formula="oil ~ (1|line)").view.results.fit is None


@pytest.mark.slow
def test_effects_and_noise_that_vary_by_environment():
    random = np.random.default_rng(1)
    X, is_wet = random.normal(size=(96, 5)), PLOTS["env"] == "wet"
    y = X.sum(axis=1) + 3 * is_wet * X[:, 0] + random.normal(size=96) * np.where(is_wet, 2, 0.3)
    table = pd.DataFrame(X).add_prefix("m").assign(env=PLOTS["env"], y=y)
    tab = uploaded(table, target="y", fixed=["env"], features_by="env", noise_by="env").fit()
    results = tab.view.results
    variances = results.fit.summary.table.loc["variance", "median"]
    assert variances["noise[wet]"] > 10 * variances["noise[dry]"] and "u[wet]" in variances
    assert "features_by='env', noise_by='env'" in results.contents("fit.py").decode()
    for name in results.page.names:
        tab.open(name)
    assert 'role="alert"' not in tab.text and results.fit.held_out and results.contents("report.html")
