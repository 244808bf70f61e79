import math

from mlgibbs.explorer.runs.choices import DEFAULTS, SETTINGS_FIELDS
from mlgibbs.explorer.runs.descriptions import caption, speed_up
from mlgibbs.explorer.runs.limits import Limits
from mlgibbs.explorer.runs.menu import settings_for
from mlgibbs.explorer.runs.record import Point, RunRecord
from mlgibbs.explorer.runs.standings import baseline


def record(number, sampler, seconds, setup=0.0, distance=0.01, race=1, outcome="finished", **values):
    point = Point(2000, setup, seconds, 1.0, rmse=5.0 + number, mae=1.0, pearson=0.9, distance=distance)
    facts = {"exact": sampler != "ml", "applies": frozenset(SETTINGS_FIELDS), "mc_error": 0.01}
    values = DEFAULTS | values
    settings = settings_for(sampler, values, Limits())
    return RunRecord(number, race, sampler, values, settings, outcome=outcome, points=[point], **facts)


def test_only_a_like_and_finished_gibbs_run_is_a_baseline():
    ml = record(1, "ml", 2.0)
    shorter, elsewhere = (
        record(2, "gibbs", 1.0, race=2, draws=100),
        record(3, "gibbs", 1.0, race=3, data="snps"),
    )
    assert baseline(ml, [ml, shorter, elsewhere]) is None
    assert math.isnan(speed_up(ml, record(4, "gibbs", 1.0, outcome="stopped"), count_setup=False))


def test_the_page_judges_speed_by_the_rule_of_the_studies():
    ml, gibbs = record(1, "ml", 1.0), record(2, "gibbs", 1.08)
    preconditioned = record(3, "gibbs", 0.54, solver="two-level")
    records = [ml, gibbs, preconditioned]
    assert baseline(ml, records) is gibbs
    assert speed_up(preconditioned, baseline(preconditioned, records), count_setup=False) == 2


def test_the_legend_names_what_differs():
    first, second = record(1, "ml", 1.0), record(2, "ml", 1.0, levels=5)
    assert caption(second, [first, second]) == "#2 multilevel average (ml), approximate, levels 5"
