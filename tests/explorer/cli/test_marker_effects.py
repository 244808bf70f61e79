"""Markers from the shell: the table of their effects, and predictions from a file in another order."""

import pandas as pd
from command_line import mlgibbs
from genotype_files import names, random_calls, site, vcf
from tables import write

CALLS = random_calls(30, 3)
SITES = [
    site([["0/0", "0/1", "1/1"][call] for call in column], *fields)
    for column, fields in zip(
        CALLS.T,
        [("rs1", "G", "A", "GT", 7, "chrX"), (".", "A", "AT", "GT", 50), (".", "AT", "A", "GT", 50)],
        strict=True,
    )
]


def test_effects_name_their_alleles_and_predictions_ignore_the_order(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path, vcf(*SITES), "old.vcf"), write(tmp_path, vcf(*SITES[::-1]), "new.vcf")
    y = CALLS @ [1, 2, -2] + random_calls(30, 1, seed=1).ravel() / 4
    write(tmp_path, pd.DataFrame({"IID": names(30), "pen": [*"pqr"] * 10, "y": y}), "y.csv")
    words = ("--phenotypes", "y.csv", "--group", "pen", "--draws", "100", "--seed", "1")
    mlgibbs("fit", "old.vcf", *words, "--effects", "e.csv", "--out", "a.run")
    effects = pd.read_csv("e.csv", dtype=str, keep_default_na=False)
    assert list(effects)[:6] == ["block", "name", "mean", "sd", "lower", "upper"]
    assert effects[["chromosome", "position", "counted_allele", "other_allele"]].to_numpy().tolist() == [
        ["23", "7", "A", "G"],
        ["1", "50", "AT", "A"],
        ["1", "50", "A", "AT"],
        *[[""] * 4] * 3,
    ]
    for name in ("old", "new"):
        mlgibbs("predict", "a.run", f"{name}.vcf", "--phenotypes", "y.csv", "--out", f"{name}.csv")
    pd.testing.assert_frame_equal(pd.read_csv("new.csv"), pd.read_csv("old.csv"))
