"""From choices to data, problems, hierarchies and exact answers, each computed once for all visitors."""

from collections.abc import Generator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...data import Dataset, load
from ...engine import SAMPLERS, Priors, Problem, build_hierarchy, exact_posterior
from ...engine.hierarchy.hierarchy import on_rows_of
from ...engine.model.problem import model_of
from ...engine.model.responses import Family, Observed
from ...engine.results.exact import why_not_exact
from ...engine.results.scores import Outcomes
from ...engine.sampling.setup import why_not
from .background import in_background
from .cache import Cache
from .choices import DATA_FIELDS, OWN_LEVELS, PRIOR_FIELDS
from .limits import Limits
from .menu import hierarchy_options, menu
from .own_data import OwnData
from .reference import reference_run
from .yardstick import Yardstick, exact_yardstick

HELD_SHAPE = 1000.0  # A Gamma prior of this shape holds λ still, to within about 3%.
_LONGEST_REPEAT_SECONDS = 3.0
_LARGEST_QUICK_EXACT = 2000  # With more rows and more columns than this, the exact answer takes long.

_SHARED: Cache["Experiment"] = Cache(6)


def simulator_options(values: Mapping[str, Any]) -> dict[str, Any]:
    return dict(values["simulator"]) | {name: values[name] for name in ("rows", "columns") if values[name]}


class Experiment:
    """A data set split into a problem and its held-out rows."""

    def __init__(
        self, dataset: Dataset, values: Mapping[str, Any], source: str | None, priors: Any = None
    ) -> None:
        if np.ndim(dataset.y) == 2:
            raise ValueError(
                f"Races and studies take one target, and these data have several ({dataset.target_name}). "
                "To fit them together, press Fit on the tab “Your data”. To race or study one, make it the "
                "only target."
            )
        self.source = source
        self.levels: Any = None  # These are the levels that came with the data, if any did.
        self.wants_exact = True  # While this is false, it has no yardstick.
        if values["simulated_target"]:
            dataset = dataset.with_simulated_target(seed=0)
        if dataset.y is None:
            raise ValueError(f"{dataset.name} has no target. Choose the column to predict.")
        self.dataset = dataset
        self.train, self.test = dataset.split(holdout=values["holdout"], seed=0)
        self.target = np.asarray(self.test.y if self.test.truth is None else self.test.truth)
        self._hierarchies: Cache[Any] = Cache(6)
        self._timed: Cache[Any] = Cache(6)
        self.facts: Cache[Any] = Cache(4)  # Other slow results that depend on this experiment alone.
        self._exact: Cache[Yardstick | None] = Cache(1)
        self._reference: Cache[Yardstick | None] = Cache(1)
        self.reference: Yardstick | None = None  # This stands in for the exact answer, once it has been run.
        paper = replace(Priors.paper(), sparse=bool(priors and priors.sparse))
        self.priors: Any = paper if values["priors"] == "paper" else priors
        self.problem = Problem.from_data(self.train, self.priors)
        if values["hold_lambda"]:
            self._hold_lambda()

    def _hold_lambda(self) -> None:
        if self.exact is None:
            raise ValueError(
                "Holding λ still needs the exact posterior, which this problem lacks. Release λ."
            )
        variances, density = self.exact.density(self.problem.block_names[0])
        mean = float(np.trapezoid(density / variances, variances) / np.trapezoid(density, variances))
        # There is one block, whose own prior would overrule this one. The noise keeps its prior.
        given = self.priors or Priors()
        noise = given.blocks.get("noise", given.noise)
        self.priors = replace(given, noise=noise, effects=(HELD_SHAPE, HELD_SHAPE / mean), blocks={})
        self.problem, self._exact = Problem.from_data(self.train, self.priors), Cache(1)

    def predict(self, model: Any) -> Any:
        """The held-out predictions of a run or of the exact posterior."""
        return model.predict(self.test)

    def mean_so_far(self, progress: Any) -> np.ndarray:
        """The same for a run in progress. A bare matrix spares each point the matching of columns by name."""
        is_bare = self.problem.features and len(self.problem.block_names) == 1 and self.test.fixed is None
        return progress.predict(self.test.X if is_bare and not self.family.is_latent else self.test)

    def scores(self, predicted: np.ndarray) -> dict[str, float]:
        """The errors of held-out predictions, and any scores of their family's that need only their mean."""
        outcomes = Outcomes(self.family, predicted, Observed.in_data(self.test), {})
        return outcomes.errors | outcomes.scores

    @property
    def family(self) -> Family:
        return model_of(self.problem).specification.family

    @property
    def refusals(self) -> dict[str, str]:
        """For each sampler that cannot take this model, the reason."""
        return {name: reason for name in SAMPLERS if (reason := why_not(self.problem, name))}

    @property
    def yardstick(self) -> Yardstick | None:
        """None for a problem that has no exact answer. It is slow at first."""
        return self._exact.get(None, self._solve) if self.wants_exact else None

    @property
    def exact(self) -> Any:
        """The exact posterior, or None."""
        return self.yardstick and self.yardstick.posterior

    def _solve(self) -> Yardstick | None:
        if why_not_exact(self.problem):
            return None
        try:
            exact = exact_posterior(self.problem)
            held_out = self.predict(exact)
            return exact_yardstick(exact, held_out, self._held_out_score(held_out.mean))
        except (ValueError, MemoryError):
            return None

    def solving(self) -> Generator[str, None, Yardstick | None]:
        """The yardstick, in turns that say how far it has come."""
        return in_background("The exact answer", lambda: self.yardstick)

    def referring(self, threads: int | None) -> Generator[str, None, None]:
        """Make the `reference` of a problem that has no exact answer, likewise."""

        def run() -> Yardstick | None:
            try:
                return reference_run(self.problem, self.predict, self._held_out_score, threads)
            except (ValueError, MemoryError):  # The raced samplers will say what is wrong.
                return None

        self.reference = yield from in_background(
            "Making a reference to judge the race by", lambda: self._reference.get(None, run)
        )

    def _held_out_score(self, predicted: np.ndarray) -> float:
        return self.scores(predicted)[self.family.main_score]

    def clustering(self, values: Mapping[str, Any], timed: bool = False) -> Generator[str, None, Any]:
        """The hierarchy, likewise."""
        return in_background("Building the levels", lambda: self.hierarchy(values, timed))

    def hierarchy(self, values: Mapping[str, Any], timed: bool = False) -> Any:
        """None for data without features. Ask for it `timed` if its seconds go on a run's clock.

        The first one is often built while the page is loading, which can take several times as long. So
        a small one is built once more for its runs, and the quicker of the two counts.
        """
        if not self.problem.features:
            return None
        key = (values["clustering"], *hierarchy_options(values).values())
        build = partial(self.levels_of, self.problem, values)
        first = self._hierarchies.get(key, build)
        if not timed or first.seconds > _LONGEST_REPEAT_SECONDS:
            return first
        return self._timed.get(key, lambda: min(first, build(), key=lambda each: each.seconds))

    def levels_of(self, problem: Problem, values: Mapping[str, Any]) -> Any:
        """The chosen hierarchy for a problem with these columns."""
        if values["clustering"] != OWN_LEVELS or values["levels"] == 1:
            return build_hierarchy(problem, **hierarchy_options(values))
        if self.levels is None:
            raise ValueError("These data came with no levels of their own. Choose another clustering.")
        hierarchy = on_rows_of(problem, self.levels.finest(values["levels"]), values["cluster_rows"])
        given, used = len(self.levels.sizes), len(hierarchy.sizes)
        note = f"This takes {'all' if given == used else f'the finest {used}'} of your {given} levels."
        return hierarchy if given == values["levels"] else replace(hierarchy, notes=(note,))


class Preview(NamedTuple):
    experiment: Experiment
    hierarchy: Any


def _own_experiment(own: OwnData, values: Mapping[str, Any]) -> Experiment:
    """A fit of a visitor's data has no use for the exact answer, so a slow one waits until a race asks."""
    experiment = Experiment(own.dataset, values, own.source, own.priors)
    train, experiment.levels = experiment.train, own.levels
    columns = max([len(train.feature_names), *(len({*labels}) for labels in train.groups.values())])
    experiment.wants_exact = values["hold_lambda"] or min(train.rows, columns) <= _LARGEST_QUICK_EXACT
    return experiment


def find_experiment(values: Mapping[str, Any], limits: Limits, own_data: Mapping[str, OwnData]) -> Experiment:
    key = repr([values[name] for name in (*DATA_FIELDS, *PRIOR_FIELDS)])
    name = values["data"]
    if own := own_data.get(name):
        return own.experiments.get(key, lambda: _own_experiment(own, values))
    info = menu().get(name)
    if info is None:
        raise ValueError(f"There is no data set called {name!r} here. Choose one from the list.")
    options = simulator_options(values) if info.kind == "simulated" else {}
    if info.kind == "simulated":
        limits.check_simulation(
            options.get("rows", info.shape[0]), options.get("columns", info.shape[1]), values["simulator"]
        )
    else:
        limits.check_listed(name, info.shape[1])

    def build() -> Experiment:
        try:
            dataset = load(name, **options)
        except TypeError as error:
            raise ValueError(f"Check the simulator options of {name}: {error}.") from None
        keywords = "".join(f", {option}={value!r}" for option, value in options.items())
        return Experiment(dataset, values, f"load({name!r}{keywords})")

    return _SHARED.get(key, build)


def loading(
    values: Mapping[str, Any], limits: Limits, own_data: Mapping[str, OwnData]
) -> Generator[str, None, Experiment]:
    """`find_experiment`, in turns that can be stopped."""
    return in_background("Loading the data", lambda: find_experiment(values, limits, own_data))
