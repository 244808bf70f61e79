"""Several files as one matrix, filters, and new individuals in another format than training."""

import numpy as np
import pandas as pd
import pytest
from genotype_files import calls_in, hapmap_of, names, random_calls, site, vcf, vcf_of, write_plain_pgen
from mlgibbs.data import read
from tables import noted, write, write_plink

CALLS, IDS = random_calls(20, 12, missing=0.1), names(20)
OTHER = np.where(CALLS < 0, -1, 2 - CALLS)


def plain(path, **options):
    return read(path, require_target=False, **options)


WRITERS = {
    "vcf": lambda folder, rows: write(folder, vcf_of(CALLS[rows]), "a.vcf"),
    "swapped bed": lambda folder, rows: write_plink(folder / "b", OTHER[rows], IDS, ("G", "A")),
    "other strand": lambda folder, rows: write_plink(folder / "c", OTHER[rows], IDS, ("C", "T")),
    "pgen": lambda folder, rows: write_plain_pgen(folder / "d.pgen", CALLS[rows]),
    "hapmap": lambda folder, rows: write(folder, hapmap_of(CALLS[rows]), "e.hmp.txt"),
    "letters": lambda folder, rows: pd.DataFrame(np.array(["GG", "AG", "AA", "NN"])[CALLS[rows]]).add_prefix(
        "rs"
    ),
}


@pytest.mark.parametrize("new", WRITERS)
@pytest.mark.parametrize("trained", WRITERS)
def test_new_individuals_in_any_format(tmp_path, trained, new):
    data = plain(WRITERS[trained](tmp_path, slice(None)))
    for rows in (slice(None), slice(1 + 5 * (trained == "other strand"))):
        source = WRITERS[new](tmp_path, rows)
        for found in (read(source, recipe=data.recipe), plain(source).prepared_like(data.recipe)):
            is_called = CALLS[rows] >= 0
            assert (data.X[rows] == found.X)[is_called].all() and not found.warnings
            assert found.filled is None if is_called.all() else (found.filled.toarray() != is_called).all()


def two_sites(folder, first, second, name):
    cells = ["0/0", "0/1", "1/1"]
    return write(folder, vcf(site(cells, "p", *first), site(cells, "q", *second, position=2)), name)


def test_a_strand_that_cannot_be_settled_is_named(tmp_path):
    recipe = plain(two_sites(tmp_path, "AG", "AT", "old.vcf")).recipe
    with pytest.raises(ValueError, match=r"other strand.*'p'.*cannot be determined: 'q'"):
        read(two_sites(tmp_path, "TC", "TA", "new.vcf"), recipe=recipe)
    data = read(two_sites(tmp_path, "AG", "TA", "new.vcf"), recipe=recipe)
    assert data.X.T.tolist() == [[0, 1, 2], [2, 1, 0]] and noted(data, "'q'", "strand of the training data")
    recipe = plain(two_sites(tmp_path, "CG", "AT", "old.vcf")).recipe
    with pytest.warns(UserWarning, match=r"\('q'\) cannot be determined"):
        read(two_sites(tmp_path, "CG", "TA", "new.vcf"), recipe=recipe)


def test_nameless_sites_match_by_position_and_allele(tmp_path):
    sites = [site(["0/1", "0/0"], ".", alt="A"), site(["0/0", "1/1"], ".", alt="T")]
    data = plain(write(tmp_path, vcf(*sites)))
    assert (read(write(tmp_path, vcf(*sites[::-1])), recipe=data.recipe).X == data.X).all()


def test_tetraploids_are_recounted_from_four(tmp_path):
    calls = random_calls(20, 5, ploidy=4)
    recipe = plain(write(tmp_path, vcf_of(calls, 4))).recipe
    assert (calls == read(write(tmp_path, vcf_of(4 - calls, 4, ref="A", alt="G")), recipe=recipe).X).all()
    with pytest.warns(UserWarning, match="have 2 alleles, and those of the training data had 4"):
        assert (calls // 2 * 2 == read(write(tmp_path, vcf_of(calls // 2)), recipe=recipe).X).all()


def test_plinks_codes_are_not_those_of_a_vcf(tmp_path):
    scores = pd.DataFrame({"IID": IDS, "score": np.arange(20) % 3})
    assert read(write(tmp_path, vcf_of(CALLS)), phenotypes=scores).rows == 20


def test_a_file_for_each_chromosome(tmp_path):
    for number, first, rows in ((1, 0, slice(None)), (2, 4, slice(None, None, -1)), (10, 8, slice(None))):
        part, markers = CALLS[rows, first : first + 4], [f"rs{j}" for j in range(first, first + 4)]
        text = vcf_of(part, first=first).replace("\t".join(IDS), "\t".join(IDS[rows]))
        write(tmp_path, text, f"chr{number}.vcf")
        write(tmp_path, b"index", f"chr{number}.vcf.tbi")
        write_plink(tmp_path / f"part{number}", part, IDS[rows], markers=markers)
        (tmp_path / f"part{number}.fam").write_text("".join(f"f {id} 0 0 1 -9\n" for id in IDS[rows]))
        table = pd.DataFrame(np.where(part < 0, np.nan, part), pd.Index(IDS[rows], name="line"), markers)
        write(tmp_path, table.reset_index(), f"table{number}.csv")
    listed = [tmp_path / f"chr{number}.vcf" for number in (1, 2, 10)]
    for source in (tmp_path / "chr*", listed, str(tmp_path / "part*"), tmp_path / "table*.csv"):
        assert (calls_in(source) == CALLS).all() and list(plain(source).ids) == IDS
    with pytest.raises(FileNotFoundError, match="No file fits"):
        read(tmp_path / "none*.vcf")
    with pytest.raises(ValueError, match="would count twice"):
        read([listed[0], write(tmp_path, vcf_of(CALLS))])
    with pytest.raises(ValueError, match="only one has 'L19'"):
        read([listed[0], write(tmp_path, vcf_of(CALLS[:19], first=20))])
    with pytest.raises(ValueError, match="--phenotypes"):
        read([listed[0], tmp_path / "table2.csv"])


@pytest.mark.parametrize("kind", ["vcf", "swapped bed", "hapmap", "letters", "numbers"])
def test_filters(tmp_path, kind):
    calls = np.ma.masked_less(CALLS, 0)
    numbers = pd.DataFrame(calls.astype(float).filled(np.nan)).add_prefix("rs")
    source = numbers if kind == "numbers" else WRITERS[kind](tmp_path, slice(None))
    is_full, is_common = calls.count(axis=0) >= 18, abs(calls.mean(axis=0) / 2 - 0.5) <= 0.25
    kept = np.flatnonzero(is_full & is_common)
    whole, data = plain(source), plain(source, min_maf=0.25, max_missing=0.1)
    assert 0 < len(kept) < is_full.sum() < 12 == whole.X.shape[1]
    assert data.feature_names == [f"rs{j}" for j in kept] and (whole.X[:, kept] == data.X).all()
    assert noted(data, f"{12 - is_full.sum()} of 12", "10%")
    assert noted(data, f"{is_full.sum() - len(kept)} of {is_full.sum()}", "0.25")
    assert (data.recipe["min_maf"], data.recipe["max_missing"]) == (0.25, 0.1)
    assert (read(source, recipe=data.recipe).X == data.X).all()


def test_filters_that_make_no_sense(tmp_path):
    with pytest.raises(ValueError, match=r"--min-maf is a proportion from 0 to 0\.5"):
        plain("absent.vcf", min_maf=5)
    with pytest.raises(ValueError, match="are for genotypes"):
        plain(pd.DataFrame({"a": [150.5, 170], "b": [1, 2]}), min_maf=0.1)
    with pytest.raises(ValueError, match=r"No marker of .* passes"):
        plain(write(tmp_path, vcf(site(["0/0", "0/1"]))), min_maf=0.3)
