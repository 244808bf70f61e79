"""Races of other clusterings, and of a user's own levels, schedule and sampler."""

import numpy as np
import pytest
from mlgibbs.data import simulate_curves
from mlgibbs.engine import Hierarchy, build_hierarchy
from mlgibbs.explorer import Explorer
from mlgibbs.explorer.export.script import script
from mlgibbs.explorer.runs.limits import CLASSROOM
from mlgibbs.explorer.runs.links import read_query, write_query
from own_sampler_cases import own_samplers  # noqa: F401
from racing import raced, small_store


@pytest.mark.slow
def test_own_levels_race_against_leader_follower_and_the_script_repeats_them():
    data = simulate_curves(40, 32)
    hierarchy = Hierarchy.from_prolongations(data.X, [np.linalg.svd(data.X)[2][:12].T, np.eye(12)[:, :5]])
    explorer = Explorer(data, hierarchy)
    store = explorer._store
    store.choose({"draws": 60, "burn_in": 4})
    store.open()
    store.start()
    store.wait()
    assert not store.notice
    own, leader = explorer.runs
    assert own.sizes == [5, 12, 32]
    assert leader.sizes == build_hierarchy(store.records[0].experiment.problem).sizes
    assert [record.values["clustering"] for record in store.records] == ["own", "leader"]
    assert {"matrix", "cluster_sizes"} <= set(explorer.plots)
    exec(script(store.records[0], store.limits), names := {"data": data, "hierarchy": hierarchy})
    np.testing.assert_allclose(names["run"].coef, own.coef)
    with pytest.raises(ValueError, match="one of 32 columns"):
        Explorer("tecator", hierarchy)


@pytest.mark.usefixtures("own_samplers")
def test_a_link_holds_a_schedule_and_a_clustering_and_an_own_sampler_races():
    values, dropped = read_query(
        "?schedule=0:30,2:5,1:10&clustering=random&samplers=pooled,gibbs,ml-adjacent-levels"
    )
    assert not dropped
    store = raced(**values)
    assert "schedule=0:30,2:5,1:10" in write_query(store.choices.snapshot())
    pooled, gibbs, adjacent = store.records
    assert [(visit.level, visit.kept) for visit in pooled.schedule] == [(0, 30), (2, 5), (1, 10)]
    assert gibbs.draws == 45
    assert [record.settings.clustering for record in (pooled, adjacent)] == ["random", "adjacent"]


@pytest.mark.slow
def test_a_race_to_an_accuracy_and_the_limits_of_a_classroom():
    (record,) = raced(samplers=["coupled"], accuracy=0.1).records
    assert "You asked for 0.1" in " ".join(record.notes)
    for choice in ({"accuracy": 0.001}, {"schedule": [(0, 10**5)]}):
        with pytest.raises(ValueError, match="In this classroom"):
            CLASSROOM.check(small_store(**choice).choices.snapshot())


def test_a_link_cannot_ask_for_levels_that_nobody_gave():
    store = small_store(clustering="own")
    store.start()
    store.wait()
    assert "no levels of their own" in store.notice
