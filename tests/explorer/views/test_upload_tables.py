"""The form with several tables of phenotypes, a reference label, and models that cannot be fitted."""

from html import escape

import numpy as np
import pytest
from uploading import Tab, trial


def as_files(**tables):
    return {f"{name}.csv": table.to_csv(index=False).encode() for name, table in tables.items()}


def test_three_tables_are_joined_and_a_reference_is_chosen():
    table, _ = trial()
    markers = table.drop(columns=["age", "site", "yield"]).assign(padding=np.sqrt(table.index))
    files = as_files(markers=markers, yields=table[["line", "yield"]], places=table[["line", "site"]][::-1])
    tab = Tab().upload(files).choose(target="yield")
    assert "places.csv is not used" in tab.text
    tab.choose(fixed=["site"], reference="site = north,")
    assert [*tab.dataset.fixed["site"]] == [*table.site[5:]] and "is not used" not in tab.text
    assert "site[east]" in [*tab.fit().download("parameters.csv")["name"]]
    code = tab.view.results.contents("fit.py").decode()
    assert all(text in code for text in ("'yields.csv'", "'places.csv'", "reference={'site': 'north'}"))


@pytest.mark.parametrize(
    ("controls", "message"),
    [
        ({"formula": "yield ~ age"}, "only fixed effects, and neither features nor groups. Add a term"),
        ({"target": "flat"}, "The target 'flat' of trial.csv does not vary"),
        ({"target": "yield", "reference": "north"}, "“Reference labels” takes one label for each column"),
        ({"target": "yield", "fixed": ["site"], "reference": "site=up"}, "“Reference labels” gives 'up'"),
    ],
)
def test_a_mistake_is_named_in_the_words_of_the_page(controls, message):
    tab = Tab().upload(as_files(trial=trial()[0].assign(flat=1))).choose(**controls)
    assert escape(message) in tab.text and not tab.store.own_data
