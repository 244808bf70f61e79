"""Real data sets that ship with the package. CREDITS.md has their sources and licences."""

from importlib.resources import files

import numpy as np
from scipy import sparse

from ...dataset.container import Dataset


def load_bundled(name: str) -> Dataset:
    """The bundled data set of this `name`."""
    with files(__name__).joinpath(f"{name}.npz").open("rb") as file, np.load(file) as stored:
        y = stored["y"]
        if "steps" in stored:  # a large matrix of ones, whose names are the numbers of fingerprint bits
            names = [f"ecfp_{bit}" for bit in _added_up(stored["bit_steps"]).tolist()]
            columns, rows = np.array(np.divmod(_added_up(stored["steps"]), len(y)), np.int32)
            X = sparse.csr_array((np.ones(rows.size, np.int8), (rows, columns)), (len(y), len(names)))
        elif "indptr" in stored:
            names = stored["feature_names"].tolist()
            X = sparse.csr_array(
                (stored["data"], stored["indices"].astype(np.int32), stored["indptr"]), (len(y), len(names))
            )
        else:  # whole numbers compress better than floats, and keep the source's decimals exactly
            names = stored["feature_names"].tolist()
            X = stored["digits"].cumsum(axis=1) / 10.0 ** stored["decimals"]
        return Dataset(X, y, names, ids=stored.get("ids"), name=name, target_name=str(stored["target_name"]))


def _added_up(planes: np.ndarray) -> np.ndarray:
    """The running total of steps that are stored as four planes of bytes, the lowest first."""
    return planes.T.copy().view("<u4").ravel().cumsum(dtype=np.int64)
