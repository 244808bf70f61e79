"""Ordered classes, detection limits and k of n, on the tab "Your data"."""

import numpy as np
import pandas as pd
import pytest
from uploading import Tab

RANDOM = np.random.default_rng(0)
HERDS = np.arange(80) // 10
LATENT = (HERDS - 3.5) / 2 + RANDOM.normal(0, 0.5, 80)
TABLE = pd.DataFrame({"herd": [f"H{herd}" for herd in HERDS], "n": 10})
TABLE["score"] = np.digitize(LATENT, [-1, 0, 1]) + 1
TABLE["level"] = [f"{value:.2f}" if value > -1 else "<-1" for value in LATENT]
TABLE["k"] = RANDOM.binomial(10, 1 / (1 + np.exp(-2 * LATENT)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("target", "response"), [("score", "ordinal"), ("level", "censored"), ("cbind(k, n - k)", "binary")]
)
def test_each_response_is_fitted_and_every_sheet_opens(target, response):
    tab = Tab().upload({"herds.csv": TABLE.to_csv(index=False).encode()})
    tab.choose(response=response, formula=f"{target} ~ (1|herd)").fit()
    results = tab.view.results
    assert results.fit.train.response == response and results.fit.held_out is not None
    for name in results.page.names:
        tab.open(name)
    predictions = tab.download("predictions.csv")
    assert np.corrcoef(predictions["mean"], LATENT[predictions["row"] - 1])[0, 1] > 0.85
    assert "Ranking" in results.contents("report.html").decode() and not tab.store.notice
