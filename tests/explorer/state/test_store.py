import threading
import time
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest
from bokeh.document import Document
from bokeh.server.contexts import BokehSessionContext
from bokeh.server.session import ServerSession
from mlgibbs.data import load
from mlgibbs.engine import SAMPLERS, Problem, Settings, exact_posterior, sample
from mlgibbs.engine.numerics import progress
from mlgibbs.explorer.runs import experiment, race
from mlgibbs.explorer.runs.choices import DEFAULTS
from mlgibbs.explorer.runs.limits import CLASSROOM
from mlgibbs.explorer.runs.links import read_query
from mlgibbs.explorer.runs.record import TRACE_POINTS, RunRecord
from mlgibbs.explorer.state.store import Store
from mlgibbs.explorer.views.run_controls import RunControls
from mlgibbs.explorer.views.scoreboard import remarks
from panel.io.state import set_curdoc
from racing import SMALL, raced, small_store, unseen_store


def test_a_race_gives_the_engines_own_draws_and_scores():
    store = raced()
    train, test = load("curves", rows=40, columns=32).split(0.2, seed=0)
    problem = Problem(train.X, train.y)
    exact = exact_posterior(problem).predict(test.X).mean
    assert [record.outcome for record in store.records] == ["finished", "finished"]
    for record in store.records:
        run = sample(problem, Settings(sampler=record.sampler, draws=120, burn_in=20, seed=1))
        np.testing.assert_array_equal(record.run.trace("tau"), run.trace("tau"))
        mean = run.predict(test.X).mean
        assert record.last.rmse == pytest.approx(np.sqrt(np.mean((mean - test.truth) ** 2)))
        assert record.last.pearson == pytest.approx(np.corrcoef(mean, test.truth)[0, 1])
        assert record.last.distance == pytest.approx(np.sqrt(np.mean((mean - exact) ** 2)))


@pytest.mark.slow
def test_every_sampler_of_the_registry_runs_under_each_of_its_names():
    papers = [name.upper() for info in SAMPLERS.values() for name in info.paper_names.values()]
    for names in (list(SAMPLERS), papers):
        store = small_store(samplers=names)
        store.open()
        store.wait()
        store.start()
        store.wait()
        assert not store.notice
        assert len(store.runs) == len(names)
    assert [run.settings.solver for run in store.runs].count("two-level") == 3


def test_earlier_runs_stay_until_cleared():
    store = raced()
    store.start([{"levels": 2, "samplers": ["css"]}])
    store.wait()
    assert [len(run.sizes) for run in store.runs] == [3, 1, 2]
    store.clear()
    assert store.runs == [] and store.focus is None


def test_pause_holds_a_run_and_stop_keeps_what_was_drawn():
    store = small_store(draws=1_000_000, samplers=["gibbs"])
    (record,) = store.start()
    store.wait(lambda: record.points)
    store.pause()
    store.wait()
    held = record.step
    assert not store.queue.active and record.outcome is None
    store.pause(False)
    store.wait(lambda: record.step > held)
    store.stop()
    assert (store.state, record.outcome) == ("idle", "stopped")
    store.wait()
    assert not record.run.finished and record.run.draw_levels.size >= record.draws > 0


def test_stop_does_not_wait_for_a_long_set_up(monkeypatch):
    entered, released = threading.Event(), threading.Event()

    def slow_stream(*arguments, stream=race.stream):
        entered.set()
        released.wait()
        return stream(*arguments)

    monkeypatch.setattr(race, "stream", slow_stream)
    store = small_store()
    store.start()
    entered.wait()
    store.stop()
    assert store.state == "idle" and RunControls(store).describe().startswith("Stopped")
    released.set()
    store.wait()
    assert store.records == [] and not store.notice


def test_closing_the_page_ends_its_work():
    store = small_store(draws=1_000_000)
    record, _ = store.start()
    store.wait(lambda: record.points)
    store.close()
    while store.queue.active:
        time.sleep(0.002)
    assert record.outcome == "stopped" and record.draws < 1_000_000


def test_a_race_stops_once_its_tab_has_closed():
    session = Mock(spec_set=ServerSession, connection_count=1)
    context = Mock(spec_set=BokehSessionContext, session=session)
    with set_curdoc(Mock(spec=Document, session_context=context)):
        store = small_store(draws=1_000_000)
    record, _ = store.start()
    store.wait(lambda: record.points)
    assert store.state == "running"
    session.connection_count = 0
    store.drain()
    assert (store.state, record.outcome) == ("idle", "stopped")
    store.wait()


def test_an_error_in_the_worker_is_shown_and_spares_the_other_runs():
    store = small_store(samplers=["coupled", "gibbs"], cycle="V", visit=60)
    store.start()
    store.wait()
    assert store.notice.startswith("#1 coupled") and "never reaches" in store.notice
    assert [run.sampler for run in store.runs] == ["gibbs"]


def test_the_preview_follows_levels_and_threshold():
    store = small_store()
    store.open()
    store.wait()
    assert len(store.preview.hierarchy.sizes) == 3
    store.choose({"levels": 2, "threshold": 0.9})
    assert store.preview is None
    store.wait()
    assert store.preview.hierarchy.thresholds == (0.9,)


def test_an_idle_page_takes_each_sampler_through_its_first_draws(monkeypatch):
    drawn = set()

    def watched(*arguments, stream=race.stream):
        for update in stream(*arguments):
            drawn.update([update.sampler] if update.step else [])
            yield update

    monkeypatch.setattr(race, "stream", watched)
    store = small_store()
    store.open()
    store.wait()
    assert drawn == {"ml", "gibbs"} and store.records == []


def test_names_that_a_link_made_up_are_dropped_with_a_notice():
    store = small_store(samplers=["ML-g", "nuts"], data="../secret.csv", levels=1)
    store.open()
    store.wait()
    assert (store.choices.samplers, store.choices.data) == (["ml"], DEFAULTS["data"])
    assert "'nuts'" in store.notice and "'../secret.csv'" in store.notice


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"draws": 100_000}, "Lower Draws"),
        ({"rows": 5000, "columns": 5000}, "Lower Rows"),
        ({"simulator": {"rows": 5000, "columns": 5000}, "rows": None, "columns": None}, "Lower Rows"),
        ({"data": "chembl30"}, "without --classroom"),
        ({"samplers": []}, "at least one sampler"),
    ],
)
def test_a_classroom_refuses_too_much(changes, advice):
    store = small_store(CLASSROOM, **changes)
    store.start()
    store.wait()
    assert advice in store.notice and store.runs == [] and store.state == "idle"


def test_a_classroom_stops_a_run_whose_time_is_up_and_forgets_the_oldest():
    store = small_store(replace(CLASSROOM, seconds=0.01, runs=2), draws=20_000, burn_in=0, samplers=["gibbs"])
    for _ in range(3):
        store.start()
        store.wait()
    assert "used up" in store.notice
    assert [(record.number, record.outcome) for record in store.records] == [(2, "stopped"), (3, "stopped")]
    assert store.runs[0].settings.threads == 1


def test_the_trace_of_a_long_run_is_thinned_evenly():
    record = RunRecord(1, 1, "gibbs", SMALL, total_steps=100_000)
    for steps in np.array_split(np.arange(100_000), 77):
        record.extend_trace({"step": steps, "tau": np.stack([2.0 * steps, -steps])})
    assert TRACE_POINTS / 2 < len(record.trace["step"]) <= TRACE_POINTS
    assert len(set(np.diff(record.trace["step"]))) == 1
    np.testing.assert_array_equal(record.trace["tau"], 2 * record.trace["step"])


def test_a_level_with_few_draws_keeps_them_all_in_the_trace():
    record = RunRecord(1, 1, "css", SMALL)
    record.extend_trace({"step": np.arange(5008), "level": np.repeat([0, 1], [5000, 8])})
    assert np.bincount(record.trace["level"]).tolist() == [313, 8]


def test_step_takes_one_draw_of_each_run_and_changes_no_result():
    store = small_store()
    for count in (1, 2, 3):
        store.step()
        store.wait()
        assert store.state == "paused" and [record.step for record in store.batch] == [count, count]
        assert store.focus.latest["step"][-1] == count - 1
    store.pause(False)
    store.wait()
    for stepped, whole in zip(store.runs, raced().runs, strict=True):
        np.testing.assert_array_equal(stepped.trace("tau"), whole.trace("tau"))


def test_a_slow_race_goes_draw_for_draw_until_it_is_let_go():
    store = small_store(speed="30")
    ml, gibbs = store.start()
    while store.queue.active:  # With no page to tick, it gets one tick's worth of steps.
        time.sleep(0.002)
    assert (ml.step, gibbs.step, store.state) == (9, 9, "running")
    store.wait(lambda: gibbs.step > 9)
    assert not ml.outcome and ml.step <= 27
    store.choices.speed = "full"
    store.wait()
    assert (ml.outcome, gibbs.outcome) == ("finished", "finished")


@pytest.mark.parametrize(
    ("slow", "stage"),
    [("build_hierarchy", "Building the levels"), ("exact_posterior", "Computing the exact answer")],
)
@pytest.mark.parametrize("begin", ["open", "start"])
def test_a_long_set_up_names_its_stage_and_stop_ends_it(monkeypatch, slow, stage, begin):
    ended = threading.Event()

    def endless(*_, **__):
        try:
            while True:
                progress.report("Counting sheep", 300)
                time.sleep(0.005)
        finally:
            ended.set()

    store = unseen_store()
    with monkeypatch.context() as patch:
        patch.setattr(experiment, slow, endless)
        getattr(store, begin)()
        store.wait(lambda: "sheep" in store.waiting_for)
        assert RunControls(store).describe() == f"{stage}: counting sheep… About 5 min left."
        store.stop()
        store.wait()
        assert ended.wait(60) and not store.waiting_for
    store.start()
    store.wait()
    assert len(store.runs) == 2 and store.focus.reference


def test_nobody_draws_while_a_compiling_kernel_holds_the_clocks(monkeypatch):
    asked = threading.Event()
    with monkeypatch.context() as patch:
        patch.setattr(race, "is_compiling", lambda: asked.set() or True)
        store = small_store()
        records = store.start()
        asked.wait()
        time.sleep(0.2)
        assert [record.step for record in records] == [0, 0]
    store.wait()
    assert len(store.runs) == 2


def test_a_choice_counts_as_changed_until_it_is_run_or_put_back():
    store = raced()
    store.choose({"seed": 2, "levels": 2, "log_axes": True, "speed": "300"})
    assert store.changed == ["levels", "seed"]
    store.choose({"levels": SMALL["levels"], "speed": "full"})
    assert store.changed == ["seed"]
    store.start()
    assert store.changed == []
    store.close()


@pytest.mark.parametrize(
    ("link", "sizes"),
    [("", None), ("&levels=4", 4), ("&levels=2", 2), ("&cycle=W", 4), ("&levels=2&own_level=true", None)],
)
def test_multigrid_chooses_its_level_unless_the_visitor_sets_one(link, sizes):
    store = Store()
    store.choose(read_query(f"?data=tecator&samplers=multigrid&draws=200&chains=1{link}")[0])
    (record,) = store.start()
    store.wait()
    assert record.run.settings.sets_levels == bool(sizes)
    if sizes:
        assert len(record.sizes) == sizes
    else:
        assert f"coarse level of {record.sizes[0]} columns" in remarks(record, [record], DEFAULTS)


def test_a_run_is_not_charged_for_clustering_that_the_loading_page_held_up(monkeypatch):
    times = iter([2.0, 0.25])

    def build(*arguments, build=experiment.build_hierarchy, **options):
        return replace(build(*arguments, **options), seconds=next(times))

    monkeypatch.setattr(experiment, "build_hierarchy", build)
    store = unseen_store(samplers=["ml", "css"])
    store.start()
    store.wait()
    assert store.focus.experiment.hierarchy(store.focus.values, timed=True).seconds == 0.25
    assert all(run.setup_seconds >= 0.25 for run in store.runs)
