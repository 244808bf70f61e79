"""The files that belong to an input."""

import pytest
from mlgibbs.data.readers.companions import input_files

SETS = {
    "herd.bed": "herd.bed herd.bim herd.fam",
    "herd.fam": "herd.bed herd.bim herd.fam",
    "OLD.BED": "OLD.BED OLD.BIM OLD.FAM",
    "chr*.pgen": "chr1.pgen chr1.pvar chr1.psam chr2.pgen chr2.pvar chr2.psam",
    "calls.vcf.gz": "calls.vcf.gz calls.vcf.gz.tbi",
    "v.012.gz": "v.012.gz v.012.indv v.012.pos",
    "gcta": "gcta.grm.bin gcta.grm.N.bin gcta.grm.id",
    "p.rel.id": "p.rel p.rel.id",
    "herd.csv": "herd.csv",
}


@pytest.mark.parametrize("source", SETS)
def test_an_input_brings_its_own_companions_and_no_others(tmp_path, source):
    for name in " ".join(SETS.values()).split():
        (tmp_path / name).touch()
    assert {path.name for path in input_files(tmp_path / source)} == {*SETS[source].split()}


def test_missing_inputs_are_left_to_the_readers(tmp_path):
    (tmp_path / "a.csv").touch()
    assert input_files([tmp_path / "none*.bed", tmp_path / "b.csv", tmp_path / "a.csv"]) == [
        tmp_path / "a.csv"
    ]
