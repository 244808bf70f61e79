"""Studies of chosen samplers, of other clusterings, and of a user's own levels and samplers."""

import numpy as np
import pytest
from mlgibbs.engine import Hierarchy, Problem, build_hierarchy, compare, register_sampler, sample
from mlgibbs.engine.studies.running import Study
from own_sampler_cases import cholesky, own_samplers  # noqa: F401
from study_cases import assert_same_numbers, curves, short


def own_levels(data):
    return Hierarchy.from_prolongations(data.X, [-P for P in build_hierarchy(data.X).prolongations])


def test_several_samplers_replace_the_usual_ones_and_can_run_alone():
    labels = [
        each.label for each in Study(curves(), settings=short(), samplers=["csp", "MLMLP-G"]).configurations
    ]
    assert labels[:3] == ["gibbs", "csp (MLCSP-G)", "ml (MLMLP-G)"]
    assert "collapsed" in labels
    fits = compare(curves(), settings=short(), samplers=["multigrid", "ml"], only=True, folds=2)
    assert list(fits.fit.unique()) == ["multigrid", "ml (ML-G)"]
    assert (fits.speed_up[:2] == 1).all()
    assert "every speed-up is measured against multigrid" in " ".join(fits.attrs["notes"])
    assert "Gibbs" not in " ".join(fits.attrs["recommendation"])
    np.testing.assert_allclose(fits.rmse_above_exact, fits.rmse / fits.exact_rmse - 1)


def test_the_clustering_study_sets_own_levels_beside_the_others():
    data = curves()
    fits = compare(
        data, "clustering", short(sampler="ml"), only=True, hierarchy=own_levels(data), holdout=0.2
    )
    assert list(fits.clustering) == ["leader", "adjacent", "random", "own"]
    assert fits.distance[1:].nunique() == 3  # On smooth curves, the first two merge the same columns.
    assert "the distance from the exact mean is smallest with" in " ".join(fits.attrs["recommendation"])
    (held,) = data.held_out(5, 0.2, 4)
    train, test = data.partition(np.delete(np.arange(40), held), held)
    problem = Problem.from_data(train)
    levels = Hierarchy.from_prolongations(problem, own_levels(data).prolongations)
    errors = sample(problem, short(sampler="ml"), levels).predict(test).mean - test.truth
    assert fits.rmse.iloc[-1] == pytest.approx(np.sqrt(np.mean(errors**2)))


def test_every_sampler_with_levels_takes_the_own_ones_and_a_checkpoint_knows_them(tmp_path):
    data, keywords = curves(), {"holdout": 0.2, "checkpoint": tmp_path / "study.jsonl"}
    own = Hierarchy.from_labels(data.X, [np.arange(48) // 7])
    fits = compare(data, settings=short(sampler="css"), hierarchy=own, **keywords).set_index("sampler")
    assert set(fits.index[fits.sizes == "7 48"]) == {"css", "coupled", "multigrid"}
    assert set(fits.index[fits.clustering == "own"]) == {"css", "coupled", "multigrid", "krylov"}
    with pytest.raises(ValueError, match="holds a study with own_levels"):
        other = Hierarchy.from_labels(data.X, [np.arange(48) % 7])
        compare(data, settings=short(sampler="css"), hierarchy=other, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"only": True}, "name them too"),
        ({"samplers": "ml"}, "must be a list"),
        ({"study": "cycles", "samplers": ["ml", "gibbs"]}, "does not apply to gibbs"),
        ({"hierarchy": own_levels(curves()), "study": "hierarchy"}, "run the clustering study"),
        ({"hierarchy": own_levels(curves()), "settings": short(threshold=0.5)}, "leave out threshold"),
        ({"hierarchy": build_hierarchy(curves().X[:, :20])}, "one of 20 columns, but the data have 48"),
    ],
)
def test_choices_that_conflict_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        compare(curves(), **keywords)


@pytest.mark.slow
@pytest.mark.usefixtures("own_samplers")
def test_an_own_sampler_on_own_levels_gives_the_same_numbers_in_other_processes():
    register_sampler("closure", lambda level: cholesky(level), exact=True)
    chosen = {
        "samplers": ["closure", "coarse-moves"],
        "only": True,
        "hierarchy": own_levels(curves()),
        "folds": 2,
    }

    fits = compare(curves(), settings=short(), **chosen, jobs=2)
    assert not any(fits.error)
    assert_same_numbers(fits, compare(curves(), settings=short(), **chosen))
