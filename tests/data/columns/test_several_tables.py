"""Several tables of phenotypes, the columns that only identify rows, and rows that cannot be predicted."""

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import read
from tables import noted, trial, write


@pytest.fixture
def parts():
    frame = trial()
    return frame, *(frame[["line", *names]] for names in (["m1", "m2"], ["yield"], ["height", "site"]))


@pytest.mark.parametrize("order", [1, -1])
def test_each_table_is_joined_by_id(parts, order, tmp_path):
    frame, markers, yields, covariates = parts
    records = pd.concat([yields[2:], yields[2:5]]).sample(frac=1, random_state=0)
    tables = [write(tmp_path, records, "a.csv"), covariates[::-1].rename(columns={"line": "ID"})][::order]
    data = read(markers, phenotypes=tables, fixed="height", groups="site")
    assert (data.rows, data.target_name, data.warnings) == (25, "yield", ())
    for rows in (data, data.unlabelled):
        expected = frame.set_index("line").loc[rows.ids]
        np.testing.assert_allclose(np.c_[rows.X, rows.fixed], expected[["m1", "m2", "height"]])
        assert [*rows.groups["site"]] == [*expected.site]
    assert [*data.y] == [*frame.set_index("line")["yield"][data.ids]] and [*data.unlabelled.ids] == [
        "L000",
        "L001",
    ]
    new = read(
        markers,
        phenotypes=[covariates[["line", "site"]][::-1], covariates[["line", "height"]]],
        recipe=data.recipe,
    )
    assert [*new.fixed.height] == [*frame.height] and [*new.groups["site"]] == [*frame.site]


def test_an_exact_name_beats_one_in_another_case_in_any_table(parts):
    frame, markers, yields, _ = parts
    for typed, expected in (("Yield", frame.height), ("yield", frame["yield"])):
        data = read(markers.assign(Yield=frame.height), phenotypes=yields.assign(z=1), target=typed, drop="z")
        assert [*data.y] == [*expected]


def test_features_without_ids_follow_the_first_table(parts):
    frame, markers, yields, covariates = parts
    data = read(markers[["m1", "m2"]], phenotypes=[yields, covariates[::-1]], formula="yield ~ height")
    assert [*data.ids] == [*frame.line] and [*data.fixed.height] == [*frame.height]


def test_a_table_that_adds_nothing_is_named_and_no_target_is_guessed(parts, tmp_path):
    _, markers, yields, covariates = parts
    tables = [yields, write(tmp_path, covariates, "c.csv")]
    with pytest.warns(UserWarning, match="c.csv is not used.*'height', 'site'"):
        read(markers, phenotypes=tables, target="yield")
    with pytest.raises(ValueError, match=r"--target.*'yield'.*'height'"):
        read(markers, phenotypes=tables)
    with pytest.raises(ValueError, match=r"No table has a column 'age' for --fixed.*'height'"):
        read(markers, phenotypes=tables, fixed="age")


def test_tables_that_leave_the_join_in_doubt_are_refused(parts):
    _, markers, yields, covariates = parts
    with pytest.raises(ValueError, match="both have a column 'yield', and they differ"):
        read(markers, phenotypes=[yields[:12], yields[12:]], target="yield")
    visits = [pd.concat([part.assign(visit=1), part.assign(visit=2)]) for part in (yields, covariates)]
    assert read(markers, phenotypes=visits, target="yield", fixed=["height", "visit"]).rows == 48
    with pytest.raises(ValueError, match="both have several records for an ID"):
        read(markers, phenotypes=[visits[0], visits[1][::-1]], target="yield", fixed="height")


@pytest.mark.parametrize(
    ("header", "family", "roles"),
    [
        ("FID IID y\n", "F{}", {"groups": "IID"}),
        ("#FID IID y\n", "{}", {"groups": "IID"}),
        ("", "F{}", {"groups": "2", "target": "3"}),
    ],
)
def test_a_family_id_is_no_feature(header, family, roles, tmp_path):
    lines = (f"{family.format(row % 4)} L{row // 2} {row * 1.5 % 7}\n" for row in range(24))
    path = write(tmp_path, header + "".join(lines), "height.phen")
    data = read(path, **roles)
    assert data.X is None and noted(data, "identifiers of PLINK and GCTA")


def test_a_numbered_individual_is_the_id_and_a_family_may_be_a_group():
    frame = trial()[["m1", "yield"]].assign(FID=np.arange(24) // 4, IID=np.arange(24) * 7)
    data = read(frame, target="yield", groups="FID")
    assert data.feature_names == ["m1"] and [*data.ids[:2]] == ["0", "7"] and len({*data.groups["FID"]}) == 6


def test_new_rows_take_their_ids_from_the_column_of_training(parts):
    frame = parts[0]
    new = frame[:2].assign(sex=["M", "F"])
    unnamed = read(frame.drop(columns="line"), formula="yield ~ m1 + (1|site)").recipe
    named = read(frame, formula="yield ~ m1 + (1|site)").recipe
    assert read(new, recipe=unnamed).ids is None and [*read(new, recipe=named).ids] == ["L000", "L001"]
    assert [*read(new, recipe=unnamed, id="sex").ids] == ["M", "F"]
    assert [*read(new.assign(ID=["a", "b"]), recipe=unnamed).ids] == ["a", "b"]
    lacking = read(new.drop(columns="line"), recipe=named)
    assert lacking.ids is None and noted(lacking, "lack the column 'line'", "--id")


@pytest.mark.parametrize("roles", [{"formula": "yield ~ site + ."}, {"target": "yield", "fixed": "site"}])
def test_a_label_with_no_target_costs_only_its_own_rows(parts, roles):
    frame = parts[0].astype({"m1": float})
    frame.loc[(frame.site == "west") | (frame.index < 2), "yield"] = np.nan
    frame.loc[1, "m1"] = np.nan
    data = read(frame, **roles)
    assert [*data.unlabelled.ids] == ["L000", "L001"] and noted(data, "Set aside 2 rows")
    assert data.unlabelled.X[1, 0] == pytest.approx(data.X[:, 0].mean())
    assert noted(data, "6 rows (L003, L007", "'site' has no effect for 'west'")
    train, _ = data.partition(np.flatnonzero(frame.set_index("line").site[data.ids] != "north"), [0])
    assert [*train.unlabelled.ids] == ["L001"] and noted(train, "1 row (L000)", "'north'")


@pytest.mark.parametrize("roles", [{"formula": "yield ~ site + ."}, {"target": "yield", "fixed": "site"}])
def test_the_only_individual_with_a_label_is_never_held_out(parts, roles):
    frame = parts[0]
    frame.loc[0, "site"] = "rare"
    data = read(pd.concat([frame, frame[:1].assign(site="east")], ignore_index=True), id="line", **roles)
    splits = [data.split(0.3, seed) for seed in range(10)]
    assert all([*train.ids].count("L000") == 2 and train.rows + test.rows == 25 for train, test in splits)
    assert 0 < sum(noted(train, "Fitted 2 rows that would have been held out") for train, _ in splits) < 10


def test_rows_of_weight_zero_change_nothing(parts):
    frame = parts[0].assign(w=1.5).astype({"m1": float})
    frame.loc[3, "m1"] = np.nan
    extra = frame[:5].assign(line=[*"abcde"], w=0, m1=40, m2=-7, height=1e4, site="a first label")
    options = {"formula": "yield ~ site + scale(m3):poly(height, 2) + .", "weights": "w", "standardize": True}
    plain, padded = read(frame, **options), read(pd.concat([extra, frame], ignore_index=True), **options)
    assert plain.recipe == padded.recipe and np.isfinite(padded.fixed).all(axis=None)
    np.testing.assert_allclose(np.c_[padded.X, padded.fixed][5:], np.c_[plain.X, plain.fixed])
    for ours, theirs in zip(padded.held_out(3), plain.held_out(3), strict=True):
        assert [*padded.ids[ours]] == [*plain.ids[theirs]]
    np.testing.assert_allclose(padded.split()[1].fixed, plain.split()[1].fixed)
