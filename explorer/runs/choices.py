"""Everything that a visitor can choose: the engine's settings, and the page's own, declared alike.

A declaration gives a choice its check, its widget with label and hint, and its key in a link.
"""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import param

from ...engine.options.settings import SETTINGS, Setting
from ...engine.options.values import Choice, Number, Switch, Values, WholeNumber

DATA_FIELDS = ("data", "rows", "columns", "simulator", "simulated_target", "holdout")
OWN_LEVELS = "own"  # As a clustering, this takes the hierarchy that came with the data.
PRIOR_FIELDS = ("priors", "hold_lambda")
HIERARCHY_FIELDS = ("levels", "threshold", "coarse_size", "clustering", "cluster_rows")
# The page races several samplers for equal numbers of draws, and the server decides how much memory a run may
# keep.
_NOT_OFFERED = ("sampler", "ess", "keep_megabytes")
SETTINGS_FIELDS = tuple(
    name for name in dict.fromkeys([*HIERARCHY_FIELDS, *SETTINGS]) if name not in _NOT_OFFERED
)
# A change to any of these needs a new run to show.
RUN_FIELDS = (*DATA_FIELDS, *PRIOR_FIELDS, "samplers", *SETTINGS_FIELDS, "own_level", "time_limit")
VIEW_FIELDS = ("measure", "axis", "count_setup", "log_axes")

# The stops of the threshold's slider. Spectra need the small ones, and genotypes and text the large.
THRESHOLDS = (0.0, 0.001, 0.0015, 0.002, 0.003, 0.005, 0.007, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.07)
THRESHOLDS += (0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.5)

# A link leaves out what equals its default, so a change to these would change the meaning of old links.
_PAGE_DEFAULTS = {"levels": 4, "draws": 600, "burn_in": 50, "seed": 1}
_HIGHEST = {"levels": 8, "chains": 16, "threads": 256, "seed": 2**32 - 1, "thin": 1000, "settle": 10**4}
_HIGHEST |= {"visit": 10**5, "draws": 10**7, "burn_in": 10**6}


class Name(Values):
    """Any text. Whether it names something is checked where that is known."""

    expected: Any = "a name"

    def clean(self, value: Any) -> str | None:
        return value if isinstance(value, str) else None


class Names(Values):
    """A list of up to twelve names."""

    expected: Any = "a short list of names"

    def clean(self, value: Any) -> list[str] | None:
        short = isinstance(value, list) and len(value) <= 12
        return value if short and all(isinstance(name, str) for name in value) else None

    def parse(self, text: str) -> list[str]:
        return [part.strip() for part in text.split(",") if part.strip()]


class Keywords(Names):
    """A dict of finite numbers."""

    expected = "names with numbers, such as seed:3"

    def clean(self, value: Any) -> Any:
        return value if isinstance(value, dict) and all(abs(x) < math.inf for x in value.values()) else None

    def parse(self, text: str) -> Any:
        pairs = (part.split(":") for part in super().parse(text))
        return {key.strip(): int(x) if x.strip().isdigit() else float(x) for key, x in pairs}


def _for_the_page(setting: Setting) -> Setting:
    """An engine's setting with the page's default, and bounds that suit a shared server."""
    values: Any = setting.values
    if setting.name in _HIGHEST:
        values = replace(values, high=_HIGHEST[setting.name])
    elif setting.name == "threshold":  # Its slider gives one threshold for all levels.
        values = Number(0, 5)
    elif setting.name == "clustering":
        values = Choice({**values.labels, OWN_LEVELS: "Your own levels"})
    elif setting.name == "schedule":
        values = replace(values, draws=WholeNumber(1, _HIGHEST["visit"]), most=100)
    return setting._replace(default=_PAGE_DEFAULTS.get(setting.name, setting.default), values=values)


# fmt: off
_DECLARED = (
    Setting("data", "solubility", Name(), "Data set",
            "The data of the regression: a table of columns, and a target to predict from them."),
    Setting("rows", None, WholeNumber(10, 200_000), "Rows", "Rows to simulate."),
    Setting("columns", None, WholeNumber(2, 300_000), "Columns", "Columns to simulate."),
    Setting("simulator", {}, Keywords(), "Simulator options",
            "Further options for the simulated data, such as seed:3."),
    Setting("simulated_target", False, Switch(), "The paper's simulated target",
            "Make up a target from random effects and noise, as the paper does. Runs are then scored "
            "against that target without its noise."),
    Setting("holdout", 0.2, Number(0.01, 0.9), "Held out",
            "The proportion of the rows that is left out of the fit, to test predictions on."),
    Setting("priors", "default", Choice({"default": "Scaled to the data", "paper": "The paper's"}), "Priors",
            "The priors of the noise variance and of the variance of the feature effects."),
    Setting("hold_lambda", False, Switch(), "Hold λ still",
            "λ is one over the variance of the feature effects. This fixes it near its posterior mean, so "
            "that the samplers need not learn it."),
    Setting("samplers", ["ml", "gibbs"], Names(), "Samplers to race",
            "They take turns on the same problem, and each is timed by its own clock."),
    *(_for_the_page(SETTINGS[name]) for name in SETTINGS_FIELDS),
    Setting("own_level", None, Switch(), "Samplers choose their level",
            "Some samplers use one coarse level only to speed up their draws on the full data. They can "
            "choose its size themselves, and do so unless you set the levels, the threshold or the cycle."),
    Setting("time_limit", None, Number(0.1, 10**6), "Time limit",
            "Stop a run after this many seconds, even if it has draws left to make."),
    Setting("tab", "Live", Name(), "Tab", "The open tab."),
    Setting("lesson", "", Name(), "Lesson", "The open lesson: its number, or the name of a lecturer's own."),
    Setting("try_next", False, Switch(), "Try next", "Show the lesson's second experiment beside its first."),
    Setting("comparing", "runs", Choice({"runs": "Runs", "studies": "Studies"}), "Compare",
            "This page's runs side by side, or a cross-validated study like the paper's."),
    Setting("measure", "rmse",
            Choice({"rmse": "Held-out targets", "distance": "Exact answer", "sds": "Exact answer, in SDs"}),
            "Error from",
            "What the predictions for the held-out rows are compared with: those rows' targets, or the "
            "predictions of the exact posterior. An SD is a posterior standard deviation."),
    Setting("axis", "seconds", Choice({"seconds": "Seconds", "passes": "Passes"}), "Cost",
            "Count time, or count work. One pass is the work of reading the full data once, so passes are "
            "the same on every machine."),
    Setting("count_setup", True, Switch(), "Set-up",
            "Also count the seconds that a sampler needs before its first draw, such as for clustering."),
    Setting("log_axes", False, Switch(), "Log axes",
            "On log axes, the error of a good sampler falls along a straight line: four times the draws "
            "halve it."),
    Setting("traced", "lambda",
            Choice({"lambda": "effect variance", "tau": "noise", "prediction": "prediction"}),
            "Traces of", "The variance of the feature effects, the noise variance, or one prediction."),
    Setting("details", "levels", Choice({"levels": "Draws and costs", "traces": "Traces by level"}),
            "More plots", "Where the draws land and what they cost, or one run's draws in their order."),
    Setting("speed", "full",
            Choice({"full": "Full speed", "300": "300/s", "30": "30/s", "3": "3/s"}), "Speed",
            "Slow the race down to this many draws a second. The waiting is not counted in any run's time."),
)
# fmt: on
CHOICES = {choice.name: choice for choice in _DECLARED}
DEFAULTS = {name: choice.default for name, choice in CHOICES.items()}


class Choices(param.Parameterized):
    """One visitor's values, with a parameter that views can watch for each of CHOICES."""

    def snapshot(self) -> dict[str, Any]:
        """A copy of all the values, by name."""
        return {name: copy.copy(getattr(self, name)) for name in CHOICES}


for _name, _default in DEFAULTS.items():
    Choices.param.add_parameter(_name, param.Parameter(_default, instantiate=True))


def checked(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values in their plain form. A ValueError says, in words for a visitor, what a bad one must be."""
    result = {}
    for name, value in values.items():
        if name not in CHOICES:
            raise ValueError(f"There is no setting called {name[:40]!r}.")
        try:
            result[name] = CHOICES[name].check(value)
        except ValueError:
            raise ValueError(f"{CHOICES[name].label} must be {CHOICES[name].values.expected}.") from None
    return result
