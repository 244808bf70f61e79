"""Drawing on until the effective sample sizes reach ``Settings.ess``.

The rule looks only at how well the chains have mixed, never at where they are. That is why stopping by it
leaves the coverage of the intervals as it was (Vats, Flegal and Jones, 2019, Biometrika 106, 321-337).
"""

import math

import numpy as np

from ..checks.mixing import NO_USE_IN_DRAWS
from ..options.comparison import TARGET_R_HAT
from ..options.settings import MOST_ROUNDS, TARGET_ESS
from ..results.run import results_of
from ..results.summary import checked_rows
from .runner import Runner
from .snapshot import make_run

_MARGIN = 1.2  # An ESS is itself an estimate, so aiming at the goal exactly would miss it half of the time.
_SLOWEST_GROWTH, _FASTEST_GROWTH = 1.25, 4.0
_ENOUGH_TO_GIVE_UP = 2000  # draws over all chains


def stays_until_enough(runner: Runner) -> list[tuple[int, int]]:
    """The draws to add on each level. There are none if the ESS is reached, or is clearly out of reach."""
    settings, drawn = runner.settings, runner.draws
    if settings.ess is None or not runner.info.applies("ess"):
        return []
    run = make_run(runner)
    summary = run.summary()
    table = summary.table.loc[checked_rows(summary.table, results_of(run))]
    if table.empty or any(warning.endswith(NO_USE_IN_DRAWS) for warning in summary.warnings):
        return []
    ess = float(table[["ess", "ess_tail"]].fillna(0).to_numpy().min())
    # R-hat exceeds 1 by an amount that falls as 1/ESS, so a lower goal allows a higher one.
    agree = table["r_hat"].max() <= 1 + (TARGET_R_HAT - 1) * max(1, TARGET_ESS / settings.ess)
    if ess >= settings.ess and agree:
        return []
    room = MOST_ROUNDS * max(settings.draws, settings.ess) - drawn
    growth = settings.ess / max(ess, 1)
    is_hopeless = drawn * settings.chains >= _ENOUGH_TO_GIVE_UP and drawn * growth > 2 * (drawn + room)
    if is_hopeless:
        return []
    growth = min(max(_MARGIN * growth, _SLOWEST_GROWTH), _FASTEST_GROWTH)
    more = min(room, math.ceil(drawn * (growth - 1)))
    counts = np.bincount(run.draw_levels - runner.first_level) * more // drawn
    return [(level, count) for level, count in enumerate(counts.tolist()) if count]
