"""Saved runs of earlier format versions, brought up to the present one."""

import math
from typing import Any

import numpy as np

from ..model.fixed_effects import FixedPart


def migrated(tree: dict[str, Any]) -> dict[str, Any]:
    for step in (_from_version_1, _from_version_2)[tree["version"] - 1 :]:
        tree = step(tree)
    return tree


def _from_version_1(tree: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had a fixed layout in place of the list of terms, and kept only the mean of each share."""
    layout = tree["layout"]
    fixed = FixedPart(layout["intercept"], layout["fixed"], layout["flat_fixed"])
    features = {"name": "u", "columns": layout["features"], "names": layout["feature_names"]}
    terms = [["features", features]] if layout["features"] else []
    terms += [["group", {"name": name, "levels": levels}] for name, levels in layout["groups"]]
    if fixed.names and not fixed.flat:
        terms.append(["fixed", {"name": "v", "names": fixed.names}])
    return tree | {
        "specification": {"fixed": vars(fixed), "terms": terms},
        "posterior": tree["posterior"] and tree["posterior"] | {"spread": None},
        "share_intervals": {name: {"lower": math.nan, "upper": math.nan} for name in tree["shares"]},
        "confounded": [],
        "priors": {},
        "clusters": None,
        "sets_levels": True,  # Its multigrid never chose its own.
    }


def _from_version_2(tree: dict[str, Any]) -> dict[str, Any]:
    """Version 2 had a term for each block, Gamma priors by default, and other states for its chains."""
    old, posterior, checkpoint = tree["specification"], tree["posterior"], tree["checkpoint"]
    specification = {
        "family": ["binary" if old.get("classes") else "gaussian", {"classes": old.get("classes")}],
        "fixed": old["fixed"],
        "terms": _joined_terms(old["terms"], old.get("sparse", False)),
        "blocks": [fields["name"] for _, fields in old["terms"]],
        "typical_weight": old.get("typical_weight"),
    }
    if posterior:
        posterior["fixed"]["jacobian"] = posterior["fixed"].pop("slope")
        posterior["draws"]["parameters"] = posterior["draws"].pop("precisions")
    for chain in checkpoint["chains"] if checkpoint else ():
        fixed_rng = np.random.default_rng(chain["rng"]["state"]["state"]).bit_generator.state
        chain |= {"states": {}, "latent": None, "target": None, "fixed_rng": fixed_rng}
    checkpoint = checkpoint and checkpoint | {"is_released": True}
    changed = {"specification": specification, "checkpoint": checkpoint}
    return tree | changed | {"has_released_priors": True, "acceptance": {}}


def _joined_terms(blocks: list[Any], sparse: bool) -> list[Any]:
    """A group's correlated slopes join its intercept. A kinship had no bearing on its group's slopes."""
    terms, joined = [], {}
    for kind, fields in blocks:
        if kind in ("features", "fixed"):
            terms.append([kind, fields | ({"sparse": sparse} if kind == "features" else {})])
            continue
        group, is_slope = fields.get("group", fields["name"]), "covariate" in fields
        if kind != "slope" or group not in joined:
            source = "independent_slopes" if kind == "independent slope" else "slopes"
            term = {
                "name": fields["name"],
                "group": group,
                "levels": fields["levels"],
                "intercept": not is_slope,
            }
            term |= {"covariates": [], "centres": [], "source": source, "root": fields.get("root")}
            terms.append(["group", term])
            joined |= {group: term} if kind in ("group", "slope") else {}
        if is_slope:
            term = joined[group] if kind == "slope" else terms[-1][1]
            term["covariates"].append(fields["covariate"])
            term["centres"].append(fields["centre"])
    return terms
