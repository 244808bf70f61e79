"""The residuals of the rows that a run was fitted to, for the plots that check its assumptions."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from .prediction import Prediction
from .results import Results

_FALSE_ALARMS = 0.05  # the chance that any row stands out, if the model is right
# A residual's variance is at least this fraction of the noise's, as leverages near 1 are poorly estimated.
_LEAST_LEFT = 0.05


def residual_table(results: Results, prediction: Prediction, data: Any) -> pd.DataFrame:
    """See ``Run.residuals``."""
    family, observed, fitted = results.specification.family, data.y, prediction.mean
    weights = np.ones(data.rows) if data.weights is None else data.weights
    counted = weights > 0
    limit = -special.ndtri(_FALSE_ALARMS / 2 / counted.sum())
    if not family.is_latent:
        # A residual has the variance noise × (1 − leverage), where the leverage is sd² / noise.
        rows = prediction._rows
        noise = rows.noise @ rows.noise_variances(results.drawn.draws.parameters).mean(axis=1)
        standardized = (observed - fitted) / np.sqrt(
            np.maximum(noise - prediction.sd**2, _LEAST_LEFT * noise)
        )
        stands_out = abs(standardized) > limit
    elif family.kind == "binary" and getattr(data, "trials", None) is None:
        # Randomized quantile residuals (Dunn and Smyth, 1996) are standard normal if the model is right.
        chance = np.where(observed == 1, fitted, 1 - fitted).clip(1e-300)
        tail = special.ndtri(chance * (1 - np.random.default_rng(0).random(data.rows)))
        standardized, stands_out = np.where(observed == 1, -tail, tail), chance < _FALSE_ALARMS / data.rows
    else:
        raise ValueError(
            "Residuals are available for a Gaussian response, and for a binary response with one trial in "
            "each row. They are not available for "
            f"{'counts of successes' if family.kind == 'binary' else family.description}."
        )
    standardized = np.where(counted, standardized, np.nan)
    ranks = pd.Series(standardized).rank(method="first").to_numpy()
    table = {
        "observed": observed,
        "fitted": fitted,
        "residual": observed - fitted,
        "standardized": standardized,
        "normal_quantile": special.ndtri((ranks - 0.5) / counted.sum()),
        "stands_out": stands_out & counted,
    }
    return pd.DataFrame(table)
