"""A run in ArviZ's form: its traces and effects, and what they say of each training row."""

import math
import warnings
from numbers import Real
from typing import Any

import numpy as np

from ..model.model import Model
from ..model.problem import Problem, model_of
from ..model.responses import NOISE_TRACE
from ..numerics.arrays import Array
from ..numerics.memory import require_memory
from .monte_carlo import lane_by_lane
from .results import Results

# These name dimensions. arviz.extract stacks the chains and draws into one that it calls "sample".
_TAKEN = ("chain", "draw", "sample", "feature", "row")
_FEWEST_DRAWS = 4  # ArviZ diagnoses no shorter chain.
_WITHOUT_ROWS = (
    "A run holds no training data, so observed_data, log_likelihood and posterior_predictive are missing. "
    "For those, call run.to_arviz(problem)."
)


def inference_data(
    results: Results,
    levels: Array,
    telescoping: bool,
    seed: int,
    problem: Problem | None,
    effects: bool,
    megabytes: float,
) -> Any:
    """``levels`` holds the level of each kept draw. The last three arguments are ``Run.to_arviz``'s."""
    try:
        import arviz
    except ImportError:
        raise ImportError("to_arviz needs ArviZ: pip install arviz") from None
    if problem is not None and (reason := results.specification.needs_products):
        raise ValueError(
            f"The pointwise log likelihood is not available for a model with {reason}. Call to_arviz() "
            "without the problem."
        )
    model = None if problem is None else _training_model(results, problem)
    if not (isinstance(megabytes, Real) and float(megabytes) > 0):
        raise ValueError(f"megabytes must be a positive number, not {megabytes!r}.")
    specification, posterior = results.specification, results.drawn
    terms = {
        name: term
        for name in specification.blocks
        if (term := specification.term(name)).has_share and effects
    }
    rng, groups, dims, coords = np.random.default_rng([seed, 2]), {}, {}, {}

    # ArviZ expects each chain to have one stationary distribution, so it gets only the finest level.
    chosen, b = np.flatnonzero(levels == levels.max()), np.empty(0)
    if terms or model:
        width = sum(len(term.effect_names) for term in terms.values()) + (2 * model.rows if model else 0)
        chosen, b = _draws_of_effects(results, levels, telescoping, width, float(megabytes))
    # ArviZ takes neighbouring draws for steps of one Markov chain, so it gets one lane after another.
    order = lane_by_lane(np.cumsum(levels == levels.max())[chosen] - 1, results.lanes)
    chosen, chains = chosen[order], len(results.traces[NOISE_TRACE])
    if b.size and results.lanes > 1:
        b = b.reshape(chains, order.size, -1)[:, order].reshape(b.shape)
    traces = {name: trace[:, chosen] for name, trace in results.traces.items()}
    shape, tau = traces[NOISE_TRACE].shape, traces[NOISE_TRACE].reshape(-1, 1)
    if specification.family.scale or specification.noise_terms:  # The noise is fixed, or has other traces.
        del traces[NOISE_TRACE]

    if model:
        names = specification.fixed.trace_names
        # An intercept that thresholds have replaced has no trace, and is zero.
        v = np.reshape([traces.get(name, np.zeros(shape)) for name in names], (len(names), len(b))).T
        own = np.reshape([traces[name] for name in specification.family.trace_names], (-1, len(b))).T
        if posterior.fixed.root.size:
            v = _matching_fixed_effects(results, v, b, tau, rng)
            traces |= {name: column.reshape(shape) for name, column in zip(names, v.T, strict=True)}
        fitted = _linear_predictor(model, b, v)
        observed, likelihood, replicated = model.response.pointwise(fitted, tau, own, rng)
        groups["observed_data"] = {"y": observed}
        groups["log_likelihood"] = {"y": likelihood.reshape(*shape, -1)}
        groups["posterior_predictive"] = {"y": replicated.reshape(*shape, -1)}
        dims["y"], coords["row"] = ["row"], np.arange(model.response.given_rows)[model.response.kept]

    variables = {_escaped(name): trace for name, trace in traces.items()}
    for block, term in terms.items():
        name = _escaped(block)
        while {name, f"{name}_level"} & {*variables, *coords, *_TAKEN, "y"}:
            name += "_effect"
        dims[name] = ["feature" if term.clustered else f"{name}_level"]
        coords[dims[name][0]] = term.effect_names
        variables[name] = specification.reported_effects(block, b).reshape(*shape, -1)

    groups["posterior"] = variables
    from_dict: Any = arviz.from_dict
    if arviz.__version__.startswith("0."):
        data = from_dict(**groups, coords=coords, dims=dims)
    else:
        data = from_dict(groups, coords=coords, dims=dims)
    data.posterior.attrs |= {"inference_library": "mlgibbs"} | ({} if model else {"note": _WITHOUT_ROWS})
    return data


def _escaped(name: str) -> str:
    """ArviZ reads a slash in a name as a path to a subgroup, so it is replaced by a similar sign."""
    return name.replace("/", "∕")


def _training_model(results: Results, problem: Problem) -> Model:
    if (model := results.sampled_model(model_of(problem))) is None:
        raise ValueError(
            "The run was made from other data or priors than this problem's. Pass the problem that was "
            "sampled, or one made in the same way."
        )
    return model


def _draws_of_effects(
    results: Results, levels: Array, telescoping: bool, width: int, megabytes: float
) -> tuple[Array, Array]:
    """The finest level's draws that have effects and fit the budget, at ``width`` numbers each.

    Returns:
        Their places among a chain's kept draws, and their rows of b, chain after chain.
    """
    posterior, chains = results.drawn, len(results.traces[NOISE_TRACE])
    stored = posterior.draws.effects.reshape(chains, -1, posterior.draws.effects.shape[1])
    # A chain halves its store whenever that is full. A telescoping sum stores its finest level alone.
    finest = np.flatnonzero(levels == levels.max())
    places = finest if telescoping else np.arange(levels.size)
    while places.size > stored.shape[1]:
        places = places[::2]
    usable = np.flatnonzero(np.isin(places, finest))
    fewest, each = min(_FEWEST_DRAWS, finest.size), 8.0 * chains * width
    if usable.size < fewest:
        raise ValueError(
            "The run kept too few draws of the effects. Sample with more keep_megabytes, or call "
            "to_arviz(effects=False) for the traces alone."
        )
    room = math.floor(min(usable.size, megabytes * 1e6 / each))
    chosen = usable[:: math.ceil(usable.size / max(1, room))]
    if chosen.size < fewest or not room:
        needed = math.ceil(usable[:: usable.size // fewest].size * each / 1e6)
        raise ValueError(f"Too few draws fit in {megabytes:g} MB. Pass megabytes={needed:,} or more.")
    size = chosen.size * (2 * each + 16.0 * chains * stored.shape[2])
    require_memory(size, "Converting the run for ArviZ", "Lower megabytes.")
    if chosen.size < finest.size:
        fix = "Raise megabytes" if chosen.size < usable.size else "Sample with more keep_megabytes"
        warnings.warn(
            f"ArviZ gets {chosen.size:,} of each chain's {finest.size:,} draws, evenly spaced, to bound the "
            f"memory. {fix} for more, or call to_arviz(effects=False) for the whole traces alone.",
            stacklevel=4,
        )
    return places[chosen], posterior.unit * stored[:, chosen].reshape(-1, stored.shape[2]).astype(float)


def _matching_fixed_effects(results: Results, v: Array, b: Array, tau: Array, rng: Any) -> Array:
    """The traced draws ``v``, unless they no longer match b. They are then drawn afresh, given b and τ.

    b is stored in single precision, and a feature far from zero carries that rounding into the intercept.
    """
    base, jacobian, root = results.drawn.fixed
    rounding = np.finfo(np.float32).eps * np.sqrt(b**2 @ jacobian.T**2)
    if (rounding < 0.01 * np.linalg.norm(root, axis=1) / np.sqrt(tau)).all():
        return v
    return base + b @ jacobian.T + rng.standard_normal(v.shape) @ root.T / np.sqrt(tau)


def _linear_predictor(model: Model, b: Array, v: Array) -> Array:
    """Wv + Z₁u₁ + … on the training rows, for each draw. Fixed effects under a prior are among the terms."""
    fitted = model.fitted(b)
    if len(model.basis):
        fitted += np.linalg.solve(model.root, v.T).T @ (model.basis / model.response.row_scale)
    elif model.specification.family.replaces_intercept:  # Its effect has been moved into the thresholds.
        fitted -= b[:, model.specification.spans["v"]][:, :1]
    return fitted
