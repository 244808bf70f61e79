"""Kinships that list their pairs, that are none, or that are too large."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from mlgibbs.data.readers.kinship import read_kinship
from tables import noted, write

K = np.array([[1, 0.5, 0], [0.5, 1.1, 0.25], [0, 0.25, 0.9]])


def pairs(ids, places=((0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)), mark="\t"):
    return "".join(f"{ids[i]}{mark}{ids[j]}{mark}{K[i, j]}\n" for i, j in places)


@pytest.mark.parametrize("ids", [["a", "b", "c"], ["7", "08", "101"]])
@pytest.mark.parametrize("header", ["", "id1 id2 value\n"])
@pytest.mark.parametrize("mark", "\t, ")
def test_a_pair_on_each_line(tmp_path, ids, header, mark):
    for text in (pairs(ids, mark=mark), pairs(ids, np.ndindex(3, 3), mark)):
        found = read_kinship(write(tmp_path, header.replace(" ", mark) + text))
        assert list(found.index) == ids and (found.to_numpy() == K).all()


def test_pairs_in_a_dataframe_or_a_typed_file(tmp_path):
    frame = pd.read_csv(write(tmp_path, "p,q,k\n" + pairs("abc", mark=",")))
    frame.to_parquet(tmp_path / "k.parquet")
    for source in (frame, tmp_path / "k.parquet"):
        assert (read_kinship(source).to_numpy() == K).all()


@pytest.mark.parametrize("name", ["s.grm.sp", "s.grm.id", "s"])
def test_the_sparse_matrix_of_gcta(tmp_path, name):
    write(tmp_path, "f a\nf b\nf c\n", "s.grm.id")
    write(tmp_path, pairs("012", [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2)]), "s.grm.sp")
    data = read(pd.DataFrame({"line": [*"abc"], "y": [1, 2, 4]}), kinship={"line": tmp_path / name})
    assert (data.kinship["line"].to_numpy() == K).all() and noted(data, "1 pair", "unrelated")
    write(tmp_path, pairs("123"), "s.grm.sp")
    with pytest.raises(ValueError, match=r"individual 3, but its 3 IDs are numbered from 0"):
        read_kinship(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (pairs("abc") + "a\tb\t0.3\n", "gives 'a' and 'b' two relationships"),
        (pairs("abc") + "d\ta\t0.3\n", "diagonal entry of 1 individual: 'd'"),
        (pairs("abc") + "d\ta\n", "Pair 7 of .* has 2 values"),
        (pairs("abc") + "d\td\tNA\n", "'d' and 'd' is missing"),
    ],
)
def test_pairs_that_make_no_matrix(tmp_path, text, message):
    with pytest.raises(ValueError, match=message):
        read_kinship(write(tmp_path, text))


@pytest.mark.parametrize("name", ["p.king", "p.king.id", "p.kin0", "p"])
def test_king_coefficients_are_refused(tmp_path, name):
    for each in ("p.king", "p.king.id", "p.kin0"):
        write(tmp_path, "0.1\n0.2\t0.01\n", each)
    with pytest.raises(ValueError, match=r"KING.*--make-rel"):
        read_kinship(tmp_path / name)


def test_a_matrix_that_could_not_be_decomposed_is_refused_unread(tmp_path, monkeypatch):
    """There is room to read 1,000 individuals, but not to fit them. Each file is broken further on."""
    monkeypatch.setattr("mlgibbs.engine.numerics.memory.available_memory", lambda: 40e6)
    ids = [f"L{number}" for number in range(1000)]
    write(tmp_path, "".join(f"f {id}\n" for id in ids), "g.grm.id")
    square = "," + ",".join(ids) + "\n" + "".join(id + ",x" * 1000 + "\n" for id in ids[:6])
    listed = "".join(f"L0 {id} 1\n" for id in ids)
    for name, text in {"g.grm.bin": "", "g.grm.sp": "x", "K.csv": square, "K.txt": listed}.items():
        with pytest.raises(MemoryError, match=r"relationships of (at least )?1,000 individuals"):
            read_kinship(write(tmp_path, text, name))


def test_the_outside_lists(outside_data):
    folder = outside_data / "cases/kinship"
    square, listed, sparse = (read_kinship(folder / n) for n in ("K.csv", "K_long.txt", "sparse.grm.sp"))
    pd.testing.assert_frame_equal(listed, square, atol=1e-4)
    is_kept = sparse.to_numpy() != 0
    np.testing.assert_allclose(sparse.to_numpy()[is_kept], square.to_numpy()[is_kept], atol=1e-4)
