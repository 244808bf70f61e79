"""One trait of a run of several, as the results that a run of that trait alone would hold."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..model.extent import Extent
from ..model.fixed_effects import FixedPart
from ..model.priors.covariances import as_parameters
from ..model.responses import NOISE, NOISE_TRACE
from ..model.responses.gaussian import Gaussian
from ..model.responses.traits import Traits
from ..model.specification import Specification
from ..moves.fixed_effects import FixedEffects
from ..numerics.arrays import Array, listed
from .filled_cells import FeatureMoments
from .posterior import Draws, Posterior
from .results import Results


def trait_names(specification: Specification) -> list[str]:
    """Those of a model of several traits, and otherwise none."""
    return specification.family.names if isinstance(specification.family, Traits) else []


def results_of_trait(results: Results, trait: str, seed: int) -> tuple[Results, int]:
    """The results of the ``trait``, and the number of rows that have it."""
    joint, traits = results.specification, trait_names(results.specification)
    if trait not in traits:
        found = f"Choose from {listed(traits, 20)}." if traits else "This run has a single target."
        raise ValueError(f"There is no trait {trait!r}. {found}")
    alone, prefix = vars(joint.family)["alone"][traits.index(trait)], f"{trait}|"
    terms = [vars(term)["inner"] for term in joint.terms[:-1]]
    blocks = [name.removeprefix(f"{traits[0]}|") for name in joint.blocks[: -len(traits) : len(traits)]]
    specification = Specification(
        Gaussian(), FixedPart(**alone["fixed"]), terms, blocks, joint.typical_weight
    )

    def own(by_name: dict[str, Any]) -> dict[str, Any]:
        return {name: by_name[prefix + name] for name in (*blocks, NOISE) if prefix + name in by_name}

    traces = {NOISE_TRACE: results.traces[f"lambda_{prefix}{NOISE}"]}
    for name in specification.parameter_names[1:]:
        traces[name] = results.traces[name.replace("_", f"_{prefix}", 1)]
    fixed = specification.fixed
    for name, trace_name in zip(fixed.names, fixed.trace_names, strict=True):
        traces[trace_name] = results.traces.get(f"fixed_{prefix}{name}", 0 * traces[NOISE_TRACE])
    tails = own(dict(zip(joint.blocks, results.tails[1:], strict=True)))
    confounded = [name.removeprefix(prefix) for name in results.confounded if name.startswith(prefix)]
    view = replace(
        results,
        specification=specification,
        fingerprint="",
        traces=traces,
        posterior=_posterior(results, specification, trait, alone, seed),
        shares=own(results.shares),
        share_intervals=own(results.share_intervals),
        confounded=confounded,
        tails=[tails.pop(NOISE), *tails.values()],
        priors=own(results.priors) | {"fixed effects": "flat"},
        checkpoint=None,
        extent=Extent(*alone["extent"]),
    )
    return view, alone["rows"]


def _posterior(
    results: Results, view: Specification, trait: str, alone: dict[str, Any], seed: int
) -> Posterior:
    """The fixed effects depend on the other traits' effects too, so their own draws are appended to b."""
    joint, posterior = results.specification, results.drawn
    k = trait_names(joint).index(trait)
    (base, jacobian, root), (effects, parameters) = posterior.fixed, posterior.draws
    known, count = view.fixed.known, len(view.fixed.names)
    places = [joint.fixed.names.index(f"{trait}|{view.fixed.names[j]}") for j in known]
    columns = np.r_[*(joint.spans[f"{trait}|{block}"] for block in view.blocks)]

    def appended(rows: Array, shifts: Any = 0.0) -> Array:
        own = np.zeros((len(rows), count))
        own[:, known] = rows @ jacobian[places].T + shifts
        return np.hstack([rows[:, columns], own], dtype=rows.dtype)

    # Measured from their mean, the fixed effects lose no digits in single precision.
    centre = jacobian[places] @ posterior.mean
    normals = np.random.default_rng([seed, 3]).standard_normal((len(effects), root.shape[1]))
    shifts = (normals / np.sqrt(parameters[:, :1]) @ root[places].T - centre) / posterior.unit
    own_base = np.zeros(count)
    own_base[known] = base[places] + centre
    fixed = FixedEffects(own_base, np.eye(count, columns.size + count, columns.size), np.zeros((count, 0)))

    own = np.empty((len(parameters), view.parameters))
    own[:, 0] = 1 / joint.reported_covariances(joint.terms[-1], parameters)[:, k, k]
    for term, wider in zip(view.terms, joint.terms, strict=False):
        blocks = slice(k * len(term.block_names), (k + 1) * len(term.block_names))
        own[:, view.places(term)] = as_parameters(joint.covariances(wider, parameters)[:, blocks, blocks])
    first, noise = results.shares[f"{trait}|{view.blocks[0]}"], results.shares[f"{trait}|{NOISE}"]
    column_means, column_variances = alone["spread"]
    moments = FeatureMoments(
        column_means, column_variances, float(np.mean(1 / own[:, 0])) * first / noise / alone["weight"]
    )
    means = {name: appended(mean[None], -centre)[0] for name, mean in posterior.means.items()}
    errors = {name: appended(rows) for name, rows in posterior.errors.items()}
    return Posterior(fixed, posterior.unit, means, errors, moments, Draws(appended(effects, shifts), own))
