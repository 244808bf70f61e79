"""The page of results that Fit gives."""

from html import escape

import numpy as np
import pandas as pd
import pytest
from mlgibbs.explorer.export import fit_text
from mlgibbs.explorer.views.posterior import PosteriorView
from uploading import Tab, trial

TABLE, _ = trial()
ROLES = {"target": "yield", "fixed": ["age"], "groups": ["site"], "id": "line"}


def fitted(table=TABLE, **roles):
    return Tab().upload({"trial.csv": table.to_csv(index=False).encode()}).choose(**ROLES | roles).fit()


@pytest.mark.slow
def test_sleepstudy_is_shown_for_all_rows_and_the_score_says_that_it_is_not(outside_data):
    file = outside_data / "lme4" / "sleepstudy.csv"
    tab = Tab().upload({file.name: file.read_bytes()})
    tab.choose(target="Reaction", fixed=["Days"], groups=["Subject"]).fit()
    days = tab.download("parameters.csv").set_index(["kind", "name"]).loc["fixed", "Days"]
    # The design is balanced, so this is the least-squares slope.
    assert days["mean"] == pytest.approx(10.4673, abs=1e-3)
    assert "fitted to all 180 rows" in tab.text and "<td>10.47</td>" in tab.text
    tab.open("Accuracy")
    assert "36 rows were held out from a separate fit" in tab.text and "the other 144" in tab.text

    tab.store.choose({"tab": "Posterior"})
    posterior = PosteriorView(tab.store)
    posterior.__panel__()
    tab.store.wait()
    assert "fitted to 144 of the 180 rows" in posterior._verdict.object


@pytest.mark.slow
def test_the_script_repeats_the_fit_on_all_rows_and_the_report_holds_the_page(tmp_path, monkeypatch):
    tab = fitted()
    results, names = tab.view.results, {}
    TABLE.to_csv(tmp_path / "trial.csv", index=False)
    monkeypatch.chdir(tmp_path)
    exec(code := results.contents("fit.py").decode(), names)
    assert names["run"].rows == 55
    np.testing.assert_array_equal(names["run"].trace("tau"), results.fit.run.trace("tau"))
    report = results.contents("report.html").decode()
    tab.open("Accuracy")
    for section in (fit_text.variances_html, fit_text.fixed_html, fit_text.score_html, fit_text.model_html):
        assert section(results.fit) in report and section(results.fit) in tab.text
    assert escape(code) in report


@pytest.mark.slow
def test_any_parameter_can_be_seen_on_all_chains():
    tab = fitted()
    tab.store.choose({"chains": 3})
    tab.view.results.start()
    tab.store.wait()
    page, run = tab.open("Convergence"), tab.view.results.fit.run
    for name, draws in (
        ("effect of age", run.trace("fixed_age")),
        ("variance of site", 1 / run.trace("lambda_site")),
    ):
        page.parameter.value = name
        assert page.cards[0].pane.styles["opacity"] != "1"
        tab.store.wait()
        lines = [renderer.data_source.data["c1"] for renderer in page.cards[0].pane.object.renderers]
        np.testing.assert_allclose(lines, draws)


@pytest.mark.slow
def test_a_level_that_only_held_out_rows_have_costs_neither_the_score_nor_the_fit():
    table = TABLE.dropna().assign(batch=np.resize(["a", "b"], 55)).reset_index(drop=True)
    (held_out,) = fitted(table).dataset.held_out(holdout=0.2)
    table.loc[held_out[0], "batch"] = "rare"
    tab = fitted(table, fixed=["batch"])
    tab.open("Accuracy")
    assert "fitted to all 55 rows" in tab.text and "10 rows were held out" in tab.text
    assert "rare" in " ".join(tab.download("parameters.csv")["name"])


def test_results_go_when_the_model_changes():
    tab = fitted()
    assert tab.view.step.value == "Summary"
    tab.choose(fixed=[])
    assert tab.view.results.fit is None and "Fixed effects" not in tab.text
    assert tab.view.step.options == ["Data and model"]


def test_the_shares_are_downloaded_with_their_intervals():
    tab = fitted()
    shares, summary = tab.download("parameters.csv").query("kind == 'share'"), tab.view.results.fit.summary
    wanted = pd.DataFrame(summary.share_intervals).T.assign(mean=summary.shares)
    np.testing.assert_allclose(shares.set_index("name").loc[wanted.index, wanted.columns], wanted)
