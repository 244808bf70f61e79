"""Outside files of the kinds that mislead regression tools, each beside its clean equal."""

import numpy as np
import pytest
from mlgibbs.data import read
from tables import noted

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("error::UserWarning")]


@pytest.fixture(autouse=True)
def among_the_traps(outside_data, monkeypatch):
    monkeypatch.chdir(outside_data / "traps")


@pytest.mark.parametrize(
    ("files", "options", "clean", "note"),
    [
        ("geno_numeric_ids.csv pheno_numeric_ids.csv", {}, "geno.csv pheno.csv", "by 'animal'"),
        ("herd.bed herd_lost_zeros.csv", {}, "herd.bed herd_pheno.csv", "leading zeros"),
        ("geno_nine.csv pheno.csv", {}, "geno_na.csv pheno.csv", "Took 9"),
        ("calls.012 pheno.csv", {}, "geno_na.csv pheno.csv", "−1"),
        ("geno.csv pheno_minus_999.csv", {"missing": [-999]}, "geno.csv pheno_na.csv", "Took -999"),
    ],
)
def test_a_trap_equals_its_clean_pair(files, options, clean, note):
    (features, targets), (clean_features, clean_targets) = files.split(), clean.split()
    data, expected = (
        read(features, phenotypes=targets, **options),
        read(clean_features, phenotypes=clean_targets),
    )
    np.testing.assert_array_equal(data.X, expected.X, strict=True)
    np.testing.assert_array_equal(data.y, expected.y)
    assert noted(data, note)


@pytest.mark.parametrize(
    ("file", "options", "message"),
    [
        ("geno.csv", {"phenotypes": "pheno_minus_999.csv"}, "'yield'.*--missing -999"),
        ("two_traits.csv", {"target": "height"}, "--drop weight"),
        ("kinship.csv", {"phenotypes": "pheno.csv"}, "relationship matrix"),
    ],
)
def test_a_doubt_is_a_warning(file, options, message):
    with pytest.warns(UserWarning, match=message) as raised:
        data = read(file, **options)
    assert data.warnings == tuple(str(each.message) for each in raised) and len(raised) == 1


def test_a_repeated_id_is_named():
    with pytest.raises(ValueError, match="repeats the ID 'L000'"):
        read("geno_repeated_id.csv", phenotypes="pheno.csv")


def test_markers_of_one_name_are_told_apart_by_position():
    data = read("twins.bed", phenotypes="herd_pheno.csv")
    assert (read("twins_reversed.bed", recipe=data.recipe).X == data.X).all()
    assert (read("twins_reversed.bed", require_target=False).prepared_like(data.recipe).X == data.X).all()


def test_allele_zero_leaves_the_genotype_unknown():
    with pytest.raises(ValueError, match=r"--recode A include-alt.*\.bed"):
        read("calf.raw", recipe=read("herd.bed", phenotypes="herd_pheno.csv").recipe)


def test_a_status_of_zero_is_missing_unless_codes_are_off():
    assert read("herd.bed", phenotypes="herd_status.txt").rows == 120
    assert read("herd.bed", phenotypes="herd_status.txt", missing=[]).rows == 160


def test_numbered_cages():
    assert noted(read("geno.csv", phenotypes="cage_numbers.csv", fixed="cage"), "--factor cage")
    factor = read("geno.csv", phenotypes="cage_numbers.csv", fixed="cage", factors="cage")
    text = read("geno.csv", phenotypes="cage_text.csv", fixed="cage")
    assert list("c" + factor.fixed["cage"]) == list(text.fixed["cage"]) and not noted(factor, "--factor")


def test_nested_blocks():
    assert noted(read("nested.csv", groups=["farm", "block"]), "crossed", "farm/block")
    nested, unique = (
        read("nested.csv", groups="farm/block"),
        read("nested_unique.csv", groups=["farm", "block"]),
    )
    assert [label.replace(":", "") for label in nested.groups["farm:block"]] == list(unique.groups["block"])
    assert not noted(nested, "crossed") and not noted(unique, "crossed")


def test_a_later_date_follows_the_trend():
    data = read("dates.csv")
    effects = np.linalg.lstsq(np.column_stack([data.X, np.ones(data.rows)]), data.y)[0]
    assert effects @ [*read("dates_new.csv", recipe=data.recipe).X[0], 1] == pytest.approx(14, abs=0.5)


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ("inputs/clean.csv", {"target": "yield"}),
        ("inputs/huge_target.csv", {"target": "yield"}),
        ("lme4/sleepstudy.csv", {"target": "Reaction", "fixed": "Days", "groups": "Subject"}),
        ("lme4/Penicillin.csv", {"target": "diameter", "groups": ["plate", "sample"]}),
        ("lme4/hachemeister.csv", {"target": "average_claim", "fixed": "quarter", "groups": "state"}),
        ("lme4/VerbAgg.csv.gz", {"fixed": "Anger", "groups": ["id", "item"]}),
        ("paper/CNAE-9.data.gz", {}),
        ("paper/arcene_train.data.gz", {}),
        ("formats/karate.mtx", {}),
        ("formats/housing_scale", {}),
        ("genomic/wheat.npz", {}),
    ],
)
def test_clean_files_stay_quiet(outside_data, file, options):
    data = read(outside_data / file, require_target=False, **options)
    assert not data.warnings and not any(noted(data, word) for word in ("--factor", "crossed", "as missing"))
