"""Each block of features has coarse levels of its own."""

import numpy as np
import pytest
from mlgibbs.engine import Hierarchy, Priors, Problem, Run, Settings, build_hierarchy, sample

RNG = np.random.default_rng(0)
ROWS = 50
MARKERS = RNG.integers(0, 3, (ROWS, 24))
SPECTRA = RNG.normal(size=(ROWS, 40)).cumsum(axis=1) / 3
SITES = np.arange(ROWS) % 5
Y = MARKERS @ RNG.normal(0, 0.3, 24) + SPECTRA @ RNG.normal(0, 0.2, 40) + 0.5 * SITES + RNG.normal(size=ROWS)
VARIANCES = {"noise": 1.0, "markers": 0.1, "spectra": 0.04, "site": 0.5}
KNOWN = Priors(blocks={name: (1e7, 1e7 * value) for name, value in VARIANCES.items()})
BLOCKS = {"markers": MARKERS, "spectra": SPECTRA}
PROBLEM = Problem(BLOCKS, Y, groups={"site": SITES}, priors=KNOWN)


def exact_fits(markers, spectra):
    """The posterior mean and SD of each row's fit, by dense algebra."""
    blocks = {"markers": markers, "spectra": spectra, "site": np.eye(5)[SITES]}
    design = np.hstack([np.ones((ROWS, 1)), *blocks.values()])
    prior = np.concatenate([[0], *(np.full(Z.shape[1], 1 / VARIANCES[name]) for name, Z in blocks.items())])
    covariance = design @ np.linalg.solve(design.T @ design + np.diag(prior), design.T)
    return covariance @ Y, np.sqrt(covariance.diagonal())


def errors_from(run, exact):
    found = run.predict(BLOCKS, groups={"site": SITES})
    return abs(found.mean - exact) / found.mc_error


@pytest.mark.parametrize("sampler", ["multigrid", "krylov", "coupled"])
def test_an_exact_sampler_stays_exact_on_the_levels_of_two_blocks(sampler):
    run = sample(PROBLEM, Settings(sampler=sampler, levels=3, draws=480, burn_in=32, seed=0))
    coarse = build_hierarchy(SPECTRA).sizes
    assert f"The block 'spectra' has levels of {coarse[0]}, {coarse[1]} and 40 columns." in run.notes
    assert errors_from(run, exact_fits(MARKERS, SPECTRA)[0]).max() < 4.5


def test_draws_on_level_0_are_those_of_both_blocks_coarse_columns():
    own = Hierarchy.from_prolongations(MARKERS, [np.linalg.svd(MARKERS)[2][:6].T])
    settings = Settings(sampler="ml", schedule=[(0, 2000), (1, 1)], burn_in=20, seed=0)
    run = sample(PROBLEM, settings, hierarchy=own)
    (P,), (Q,) = own.prolongations, build_hierarchy(SPECTRA, levels=2).prolongations
    # The one draw on the fine level has a weight of 1 in 2,001.
    effects = run.effects("spectra")["mean"].to_numpy()
    assert np.linalg.norm(effects - Q @ (Q.T @ effects)) < 0.01 * np.linalg.norm(effects)
    assert errors_from(run, exact_fits(MARKERS @ P, SPECTRA @ Q)[0]).max() < 4.5


def test_multigrid_finds_a_level_for_a_large_second_block_by_itself(tmp_path):
    rng = np.random.default_rng(1)
    markers, curves = rng.integers(0, 3, (520, 30)), rng.normal(size=(520, 600)).cumsum(axis=1)
    y = markers @ rng.normal(0, 0.2, 30) + curves @ rng.normal(0, 0.01, 600) + rng.normal(size=520)
    problem = Problem({"markers": markers, "curves": curves}, y)
    settings = Settings(sampler="multigrid", draws=300, burn_in=50, seed=0)
    run = sample(problem, settings)
    assert any(
        note.startswith("For the block 'curves', multigrid takes a coarse level") for note in run.notes
    )
    ours, exact = (
        each.summary().table.loc["variance"]
        for each in (run, sample(problem, Settings(sampler="collapsed", draws=500, seed=0)))
    )
    assert (abs(ours["mean"] - exact["mean"]) < 4 * np.hypot(ours["mc_error"], exact["mc_error"])).all()
    assert ours["ess"].min() > 60
    run.save(tmp_path / "run")
    assert Run.load(tmp_path / "run").notes == run.notes
