"""Recommendations, on tables whose right answer is plain."""

from engine_cases import EXACT
from mlgibbs.engine import Settings
from mlgibbs.engine.studies.advice import recommend
from mlgibbs.engine.studies.cross_validation import Task
from mlgibbs.engine.studies.plans import Planner, plan
from mlgibbs.engine.studies.tables import fits_table, notes_of

LIKE_GIBBS = {"setup_seconds": 0.0, "sampling_seconds": 10.0, "rmse": 1.0, "distance": 0.01, "mc_error": 0.01}
ML = "ml (ML-G)"


def advice(study, figures):
    """Every fit is just like Gibbs, but for the figures given."""
    configurations, _ = plan(study, Planner(Settings(), lambda: [0.5, 0.9]), lambda _: None)
    assert set(figures) <= {configuration.label for configuration in configurations}
    tasks = [Task(fold, *configuration) for fold in range(2) for configuration in configurations]
    records = [
        {"fold": task.fold, "fit": task.label, "worker": "w"}
        | (given if "error" in (given := figures.get(task.label, {})) else LIKE_GIBBS | given)
        for task in tasks
    ]
    return " ".join(recommend(study, fits_table(study, configurations, tasks, records), configurations))


def test_a_fast_and_accurate_fit_pays_and_its_bias_is_told():
    text = advice("overview", {ML: {"sampling_seconds": 2.5, "rmse": 1.005, "distance": 0.2}})
    assert "sampling pays here. Its fastest fit with an RMSE at most 1% above that of Gibbs" in text
    assert f"is {ML}. It is 4× faster than Gibbs" in text
    assert "biased: its predictions lie 20 Monte Carlo errors" in text
    assert text.endswith("For predictions alone, use --sampler ml. For the posterior, use --sampler gibbs.")


def test_set_up_can_eat_the_gain():
    text = advice("overview", {ML: {"sampling_seconds": 2.5, "setup_seconds": 8.0}})
    assert "does not pay" in text
    assert text.endswith(" Use --sampler gibbs.")


def test_a_fast_but_inaccurate_fit_is_not_recommended():
    assert "--sampler ml" not in advice("overview", {ML: {"sampling_seconds": 1.0, "rmse": 1.02}})


def test_a_faster_exact_sampler_wins_unless_it_has_not_mixed():
    figures = {ML: {"sampling_seconds": 5.0}, "collapsed": {"sampling_seconds": 1.0}}
    figures["multigrid"] = {"sampling_seconds": 0.1, "distance": 0.05}
    text = advice("overview", figures)
    assert text.endswith(" Use --sampler collapsed.")
    assert "need more draws to mix: multigrid" in text


def test_an_unmixed_gibbs_run_that_scores_well_does_not_rule_out_the_posterior():
    figures = {name: {"distance": 0.1} for name in EXACT}
    assert advice("overview", figures | {"collapsed": {"rmse": 1.1}}).endswith(" Use --sampler collapsed.")


def test_a_gibbs_run_that_scores_well_by_chance_does_not_rule_out_a_nearer_fit():
    quick = {"rmse": 1.04, "sampling_seconds": 0.2}
    nearer, farther = (quick | {"distance": gap, "mc_error": gap} for gap in (0.001, 0.1))
    assert advice("overview", {"collapsed": nearer}).endswith(" Use --sampler collapsed.")
    assert "--sampler collapsed" not in advice("overview", {"collapsed": farther})


def test_notes_that_differ_only_in_their_figures_are_given_once():
    records = [
        {"fit": fit, "fold": fold, "notes": [f"It took {size * (fold + 1):,} columns.", "It is exact."]}
        for fit, size in (("a", 900), ("b", 7))
        for fold in (1, 0)
    ]
    assert notes_of(records) == [
        "a: It took 900 columns. The numbers differ in other folds.",
        "a; b: It is exact.",
        "b: It took 7 columns. The numbers differ in other folds.",
    ]


def test_a_note_that_names_its_fit_gets_no_label():
    assert notes_of([{"fit": "krylov", "fold": 0, "notes": ["krylov has a level."]}]) == [
        "krylov has a level."
    ]


def test_nothing_is_recommended_without_gibbs():
    assert "Gibbs failed" in advice("overview", {"gibbs": {"error": "no"}})


def test_a_short_run_that_was_lucky_is_not_recommended():
    figures = {f"{ML}, {draws} draws": {"sampling_seconds": draws / 1000} for draws in (8, 25, 74, 222)}
    figures[f"{ML}, 25 draws"]["rmse"] = 1.1
    text = advice("convergence", figures)
    assert f"{ML} needs 74 draws" in text
    assert "use --sampler ml --draws 74 --burn-in 7." in text


def test_a_short_run_is_judged_against_short_runs_of_gibbs():
    figures = {f"{ML}, 8 draws": {"sampling_seconds": 0.2}, "gibbs, 8 draws": {"sampling_seconds": 0.1}}
    assert "does not pay" in advice("convergence", figures)


def test_the_shortest_safe_visit_is_found():
    text = advice("cycles", {f"{ML}, V(3)": {"rmse": 1.3}, f"{ML}, W(10)": {"rmse": 1.05}})
    assert f"For {ML}, the V- and W-cycles are both within 1% of the RMSE of taking the levels" in text
    assert "if each visit takes 30 draws or more" in text
    assert "With 3 draws per visit, the RMSE of the worse cycle is 30.0% above" in text
    assert "are never both within 1%" in advice("cycles", {f"{ML}, V(100)": {"rmse": 1.3}})


def test_allocations_are_measured_against_equal_shares():
    text = advice("allocation", {f"{ML}, cost": {"sampling_seconds": 5.0}, f"{ML}, variance": {"rmse": 1.04}})
    assert "by cost is 2× faster than dividing them equally, and its RMSE is the same as" in text
    assert "by variance is about as fast as dividing them equally, and its RMSE is 4.0% above" in text
    assert "use --sampler ml --allocation cost." in text


def test_a_sum_that_does_not_telescope_is_told():
    def levels(gap):
        return {"per_level": [{"variance": 4.0, "difference_variance": 1.0, "inconsistency": gap}] * 3}

    text = advice("coupling", {"csp (MLCSP-G)": levels(7.0), "coupled": levels(0.5)})
    csp, coupled = text.split("For coupled")
    assert "25.0% of the finest level's variance" in csp
    assert "fails" in csp
    assert "passes" in coupled


def test_the_fastest_accurate_hierarchy_is_chosen():
    figures = {f"{ML}, 5 levels at 0.9": {"sampling_seconds": 1.0, "rmse": 1.2}}
    text = advice("hierarchy", figures | {f"{ML}, 4 levels at 0.5": {"sampling_seconds": 4.0}})
    assert "7 of 8 hierarchies" in text
    assert "use --sampler ml --levels 4 --threshold 0.5." in text


def test_a_fit_is_not_accurate_for_matching_a_gibbs_run_that_has_not_mixed():
    labels = [each.label for each in plan("overview", Planner(Settings(), list), lambda _: None)[0]]
    figures = {label: {"exact_rmse": 0.8, "distance": 0.5} for label in labels}
    figures[ML] |= {"sampling_seconds": 1.0}
    figures["collapsed"] |= {"rmse": 0.8, "distance": 0.01}
    text = advice("overview", figures)
    assert "No approximate fit has an RMSE within 1% of the exact posterior's" in text
    assert "Gibbs itself is not accurate: its RMSE is 25.0% above" in text
    assert text.endswith(" Use --sampler collapsed.")
