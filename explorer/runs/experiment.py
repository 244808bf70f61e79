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
from .reference import ReferencePosterior, from_exact_posterior
from .reference_run import reference_run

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
        self.wants_exact = True  # While this is false, the exact answer is not computed.
        if values["simulated_target"]:
            dataset = dataset.with_simulated_target(seed=0)
        if dataset.y is None:
            raise ValueError(f"{dataset.name} has no target. Choose the column to predict.")
        self.dataset = dataset
        self.train, self.test = dataset.split(holdout=values["holdout"], seed=0)
        self._hierarchies: Cache[Any] = Cache(6)
        self._timed: Cache[Any] = Cache(6)
        self.facts: Cache[Any] = Cache(4)  # Other slow results that depend on this experiment alone.
        self._exact: Cache[ReferencePosterior | None] = Cache(1)
        self._sampled: Cache[ReferencePosterior | None] = Cache(1)
        self.sampled_reference: ReferencePosterior | None = (
            None  # A long run stands in if there is no exact answer.
        )
        paper = replace(Priors.paper(), sparse=bool(priors and priors.sparse))
        self.priors: Any = paper if values["priors"] == "paper" else priors
        self.problem = Problem.from_data(self.train, self.priors)
        if values["hold_lambda"]:
            self._hold_lambda()

    def _hold_lambda(self) -> None:
        if self.exact is None:
            raise ValueError(
                "“Hold λ still” needs the exact posterior, and this model has none. Switch it off."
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
        """The mean held-out predictions of a run that is still going."""
        # Given a bare matrix, the engine need not match a great many columns by name for every point.
        is_bare = self.problem.features and len(self.problem.block_names) == 1 and self.test.fixed is None
        return progress.predict(self.test.X if is_bare and not self.family.is_latent else self.test)

    def scores(self, predicted: np.ndarray) -> dict[str, float]:
        """The held-out scores that can be computed from the mean predictions alone."""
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
    def exact_reference(self) -> ReferencePosterior | None:
        """The exact posterior as a reference, or None if the model has none. The first call is slow."""
        return self._exact.get(None, self._solve) if self.wants_exact else None

    @property
    def exact(self) -> Any:
        """The exact posterior, or None."""
        return self.exact_reference and self.exact_reference.posterior

    def _solve(self) -> ReferencePosterior | None:
        if why_not_exact(self.problem):
            return None
        try:
            exact = exact_posterior(self.problem)
            held_out = self.predict(exact)
            return from_exact_posterior(exact, held_out, self._held_out_score(held_out.mean))
        except (ValueError, MemoryError):
            return None

    def solving(self) -> Generator[str, None, ReferencePosterior | None]:
        """Compute `exact_reference` in the background, and yield the progress in words."""
        return in_background("Computing the exact answer", lambda: self.exact_reference)

    def sampling_reference(self, threads: int | None) -> Generator[str, None, None]:
        """Compute `sampled_reference` in the background, and yield the progress in words."""

        def run() -> ReferencePosterior | None:
            try:
                return reference_run(self.problem, self.predict, self._held_out_score, threads)
            except (ValueError, MemoryError):  # The raced samplers will say what is wrong.
                return None

        self.sampled_reference = yield from in_background(
            "Making a long reference run to compare with", lambda: self._sampled.get(None, run)
        )

    def _held_out_score(self, predicted: np.ndarray) -> float:
        return self.scores(predicted)[self.family.main_score]

    def clustering(self, values: Mapping[str, Any], timed: bool = False) -> Generator[str, None, Any]:
        """Build the hierarchy in the background, and yield the progress in words."""
        return in_background("Building the levels", lambda: self.hierarchy(values, timed))

    def hierarchy(self, values: Mapping[str, Any], timed: bool = False) -> Any:
        """None for data without features. Ask for it `timed` if its seconds go on a run's clock.

        A hierarchy is often first built while the page is loading, which makes it several times slower. To
        be fair to its runs, a small one is therefore built again, and the shorter time counts.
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
    """Fit does not need the exact answer, so for large data that is left until a race asks for it."""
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
