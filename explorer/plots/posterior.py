"""What a finished run in the page says of the posterior."""

import numpy as np

from ...engine.checks.names import FEATURES, block_label, parameter_name
from ..runs.fitted import Fit
from ..runs.record import RunRecord
from ..runs.refit import fit_of
from ..style import NEUTRAL, counted, plain
from . import effects
from .diagnostics import FEWEST_DRAWS, autocorrelation_plot, autocorrelations, longest_visit
from .finished import Plot, chart, guide, marks
from .fit import feature_plots, group_title
from .held_out import held_out_plot

_FEWEST_FOR_BARS = 60  # A histogram of fewer draws is spikes, which would dwarf the exact density.


def plots(record: RunRecord) -> dict[str, Plot]:
    """The plots that this run's model has, by their names in `captions`."""
    fit, colour = fit_of(record), record.colour
    result = {"predicted": held_out_plot(fit, colour)} if fit.held_out else {}
    first = next(iter(fit.effects), "")
    variances = {
        name: block
        for name, block in (("noise_variance", "noise"), ("effect_variance", first))
        if ("variance", block) in fit.summary.table.index
    }
    result |= {name: _density(record, fit, block, colour) for name, block in variances.items()}
    if first == FEATURES:
        result |= feature_plots(fit, colour)
        if "inclusion" in result:  # It says more than the means do, and there is room for one of them.
            result["effects"] = result.pop("inclusion")
    else:
        groups = [
            effects.caterpillar(table, group_title(block), colour)
            for block, table in list(fit.effects.items())[:2]
        ]
        result |= dict(zip(("largest_effects", "effects"), reversed(groups), strict=False))
    visit = longest_visit(np.asarray(fit.run.draw_levels))
    if variances and visit.stop - visit.start >= FEWEST_DRAWS:
        result["autocorrelation"] = _autocorrelation(fit, list(variances.values()), visit, colour)
    return result


def _density(record: RunRecord, fit: Fit, block: str, colour: str) -> Plot:
    assert record.experiment
    name, levels = parameter_name("variance", block), np.asarray(fit.run.draw_levels)
    variances = fit.draws[name][:, levels == levels.max()] if record.telescoping else fit.draws[name]
    if variances.size < _FEWEST_FOR_BARS:
        parts = [marks("scatter", variances.ravel(), 0, color=colour, size=9, alpha=0.8)]
    else:
        # A variance's posterior may span decades. On a log axis, the density is that of its logarithm.
        heights, edges = np.histogram(np.log(variances), bins=30, density=True)
        edges = np.exp(edges)
        parts = [marks("quad", edges[:-1], edges[1:], heights, 0, color=colour, line_width=0, alpha=0.8)]
    drawn = (
        f"the run's {counted(variances.size, 'draw')} on the full data"
        if record.telescoping
        else "the run's draws"
    )
    caption = f"The {'dots' if variances.size < _FEWEST_FOR_BARS else 'bars'} are {drawn}. "
    exact_words = "This model has no exact posterior to compare them with."
    if (exact := record.experiment.exact) is not None:
        grid, density = record.experiment.facts.get(("density", block), lambda: exact.density(block))
        density = density * grid
        visible = np.flatnonzero(density > 0.003 * density.max())
        span = slice(visible[0], visible[-1] + 1)
        parts.append(marks("line", grid[span], density[span], color=NEUTRAL, line_width=3, label="exact"))
        exact_words = "Compare them with the grey curve, which is the exact posterior."
    title = {"noise": "Noise variance 1/τ", FEATURES: "Effect variance 1/λ"}.get(
        block, f"Variance of {block}"
    )
    return Plot(title, caption + exact_words, chart(parts, plain(name), "density", log_x=True))


def _autocorrelation(fit: Fit, blocks: list[str], visit: slice, colour: str) -> Plot:
    parts = []
    for block in blocks:
        found = autocorrelations(np.log(fit.draws[parameter_name("variance", block)][:, visit])).mean(axis=0)
        label, shade = ("noise", NEUTRAL) if block == "noise" else (block_label(block), colour)
        parts.append(marks("line", np.arange(found.size), found, color=shade, line_width=3, label=label))
    lowest = np.nanmin([-0.2, *(value for part in parts for value in part.table["c1"])]) - 0.05
    parts.append(guide(parts[0].table["c0"][[0, -1]], 0))
    return autocorrelation_plot(parts, float(lowest))
