"""From a table to predictions of new rows, with the recipe travelling with the run."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read, simulate_snps
from mlgibbs.engine import Problem, Run, Settings, exact_posterior, sample
from numpy.testing import assert_allclose

SNPS = simulate_snps(900, 80, explained=0.8, seed=1)
TABLE = pd.DataFrame(SNPS.X).add_prefix("m").assign(y=SNPS.y)
TRAIN, NEW = TABLE[:400], TABLE[400:].reset_index(drop=True)


def test_new_rows_are_prepared_as_the_training_rows_were(tmp_path):
    data = read(TRAIN, target="y", standardize=True)
    sample(Problem.from_data(data), Settings(seed=0, draws=200)).save(tmp_path / "run")
    run, X = Run.load(tmp_path / "run"), TRAIN.drop(columns="y")
    expected = run.predict(((NEW[X.columns] - X.mean()) / X.std(ddof=0)).to_numpy()).mean
    reordered = NEW[NEW.columns[::-1]]
    for rows in (read(reordered, recipe=run.recipe), read(reordered, target="y")):
        assert_allclose(run.predict(rows).mean, expected, atol=1e-4)
    with pytest.warns(UserWarning, match="fitted on standardized features"):
        run.predict(NEW)
    with pytest.raises(ValueError, match="Leave groups= out"):
        run.predict(data, groups={"g": np.arange(400)})


def test_a_run_of_bare_arrays_matches_a_datasets_columns_by_name():
    run = sample(Problem(TRAIN.drop(columns="y"), TRAIN["y"]), Settings(seed=0, draws=50))
    assert_allclose(run.predict(read(NEW[NEW.columns[::-1]], target="y")).mean, run.predict(NEW).mean)


@pytest.mark.parametrize("fit", [exact_posterior, lambda problem: sample(problem, Settings(seed=0))])
@pytest.mark.parametrize("share", [0.5, 0.9])
def test_intervals_cover_rows_with_missing_cells(fit, share):
    data = read(TRAIN, target="y")
    model, X = fit(Problem.from_data(data)), NEW.drop(columns="y")
    gaps = X.mask(np.random.default_rng(0).random(X.shape) < share)
    whole, partial = (model.predict(read(rows, recipe=data.recipe)) for rows in (X, gaps))
    lower, upper = partial.interval(0.9)
    covered = ((lower < NEW["y"]) & (NEW["y"] < upper)).mean()
    assert covered == pytest.approx(0.9, abs=4 * np.sqrt(0.9 * 0.1 / 500))
    assert (partial.sd > whole.sd).all()
    assert whole.warnings == ()
    assert any("features are missing in 500 rows" in warning for warning in partial.warnings)


def test_a_proportion_of_variance_with_a_very_wide_interval_is_reported():
    rng = np.random.default_rng(1)  # On this noise the interval is 1% to 87%.
    noise = Problem(rng.binomial(2, 0.3, (200, 2000)), rng.standard_normal(200))
    vague, known = (sample(p, Settings(seed=0)).summary() for p in (noise, Problem(SNPS.X, SNPS.y)))
    assert vague.share_intervals["u"]["lower"] < 0.05
    assert "say little about the proportion of variance due to the feature effects" in " ".join(
        vague.warnings
    )
    assert (
        0.75
        < known.share_intervals["u"]["lower"]
        < known.shares["u"]
        < known.share_intervals["u"]["upper"]
        < 0.85
    )
    assert known.warnings == []
