"""One parameter's draws on all chains."""

import numpy as np

from ..style import RUN_COLOURS
from .captions import CAPTIONS
from .finished import Marks, Plot, chart, guide, marks

FEWEST_DRAWS = 8  # An autocorrelation needs this many consecutive draws.
_TRACE_POINTS = 400
_BINS = 24
_LAGS = 50


def longest_visit(levels: np.ndarray) -> slice:
    """The longest series of consecutive draws on the finest level. A change of level breaks the chain."""
    edges = np.flatnonzero(np.diff(levels == levels.max(), prepend=False, append=False)).reshape(-1, 2)
    start, stop = edges[np.argmax(edges[:, 1] - edges[:, 0])]
    return slice(int(start), int(stop))


def autocorrelations(chains: np.ndarray) -> np.ndarray:
    """Each chain's autocorrelation, at lags from 0 to a quarter of its length, and to 50 at most."""
    from arviz_stats.base.array import array_stats  # It is slow to import.

    with np.errstate(invalid="ignore", divide="ignore"):  # A chain that stands still has none.
        return array_stats.autocorr(chains)[:, : min(_LAGS, chains.shape[1] // 4) + 1]


def autocorrelation_plot(curves: list[Marks], lowest: float) -> Plot:
    """The `curves` against the lag, on an axis that starts at `lowest`."""
    return Plot(
        *CAPTIONS["autocorrelation"], chart(curves, "lag (draws)", "correlation", y_range=(lowest, 1.05))
    )


def _by_chain(x: np.ndarray, chains: np.ndarray, labelled: bool = False, **style: float) -> list[Marks]:
    return [
        marks(
            "line",
            x,
            y,
            color=RUN_COLOURS[place % len(RUN_COLOURS)],
            label=f"chain {place + 1}" * labelled,
            **style,
        )
        for place, y in enumerate(chains)
    ]


def diagnostics(draws: np.ndarray, levels: np.ndarray) -> dict[str, Plot]:
    """The trace, the distribution and the autocorrelation. Every parameter of a run gets the same layers.

    Args:
        draws: the parameter's kept draws, as (chains, draws).
        levels: the level of each draw.
    """
    shown = np.arange(0, draws.shape[1], -(-draws.shape[1] // _TRACE_POINTS))
    trace = _by_chain(shown + 1, draws[:, shown], labelled=True, line_width=1, alpha=0.8)
    edges = np.histogram_bin_edges(draws, _BINS, tuple(np.quantile(draws, [0.005, 0.995])))
    shares = np.array([np.histogram(chain, edges)[0] for chain in draws]) / draws.shape[1]
    outlines = _by_chain(edges.repeat(2)[1:-1], shares.repeat(2, axis=1), line_width=2)
    plots = {
        "trace": Plot(
            "Trace",
            "Each chain's draws, in order. Chains that have mixed cover the same band.",
            chart(trace, "draw", "value"),
        ),
        "distribution": Plot(
            "Distribution",
            "The distribution of each chain's draws, without the outermost 1%. The chains should agree.",
            chart(outlines, "value", "proportion of draws"),
        ),
    }
    visit = draws[:, longest_visit(levels)]
    if visit.shape[1] >= FEWEST_DRAWS:
        found = autocorrelations(visit)
        lags = np.arange(found.shape[1])
        curves = [guide(lags[[0, -1]], 0), *_by_chain(lags, found, line_width=2)]
        plots["autocorrelation"] = autocorrelation_plot(curves, lowest=-0.3)
    return plots
