import io
import re
from html import escape

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import Dataset, load
from mlgibbs.explorer.export import downloads as exports
from mlgibbs.explorer.export.script import script
from mlgibbs.explorer.export.tables import summary_table
from mlgibbs.explorer.plots.captions import variance_caption
from mlgibbs.explorer.runs.standings import standing
from racing import raced, small_store

MARKUP = "=<img src=x>'\"\n"


def awkward_data():
    data = load("curves", rows=40, columns=32)
    return Dataset(
        data.X,
        data.y,
        feature_names=[f"<img {place}>$$" for place in range(32)],
        fixed=pd.DataFrame({MARKUP: np.arange(40.0)}),
        groups={MARKUP: np.arange(40) % 5},
        name=MARKUP,
        target_name=MARKUP,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "choices",
    [
        {"samplers": ["MLMLPCSS-G", "auto"], "cycle": "W", "visit": 5, "threshold": 0.4, "seed": 9},
        {"samplers": ["coupled"], "hold_lambda": True, "allocation": "variance", "coarse_size": (4, 8)},
        {"samplers": ["csp"], "priors": "paper", "simulated_target": True, "cluster_rows": True, "thin": 2},
        {"dataset": awkward_data(), "samplers": ["multigrid"], "holdout": 0.3},
    ],
)
def test_the_exported_python_gives_the_same_draws(choices):
    store = raced(**choices)
    for record in store.records:
        names = {"data": choices["dataset"]} if "dataset" in choices else {}
        exec(script(record, store.limits), names)
        for name in record.run.trace_names:
            np.testing.assert_array_equal(names["run"].trace(name), record.run.trace(name))
        np.testing.assert_array_equal(names["prediction"].mean, record.experiment.predict(record.run).mean)


def test_the_tables_hold_the_runs_figures():
    records = raced(samplers=["css", "gibbs"]).records
    curves, runs, levels, summary = (
        pd.read_csv(io.StringIO(export(records)))
        for export in (exports.curves_csv, exports.runs_csv, exports.levels_csv, exports.summary_csv)
    )
    css, gibbs = (record.run for record in records)
    assert len(curves) == sum(len(record.points) for record in records)
    assert list(runs["rmse"]) == pytest.approx(list(curves.groupby("run")["rmse"].last()))
    assert list(runs["speed_up"]) == pytest.approx([gibbs.sampling_seconds / css.sampling_seconds, 1])
    assert list(levels["columns"]) == [*css.sizes, 32]
    assert list(summary[summary["run"] == 2]["mean"]) == pytest.approx(list(gibbs.summary().table["mean"]))


def test_every_proportion_of_variance_is_shown_with_its_interval():
    summary = raced(awkward_data(), samplers=["gibbs"]).runs[0].summary()
    assert len(summary.shares) == 3
    for name, share in summary.shares.items():
        lower, upper = (summary.share_intervals[name][end] for end in ("lower", "upper"))
        assert f"{share:.1%} ({lower:.1%} to {upper:.1%})" in summary_table(summary)


def test_names_stay_text_in_a_spreadsheet_and_in_the_page():
    store = raced(awkward_data(), samplers=["css"])
    assert pd.read_csv(io.StringIO(exports.runs_csv(store.records)))["data"][0] == "'" + MARKUP
    code = script(store.focus, store.limits)
    page = exports.page_html(store.focus, store.records, code, store.choices.snapshot())
    body = page[page.rindex("</head><body>") :]
    assert "&lt;img src=x&gt;" in body and "<img" not in body
    assert not re.search(r"<(script|link)[^>]*(src|href)=.http", page)


@pytest.mark.slow
def test_the_table_of_runs_has_the_scoreboards_figures_too():
    store = raced(samplers=["collapsed", "gibbs"], draws=600, axis="passes")
    choices = store.choices.snapshot()
    row = pd.read_csv(io.StringIO(exports.runs_csv(store.records, choices))).iloc[0]
    line = standing(store.records[0], store.records, choices)
    assert "work" in line.speed_up
    assert (row.time_to_accuracy, row.against_gibbs, row.verdict) == (line.time, line.speed_up, line.verdict)
    assert row.speed_up_at_accuracy == pytest.approx(line.factor)


@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["ml", "coupled"])
def test_the_script_of_a_stopped_run_stops_where_it_did(sampler):
    store = small_store(samplers=[sampler], draws=300_000)
    (record,) = store.start()
    store.wait(lambda: record.draws > 50)
    store.stop()
    store.wait()
    exec(script(record, store.limits), names := {})
    assert not record.run.finished
    np.testing.assert_array_equal(names["run"].trace("tau"), record.run.trace("tau"))
    np.testing.assert_allclose(names["prediction"].mean, record.experiment.predict(record.run).mean)


@pytest.mark.slow
def test_the_page_has_the_captions_of_the_screen_and_its_legends_outside_the_plots():
    store = raced()
    store.start([{"seed": 2}, {"seed": 3}])
    store.wait()
    page = exports.page_html(store.focus, store.records, "", store.choices.snapshot())
    body = page[page.rindex("</head><body>") :]
    errors, variances = re.findall("<figure>.*?</figure>", body, re.DOTALL)[:2]
    assert all(record.name in errors for record in store.records) and '"name":"Legend"' not in body
    assert escape(variance_caption(store.focus)) in variances and "correction" not in variances
