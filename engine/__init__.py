"""Arrays in, draws out. Names are imported on first use, so that ``Settings`` alone loads no numba."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .estimator import MultilevelClassifier as MultilevelClassifier
    from .estimator import MultilevelRegressor as MultilevelRegressor
    from .hierarchy.build import build_hierarchy as build_hierarchy
    from .hierarchy.hierarchy import Hierarchy as Hierarchy
    from .model.priors import Priors as Priors
    from .model.problem import Problem as Problem
    from .options.own_samplers import register_sampler as register_sampler
    from .options.registry import SAMPLERS as SAMPLERS
    from .options.settings import Settings as Settings
    from .results.exact import exact_posterior as exact_posterior
    from .results.run import Run as Run
    from .sampling.stream import sample as sample
    from .sampling.stream import stream as stream
    from .studies import compare as compare
    from .studies.exactness import check_sampler as check_sampler
    from .studies.out_of_fold import cross_validate as cross_validate

_HOMES = {
    "Hierarchy": "hierarchy.hierarchy",
    "MultilevelClassifier": "estimator",
    "MultilevelRegressor": "estimator",
    "Priors": "model.priors",
    "Problem": "model.problem",
    "Run": "results.run",
    "SAMPLERS": "options.registry",
    "Settings": "options.settings",
    "build_hierarchy": "hierarchy.build",
    "check_sampler": "studies.exactness",
    "compare": "studies",
    "cross_validate": "studies.out_of_fold",
    "exact_posterior": "results.exact",
    "register_sampler": "options.own_samplers",
    "sample": "sampling.stream",
    "stream": "sampling.stream",
}
# The estimators are left out, or `import *` would need scikit-learn.
__all__ = [name for name, home in _HOMES.items() if home != "estimator"]  # pyright: ignore[reportUnsupportedDunderAll]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
