"""The tab "Your data" without a browser, and files for its tests."""

import io

import numpy as np
import pandas as pd
import panel as pn
from bed_reader import to_bed
from mlgibbs.explorer.state.store import Store
from mlgibbs.explorer.views.upload.view import UploadView

ODD_NAME = "<img src=x onerror=alert(1)>"
SITE_EFFECTS = {"north": -2.0, "south": 0.0, "east": 1.0, "west": 3.0}
NOISE = 0.3


class Tab:
    """The view, driven as the browser's picker and menus drive it."""

    def __init__(self):
        self.store = Store()
        self.view = UploadView(self.store)
        self.controls = self.view.form.controls

    def upload(self, files, piece=500, receiver=None):
        receiver = receiver or self.view.receiver
        more = receiver.receive({"files": [[name, len(data)] for name, data in files.items()]})
        for data in files.values():
            for start in range(0, len(data), piece):
                assert more
                more = receiver.receive({"piece": data[start : start + piece]})
        assert not more
        self.store.wait()
        return self

    def choose(self, **values):
        for name, value in values.items():
            self.controls[name].value = value
        self.store.wait()
        return self

    def fit(self):
        self.store.choose({"draws": 300, "burn_in": 50, "chains": 1})
        self.view.results.start()
        self.store.wait()
        assert not self.store.notice
        return self

    def open(self, name):
        """The sheet of results of this name, once it has been made."""
        self.view.step.value = name
        self.store.wait()
        return self.view.results.page.sheets[name]

    def predict(self, files):
        """The sheet of predictions, after it has been given these files of new rows."""
        sheet = self.open("Predictions")
        self.upload(files, 10**6, sheet.receiver)
        return sheet

    def download(self, name):
        return pd.read_csv(io.BytesIO(self.view.results.contents(name)))

    @property
    def dataset(self):
        return self.store.own_data[self.store.choices.data].dataset

    @property
    def text(self):
        """The markup of all sheets that have been opened."""
        return " ".join(pane.object for pane in self.view.__panel__().select(pn.pane.HTML))


def trial():
    """A field trial of 60 lines, and the noise-free yields. The first five have no yield."""
    random = np.random.default_rng(0)
    X = random.binomial(2, 0.4, (60, 4))
    table = pd.DataFrame(X, columns=["m1", ODD_NAME, "=1+1", "größe"])
    table.insert(0, "line", [f"L{number:02}" for number in range(60)])
    table["age"], table["site"] = random.integers(1, 9, 60), np.resize(list(SITE_EFFECTS), 60)
    truth = 20 + X @ [1.0, -2.0, 0.5, 0.0] + 0.7 * table["age"] + table["site"].map(SITE_EFFECTS)
    table["yield"] = (truth + random.normal(0, NOISE, 60)).round(3).mask(table.index < 5)
    return table, truth.set_axis(table["line"])


def write_plink(folder):
    """Genotypes of 80 individuals, and the heights of 70, in another order. Gives paths and the truth."""
    random = np.random.default_rng(1)
    X, ids = random.binomial(2, 0.4, (80, 6)).astype("int8"), [f"i{number}" for number in range(80)]
    to_bed(folder / "herd.bed", X, properties={"iid": ids, "fid": ids})
    truth = pd.Series(X @ np.arange(1.0, 7), ids)
    measured = (truth + random.normal(0, NOISE, 80)).sample(70, random_state=0)
    pd.DataFrame({"IID": measured.index, "height": measured.to_numpy()}).to_csv(folder / "h.csv", index=False)
    return [folder / name for name in ("h.csv", "herd.bed", "herd.bim", "herd.fam")], truth
