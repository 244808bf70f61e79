"""Files and formulas that are easily misread give the right result, in the shell and on the page alike."""

import gzip
import re
import shlex
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from command_line import mlgibbs
from mlgibbs.data import load
from mlgibbs.data.columns.sources import files_of
from mlgibbs.engine import Run
from mlgibbs.explorer.runs.flag_words import in_page_words
from mlgibbs.explorer.runs.form_controls import CONTROLS
from uploading import Tab

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]
SHORT = {"draws": 300, "burn_in": 50, "chains": 1, "seed": 1}


class Shell:
    """`fit` gives the run and `predict` the table, or None if they refuse. `said` is all that was shown."""

    reworded = str

    def fit(self, words):
        short = (f"--{name.replace('_', '-')}={value}" for name, value in SHORT.items())
        Path("a.run").unlink(missing_ok=True)
        result = mlgibbs("fit", *shlex.split(words), *short, "--out", "a.run")
        self.said = result.out + result.err
        return None if result.status else Run.load("a.run")

    def predict(self, file):
        result = mlgibbs("predict", "a.run", file)
        self.said = result.err
        return None if result.status else result.csv()


class Page:
    """The same through the tab. The form has to guess what each file is for."""

    reworded = staticmethod(in_page_words)

    def fit(self, words):
        data, *words = shlex.split(words)
        names, tables, kinship, values = {each.flag: name for name, each in CONTROLS.items()}, [], {}, {}
        while words:
            name = names[words.pop(0)]
            value = True if CONTROLS[name].kind == "switch" else words.pop(0)
            if name == "phenotypes":
                tables.append(value)
            elif name == "kinship":
                values["kinship_of"], kinship["file"] = value.split("=")
            else:
                values[name] = [*values.get(name, []), value] if CONTROLS[name].kind == "columns" else value
        self.tab = tab = Tab().upload(uploads(files_of(data, tables, kinship)), 10**7).choose(**values)
        if not tab.store.own_data:
            return None
        tab.store.choose(SHORT)
        tab.view.fit()
        tab.store.wait()
        return tab.view.results.fit and tab.view.results.fit.run

    def predict(self, file):
        section = self.tab.predict(uploads(files_of(file, None, {}))).section
        return section and section.table

    @property
    def said(self):
        return unescape(self.tab.text) + in_page_words(self.tab.store.notice)


def uploads(paths):
    return {path.name: path.read_bytes() for path in paths}


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    folder, random = tmp_path_factory.mktemp("awkward"), np.random.default_rng(0)
    table = pd.DataFrame({"g": np.resize([*"abcdefghij"], 600), "x": random.normal(size=600)})
    table["y"] = table["x"] + random.normal(size=600)
    markers = pd.DataFrame(random.integers(0, 2, (600, 60))).add_prefix("m")
    tables = {
        "counts": table.assign(y=random.poisson(np.exp(1.5 * table["x"]))),
        "children": table.assign(children=np.resize(["0", "1", "2", "3+"], 600)),
        "typo": table.assign(x=table["x"].round(3).astype(str).mask(table.index == 300, "1.2x")),
        "labels": table.assign(f=[f"f{row // 2}" for row in range(600)]),
        "one_gene": markers.assign(y=markers["m7"] + table["x"]),
        "lost_site": table.assign(site=np.resize([*"nsw"], 600), y=table["y"].mask(table.index % 3 == 2)),
        "traits": markers.assign(height=random.normal(170, 9, 600), y=table["y"]),
    }
    tablets = load("tablets")
    tables["tablets"] = pd.DataFrame(tablets.X).add_prefix("nm")
    tables["tablets"]["assay"] = tablets.y * np.where(np.arange(tablets.rows) == 5, 10, 1)
    for name, each in tables.items():
        each.to_csv(folder / f"{name}.csv", index=False)
    (folder / "k.king").write_text("0.5\t0.1\n0.1\t0.5\n")
    (folder / "k.king.id").write_text("#IID\nL0\nL1\n")
    start = table.to_csv(index=False).encode()
    (folder / "blank.csv.gz").write_bytes(gzip.compress(start) + gzip.compress(b"\n" * 10**7) * 200)
    return folder


@pytest.fixture(params=[Shell, Page])
def place(request, outside_data, made_up, tmp_path, monkeypatch):
    """Where the user works, in a folder that has the folders of files."""
    folders = [*(outside_data / "cases").iterdir(), *(outside_data / name for name in OTHER_FOLDERS)]
    for folder in folders:
        (tmp_path / folder.name).symlink_to(folder)
    (tmp_path / "made").symlink_to(made_up)
    monkeypatch.chdir(tmp_path)
    return request.param()


def mean(run, kind, name):
    return run.summary().table.loc[(kind, name), "mean"]


def near(value, wanted, within):
    return value == pytest.approx(wanted, abs=within)


def sixty_percent(run):
    shares = run.summary().shares
    return run.features == 0 and near(1 - shares["noise"], 0.6, 0.06)


OTHER_FOLDERS = ("genomic", "inputs", "plink")
SEPARATED = "formulas/separation.csv --response binary --formula 'low_none ~ x + layer + (1|site)'"
# Each has the words after "mlgibbs fit", a text that must be shown, and a check of the run, or None if
# the fit must be refused.
# fmt: off
FITS = [
    ("formulas/logical.csv --formula 'y ~ treated/x + (1|g)'", "",
     lambda run: near([mean(run, "fixed", f"treated[{each}]:x") for each in ("FALSE", "TRUE")],
                      [-2.93, 1.97], 0.02) and near(mean(run, "variance", "noise") ** 0.5, 0.27, 0.02)),
    ("formulas/outlier.csv --formula 'y ~ x + (1|g)'", "line 7 of outlier.csv", bool),
    ("made/tablets.csv --target assay", "line 7 of tablets.csv", bool),
    ("made/counts.csv --formula 'y ~ x + (1|g)'", "skewed counts", bool),
    ("kinship/lines.csv --kinship line=kinship/K_inverse.csv", "looks like the inverse", bool),
    ("kinship/lines.csv --kinship line=kinship/K.csv", "Took 'y' as the target", sixty_percent),
    ("kinship/lines.csv --kinship line=kinship/K_long.txt", "", sixty_percent),
    ("kinship/gcta_fid.phen --kinship IID=kinship/gcta", "", sixty_percent),
    ("kinship/lines.csv --kinship line=kinship/sparse.grm.sp", "", lambda run: run.block_names == ["line"]),
    ("kinship/lines.csv --kinship line=made/k.king", "--make-rel", None),
    ("kinship/geno.csv --phenotypes kinship/pheno_only.csv --phenotypes kinship/covar_only.csv --fixed age",
     "height is the sum of an intercept; fixed effects of age", bool),
    ("odd_files/negative_position.bed", "negative", lambda run: run.features == 2),
    ("odd_files/extra_columns.bed", "", lambda run: run.features == 3),
    ("odd_files/site_without_calls.vcf --phenotypes hapmap/y.csv", "", bool),
    ("odd_files/nan_dosage.vcf --dosages --simulate-target", "", lambda run: run.rows == 3),
    ("hapmap/old_header.txt --phenotypes hapmap/y.csv", "", lambda run: run.features == 3),
    ("genomic/wheat.npz --target Y", "'Y'", None),
    ("made/traits.csv --target y", "--drop height", bool),
    ("made/children.csv --formula 'y ~ children + (1|g)'", "factor",
     lambda run: "fixed_children[3+]" in run.trace_names),
    ("made/typo.csv --formula 'y ~ x + (1|g)'", "--factor", None),
    ("formulas/totals.csv --formula 'I(total/n) ~ x + (1|subject)' --weights n", "",
     lambda run: near(mean(run, "intercept", "intercept"), 12.709, 0.1)
     and near(mean(run, "fixed", "x"), 0.412, 0.01)),
    ("made/lost_site.csv --formula 'y ~ site + (1|g)'", "Left out 200 rows (3, 6, 9,", bool),
    ("inputs/constant_target.csv --target yield", "The target 'yield' of constant_target.csv", None),
    ("formulas/trial.csv --formula 'y ~ x'", "Add a term such as (1|group)", None),
    ("made/labels.csv --formula 'y ~ (f|g)'", "the limit is 20", None),
    ("made/blank.csv.gz --target y", "blank", None),
]
INDELS, HAPMAP = "--phenotypes indels/indel_pheno.csv", "hapmap/train.hmp.txt --phenotypes hapmap/y.csv"
# Each has a fit's words, files whose predictions must agree, and files that must be refused with a text.
PREDICTIONS = [
    (f"indels/ins_del.vcf {INDELS}", ["indels/ins_del.vcf", "indels/del_ins.vcf"], {}),
    (f"indels/ins.vcf {INDELS}", ["indels/ins.vcf", "indels/ins_trimmed.vcf"], {"indels/del.vcf": "variant"}),
    (HAPMAP, ["hapmap/plus.hmp.txt", "hapmap/minus.hmp.txt"], {}),
    ("haploid/x.pgen --dosages --simulate-target", ["haploid/x.pgen", "haploid/xDS.vcf"], {}),
    ("star_allele/train.vcf --phenotypes star_allele/y.csv", [], {"star_allele/new.vcf": "allele"}),
    ("spectra/nir.csv --target fat", [f"spectra/nir_new_{each}.csv" for each in ("plain", "x", "float")], {}),
]
# fmt: on


# The page reads and fits with the same code as the shell. So it repeats only the cases in which it must guess
# what a file is for, and a few notes, warnings and errors.
ON_THE_PAGE = re.compile(
    r"K\.csv|K_long|gcta|\.king|covar_only|negative|old_header|\.npz|outlier|typo|constant"
)
CASES = [
    pytest.param(place, *case, id=f"{place.__name__}: {case[0]}")
    for case in FITS
    for place in (Shell, Page)
    if place is Shell or ON_THE_PAGE.search(case[0])
]


@pytest.mark.parametrize(("place", "words", "text", "check"), CASES, indirect=["place"])
def test_a_fit(place, words, text, check):
    run, said = place.fit(words), " ".join(place.said.split())
    assert place.reworded(text) in said and not re.search(
        r"\bX=|groups=|sampler='|ignores '|Unexpected", said
    ), said
    assert run is None if check is None else run and check(run), said


@pytest.mark.parametrize(("words", "alike", "refused"), PREDICTIONS, ids=[each[0] for each in PREDICTIONS])
def test_new_rows(place, words, alike, refused):
    assert place.fit(words), place.said
    tables = [place.predict(file) for file in alike]
    for table in tables[1:]:
        assert table is not None, place.said
        np.testing.assert_allclose(table["mean"], tables[0]["mean"], rtol=1e-3)
    for file, text in refused.items():
        assert place.predict(file) is None and text in place.said


def test_an_unused_column_of_new_rows_is_no_id(place):
    place.fit("formulas/trial.csv --formula 'y ~ x + arm + (1|subject)'")
    assert "id" not in place.predict("formulas/two_rows.csv")


def test_the_advice_on_separated_classes_can_be_followed(place):
    assert place.fit(SEPARATED) is None and "'low'" in place.said
    if isinstance(place, Shell):
        assert "--prior fixed=1,1" in place.said and place.fit(f"{SEPARATED} --prior fixed=1,1")
    else:
        assert "type 1, 1 for “fixed effects” under “Priors”" in place.said
        place.tab.view.form.priors.fixed.value = "1, 1"
        assert place.tab.choose().fit().view.results.fit.run.block_names == ["site", "v"]


def test_the_spike_and_slab_says_when_the_data_single_out_no_marker(place):
    place.fit("plink/chr1.bed --phenotypes plink/pheno.txt --target FT10 --sparse")
    assert "The data single out no feature" in place.said and "most are zero" not in place.said
    place.fit("made/one_gene.csv --sparse")
    assert "single out" not in place.said


def test_the_page_counts_and_places_the_markers_of_a_hapmap_file(outside_data):
    page, folder = Page(), outside_data / "genotypes"
    page.fit(f"{folder}/mdp_genotype.hmp.txt.gz --phenotypes {folder}/mdp_traits.txt --target EarHT")
    assert re.search(r"mdp_genotype.hmp.txt.gz</b> has 3,09\d columns", page.said)
    first = page.tab.download("effects.csv").iloc[0]
    assert [*first[["name", "chromosome", "position"]]] == ["PZB00859.1", 1, 157104]
    assert {*first[["counted_allele", "other_allele"]]} == {"A", "C"}
