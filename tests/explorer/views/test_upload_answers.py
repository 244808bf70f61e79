"""From files to the table that the visitor came for: a ranking, means, an accuracy, and checks."""

import io
from html import escape, unescape

import numpy as np
import pandas as pd
import pytest
from command_line import QUICK, mlgibbs
from uploading import ODD_NAME, Tab

RANDOM = np.random.default_rng(0)
# Twelve lines, two apart, each with a plot in both arms at three sites. One plot is a mistake.
LINES = [ODD_NAME, *(f"L{number}" for number in range(1, 12))]
PLOTS = pd.MultiIndex.from_product([LINES, ["dry", "wet"], [*"abc"]], names=["line", "arm", "site"])
PLOTS = PLOTS.to_frame(index=False).assign(x=RANDOM.normal(size=72))
PLOTS["y"] = -2 * (PLOTS.index // 6) + 3 * (PLOTS["arm"] == "wet") + PLOTS["x"] + RANDOM.normal(0, 0.3, 72)
FORMULA = "y ~ arm + site + x + (1 | line)"


def fitted(table=PLOTS, **controls):
    tab = Tab().upload({"plots.csv": table.to_csv(index=False).encode()})
    return tab.choose(**{"formula": FORMULA} | controls).fit()


@pytest.fixture(scope="module")
def tab():
    return fitted()


def downloaded(sheet):
    return pd.read_csv(io.StringIO(sheet.csv()))


def report(tab):
    return tab.view.results.contents("report.html").decode()


@pytest.mark.slow
def test_the_ranking_follows_its_controls_into_the_download_and_the_report(tab):
    sheet = tab.open("Ranking")
    assert [*downloaded(sheet)["name"]] == LINES and ODD_NAME not in tab.text + report(tab)
    assert escape(ODD_NAME) in sheet.section.beside
    sheet.top.value, sheet.lowest.value = 3, True
    tab.store.wait()
    found = downloaded(sheet)
    assert [*found["name"]] == LINES[::-1] and [*found["p_top"].round()] == [1] * 3 + [0] * 9
    assert sheet.section.beside.count("<tr>") == 4 and sheet.section.beside in report(tab)


def test_means_and_contrasts_of_each_factor_and_of_two_together(tab):
    sheet = tab.open("Means")
    found = downloaded(sheet).set_index(["kind", "factor", "label"])["mean"].sort_index()
    assert found["contrast", "arm", "wet - dry"] == pytest.approx(3, abs=0.2)
    assert found["mean", "site"].mean() == pytest.approx(PLOTS["y"].mean(), abs=0.7)
    assert '<td class="text">wet - dry</td>' in tab.text and sheet.section.above in report(tab)
    sheet.factor.value = "arm × site"
    tab.store.wait()
    assert downloaded(sheet)["kind"].value_counts().to_dict() == {"mean": 6, "contrast": 15}


def test_predictions_can_leave_out_a_term():
    table = PLOTS.copy()
    table.loc[0, "y"] = np.nan  # This plot is of the first line.
    tab = fitted(table)
    sheet = tab.open("Predictions")
    (with_line,), sheet.terms.value = downloaded(sheet)["mean"], []
    tab.store.wait()
    (without_line,) = downloaded(sheet)["mean"]
    effects = tab.view.results.fit.effects["line"]["mean"]
    assert with_line - without_line == pytest.approx(effects[ODD_NAME], abs=0.01)
    tab.predict({"new.csv": table.loc[:0, ["arm", "site", "x"]].to_csv(index=False).encode()})
    assert downloaded(sheet)["mean"].item() == pytest.approx(without_line)


@pytest.mark.slow
def test_two_formulas_are_compared_on_the_same_folds(tab):
    sheet = tab.open("Accuracy")
    sheet.folds.value, sheet.by.value = 3, "line"
    for formula, words in {
        "y ~ xx + (1 | line)": "'xx'",
        "x ~ arm + (1 | line)": "must predict the same 72 values",
        "y ~ site + (1 | line)": "second formula",
    }.items():
        sheet.formula.value = formula
        sheet.start()
        tab.store.wait()
        assert words in unescape(tab.text) and "mlgibbs-upload" not in tab.text
    found = downloaded(sheet)
    assert found.groupby(PLOTS["line"][found["row"] - 1].to_numpy())["fold"].nunique().max() == 1
    np.testing.assert_allclose(found["observed"], PLOTS["y"][found["row"] - 1])

    sheet.by.value = ""
    sheet.start()
    tab.store.wait()
    found = downloaded(sheet)
    errors = [np.sqrt(np.mean((found[name] - found["observed"]) ** 2)) for name in ("mean", "second_mean")]
    assert errors[0] < 0.5 < 1.5 < errors[1] and all(f"{error:#.3g}" in tab.text for error in errors)
    assert "The second formula predicts worse" in tab.text and sheet.section.beside in report(tab)


def test_a_cross_validation_can_be_stopped(tab):
    sheet = tab.open("Accuracy")
    shown, sheet.folds.value = sheet.section, 10
    sheet.start()
    sheet.task.stop.param.trigger("clicks")
    tab.store.wait()
    assert "Stopped." in tab.text and sheet.section is shown


@pytest.mark.slow
def test_the_checks_name_a_row_that_stands_out_and_a_far_row_to_predict(tab):
    assert "No row stands out" in tab.open("Checks").section.below
    table = PLOTS.copy()
    table.loc[20, "y"] += 3
    table.loc[40, ["x", "y"]] = 50, np.nan
    faulty = fitted(table)
    section = faulty.open("Checks").section
    assert [plot.title for plot in section.plots] == ["Residuals against fitted values", "Normal QQ plot"]
    assert "1 row stands out" in section.below and "line 22 of plots.csv" in section.below
    assert "far outside the training data: line 42" in section.below and section.below in report(faulty)
    assert [*section.table.query("stands_out")["row"]] == [21]


@pytest.mark.slow
def test_every_sheet_takes_a_binary_response():
    ill = PLOTS["x"] + np.random.default_rng(1).normal(size=72) > 0
    binary = fitted(PLOTS.assign(y=np.where(ill, "ill", "fit")), response="binary")
    for name in binary.view.results.page.names:
        binary.open(name)
    binary.open("Accuracy").start()
    binary.store.wait()
    assert 'role="alert"' not in binary.text and not binary.store.notice
    assert "Differences in y, on the liability scale" in binary.text
    assert binary.open("Accuracy").section.plots[0].title == "Calibration" and "5 folds" in binary.text


@pytest.mark.slow
def test_the_report_of_the_shell_holds_what_its_flags_asked(tmp_path):
    PLOTS.to_csv(file := tmp_path / "plots.csv", index=False)
    asked = ("--rank", "line", "--top", 3, "--folds", 3, "--versus", "y ~ site + (1 | line)")
    mlgibbs("fit", file, "--formula", FORMULA, *asked, "--report", tmp_path / "r.html", *QUICK)
    text = (tmp_path / "r.html").read_text("utf-8")
    assert all(words in text for words in ("in top 3", "in 3 folds", "second formula predicts worse"))


def from_files(folder, names, formula):
    tab = Tab().upload({name: (folder / name).read_bytes() for name in names}, 10**7)
    return tab.choose(formula=formula).fit()


@pytest.mark.slow
def test_kb07_gives_the_contrast_of_lme4(outside_data):
    formula = "rt_trunc ~ spkr*prec*load + (spkr+prec+load|subj) + (spkr+prec+load|item)"
    found = downloaded(from_files(outside_data / "lme4", ["kb07.csv"], formula).open("Means"))
    contrast = found.set_index("label").loc["maintain - break"]
    assert contrast["mean"] == pytest.approx(-667.9, abs=25) and contrast["sd"] == pytest.approx(96, rel=0.2)


@pytest.mark.slow
def test_the_potato_trial_gives_its_ten_best_lines(outside_data, tmp_path):
    names = ["potato_geno2.csv.gz", "potato_pheno2.csv"]
    markers, plots = (pd.read_csv(outside_data / "genotypes" / name) for name in names)
    markers[::10].to_csv(tmp_path / "markers.csv", index=False)  # All of them would take a minute.
    plots.to_csv(tmp_path / names[1], index=False)
    tab = from_files(tmp_path, ["markers.csv", names[1]], "Yield.Mg.ha ~ env")
    found = downloaded(tab.open("Ranking")).set_index("name")
    assert len(found) == 336 and found["p_top"].sum() == pytest.approx(10) and "eritability" in tab.text
    above = (plots["Yield.Mg.ha"] - plots.groupby("env")["Yield.Mg.ha"].transform("mean")).groupby(
        plots["id"]
    )
    assert found["mean"].corr(above.mean()) > 0.9 and found["reliability"].between(0, 1).all()
