"""A small field trial, and ways to write and compare it."""

import numpy as np
import pandas as pd
from scipy import sparse

ROLES = {"target": "yield", "groups": ["site"], "id": "line"}


def trial(rows=24, seed=0):
    random = np.random.default_rng(seed)
    frame = pd.DataFrame({"line": [f"L{row:03}" for row in range(rows)]})
    frame[["m1", "m2", "m3"]] = random.integers(3, size=(rows, 3))
    frame["height"] = np.round(random.uniform(900, 2500, rows), 2)
    frame["site"] = np.resize(["north", "Süd", "east", "west"], rows)
    frame["yield"] = np.round(20 + 2 * frame["m1"] - frame["m2"] + random.normal(0, 0.5, rows), 2)
    return frame


def write(folder, content, name="table.csv"):
    if isinstance(content, pd.DataFrame):
        content = content.to_csv(index=False, lineterminator="\n")
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def dense(X):
    return X.toarray() if sparse.issparse(X) else X


def assert_is_trial(data, frame):
    features = ["m1", "m2", "m3", "height"]
    assert list(data.feature_names) == features
    np.testing.assert_array_equal(data.X, frame[features])
    np.testing.assert_array_equal(data.y, frame["yield"])
    assert list(data.groups["site"]) == list(frame["site"])
    assert list(data.ids) == list(frame["line"])


def noted(data, *words):
    return any(all(word in note for word in words) for note in data.notes)


def warned(data, *words):
    return any(all(word in warning for word in words) for warning in data.warnings)


def write_plink(stem, genotypes, ids, alleles=("A", "G"), phenotypes=None, markers=None):
    """A .bed, .bim and .fam file, packed as PLINK's format page describes. −1 is a missing call."""
    rows, columns = genotypes.shape
    codes = np.zeros((columns, -(-rows // 4) * 4), np.uint8)
    codes[:, :rows] = np.array([0b11, 0b10, 0b00, 0b01], np.uint8)[genotypes.T]
    packed = (codes.reshape(columns, -1, 4) << np.array([0, 2, 4, 6], np.uint8)).sum(axis=2, dtype=np.uint8)
    stem.with_suffix(".bed").write_bytes(b"\x6c\x1b\x01" + packed.tobytes())
    markers = markers or [f"rs{column}" for column in range(columns)]
    bim = (f"1\t{marker}\t0\t{place}\t{alleles[0]}\t{alleles[1]}\n" for place, marker in enumerate(markers))
    stem.with_suffix(".bim").write_text("".join(bim))
    values = [-9] * rows if phenotypes is None else phenotypes
    fam = (f"F{row // 2} {ids[row]} 0 0 {1 + row % 2} {values[row]}\n" for row in range(rows))
    stem.with_suffix(".fam").write_text("".join(fam))
    return stem.with_suffix(".bed")
