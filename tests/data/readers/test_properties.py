"""Any table comes back as it was written, and any damage gives a result or a message, never a crash."""

import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
import scipy.io
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from mlgibbs.data import read
from mlgibbs.data.readers import preview
from mlgibbs.data.readers.text import cells
from scipy import sparse
from tables import trial, write, write_plink

SEEDED = settings(
    derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
VALUES = st.one_of(st.integers(-3, 3), st.integers(-(10**9), 10**9), st.floats(-1e12, 1e12)).map(float)
LABELS = st.text('ab ,;"|\téß', max_size=4).map(lambda middle: f"g{middle}z")


@pytest.mark.slow
@SEEDED
@given(
    st.integers(1, 4).flatmap(
        lambda width: st.lists(
            st.tuples(LABELS, st.lists(VALUES, min_size=width + 1, max_size=width + 1)),
            min_size=2,
            max_size=9,
        )
    ),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), ("|", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    st.sampled_from(["", "Trial 7\n\n"]),
)
def test_a_table_comes_back_as_written(tmp_path, rows, marks, encoding, end, quoting, title):
    labels, values = [label for label, _ in rows], np.array([numbers for _, numbers in rows])
    frame = pd.DataFrame(values).add_prefix("c").assign(kind=labels)
    content = frame.to_csv(index=False, sep=marks[0], decimal=marks[1], lineterminator=end, quoting=quoting)
    path = write(tmp_path, (title + content).encode(encoding))
    try:
        data = read(path, target="c0", groups="kind")
    except ValueError as error:
        assert "decimals or thousands" in str(error)
        data = read(path, target="c0", groups="kind", decimal=marks[1])
    np.testing.assert_array_equal(np.column_stack([data.y, data.X]), values)
    assert list(data.groups["kind"]) == labels


@pytest.mark.slow
@SEEDED
@given(st.lists(st.text("0123456789.,e+-_ '", max_size=7), min_size=1, max_size=3), st.sampled_from(".,"))
def test_the_quick_and_the_careful_reading_of_cells_agree(texts, decimal):
    values, words, _ = cells.numbers(np.array(texts, object), decimal)
    careful = [cells.number(text, decimal) for text in texts]
    assert list(words) == [place for place, found in enumerate(careful) if found is None]
    np.testing.assert_array_equal(values, [found[0] if found else np.nan for found in careful])


def _saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


SMALL = trial(5)
MATRIX = SMALL[["m1", "m2", "height"]].to_numpy()
SAMPLES = {
    "a.csv": lambda: SMALL.to_csv(index=False).encode(),
    "b.csv": lambda: ("Title\n" + SMALL.to_csv(sep=";", decimal=",", quoting=csv.QUOTE_ALL)).encode(),
    "a.txt": lambda: SMALL.to_string(header=False).encode(),
    "a.gz": lambda: gzip.compress(SMALL.to_csv().encode(), mtime=0),
    "a.mtx": lambda: _saved(lambda file: scipy.io.mmwrite(file, sparse.coo_array(MATRIX))),
    "b.mtx": lambda: _saved(lambda file: scipy.io.mmwrite(file, MATRIX.T @ MATRIX)),
    "a.svm": lambda: b"1 1:2 3:4.5\n-2 2:1\n3 1:1 2:1e3\n",
    "a.raw": lambda: b"FID IID PAT MAT SEX PHENOTYPE a_A b_C\n1 1 0 0 1 2.5 0 NA\n2 2 0 0 2 3 1 2\n",
    "a.npy": lambda: _saved(lambda file: np.save(file, MATRIX)),
    "a.npz": lambda: _saved(lambda file: sparse.save_npz(file, sparse.csr_array(MATRIX))),
    "a.mat": lambda: _saved(
        lambda file: scipy.io.savemat(file, {"X": sparse.csc_array(MATRIX), "s": {"y": 1}})
    ),
    "a.parquet": lambda: _saved(SMALL.to_parquet),
    "a.xlsx": lambda: _saved(SMALL.to_excel),
}
PIECES = [
    *(bytes([byte]) for byte in b'\n\r\t ,;."#-+e:019\0\xff\x80'),
    b"",
    b"NA",
    b'""',
    b"\n\n",
    b"9" * 30,
]


def damaged(content, random):
    for _ in range(random.integers(1, 4)):
        start, piece = random.integers(len(content) + 1), PIECES[random.integers(len(PIECES))]
        content = (
            content[:start] + piece + content[start + random.choice([0, 1, len(piece), len(piece), 9, 999]) :]
        )
    return content


def assert_survives(path):
    for attempt in (preview, lambda path: read(path, require_target=False)):
        try:
            found = attempt(path)
        except (ValueError, MemoryError) as error:
            assert path.stem + "." in str(error), path.read_bytes()  # our own messages name the file
        else:
            if attempt is not preview and found.X is not None:
                assert np.isfinite(found.X.data if sparse.issparse(found.X) else found.X).all()


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_files(tmp_path, name, rounds=25):
    content, random = SAMPLES[name](), np.random.default_rng(0)
    for _ in range(rounds):
        assert_survives(write(tmp_path, damaged(content, random), name))


@pytest.mark.slow
@pytest.mark.parametrize("suffix", [".bed", ".bim", ".fam"])
def test_damaged_plink_files(tmp_path, suffix, rounds=25):
    bed = write_plink(tmp_path / "a", SMALL[["m1", "m2"]].to_numpy(), "abcde", phenotypes=range(5))
    content, random = bed.with_suffix(suffix).read_bytes(), np.random.default_rng(0)
    for _ in range(rounds):
        bed.with_suffix(suffix).write_bytes(damaged(content, random))
        assert_survives(bed)
