"""A run in ArviZ's form: its traces and effects, and what they say of each training row."""

import math
import warnings
from copy import copy
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from ..model.model import Block, Model
from ..model.problem import Problem, model_of
from ..model.response import NOISE_TRACE
from ..model.terms import Term
from ..model.terms.kinship import Kinship
from ..numerics.arrays import Array
from ..numerics.matrices import DenseMatrix
from ..numerics.memory import require_memory
from ..numerics.row_space import RowSpace
from .findings import Findings

# These name dimensions. arviz.extract stacks the chains and draws into one that it calls "sample".
_TAKEN = ("chain", "draw", "sample", "feature", "row")
_FEWEST_DRAWS = 4  # ArviZ diagnoses no shorter chain.
_WITHOUT_ROWS = (
    "A run holds no training data, so observed_data, log_likelihood and posterior_predictive are missing. "
    "For those, call run.to_arviz(problem)."
)


def inference_data(
    findings: Findings,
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
    model = None if problem is None else _training_model(findings, problem)
    if not (isinstance(megabytes, Real) and float(megabytes) > 0):
        raise ValueError(f"megabytes must be a positive number, not {megabytes!r}.")
    specification, posterior = findings.specification, findings.drawn
    terms = [term for term in specification.terms if effects and term.has_share]
    rng, groups, dims, coords = np.random.default_rng([seed, 2]), {}, {}, {}

    # A change of level is no step of a chain, so only the finest level counts.
    chosen, b = np.flatnonzero(levels == levels.max()), np.empty(0)
    if terms or model:
        width = sum(len(term.effect_names) for term in terms) + (2 * model.rows if model else 0)
        chosen, b = _draws_of_effects(findings, levels, telescoping, width, float(megabytes))
    traces = {name: trace[:, chosen] for name, trace in findings.traces.items()}
    shape, tau = traces[NOISE_TRACE].shape, traces[NOISE_TRACE].reshape(-1, 1)
    if specification.classes:  # The noise is fixed.
        del traces[NOISE_TRACE]

    if model:
        names = specification.fixed.trace_names
        v = np.reshape([traces[name] for name in names], (len(names), len(b))).T
        if posterior.fixed.root.size:
            v = _matching_fixed_effects(findings, v, b, tau, rng)
            traces |= {name: column.reshape(shape) for name, column in zip(names, v.T, strict=True)}
        observed, likelihood, replicated = _pointwise(model, _linear_predictor(model, b, v), tau, rng)
        groups["observed_data"] = {"y": observed}
        groups["log_likelihood"] = {"y": likelihood.reshape(*shape, -1)}
        groups["posterior_predictive"] = {"y": replicated.reshape(*shape, -1)}
        dims["y"], coords["row"] = ["row"], np.arange(model.response.given_rows)[model.response.kept]

    variables = {_escaped(name): trace for name, trace in traces.items()}
    for term in terms:
        name = _escaped(term.name)
        while {name, f"{name}_level"} & {*variables, *coords, *_TAKEN, "y"}:
            name += "_effect"
        dims[name] = ["feature" if term.clustered else f"{name}_level"]
        coords[dims[name][0]] = term.effect_names
        variables[name] = specification.reported_effects(term.name, b).reshape(*shape, -1)

    groups["posterior"] = variables
    from_dict: Any = arviz.from_dict
    if arviz.__version__.startswith("0."):
        data = from_dict(**groups, coords=coords, dims=dims)
    else:
        data = from_dict(groups, coords=coords, dims=dims)
    data.posterior.attrs |= {"inference_library": "mlgibbs"} | ({} if model else {"note": _WITHOUT_ROWS})
    return data


def _escaped(name: str) -> str:
    """A slash would name a subgroup."""
    return name.replace("/", "∕")


def _training_model(findings: Findings, problem: Problem) -> Model:
    model = model_of(problem)
    if model.fingerprint != findings.fingerprint:
        model, terms = copy(model), {term.name: term for term in findings.specification.terms}
        model.blocks = [_with_root_of(terms.get(block.term.name), block) for block in model.blocks]
        del model.fingerprint  # It was cached for the blocks before.
    if model.fingerprint != findings.fingerprint:
        raise ValueError(
            "The run was made from other data or priors than this problem's. Pass the problem that was "
            "sampled, or one made in the same way."
        )
    return model


def _with_root_of(sampled: Term | None, block: Block) -> Block:
    """A kinship's ``block`` with the root that was ``sampled``. Its signs and rounding vary with LAPACK."""
    own, matrix = block.term, block.matrix
    if not (isinstance(own, Kinship) and isinstance(sampled, Kinship) and own.levels == sampled.levels):
        return block
    probe = np.random.default_rng(0).standard_normal(len(own.levels))
    ours, theirs = (term.root @ (probe @ term.root) for term in (own, sampled))
    if np.linalg.norm(ours - theirs) > 1e-9 * np.linalg.norm(ours):
        return block
    # Each training row is a copy of its level's row of the root. Adding zero turns −0 into 0.
    assert isinstance(matrix, DenseMatrix)
    levels = {(row + 0.0).tobytes(): level for level, row in enumerate(own.root)}
    codes = [levels[(row + 0.0).tobytes()] for row in matrix.values.T]
    return block._replace(term=sampled, matrix=sampled.matrix(sampled.root[codes] + 0.0))


def _draws_of_effects(
    findings: Findings, levels: Array, telescoping: bool, width: int, megabytes: float
) -> tuple[Array, Array]:
    """The finest level's draws that have effects and fit the budget, at ``width`` numbers each.

    Returns:
        Their places among a chain's kept draws, and their rows of b, chain after chain.
    """
    posterior, chains = findings.drawn, len(findings.traces[NOISE_TRACE])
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
        raise ValueError(f"{megabytes:g} MB hold too few draws. Pass megabytes={needed:,} or more.")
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


def _matching_fixed_effects(findings: Findings, v: Array, b: Array, tau: Array, rng: Any) -> Array:
    """The traced draws ``v``, unless they no longer match b. They are then drawn afresh, given b and τ.

    b is stored in single precision, and a feature far from zero carries that rounding into the intercept.
    """
    base, slope, root = findings.drawn.fixed
    rounding = np.finfo(np.float32).eps * np.sqrt(b**2 @ slope.T**2)
    if (rounding < 0.01 * np.linalg.norm(root, axis=1) / np.sqrt(tau)).all():
        return v
    return base + b @ slope.T + rng.standard_normal(v.shape) @ root.T / np.sqrt(tau)


def _linear_predictor(model: Model, b: Array, v: Array) -> Array:
    """Wv + Z₁u₁ + … on the training rows, for each draw. Fixed effects under a prior are among the terms."""
    fitted = np.zeros((len(b), model.rows))
    if len(model.basis):
        fitted += np.linalg.solve(model.root, v.T).T @ (model.basis / model.response.row_scale)
    for block, span in zip(model.blocks, model.specification.spans.values(), strict=True):
        matrix, u = block.matrix, b[:, span]
        if isinstance(matrix, RowSpace):
            fitted += matrix.matrix.multiply([u], np.zeros((3, u.shape[1])))[0].T
        else:
            fitted += matrix.multiply_many(u)
            fitted += (u @ (matrix.scale * matrix.offset))[:, None]
    return fitted


def _pointwise(model: Model, fitted: Array, tau: Array, rng: Any) -> tuple[Array, Array, Array]:
    """The target, its log likelihood under each draw, and a replicate of it from each draw."""
    response, noise = model.response, rng.standard_normal(fitted.shape)
    if response.classes:
        replicated = (noise > -fitted).astype(np.int8)
        return (response.signs > 0).astype(np.int8), special.log_ndtr(response.signs * fitted), replicated
    sd = 1 / (np.sqrt(tau) * response.row_scale)
    replicated = np.add(fitted, np.multiply(noise, sd, out=noise), out=noise)
    # The work is done in place, since these arrays are as large as the budget allows.
    fitted -= response.y
    fitted /= sd
    fitted **= 2
    fitted /= -2
    fitted -= np.log(np.sqrt(2 * np.pi) * sd, out=sd)
    return response.y.copy(), fitted, replicated
