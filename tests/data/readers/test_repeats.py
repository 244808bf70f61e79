"""Compressed files that unpack to far more than they hold."""

import gzip

import numpy as np
import pytest
from genotype_files import calls_in, site, vcf
from mlgibbs.data import read
from tables import trial, write

START = trial(30_000).to_csv(index=False).encode()


@pytest.mark.parametrize(
    "filler", [b"\n", b" \r\n", b"L1,0,1,2,1000,north,20\n", START[40:3000]], ids=range(4)
)
def test_gigabytes_of_blank_or_repeated_lines_are_refused_before_they_are_parsed(
    tmp_path, monkeypatch, filler
):
    parsed = []
    monkeypatch.setattr(
        "mlgibbs.data.readers.text.delimited._Parser.add", lambda _, rows, __: parsed.append(len(rows))
    )
    monkeypatch.setattr("mlgibbs.data.readers.text.delimited._Parser._checked", lambda _, *batch: batch)
    member = gzip.compress(filler * (2**24 // len(filler)))
    path = write(tmp_path, gzip.compress(START * 5, 1) + member * 128, "big.csv.gz")
    with pytest.raises(MemoryError, match=r"big\.csv\.gz unpacks to more than 128 MiB of blank or repeated"):
        read(path, target="yield")
    assert sum(parsed) < 500_000


def test_fewer_repeats_are_read(tmp_path):
    path = write(tmp_path, gzip.compress(b"x,y\n" + b"1.5,2\n2.5,3\n3.5,5\n" * 150_000), "a.csv.gz")
    assert read(path).rows == 450_000


def test_rare_variants_are_no_repeats(tmp_path, monkeypatch):
    monkeypatch.setattr("mlgibbs.data.dataset.limits.MAX_REPEATED_BYTES", 0)
    text = vcf(*(site(["0|0"] * 20_000, f"rs{j}", position=j) for j in range(40)))
    assert np.shape(calls_in(write(tmp_path, gzip.compress(text.encode()), "a.vcf.gz"))) == (20_000, 40)
