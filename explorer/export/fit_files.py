"""The files that a visitor downloads after fitting their own data."""

import tempfile
from pathlib import Path

from ..runs.fitted import Fit
from ..runs.flag_words import in_page_words
from .frames import csv_text, effects_table, parameters_table
from .predictions import all_predictions
from .report import Asked, report_html


def fit_file(fit: Fit, name: str, code: str = "", asked: Asked | None = None) -> bytes:
    """The contents of a download.

    Args:
        fit: what it is made from.
        name: "report.html", "parameters.csv", "effects.csv", "predictions.csv", "fit.py" or "fit.run".
        code: the Python that repeats the fit.
        asked: what the visitor has asked of it, for the report.
    """
    texts = {
        "report.html": lambda: report_html(fit, code, in_page_words, asked),
        "parameters.csv": lambda: csv_text(parameters_table(fit.summary)),
        "effects.csv": lambda: csv_text(effects_table(fit.run)),
        "predictions.csv": lambda: csv_text(all_predictions(fit)),
        "fit.py": lambda: code,
    }
    if name in texts:
        return texts[name]().encode()
    with tempfile.TemporaryDirectory(prefix="mlgibbs-run-") as folder:
        fit.run.save(path := Path(folder, name))
        return path.read_bytes()
