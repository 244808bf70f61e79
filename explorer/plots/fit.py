"""The plots on a page of results."""

from ...engine.checks.names import FEATURES
from ..runs.fitted import Fit
from ..style import RUN_COLOURS
from . import effects
from .finished import Plot
from .held_out import held_out_plot

COLOUR = RUN_COLOURS[1]


def feature_plots(fit: Fit, colour: str) -> dict[str, Plot]:
    """The features' effects: "largest_effects", and for many features "effects" and "inclusion"."""
    table = fit.effects[FEATURES]
    many = len(table) > effects.NAMED
    plots = {}
    where = effects.places([str(name) for name in table.index], fit.run.recipe.get("loci"))
    if many:
        plots["effects"] = effects.along(table, where, colour)
    if "inclusion" in table:
        plots["inclusion"] = effects.inclusion(table, fit.run.clusters(), where, colour)
    title = "Largest effects" if many else "Feature effects"
    return plots | {"largest_effects": effects.by_name(table, title, colour)}


def group_title(block: str) -> str:
    """The title of the plot of a block's effects."""
    covariate, bar, group = block.rpartition("|")
    return f"Slopes on {covariate}, by {group}" if bar else f"Effects of {block}"


def effect_plots(fit: Fit) -> list[Plot]:
    """The plots of every block's effects, the features first."""
    plots = list(feature_plots(fit, COLOUR).values()) if FEATURES in fit.effects else []
    groups = {block: table for block, table in fit.effects.items() if block != FEATURES}
    return plots + [effects.caterpillar(table, group_title(block), COLOUR) for block, table in groups.items()]


def score_plots(fit: Fit) -> list[Plot]:
    """The plot of the held-out rows, if there are any."""
    return [held_out_plot(fit, COLOUR)] if fit.held_out else []
