"""Compressed files that unpack to far more than they hold."""

import gzip

import numpy as np
import pytest
from genotype_files import calls_in, site, vcf
from mlgibbs.data import read
from tables import trial, write


@pytest.fixture(scope="module")
def start():
    """More than the first MiB, so that the repeats begin well into the file."""
    return gzip.compress(trial(40_000).to_csv(index=False).encode(), 1)


@pytest.mark.parametrize(
    "filler",
    [b"\n", b" \r\n", b"L1,0,1,2,1000,north,20\n", trial(80).to_csv(index=False, header=False).encode()],
    ids=["empty", "blank", "one line", "many lines"],
)
def test_masses_of_blank_or_repeated_lines_are_refused_before_they_are_parsed(
    tmp_path, monkeypatch, start, filler
):
    """Parsing them would reach the broken line first, and raise a ValueError."""
    monkeypatch.setattr("mlgibbs.data.dataset.limits.MAX_REPEATED_BYTES", 2**24)
    mebibyte = gzip.compress(filler * (2**20 // len(filler)), 1)
    content = start + mebibyte * 5 + gzip.compress(b"a broken line\n") + mebibyte * 20
    with pytest.raises(MemoryError, match=r"big\.csv\.gz unpacks to more than 16 MiB of blank or repeated"):
        read(write(tmp_path, content, "big.csv.gz"), target="yield")


@pytest.mark.slow
def test_fewer_repeats_are_read(tmp_path):
    path = write(tmp_path, gzip.compress(b"x,y\n" + b"1.5,2\n2.5,3\n3.5,5\n" * 80_000), "a.csv.gz")
    assert read(path).rows == 240_000


def test_rare_variants_are_no_repeats(tmp_path, monkeypatch):
    monkeypatch.setattr("mlgibbs.data.dataset.limits.MAX_REPEATED_BYTES", 0)
    text = vcf(*(site(["0|0"] * 20_000, f"rs{j}", position=j) for j in range(40)))
    assert np.shape(calls_in(write(tmp_path, gzip.compress(text.encode()), "a.vcf.gz"))) == (20_000, 40)
