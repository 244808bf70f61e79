"""Other clusterings, and levels from a user's labels or prolongations."""

import numpy as np
import pandas as pd
import pytest
from engine_cases import assert_matches_exact, make_case, paused, resumed, slow
from mlgibbs.engine import Hierarchy, Priors, Problem, Run, Settings, build_hierarchy, sample, stream
from scipy import linalg, sparse

USERS_OF_LEVELS = {
    **{
        name: {"sampler": name} for name in ("ml", "css", "csp", "ensemble", "coupled", "krylov", "multigrid")
    },
    "two-level": {"sampler": "gibbs", "solver": "two-level"},
}
X = np.random.default_rng(0).standard_normal((5, 6))


def haar(columns):
    """The coarse half of each wavelet scale is kept, and so is one detail, which no clustering could give."""
    steps = []
    for size in (columns, columns // 2 + 1):
        means = sparse.kron(sparse.eye_array(size // 2), np.full((2, 1), 0.5**0.5))
        detail = np.r_[1, -1, np.zeros(size // 2 * 2 - 2)][:, None] * 0.5**0.5
        P = sparse.hstack([means, sparse.csr_array(detail)])
        steps.append(sparse.block_diag([P, [[1.0]]]) if size % 2 else P)
    return steps


def components(case):
    dense = case.X.toarray() if sparse.issparse(case.X) else case.X
    directions = np.linalg.svd(dense - dense.mean(axis=0), full_matrices=False)[2]
    return [directions[:16].T, np.eye(16)[:, :6]]


@pytest.mark.parametrize("name", [*(name for name in USERS_OF_LEVELS if name != "coupled"), *slow("coupled")])
def test_our_own_clusters_given_back_give_the_same_run(name):
    problem = make_case(fixed=True).problem()
    ours, settings = build_hierarchy(problem), Settings(**USERS_OF_LEVELS[name], draws=30, burn_in=4, seed=1)
    labelled = Hierarchy.from_labels(problem, [[f"c{k}" for k in ours.labels(level)] for level in (1, 0)])
    as_dense = Hierarchy.from_prolongations(problem, [P.toarray() for P in ours.prolongations])
    expected = sample(problem, settings, ours)
    for theirs in (labelled, as_dense, Hierarchy.from_prolongations(problem, ours.prolongations)):
        run = sample(problem, settings, theirs)
        assert run.sizes == expected.sizes
        np.testing.assert_array_equal(run.coef, expected.coef)
        np.testing.assert_array_equal(run.trace("tau"), expected.trace("tau"))


@pytest.mark.parametrize("name", [*slow("coupled", "krylov"), "multigrid", "two-level"])
@pytest.mark.parametrize(("basis", "form"), [("haar", "sparse"), ("components", "dense")])
def test_exact_samplers_stay_exact_under_other_bases(name, basis, form):
    case = make_case(form=form, fixed=True)
    problem = case.problem()
    hierarchy = Hierarchy.from_prolongations(problem, haar(96) if basis == "haar" else components(case))
    with pytest.raises(ValueError, match="not clusters"):
        hierarchy.labels(0)
    run = sample(
        problem,
        Settings(
            **USERS_OF_LEVELS[name], draws=1500, burn_in=48, chains=1 if name == "krylov" else 2, seed=2
        ),
        hierarchy,
    )
    assert_matches_exact(run, case, problem)


@pytest.mark.parametrize("form", ["dense", "integer", "sparse"])
@pytest.mark.parametrize("dense_P", [False, True])
def test_each_level_is_the_data_times_the_prolongations(form, dense_P):
    data = make_case(form=form).X
    dense = (data.toarray() if sparse.issparse(data) else data) + 50 * (np.arange(96) % 7 == 0)
    steps = [P.toarray() if dense_P else P for P in haar(96)]
    hierarchy = Hierarchy.from_prolongations(sparse.csr_array(dense) if form == "sparse" else dense, steps)
    assert hierarchy.sizes == [26, 49, 96]
    np.testing.assert_allclose(
        hierarchy.excerpt(0, range(40), range(26)), dense @ steps[0] @ steps[1], atol=1e-12
    )


@pytest.mark.parametrize("sampler", [*slow("ml", "coupled"), "css", "multigrid"])
def test_a_signed_copy_of_clusters_spans_the_same_levels_beside_groups_and_merged_rows(sampler):
    """Changing the sign of P changes no level's model, but takes the general path."""
    case = make_case("tall")
    problem = case.problem(groups={"site": np.arange(90) % 6}, weights=np.linspace(0.5, 2, 90))
    ours = build_hierarchy(problem, cluster_rows=True)
    signed = Hierarchy.from_prolongations(problem, [-P for P in ours.prolongations], cluster_rows=True)
    settings = Settings(
        sampler=sampler, draws=900, burn_in=32, chains=1, seed=3, cluster_rows=sampler != "multigrid"
    )
    one, other = (
        sample(problem, settings, levels).predict(case.new_X, groups={"site": np.arange(30) % 6})
        for levels in (ours, signed)
    )
    assert np.mean((one.mean - other.mean) ** 2 / (one.mc_error**2 + other.mc_error**2)) < 4


@pytest.mark.slow
@pytest.mark.parametrize("model", [{"priors": Priors(sparse=True)}, {"response": "binary"}])
def test_multigrid_takes_own_levels_with_other_models(model):
    case = make_case("tall")
    problem = Problem(case.X, case.y > 3 if "response" in model else case.y, **model)
    levels = Hierarchy.from_prolongations(problem, components(case))
    one, other = (
        sample(problem, Settings(sampler="multigrid", draws=1000, seed=1), given).predict(case.new_X)
        for given in (levels, None)
    )
    assert np.mean((one.mean - other.mean) ** 2 / (one.mc_error**2 + other.mc_error**2)) < 4


@pytest.mark.parametrize("kind", ["labels", "dense", "sparse"])
def test_own_levels_are_saved_and_a_run_resumes_on_them(kind, tmp_path):
    case = make_case()
    problem, settings = case.problem(), Settings(sampler="css", draws=60, burn_in=5, seed=1)
    if kind == "labels":
        own = Hierarchy.from_labels(problem, [np.arange(96) % 12, np.arange(96) % 3])
    else:
        own = Hierarchy.from_prolongations(problem, components(case) if kind == "dense" else haar(96))
    paused(problem, settings, 30, own).save(tmp_path / "half.run")
    half = Run.load(tmp_path / "half.run")
    for saved, given in zip(half.prolongations, own.prolongations, strict=True):
        assert abs(saved - given).max() == 0
    np.testing.assert_array_equal(resumed(problem, settings, half).coef, sample(problem, settings, own).coef)
    others = Hierarchy.from_prolongations(problem, [-P for P in own.prolongations])
    with pytest.raises(ValueError, match="other levels"):
        stream(problem, settings, others, resume=half)


def test_a_sampler_without_levels_says_that_it_ignores_them():
    problem = make_case().problem()
    run = sample(problem, Settings(draws=10), Hierarchy.from_labels(problem, [np.arange(96) // 4]))
    assert "collapsed uses no levels, so it ignores your own" in " ".join(run.notes)
    assert run.prolongations is None


def test_a_series_of_labels_is_matched_by_name():
    frame = pd.DataFrame(X, columns=list("abcdef"))
    labels = pd.Series([1, 2, 2, 1, 3, 3, 9], list("fedcbaz"))
    assert Hierarchy.from_labels(frame, [labels]).labels(0).tolist() == [0, 0, 1, 2, 2, 1]
    with pytest.raises(ValueError, match="column 'f' has no label"):
        Hierarchy.from_labels(frame, [labels[1:]])


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (
            [list("aabbcc"), list("xxxyyy")],
            r"columns 2 and 3 share the cluster 'b' in labels\[0\].*'x' and 'y'",
        ),
        ([list("xxxxyy"), list("aabbcc")], "list the finest first"),
        (list("aabbcc"), "one entry for each coarse level"),
        ([list("aabbcc"), list("xxy")], "There are 3 labels in labels.1., but X has 6 columns"),
        ([[1, 1, None, 2, 2, 2]], "column 2 has no label"),
        ([list("abcdef")], "Nothing is merged"),
        ([], "0 coarse levels"),
    ],
)
def test_bad_labels_say_where(labels, message):
    with pytest.raises(ValueError, match=message):
        Hierarchy.from_labels(X, labels)


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([np.eye(6)[:, :3] * [1, 2, 1]], r"prolongations\[0\].*column 1 .* length 2, not 1"),
        (
            [np.eye(6)[:, :3], [[1, 0.6], [0, 0.8], [0, 0]]],
            r"\[1\].*columns 0 and 1 .* 0.6, not 0.*linalg.orth",
        ),
        ([np.eye(6)[:3]], "Transpose it"),
        ([np.eye(6)[:, :3], np.eye(6)[:, :2]], "the level just above"),
        ([np.eye(6)], "fewer than the 6"),
        ([np.full((6, 1), np.nan)], "NaN"),
    ],
)
def test_bad_prolongations_say_where(steps, message, form):
    with pytest.raises(ValueError, match=message):
        Hierarchy.from_prolongations(X, [form(P) for P in steps])


def test_a_lone_matrix_is_refused_and_one_in_float32_is_made_exactly_orthonormal():
    P = linalg.orth(X.T)[:, :3]
    for lone in (P, sparse.csr_array(P)):
        with pytest.raises(ValueError, match="one entry for each coarse level"):
            Hierarchy.from_prolongations(X, lone)
    (mended,) = Hierarchy.from_prolongations(X, [P.astype(np.float32)]).prolongations
    np.testing.assert_allclose(mended.T @ mended, np.eye(3), atol=1e-12)


def test_adjacent_and_random_clusters():
    data = make_case().X[:, :11]
    adjacent, random = (build_hierarchy(data, clustering=name) for name in ("adjacent", "random"))
    assert adjacent.labels(1).tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 4, 4, 5]
    assert adjacent.labels(0).tolist() == [0] * 4 + [1] * 4 + [2] * 3
    assert adjacent.sizes == random.sizes == [3, 6, 11]
    assert random.variance_kept[0] < adjacent.variance_kept[0]
    assert "threshold" not in repr(random)
    assert build_hierarchy(make_case().X, coarse_size=(6, 6), clustering="random").sizes == [6, 24, 96]
    with pytest.raises(ValueError, match="Only leader-follower clustering has a threshold"):
        Settings(clustering="random", threshold=0.5)


@pytest.mark.parametrize("sampler", ["ml", "multigrid", "krylov"])
def test_the_setting_chooses_the_clustering(sampler):
    problem = make_case().problem()
    given, leader = (build_hierarchy(problem, clustering=name) for name in ("random", "leader"))
    settings = {"sampler": sampler, "draws": 20, "burn_in": 2, "seed": 1}
    coef = sample(problem, Settings(**settings, clustering="random")).coef
    np.testing.assert_array_equal(coef, sample(problem, Settings(**settings), given).coef)
    assert (coef != sample(problem, Settings(**settings), leader).coef).any()
