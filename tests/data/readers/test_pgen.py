"""PLINK 2's .pgen files, as pgenlib writes them, and damaged ones."""

import os

import numpy as np
import pytest
from genotype_files import calls_in, random_calls, write_pgen_companions, write_plain_pgen
from mlgibbs.data import read
from mlgibbs.data.dataset import lazy
from tables import noted


def varied_calls(rows, columns=150):
    """Markers that lead the writer to each of its compressions."""
    random = np.random.default_rng(rows)
    calls = random_calls(rows, columns, missing=0.02)
    for j in range(1, columns):
        earlier, pair = calls[:, j - 1], random.permutation([0, 1, 2, -1])[:2]
        base = (
            earlier,
            np.where(earlier < 0, -1, 2 - earlier),
            pair[0],
            random.choice(pair, rows),
            calls[:, j],
        )
        is_odd = random.uniform(size=rows) < random.choice([0, 0.003, 0.04])
        calls[:, j] = np.where(is_odd, random.integers(-1, 3, rows), base[random.integers(5)])
    return calls


def by_pgenlib(path, shape, add, alt="A", **options):
    with pytest.importorskip("pgenlib").PgenWriter(
        bytes(path), *shape, nonref_flags=False, **options
    ) as writer:
        add(writer)
    return write_pgen_companions(path, *shape, alt)


def compressed(path, calls):
    batch = np.where(calls < 0, -9, calls).T.astype(np.int8, order="C")
    return by_pgenlib(path, calls.shape, lambda writer: writer.append_biallelic_batch(batch))


def types_of(path, shape):
    """The records' types, which follow 20 bytes of header and take either 8 or 4 bits each."""
    content = np.fromfile(path, np.uint8)
    types = content[20:] if content[11] & 4 else np.column_stack([content[20:] & 15, content[20:] >> 4])
    return types.ravel()[: shape[1]]


@pytest.mark.parametrize("rows", [1, 255, 256, 257, 5000, pytest.param(66_000, marks=pytest.mark.slow)])
def test_every_compression_from_any_starting_marker(tmp_path, monkeypatch, rows):
    calls = varied_calls(rows, 150 if rows < 10_000 else 40)
    path = compressed(tmp_path / "h.pgen", calls)
    assert rows != 5000 or {*types_of(path, calls.shape)} >= {0, 1, 2, 3, 4, 6, 7}
    assert (calls_in(path) == calls).all()
    monkeypatch.setattr(lazy, "RUN_CELLS", 3 * rows)
    assert (calls_in(path) == calls).all()


def test_more_markers_than_one_block_of_the_index(tmp_path):
    calls = random_calls(9, 70_000)
    assert (calls_in(compressed(tmp_path / "h.pgen", calls)) == calls).all()


def test_phased_calls_with_several_alleles(tmp_path):
    alleles = np.random.default_rng(0).choice(np.arange(3, dtype=np.int32), (20, 600), p=[0.8, 0.1, 0.1])

    def add(writer):
        writer.append_alleles_batch(alleles, True, np.full(20, 3, np.uint32))

    path = by_pgenlib(
        tmp_path / "h.pgen", (300, 20), add, "A,T", allele_ct_limit=3, hardcall_phase_present=True
    )
    assert ((alleles > 0).reshape(20, 300, 2).sum(axis=2) == calls_in(path).T).all()
    assert noted(read(path, require_target=False), "20 sites with several")


def with_dosages(path):
    random, dosages = np.random.default_rng(0), random_calls(2000, 9).T.astype(float, order="C")
    is_uncertain = random.uniform(size=dosages.shape) < np.resize([0.01, 0.5, 1], (9, 1))
    dosages[is_uncertain] = random.uniform(0, 2, is_uncertain.sum())
    dosages[:6, 5] = -9
    path = by_pgenlib(
        path, (2000, 9), lambda writer: writer.append_dosages_batch(dosages), dosage_present=True
    )
    return path, dosages.T.clip(-1)


def test_dosages_in_each_of_their_forms(tmp_path):
    path, dosages = with_dosages(tmp_path / "h.pgen")
    assert {*types_of(path, dosages.shape) & 0x60} == {0x20, 0x40, 0x60}
    np.testing.assert_allclose(calls_in(path, dosages=True), dosages, atol=2**-14)
    assert noted(read(path, require_target=False), "pass --dosages")


def test_fixed_width_records_and_the_psam_file(tmp_path):
    calls = random_calls(3, 5, missing=0.2)
    path = write_plain_pgen(tmp_path / "h.pgen", calls)
    assert (calls_in(path.with_suffix(".pvar")) == calls).all()
    path.with_suffix(".psam").write_text("#FID IID milk\nf 01 1.5\nf 02 NA\nf 03 2.5\n")
    assert list(read(path).ids) == ["01", "03"] and list(read(path).y) == [1.5, 2.5]
    path.with_suffix(".psam").write_text("#IID\na\nb\n")
    with pytest.raises(ValueError, match=r"3 individuals and 5 markers, but.* list 2 and 5"):
        read(path)
    path.with_suffix(".pvar").rename(tmp_path / "h.pvar.zst")
    with pytest.raises(ValueError, match="--zst-decompress"):
        read(path)


def test_sexes_as_letters_and_companions_of_five_columns(tmp_path):
    path = write_plain_pgen(tmp_path / "h.pgen", random_calls(5, 2))
    path.with_suffix(".psam").write_text("".join(f"f L{n} 0 0 {sex}\n" for n, sex in enumerate("MfmF2")))
    path.with_suffix(".pvar").write_text("1 rs0 100 A G\nX rs1 200 C T\n")
    data = read(path, fixed="SEX", require_target=False)
    assert [*data.fixed["SEX"]] == [1, 2, 1, 2, 2] and data.y is None
    assert (data.recipe["loci"], data.recipe["alleles"]) == (["1:100", "23:200"], ["A/G", "C/T"])


def test_every_cut_is_an_error(tmp_path):
    path = compressed(tmp_path / "h.pgen", varied_calls(40, 10))
    content = path.read_bytes()
    for size in range(3, len(content)):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match=r"cut short (at marker \d+ of 10|within its header)"):
            calls_in(path)


@pytest.mark.slow
@pytest.mark.parametrize("dosages", [False, True])
def test_damage_is_refused_or_leaves_possible_calls(tmp_path, dosages):
    """The format has no checksum, so a changed call cannot be noticed."""
    path = (
        with_dosages(tmp_path / "h.pgen")[0]
        if dosages
        else compressed(tmp_path / "h.pgen", varied_calls(2000, 30))
    )
    content, random, refused = np.frombuffer(path.read_bytes(), np.uint8), np.random.default_rng(0), 0
    for attempt in range(60):
        damaged = content.copy()
        damaged[3 + (random.uniform(size=2) ** 3 * (len(content) - 3)).astype(int)] = random.integers(
            256, size=2
        )
        path.write_bytes(damaged.tobytes())
        os.utime(path, (attempt, attempt))  # Two writes in one tick of the clock would look like one file.
        try:
            assert abs(calls_in(path, dosages=dosages) - 0.5).max() <= 1.5
        except ValueError as error:
            refused += 1
            assert str(error).startswith("h.pgen ")
    assert refused > 6


def test_the_public_file(outside_data):
    calls = calls_in(outside_data / "genotypes/regenie_example.pgen")
    assert (calls.shape, calls.sum()) == ((500, 1000), 149_712)
