"""What a Dataset prints."""

from typing import Any

from scipy import sparse

from .wording import counted


def describe(data: Any) -> str:
    """The size and the roles of the Dataset `data`, and then its notes and warnings."""
    parts = [counted(data.rows, "row"), counted(len(data.feature_names), "feature")]
    if data.X is not None:
        parts[1] += f" ({'sparse ' * sparse.issparse(data.X)}{data.X.dtype})"
    parts.append("no target" if data.y is None else f"target {data.target_name!r}")
    covariates = [] if data.fixed is None else data.fixed.columns
    terms = [f"fixed {name!r}" for name in covariates] + [f"group {g!r}" for g in data.groups]
    parts += [f"formula {data.formula!r}"] if data.formula else terms
    parts += [f"kinship {name!r} of {len(K):,}" for name, K in data.kinship.items()]
    parts += [f"pedigree {name!r} of {len(table):,}" for name, table in data.pedigree.items()]
    parts += [f"block {name!r} of {len(own.feature_names):,}" for name, own in data.blocks.items()]
    parts += [] if data.weights is None else [f"weights {data.weights_name or ''!r}"]
    warnings = [f"Warning: {warning}" for warning in data.warnings]
    return "\n  ".join([f"Dataset {data.name!r}: {', '.join(parts)}", *data.notes, *warnings])
