"""Predictions say what they are, and can be joined back to the file."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import QUICK, mlgibbs
from uploading import Tab

RANDOM = np.random.default_rng(0)
VISITS = pd.DataFrame({"ward": np.resize([*"pqrstu"], 90), "arm": RANDOM.choice(["a", "b"], 90)})
VISITS["sd"] = RANDOM.integers(0, 9, 90)
VISITS["y"] = (VISITS["sd"] + RANDOM.normal(size=90)).round(2).mask(VISITS.index % 20 == 7)
MODELS = [("--formula", "y ~ arm + sd + (1|ward)"), ("--fixed", "arm", "--fixed", "sd", "--group", "ward")]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("binary", [False, True])
def test_the_download_joins_back_to_the_file(binary):
    outcome = (VISITS["y"] + np.random.default_rng(1).normal(0, 3, 90) > 4).map({True: "ill", False: "fit"})
    visits = VISITS.assign(y=outcome.mask(VISITS["y"].isna())) if binary else VISITS
    tab = Tab().upload({"visits.csv": visits.to_csv(index=False).encode()})
    table = tab.choose(formula=MODELS[0][1], response="binary" * binary).fit().download("predictions.csv")
    assert list(table)[:7] == ["id", "mean", "sd", "lower", "upper", "observed", "use"]
    table = table.sort_values("row", ignore_index=True)
    assert [*table["id"]] == [*table["row"]] == [*range(1, 91)]
    assert table[["ward", "arm", "sd_in_data"]].to_numpy().tolist() == VISITS.iloc[:, :3].to_numpy().tolist()
    labels = table.filter(like="_of").drop_duplicates().to_numpy().tolist()
    wanted = ["probability", "probability", "ill"] if binary else ["expected value", "new observation"]
    assert labels == [wanted]


@pytest.mark.parametrize("model", MODELS)
def test_an_unseen_label_costs_only_its_own_row(model):
    VISITS.to_csv("visits.csv", index=False)
    mlgibbs("fit", "visits.csv", *model, "--out", "v.run", "--predictions", "p.csv", *QUICK)
    assert [*pd.read_csv("p.csv")["ward"]] == [*VISITS["ward"][7::20]]
    known = mlgibbs("predict", "v.run", "visits.csv").csv()
    VISITS.assign(arm=VISITS["arm"].mask(VISITS.index == 2, "c")).to_csv("new.csv", index=False)
    result = mlgibbs("predict", "v.run", "new.csv")
    assert "cannot predict 1 row (3). The factor 'arm' has no effect for 'c'" in result.err
    figures = ["mean", "sd", "lower", "upper"]
    known.loc[2, figures] = np.nan
    np.testing.assert_allclose(result.csv()[figures], known[figures])
    VISITS.assign(arm="c").to_csv("new.csv", index=False)
    assert "cannot predict 90 rows" in mlgibbs("predict", "v.run", "new.csv").error()


@pytest.mark.slow
def test_the_interval_of_an_expected_class_is_not_called_that_of_a_new_observation():
    VISITS.assign(y=VISITS["y"].clip(0, 8) // 3).to_csv("visits.csv", index=False)
    words = ("--formula", "y ~ arm + (1|ward)", "--response", "ordinal", "--report", "r.html")
    assert (result := mlgibbs("fit", "visits.csv", *words, *QUICK)).status == 0, result.err
    report = Path("r.html").read_text("utf-8")
    assert ">expected class<" in report and "interval for a new observation" not in report
