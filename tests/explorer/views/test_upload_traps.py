"""Files that are easily misread give on the page what they give in `read`."""

import warnings
from html import escape

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.explorer.export.script import script
from mlgibbs.explorer.runs.flag_words import in_page_words
from uploading import ODD_NAME, Tab, trial

YIELD, Y = {"target": "yield"}, {"target": "y"}
HERD = "herd.bed herd.bim herd.fam"


def upload(folder, names):
    return Tab().upload({name: (folder / name).read_bytes() for name in names.split()}, piece=10**6)


def csv(table):
    return table.to_csv(index=False).encode()


@pytest.mark.parametrize(
    ("names", "controls", "keywords"),
    [
        ("geno_numeric_ids.csv pheno_numeric_ids.csv", YIELD, YIELD),
        ("geno_nine.csv pheno.csv", YIELD, YIELD),
        ("calls.012 calls.012.indv pheno.csv", YIELD, YIELD),
        ("geno.csv pheno_minus_999.csv", YIELD, YIELD),
        (
            "geno.csv pheno_minus_999.csv",
            YIELD | {"missing": "-999 -888, nd"},
            YIELD | {"missing": [-999, -888, "nd"]},
        ),
        (f"{HERD} herd_status.txt", {}, {}),
        (f"{HERD} herd_status.txt", {"missing": "none"}, {"missing": []}),
        ("geno.csv cage_numbers.csv", *[YIELD | {"fixed": ["cage"]}] * 2),
        ("geno.csv cage_numbers.csv", *[YIELD | {"fixed": ["cage"], "factors": ["cage"]}] * 2),
        ("nested.csv", *[Y | {"groups": ["farm", "block"]}] * 2),
        (
            "nested.csv",
            Y | {"groups": ["block", "farm"], "nested": ["farm/block"]},
            Y | {"groups": ["farm/block"]},
        ),
        ("two_traits.csv", *[{"target": "height"}] * 2),
        ("dates.csv", Y, Y),
        ("geno.csv pheno_records.csv", YIELD, YIELD),
    ],
)
def test_the_page_reads_a_trap_as_read_does(outside_data, names, controls, keywords):
    folder, (path, *others) = outside_data / "traps", names.split()
    tab = upload(folder, names).choose(**controls)
    with warnings.catch_warnings(action="ignore"):
        wanted = read(folder / path, phenotypes=folder / others[-1] if others else None, **keywords)
    np.testing.assert_array_equal(tab.dataset.y, wanted.y)
    np.testing.assert_array_equal(tab.dataset.X, wanted.X)
    assert tab.dataset.recipe == wanted.recipe
    np.testing.assert_equal(tab.dataset.groups, wanted.groups)
    for remark in (*wanted.notes, *wanted.warnings):
        assert escape(in_page_words(remark)) in tab.text
    assert "--" not in tab.text.replace("---", "")


def test_a_repeated_id_is_named(outside_data):
    tab = upload(outside_data / "traps", "geno_repeated_id.csv pheno.csv").choose(**YIELD)
    assert "L000" in tab.text and 'role="alert"' in tab.text and not tab.store.own_data


def test_a_warning_is_text_and_goes_when_its_advice_is_taken():
    table, _ = trial()
    table = table.rename(columns={ODD_NAME: "m2", "yield": ODD_NAME})
    table.loc[[7, 9], ODD_NAME] = -999
    tab = Tab().upload({"trial.csv": csv(table)}).choose(target=ODD_NAME)
    (warning,) = (text for text in tab.dataset.warnings if "999" in text)
    assert f"<b>Warning.</b> {escape(in_page_words(warning))}" in tab.text
    assert "“Missing codes”" in tab.text and ODD_NAME not in tab.text
    tab.choose(missing="-999")
    assert tab.dataset.rows == 53 and escape(in_page_words(warning)) not in tab.text
    tab.upload({"other.csv": csv(table)})
    assert (tab.dataset.name, tab.dataset.rows, tab.controls["missing"].value) == ("other.csv", 55, "")


def test_a_prediction_from_mostly_filled_cells_is_warned_of():
    X = np.random.default_rng(0).binomial(2, 0.4, (60, 20)).astype(float)
    table = pd.DataFrame(X).add_prefix("m").assign(y=X.sum(axis=1), line=[f"L{row}" for row in range(60)])
    table.loc[59, table.columns[2:-1]] = np.nan
    tab = Tab().upload({"lines.csv": csv(table)}).choose(target="y").fit()
    fit = tab.view.results.fit
    (warning,) = fit.run.predict(fit.train.unlabelled).warnings
    assert "L59" in warning and escape(in_page_words(warning)) in tab.text


@pytest.mark.slow
def test_the_script_repeats_missing_codes_factors_and_nesting(tmp_path, monkeypatch):
    table, _ = trial()
    table["block"], table.loc[8, "yield"] = np.arange(60) // 20, -77
    (tmp_path / "trial.csv").write_bytes(csv(table))
    tab = upload(tmp_path, "trial.csv").choose(**YIELD, fixed=["age"], factors=["age"], missing="-77")
    tab.choose(groups=["site", "block"], nested=["site/block"]).fit()
    assert (tab.dataset.rows, list(tab.dataset.groups)) == (54, ["site", "site:block"])
    monkeypatch.chdir(tmp_path)
    record, names = tab.store.focus, {}
    exec(script(record, tab.store.limits), names)
    for name in record.run.trace_names:
        np.testing.assert_array_equal(names["run"].trace(name), record.run.trace(name))
    np.testing.assert_array_equal(names["prediction"].mean, record.run.predict(record.experiment.test).mean)

    tab.choose(groups=["site"])
    assert list(tab.dataset.groups) == ["site"] and tab.controls["nested"].disabled
