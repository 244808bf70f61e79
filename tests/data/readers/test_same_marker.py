"""A marker is that of training only if the formats say so, however its file is ordered or exported."""

import numpy as np
import pandas as pd
import pytest
from genotype_files import HAPMAP_HEADER, calls_in, names, random_calls, site, vcf, write_plain_pgen
from mlgibbs.data import read
from mlgibbs.data.readers import preview
from tables import noted, warned, write, write_plink

UP, DOWN, FLAT = ["0/0", "0/1", "1/1"], ["1/1", "0/1", "0/0"], ["0/1", "0/0", "0/0"]
SNP = site(FLAT, ".", position=1)
TURNED = str.maketrans("ACGT", "TGCA")


def with_recipe(source, recipe):
    return read(source, recipe=recipe)


def afterwards(source, recipe):
    return read(source, require_target=False).prepared_like(recipe)


@pytest.fixture(params=[with_recipe, afterwards])
def matched(request, tmp_path):
    """The new sites as new rows for a fit of the old ones."""

    def match(old, new, header=""):
        recipe = read(write(tmp_path, vcf(*old), "old.vcf"), require_target=False).recipe
        return request.param(
            write(tmp_path, vcf(*new).replace("#CHROM", header + "#CHROM"), "new.vcf"), recipe
        )

    return match


def variant(change, cells=UP, position=50, name="."):
    return site(cells, name, *change.split(">", 1), position=position)


def test_an_insertion_and_a_deletion_at_one_position_are_two_variants(matched):
    insertion, deletion = variant("A>AT", UP), variant("AT>A", FLAT)
    assert matched([insertion, deletion], [deletion, insertion]).X.T.tolist() == [[0, 1, 2], [1, 0, 0]]
    assert matched([insertion], [deletion, insertion]).X.ravel().tolist() == [0, 1, 2]
    with pytest.raises(ValueError, match=r"is AT>A in new\.vcf, but was A>AT.*two variants"):
        matched([SNP, insertion], [SNP, deletion])
    with pytest.raises(ValueError, match=r"lacks 1 column.*'1:50#2'.*bcftools norm"):
        matched([insertion, deletion], [insertion])


def test_an_indel_is_recounted_where_the_reference_is_provisional(matched):
    new = [site(DOWN, ".", "A", "G"), variant("AT>A", DOWN)]
    found = matched(
        [site(UP, "."), variant("A>AT")], new, '##INFO=<ID=PR,Number=0,Type=Flag,Description="">\n'
    )
    assert found.X.T.tolist() == [[0, 1, 2]] * 2 and not found.warnings


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_doubtful_matches_get_a_warning(matched):
    found = matched([variant("A>AT", name="rs5")], [variant("AT>A", DOWN, name="rs5")])
    assert found.X.ravel().tolist() == [0, 1, 2] and warned(found, "1 indel whose alleles are swapped")
    assert warned(matched([variant("A>G")], [variant("A>G,C")]), "a third allele")
    twins = [variant("A>AT"), variant("AT>A", FLAT)]
    assert warned(matched(twins, twins[::-1], "##INFO=<ID=PR,Number=0>\n"), "share a position")


@pytest.mark.parametrize(
    ("old", "new", "position"),
    [
        ("A>AT", "AT>ATT", 50),
        ("A>AT", "CA>CAT", 49),
        ("A>G", "CAT>CGT", 49),
        ("A>G,*", "A>G", 50),
        ("AT>GT,A", "A>G", 50),
        ("A>G", "A>G,<NON_REF>", 50),
    ],
)
def test_other_spellings_of_one_variant(matched, old, new, position):
    found = matched([SNP, variant(old)], [variant(new, position=position), SNP])
    assert found.X[:, 1].tolist() == [0, 1, 2] and not found.warnings


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("A>G,*", "A>C,*", r"alleles C,\*/A in new\.vcf, but had G,\*/A"),
        ("A>G,<*>", "A>C,<*>", "has the alleles"),
        ("A>AT", "A>ATT", "bcftools norm"),
        ("T>G", "TT>TG", "lacks 1 column"),
    ],
)
def test_other_variants_at_one_position_are_refused(matched, old, new, message):
    with pytest.raises(ValueError, match=message):
        matched([SNP, variant(old)], [SNP, variant(new)])


def hapmap(folder, name, *markers):
    lines = (
        f"rs{j}\tNA\t1\t{j}\t{strand}" + "\tNA" * 6 + "\t" + calls.replace(" ", "\t") + "\n"
        for j, (strand, calls) in enumerate(markers, 1)
    )
    return write(folder, HAPMAP_HEADER + "a\tb\tc\n" + "".join(lines), name)


@pytest.mark.parametrize("prepare", [with_recipe, afterwards])
def test_the_strand_column_of_a_hapmap_file_counts(tmp_path, prepare):
    plus = hapmap(tmp_path, "plus", ("+", "AA AT AA"), ("+", "CC CC CT"))
    minus = hapmap(tmp_path, "minus", ("-", "TT TA TT"), ("+", "CC CC CT"))
    mislabelled = hapmap(tmp_path, "mislabelled", ("-", "AA AT AA"), ("-", "CC CC CT"))
    same_letters = hapmap(tmp_path, "same_letters", ("-", "AA AT AA"), ("+", "CC CC CT"))
    for old, new in ((plus, minus), (minus, plus), (minus, minus), (plus, mislabelled), (mislabelled, plus)):
        assert prepare(new, read(old, require_target=False).recipe).X.T.tolist() == [[0, 1, 0], [0, 0, 1]]
    assert prepare(same_letters, read(plus, require_target=False).recipe).X[:, 0].tolist() == [2, 1, 2]


def test_a_run_that_was_saved_without_strands_still_predicts(tmp_path):
    def saved(path):
        recipe = read(path, require_target=False).recipe
        return {key: value for key, value in recipe.items() if key not in ("strands", "has_reference")}

    minus = hapmap(tmp_path, "minus", ("-", "TT TA TT"), ("-", "GG GG GA"))
    assert read(minus, recipe=saved(minus)).X.T.tolist() == [[0, 1, 0], [0, 0, 1]]
    alone = hapmap(tmp_path, "alone", ("-", "TT TA TT"))
    with pytest.warns(UserWarning) as issued:
        read(alone, recipe=saved(alone))
    assert any("saved without its markers" in str(each.message) for each in issued)


class Panel:
    """Random variants, and their calls, to be written in any format, order and choice of alleles."""

    def __init__(self, random, has_indels, count=14, rows=16):
        self.random, self.calls = random, random_calls(rows, count, 0.05, random.integers(2**30))
        self.calls[:2] = [[0], [2]]  # Both alleles are seen, as a HapMap file needs.
        self.changes = ["".join(random.permutation([*"ACGT"])[:2]) for _ in range(count)]
        self.positions = [10 * (j + 1) for j in range(count)]
        self.changes[:2], self.positions[1] = ["AG", "AC"], self.positions[0]  # a site split in two
        if has_indels:
            self.changes[2:6] = [("A", "AT"), ("AT", "A"), ("C", "CGG"), ("TA", "T")]
            self.positions[3] = self.positions[2]
        self.ids = [f"rs{j}" if random.uniform() < 0.5 else "." for j in range(count)]

    def export(self, path, kind, is_shuffled):
        random, count = self.random, len(self.ids)
        order = random.permutation(count) if is_shuffled else np.arange(count)
        rows = random.permutation(len(self.calls)) if is_shuffled else np.arange(len(self.calls))
        individuals, prefix = [names(len(rows))[row] for row in rows], random.choice(["", "chr"])
        sites, calls = [], self.calls[rows][:, order]
        for column, j in enumerate(order):
            (ref, alt), is_twin = self.changes[j], j in (2, 3) and self.positions[2] == self.positions[3]
            # Only a .bed file may swap an indel's alleles, and no format tells swapped twins apart.
            may_swap = len(ref) == len(alt) or (kind == "bed" and not is_twin)
            if is_shuffled and may_swap and random.uniform() < 0.5:
                ref, alt, calls[:, column] = (
                    alt,
                    ref,
                    np.where(calls[:, column] < 0, -1, 2 - calls[:, column]),
                )
            elif is_shuffled and kind == "vcf" and random.uniform() < 0.3:
                ref, alt = ref + "T", alt + "T"
            sites.append((f"{prefix}1", self.positions[j], self.ids[j], ref, alt))
        return getattr(self, kind)(path, sites, calls, individuals)

    def vcf(self, path, sites, calls, individuals):
        lines = (
            site([[*UP, "./."][call] for call in column], name, ref, alt, "GT", position, chromosome)
            for (chromosome, position, name, ref, alt), column in zip(sites, calls.T, strict=True)
        )
        return write(
            path.parent, vcf(*lines).replace("\t".join(names(len(calls))), "\t".join(individuals)), path.name
        )

    def bed(self, path, sites, calls, individuals):
        bed = write_plink(path, calls, individuals)
        path.with_suffix(".bim").write_text("".join(f"{c} {n} 0 {p} {a} {r}\n" for c, p, n, r, a in sites))
        return bed

    def pgen(self, path, sites, calls, individuals):
        pgen = write_plain_pgen(path.with_suffix(".pgen"), calls)
        lines = ["#CHROM POS ID REF ALT", *(" ".join(map(str, each)) for each in sites)]
        path.with_suffix(".pvar").write_text("\n".join(lines) + "\n")
        path.with_suffix(".psam").write_text("\n".join(["#IID", *individuals]) + "\n")
        return pgen

    def hapmap(self, path, sites, calls, individuals):
        lines = [HAPMAP_HEADER + "\t".join(individuals)]
        for (chromosome, position, name, ref, alt), column in zip(sites, calls.T, strict=True):
            strand = self.random.choice([*"+-"])
            ref, alt = (ref + alt).translate(TURNED) if strand == "-" else (ref, alt)
            cells = [[ref * 2, ref + alt, alt * 2, "NN"][call] for call in column]
            lines.append(
                "\t".join([name, f"{ref}/{alt}", chromosome, str(position), strand, *["NA"] * 6, *cells])
            )
        return write(path.parent, "\n".join(lines) + "\n", path.name)


KINDS = ("vcf", "bed", "pgen", "hapmap")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("new", KINDS)
@pytest.mark.parametrize("old", KINDS)
def test_reordering_swapping_and_exporting_change_no_prediction(tmp_path, old, new, seeds=2):
    for seed in range(seeds):
        random = np.random.default_rng([seed, KINDS.index(old), KINDS.index(new)])
        panel = Panel(random, has_indels="hapmap" not in (old, new))
        trained = read(panel.export(tmp_path / "old", old, seed % 2), require_target=False)
        effects = random.normal(size=trained.X.shape[1])
        expected = pd.Series(trained.X @ effects, trained.ids)
        path = panel.export(tmp_path / "new", new, is_shuffled=True)
        for found in (with_recipe(path, trained.recipe), afterwards(path, trained.recipe)):
            np.testing.assert_allclose(found.X @ effects, expected[found.ids], err_msg=f"seed {seed}")


@pytest.mark.parametrize(
    ("header", "chromosome", "cells", "expected"),
    [
        ("", "X", [".:0.8", ".:0.3", "./.:1.3"], [1.6, 0.6, 1.3]),
        ("", "X", ["1:0.9", ".:0.3", "./.:1.3"], [1.8, 0.6, 1.3]),
        ("", "chrY", [".:0.8", ".:0.7", "."], [1.6, 1.4, -1]),
        ("##source=PLINKv2.00\n", "X", [".:0.8", ".:0.3", "1/1"], [1.6, 0.6, 2]),
        ("", "1", [".:0.8", ".:1.3", "./.:0.5"], [0.8, 1.3, 0.5]),
        ("", "1", ["0/1:NaN", "1/1:2", "./.:nan"], [1, 2, -1]),
    ],
)
@pytest.mark.parametrize("batch", [1, 2**20])
def test_dosages_without_calls(tmp_path, monkeypatch, batch, header, chromosome, cells, expected):
    monkeypatch.setattr("mlgibbs.data.readers.genotypes.markers.BATCH_CHARACTERS", batch)
    filler = [site(UP, f"m{j}") for j in range(2000)]
    text = vcf(*filler, site(cells, format="GT:DS", chromosome=chromosome)).replace(
        "#CHROM", header + "#CHROM"
    )
    np.testing.assert_allclose(calls_in(write(tmp_path, text), dosages=True)[:, -1], expected, 1e-6)


def test_a_site_without_calls_is_missing(tmp_path):
    depths = site(["3", "4", "5"], "deep", format="DP")
    path = write(tmp_path, vcf(SNP, depths))
    assert calls_in(path).T.tolist() == [[1, 0, 0], [-1] * 3]
    assert noted(read(path, require_target=False), "neither GT nor DS", "'deep'")
    with pytest.raises(ValueError, match=r"No site of .* has calls"):
        calls_in(write(tmp_path, vcf(depths)))


@pytest.mark.parametrize("lazy", [False, True])
def test_plink_ignores_a_marker_with_a_negative_position(tmp_path, lazy):
    calls = random_calls(5, 6)
    for part in (0, 1):
        write_plink(tmp_path / f"chr{part}", calls[:, 3 * part : 3 * part + 3], names(5))
        lines = (f"{part} m{part}{j} 0 {position} A G\n" for j, position in enumerate((5, -6, 7)))
        write(tmp_path, "".join(lines), f"chr{part}.bim")
    data = read(tmp_path / "chr*.bed", require_target=False, lazy=lazy)
    assert data.feature_names == ["m00", "m02", "m10", "m12"] and noted(data, "negative position", "'m11'")
    assert (np.asarray(data.X) == calls[:, [0, 2, 3, 5]]).all()


def test_further_columns_in_the_fam_and_bim_files(tmp_path):
    bed = write_plink(tmp_path / "h", random_calls(3, 1), "abc", phenotypes=["1.5 7", "2.5 8", "3 9.5"])
    write(tmp_path, "1 m 0 5 A G note\n", "h.bim")
    assert list(read(bed).y) == [1.5, 2.5, 3] and list(read(bed, target="PHENOTYPE2").y) == [7, 8, 9.5]


def test_the_header_of_the_first_hapmap_releases(tmp_path):
    path = hapmap(tmp_path, "old.txt", ("+", "AA AT AA"))
    path.write_text(path.read_text().replace("alleles", "SNPalleles").replace("\t", " "))
    assert calls_in(path).ravel().tolist() == [0, 1, 0]


def test_spaces_around_the_name_of_a_hapmap_marker(tmp_path):
    path = hapmap(tmp_path, "h.txt", ("+", "AA AT AA"))
    path.write_text(path.read_text().replace("rs1", " rs1 "))
    assert read(path, require_target=False).feature_names == ["rs1"]


def test_a_preview_names_every_marker(tmp_path, monkeypatch):
    monkeypatch.setattr("mlgibbs.data.readers.genotypes.markers.BATCH_CHARACTERS", 1000)
    assert len(preview(hapmap(tmp_path, "h.txt", *[("+", "AA AT AA")] * 200)).columns) == 201


@pytest.mark.slow
def test_the_outside_cases(outside_data):
    def matched(old, new):
        return read(outside_data / "cases" / new, recipe=plain(old).recipe).X

    def plain(name):
        return read(outside_data / "cases" / name, require_target=False)

    assert (matched("indels/ins_del.vcf", "indels/del_ins.vcf") == plain("indels/ins_del.vcf").X).all()
    assert (matched("indels/ins.vcf", "indels/ins_trimmed.vcf") == plain("indels/ins.vcf").X).all()
    for old, new in (("indels/ins.vcf", "indels/del.vcf"), ("star_allele/train.vcf", "star_allele/new.vcf")):
        with pytest.raises(ValueError, match=r"two variants|has the alleles"):
            matched(old, new)
    plus, minus = (matched("hapmap/train.hmp.txt", f"hapmap/{name}.hmp.txt") for name in ("plus", "minus"))
    assert (plus == minus).all()
    assert (plain("hapmap/old_header.txt").X == plain("hapmap/train.hmp.txt").X).all()
    exported, stored = (
        calls_in(outside_data / "cases/haploid" / n, dosages=True) for n in ("xDS.vcf", "x.pgen")
    )
    np.testing.assert_allclose(exported, stored, atol=1e-3)
    for name, count in {
        "negative_position.bed": 2,
        "extra_columns.bed": 3,
        "site_without_calls.vcf": 3,
    }.items():
        assert plain(f"odd_files/{name}").X.shape[1] == count
    assert calls_in(outside_data / "cases/odd_files/nan_dosage.vcf", dosages=True).ravel().tolist() == [
        1,
        2,
        -1,
    ]
    assert len(preview(outside_data / "genotypes/mdp_genotype.hmp.txt.gz").columns) == 1 + 3093
