"""Files that invite a plausible wrong answer give the right one, or a message with the cause and the fix."""

import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from command_line import mlgibbs
from mlgibbs.engine import Problem, Run, Settings, sample
from tables import write

SHORT = ("--draws", 400, "--burn-in", 50, "--seed", 1)
CLEAN = "geno.csv --phenotypes pheno.csv --target yield"
WITH_GAPS = "geno_na.csv --phenotypes pheno.csv --target yield"
HERD = "herd.bed --phenotypes herd_pheno.csv --target yield"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def traps(outside_data, folder):
    shutil.copytree(outside_data / "traps", folder, dirs_exist_ok=True, copy_function=shutil.copyfile)


def attempt(words):
    return mlgibbs("fit", *shlex.split(words), *SHORT, "--json")


def fit(words):
    """The JSON of a fit, whose warnings must each have been shown once."""
    result = attempt(words)
    found = result.json()
    shown = [line.removeprefix("Warning: ") for line in result.err.splitlines() if line.startswith("Warning")]
    assert sorted(shown) == sorted(set(found["warnings"])) == sorted(found["warnings"])
    return found


def predict(words):
    return mlgibbs("predict", *shlex.split(words))


def said(sentences, *words):
    return any(all(word in sentence for word in words) for sentence in sentences)


def assert_same_fit(found, expected):
    assert (found["rows"], found["features"]) == (expected["rows"], expected["features"])
    assert list(found["shares"].values()) == pytest.approx(list(expected["shares"].values()), rel=1e-4)
    assert found["variances"]["noise"]["mean"] == pytest.approx(
        expected["variances"]["noise"]["mean"], rel=1e-4
    )


@pytest.mark.slow
@pytest.mark.usefixtures("traps")
class TestLabelsComeBeforePositions:
    def test_the_clean_pair_is_quiet(self):
        found = fit(CLEAN)
        assert found["shares"]["u"] == pytest.approx(0.65, abs=0.02) and found["warnings"] == []

    def test_numeric_ids_are_the_key(self):
        found = fit("geno_numeric_ids.csv --phenotypes pheno_numeric_ids.csv --target yield")
        assert_same_fit(found, fit(CLEAN))

    def test_a_repeated_id_is_named(self):
        assert "L000" in attempt("geno_repeated_id.csv --phenotypes pheno.csv --target yield").error()

    def test_ids_that_lost_their_zeros_are_matched(self):
        found = fit("herd.bed --phenotypes herd_lost_zeros.csv --target yield")
        assert_same_fit(found, fit(HERD))
        assert found["rows"] == 160 and said(found["notes"], "zeros")

    def test_markers_of_one_name_are_told_apart_by_position(self):
        fit("twins.bed --phenotypes herd_pheno.csv --target yield --out t.run")
        expected = predict("t.run twins.bed").csv()
        pd.testing.assert_frame_equal(predict("t.run twins_reversed.bed").csv(), expected)

    def test_an_unknown_counted_allele_is_refused(self):
        fit(f"{HERD} --out t.run")
        message = predict("t.run calf.raw").error()
        assert "--recode A include-alt" in message and ".bed" in message


class TestColumnsWithoutNames:
    X = np.random.default_rng(0).integers(1, 9, (30, 4)).astype(float)
    y = X @ [3, -2, 0, 1] + np.arange(30) % 3

    def libsvm(self, folder, base):
        rows = (" ".join(f"{base + j}:{x}" for j, x in enumerate(row)) for row in self.X)
        return write(
            folder, "".join(f"{y} {row}\n" for y, row in zip(self.y, rows, strict=True)), f"{base}.svm"
        )

    def assert_right(self, path):
        np.testing.assert_allclose(
            predict(f"t.run {path.name}").csv()["mean"], Run.load("t.run").predict(self.X).mean
        )

    @pytest.mark.parametrize("base", [0, 1])
    def test_a_run_from_python_predicts_a_libsvm_file(self, folder, base):
        sample(Problem(self.X, self.y), Settings(draws=20, seed=0)).save("t.run")
        self.assert_right(self.libsvm(folder, base))

    @pytest.mark.parametrize("base", [0, 1])
    def test_a_libsvm_file_that_counts_from_the_other_base_is_refused(self, folder, base):
        fit(f"{self.libsvm(folder, base).name} --out t.run")
        self.assert_right(self.libsvm(folder, base))
        assert "from 0" in predict(f"t.run {self.libsvm(folder, 1 - base).name}").error()


@pytest.mark.slow
@pytest.mark.usefixtures("traps")
class TestCodesForMissing:
    def test_nine_among_genotypes(self):
        found = fit("geno_nine.csv --phenotypes pheno.csv --target yield")
        assert_same_fit(found, fit(WITH_GAPS))
        assert said(found["notes"], "9", "missing")

    def test_the_calls_of_vcftools(self):
        assert_same_fit(fit("calls.012 --phenotypes pheno.csv --target yield"), fit(WITH_GAPS))

    def test_a_far_value_in_the_target(self):
        words = "geno.csv --phenotypes pheno_minus_999.csv --target yield"
        assert said(fit(words)["warnings"], "-999", "--missing")
        found = fit(f"{words} --missing -999")
        assert_same_fit(found, fit("geno.csv --phenotypes pheno_na.csv --target yield"))
        assert found["warnings"] == []

    def test_zero_among_cases_and_controls(self):
        words = "herd.bed --phenotypes herd_status.txt --target status"
        found = fit(words)
        assert found["rows"] == 120 and said(found["notes"], "--missing none")
        assert fit(f"{words} --missing none")["rows"] == 160

    def test_a_code_in_new_rows(self, folder):
        fit(f"{CLEAN} --out t.run")
        rows = pd.read_csv("geno.csv")[:5].astype({"m1": object})
        rows.loc[1, "m1"] = np.nan
        expected = predict(f"t.run {write(folder, rows).name}").csv()
        rows.loc[1, "m1"] = 77
        found = predict(f"t.run {write(folder, rows).name} --missing 77").csv()
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.slow
@pytest.mark.usefixtures("traps")
class TestTheModelThatWasMeant:
    def test_a_factor_written_as_numbers(self):
        words = "geno.csv --target yield --fixed cage --phenotypes"
        as_slope = fit(f"{words} cage_numbers.csv")
        assert list(as_slope["fixed"]) == ["cage"] and said(as_slope["notes"], "--factor cage")
        assert_same_fit(fit(f"{words} cage_numbers.csv --factor cage"), fit(f"{words} cage_text.csv"))

    @pytest.mark.parametrize("groups", ["--group farm/block", "--group farm --group farm:block"])
    def test_nested_groups(self, groups):
        crossed = "--target y --group farm --group block"
        assert said(fit(f"nested.csv {crossed}")["notes"], "crossed", "farm/block")
        found = fit(f"nested.csv --target y {groups} --out t.run")
        assert list(found["variances"]) == ["noise", "farm", "farm:block"]
        assert_same_fit(found, fit(f"nested_unique.csv {crossed} --out unique.run"))
        expected = predict("unique.run nested_unique.csv").csv()
        pd.testing.assert_frame_equal(predict("t.run nested.csv").csv().iloc[:, :-1], expected.iloc[:, :-1])

    @pytest.mark.parametrize("form", ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d %b %Y", "xlsx", "parquet"])
    def test_a_date_is_a_number_of_days(self, folder, form):
        frame, name = pd.read_csv("dates.csv", parse_dates=["sown"]), "d.csv"
        if form == "xlsx":
            frame.to_excel(name := "d.xlsx", index=False)
        elif form == "parquet":
            frame.to_parquet(name := "d.parquet")
        else:
            frame.to_csv(name, index=False, date_format=form)
        found = fit(f"{name} --target y --out t.run")
        assert found["features"] == 2 and said(found["notes"], "sown", "days")
        assert predict("t.run dates_new.csv").csv()["mean"][0] == pytest.approx(14, abs=0.5)

    def test_day_and_month_in_doubt(self, folder):
        rows = "".join(f"0{1 + row % 5}/0{1 + row % 7}/2024,{row % 4},{row}\n" for row in range(20))
        message = attempt(f"{write(folder, 'sown,rain,y' + chr(10) + rows).name} --target y").error()
        assert "sown" in message and "month" in message

    def test_a_second_trait_among_the_markers(self):
        warnings = fit("two_traits.csv --target height")["warnings"]
        assert said(warnings, "weight", "--drop") and not said(warnings, "--standardize")
        assert fit("two_traits.csv --target height --drop weight")["features"] == 60

    def test_a_relationship_matrix_as_the_features(self):
        assert said(fit("kinship.csv --phenotypes pheno.csv --target yield")["warnings"], "relationship")


class TestWhatATableSaysOfItself:
    @pytest.fixture
    def frame(self):
        random = np.random.default_rng(0)
        frame = pd.DataFrame(random.normal(size=(40, 2)).round(3), columns=["a", "y"])
        return frame.assign(pen=np.repeat(["1", "2", "3", "4"], 10))

    @pytest.mark.parametrize(
        "index", [pd.Index(np.arange(40) ** 2), pd.Index(np.arange(40) ** 2, name="cow")]
    )
    def test_a_pandas_index_is_no_feature(self, frame, index):
        frame[["a", "y"]].set_index(index).to_parquet("t.parquet")
        assert fit("t.parquet --target y")["features"] == 1

    def test_a_counter_is_no_feature(self, frame):
        frame[["a", "y"]].set_index(frame.index + 1).to_csv("t.csv", index_label="rownames")
        assert fit("t.csv --target y")["features"] == 1

    def test_a_categorical_column_of_digits_is_a_factor(self, frame):
        frame.astype({"pen": "category"}).to_parquet("t.parquet")
        assert list(fit("t.parquet --target y --fixed pen")["fixed"]) == ["pen[2]", "pen[3]", "pen[4]"]

    def test_a_merged_label_holds_for_each_of_its_rows(self, frame):
        frame["pen"] = "p" + frame["pen"]
        frame.to_csv("t.csv", index=False)
        with pd.ExcelWriter("t.xlsx", engine="openpyxl") as book:
            frame.to_excel(book, index=False)
            for first in range(2, 42, 10):
                book.sheets["Sheet1"].merge_cells(f"C{first}:C{first + 9}")
        assert_same_fit(fit("t.xlsx --target y --group pen"), fit("t.csv --target y --group pen"))

    def test_standardizing_leaves_indicators_alone(self, frame):
        frame["pen"] = ["rare", *["east", "west"] * 19, "rare"]
        frame.to_csv("t.csv", index=False)
        frame.assign(a=(frame.a - frame.a.mean()) / frame.a.std(ddof=0)).to_csv("by_hand.csv", index=False)
        assert_same_fit(fit("t.csv --target y --standardize"), fit("by_hand.csv --target y"))


class TestNoResultLooksSurerThanItIs:
    @pytest.mark.parametrize("rows", [200, 40])
    def test_pure_noise_says_little_about_a_proportion(self, rows):
        random = np.random.default_rng(0)
        np.savez("noise.npz", X=random.binomial(2, 0.3, (rows, 2000)), y=random.normal(size=rows))
        found = fit("noise.npz")
        assert found["share_intervals"].keys() == found["shares"].keys()
        interval = found["share_intervals"]["u"]
        assert interval["lower"] < 0.05 < found["shares"]["u"] < interval["upper"]
        # The proportion's standard error is about sqrt(2 · markers) / rows: 0.3 for 200 rows, and 1.6 for 40.
        assert interval["upper"] > (0.3 if rows == 200 else 0.9)
        assert rows == 200 or said(found["warnings"], "say little about the proportion of variance")

    def test_a_holdout_keeps_an_individuals_records_together(self, traps):
        found = fit("geno.csv --phenotypes pheno_records.csv --target yield --holdout 0.2")
        # The markers carry no signal, so the correlation is that of chance among the held-out individuals.
        individuals = 0.2 * pd.read_csv("pheno_records.csv")["line"].nunique()
        assert found["test"]["pearson"] < 2 / np.sqrt(individuals)
        assert said(found["notes"], "together")

    def test_folds_say_that_they_do_too(self, traps):
        words = "geno.csv --phenotypes pheno_records.csv --target yield --sampler gibbs --draws 20 --json"
        found = mlgibbs("compare", *words.split(), "--burn-in", 5, "--folds", 2, "--only").json()
        assert said(found["notes"], "together")
        assert max(row["pearson"] for row in found["fits"]) < 0.5

    def test_filled_cells_widen_a_prediction(self, traps):
        fit(f"{CLEAN} --out t.run")
        result, whole = predict("t.run new_mostly_missing.csv"), predict("t.run geno.csv").csv()[:20]
        gappy = result.csv()
        assert (gappy["sd"] > whole["sd"]).all()
        assert (gappy.eval("upper - lower") > whole.eval("upper - lower")).all()
        assert sum(line.startswith("Warning") and "L000" in line for line in result.err.splitlines()) == 1

    @pytest.mark.parametrize(("labels", "twin"), [(np.arange(160), "noise"), (np.arange(160) % 8, "farm")])
    def test_a_group_that_cannot_be_told_from_another_part(self, folder, labels, twin):
        y = np.random.default_rng(0).normal(size=160) + np.arange(160) % 8
        frame = pd.DataFrame({"farm": np.arange(160) % 8, "plot": [f"p{n}" for n in labels], "y": y})
        warnings = fit(f"{write(folder, frame).name} --target y --group farm --group plot")["warnings"]
        assert said(warnings, "plot", "cannot be told", twin) and not said(warnings, "Raise draws")
