import dataclasses
import signal
import threading

import numpy as np
import pytest
from engine_cases import make_case
from mlgibbs.engine import Problem, Run, Settings, sample, stream
from mlgibbs.engine.results.run import results_of
from mlgibbs.engine.sampling.accumulators import ChainRecord
from numpy.testing import assert_allclose, assert_array_equal
from slow_machine import slow_down

CASE = make_case(form="integer", fixed=True)
PROBLEM = CASE.problem()
QUICK = [{"sampler": name} for name in ("gibbs", "collapsed", "ensemble")]
QUICK += [{"sampler": "multigrid", "levels": 3}]
SLOW = [{"sampler": name} for name in ("auto", "krylov", "multigrid", "ml", "csp")]
SLOW += [
    {"sampler": "multigrid", "levels": 2},
    {"sampler": "MLMLPCSS-G", "cycle": "W", "visit": 4, "settle": 1, "thin": 2, "cluster_rows": True},
    {"sampler": "coupled", "allocation": "variance"},
]
VARIANTS = [*QUICK, *(pytest.param(each, marks=pytest.mark.slow) for each in SLOW)]


def in_short_slices(problem, settings, steps=7):
    """The records of a run from the end of its set-up, each after at most so many steps."""
    records = stream(problem, settings)
    yield (progress := next(each for each in records if each.total_steps))
    while progress.stage != "done":
        yield (progress := records.send(steps))


def brief(**keywords):
    return Settings(**{"draws": 60, "burn_in": 10, "seed": 5} | keywords)


def assert_same_draws(left, right):
    for name in left.trace_names:
        assert_array_equal(left.trace(name), right.trace(name))
    for figure in ("mean", "sd", "mc_error"):
        assert_array_equal(*(getattr(CASE.predict(run), figure) for run in (left, right)))
    assert (left.notes, left.passes) == (right.notes, right.passes)


@pytest.mark.parametrize("keywords", VARIANTS, ids=str)
def test_one_seed_gives_the_same_draws_on_any_number_of_threads(keywords, monkeypatch):
    alone = sample(PROBLEM, brief(chains=3, threads=1, **keywords))
    slow_down(monkeypatch, 30)  # These chains are so quick that they would take turns on one thread.
    assert_same_draws(alone, sample(PROBLEM, brief(chains=3, threads=7, **keywords)))
    assert len(np.unique(alone.trace("tau")[:, 0])) == 3
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("mlgibbs_")]


@pytest.mark.parametrize("keywords", VARIANTS, ids=str)
def test_a_run_resumed_from_any_record_has_the_draws_of_an_unbroken_one(keywords, tmp_path):
    settings = brief(**keywords)
    stops = [progress.run() for progress in in_short_slices(PROBLEM, settings)]
    for stop in (stops[0], stops[len(stops) // 2], stops[-2], stops[-1]):
        stop.save(tmp_path / "run")
        again = dataclasses.replace(settings, seed=None, threads=1)
        *_, last = stream(CASE.problem(), again, resume=Run.load(tmp_path / "run"))
        assert_same_draws(last.run(), stops[-1])


@pytest.mark.parametrize("sampler", ["collapsed", "multigrid"])
def test_batches_of_several_blocks_resume_to_the_same_draws(sampler, tmp_path):
    problem = CASE.problem(groups={"farm": np.arange(40) // 8, "plot": np.arange(40) // 2})
    stops = [progress.run() for progress in in_short_slices(problem, brief(sampler=sampler))]
    stops[4].save(tmp_path / "run")

    *_, last = stream(problem, brief(sampler=sampler, threads=1), resume=Run.load(tmp_path / "run"))
    for name in stops[-1].trace_names:
        assert_array_equal(last.run().trace(name), stops[-1].trace(name))
    assert last.run().summary().shares == stops[-1].summary().shares


def test_resuming_with_other_data_or_settings_is_refused():
    run = next(progress for progress in in_short_slices(PROBLEM, brief()) if progress.draws).run()
    with pytest.raises(ValueError, match="other settings: draws=60"):
        stream(PROBLEM, brief(draws=61), resume=run)
    for other in (
        CASE._replace(y=CASE.y + 1),
        CASE._replace(X=CASE.X[::-1]),
        CASE._replace(fixed=CASE.fixed * 2),
    ):
        with pytest.raises(ValueError, match="other data"):
            stream(other.problem(), brief(), resume=run)


def test_records_add_up_to_the_run():
    settings = brief(sampler="css", cycle="V", visit=5)
    records = list(in_short_slices(PROBLEM, settings))
    run, trace = records[-1].run(), {}
    for name in ("step", "kept", "level", "tau", "lambda_u", "prediction"):
        trace[name] = np.concatenate([progress.trace[name] for progress in records], axis=-1)
    assert list(dict.fromkeys(progress.stage for progress in records)) == ["burn-in", "sampling", "done"]
    assert_array_equal(trace["step"], np.arange(70))
    assert_array_equal(trace["level"][trace["kept"]], run.draw_levels)
    assert_array_equal(trace["tau"][:, trace["kept"]], run.trace("tau"))
    early, last = (
        progress.predict(CASE.new_X, fixed=CASE.new_fixed)
        for progress in (next(each for each in records if each.draws), records[-1])
    )
    assert_allclose(last, CASE.predict(run).mean)
    assert not np.allclose(early, last)
    with pytest.raises(dataclasses.FrozenInstanceError):
        records[0].draws = 3


def test_a_levels_variance_is_that_of_its_predictions_over_the_draws():
    X, y = CASE.X[:32], CASE.y[:32]  # so every row is followed
    run = sample(Problem(X, y), brief(sampler="gibbs", chains=1))
    fitted = results_of(run).drawn.unit * results_of(run).drawn.draws.effects @ (X - X.mean(axis=0)).T
    assert run.levels[0].variance == pytest.approx(fitted.var(axis=0, ddof=1).mean(), rel=1e-4)
    assert_allclose(run.trace("prediction")[0], y.mean() + fitted[:, 0], atol=1e-5)


def test_ctrl_c_leaves_a_usable_run(monkeypatch):
    write = ChainRecord.write

    def interrupted(self, step, *rest):
        if step <= 30 < step + len(rest[0].effects):
            signal.raise_signal(signal.SIGINT)
        write(self, step, *rest)

    settings, records = brief(sampler="ml", threads=1), []
    whole = sample(PROBLEM, settings)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ChainRecord, "write", interrupted)
        records.extend(in_short_slices(PROBLEM, settings))
    run = records[-1].run()
    assert not run.finished
    assert any("stopped early" in warning for warning in run.summary().warnings)
    assert_same_draws(list(stream(PROBLEM, settings, resume=run))[-1].run(), whole)


def test_kept_draws_fit_their_budget_and_means_use_every_draw():
    rng = np.random.default_rng(0)
    problem = Problem(rng.standard_normal((8, 5000)), rng.standard_normal(8))
    small, large = (
        sample(problem, brief(sampler="gibbs", draws=120, keep_megabytes=size)) for size in (1, 9)
    )
    assert 0.5e6 <= results_of(small).drawn.draws.effects.nbytes <= 1e6
    assert_array_equal(small.coef, large.coef)
    assert_allclose(
        large.coef,
        results_of(large).drawn.unit * results_of(large).drawn.draws.effects.mean(axis=0),
        atol=1e-6,
    )
    assert any("Raise keep_megabytes" in warning for warning in small.summary().warnings)


def test_a_setting_without_effect_is_noted():
    assert sample(PROBLEM, brief(sampler="gibbs", cycle="W")).notes == (
        "With these settings, gibbs ignores 'cycle'.",
    )


def test_a_slice_can_be_cut_short_and_its_partners_are_traced():
    settings = Settings(sampler="css", levels=2, draws=40, burn_in=0, chains=1, seed=1)
    records, traces = stream(PROBLEM, settings), []
    progress = next(progress for progress in records if progress.total_steps)
    while progress.stage != "done":
        progress = records.send(1)
        traces.append(progress.trace)
    assert [trace["step"].tolist() for trace in traces] == [[step] for step in range(40)]
    assert_array_equal(progress.run().trace("tau"), sample(PROBLEM, settings).trace("tau"))
    own, partner = (np.hstack([trace[name][0] for trace in traces]) for name in ("prediction", "partner"))
    assert np.isnan(partner[:20]).all()
    # Shared noise makes a pair move together, but not as one.
    assert 0.6 < np.corrcoef(own[20:], partner[20:])[0, 1] < 0.99999
