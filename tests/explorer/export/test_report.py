import re
import subprocess
import sys
from html import escape

import numpy as np
import pandas as pd
import pytest
from mlgibbs.data import Dataset, load
from mlgibbs.engine import Problem, Settings, sample
from mlgibbs.explorer.export.report import report_html
from mlgibbs.explorer.runs.fitted import Fit

MARKUP = "</script><img src=x>'\"$$"


def test_a_report_needs_no_network_and_keeps_names_as_text():
    curves = load("curves", rows=50, columns=32)
    data = Dataset(
        curves.X,
        curves.y,
        feature_names=[f"{MARKUP}{place}" for place in range(32)],
        fixed=pd.DataFrame({MARKUP: np.arange(50.0)}),
        groups={MARKUP: [f"{MARKUP}{row % 12}" for row in range(50)]},
        name=MARKUP,
        target_name=MARKUP,
    )
    train, test = data.split()
    run = sample(Problem.from_data(train), Settings(sampler="gibbs", draws=40, seed=1))
    report = report_html(Fit.made(run, train, test), f"mlgibbs fit {MARKUP}")
    body = report[report.rindex("</head><body>") :]
    assert "<img" not in body and f"mlgibbs fit {escape(MARKUP)}" in body
    assert not re.search(r"<(script|link)[^>]*(src|href)=.http", report)
    assert "fitted to 40 of the 50 rows" in body and "10 rows were held out from this fit" in body
    assert run.summary().warnings and all(escape(warning) in body for warning in run.summary().warnings)
    error = np.sqrt(np.mean((run.predict(test).mean - test.y) ** 2))
    assert f"<td>{error:#.3g}</td>" in body and f'<td class="text">{np.__version__}</td>' in body


@pytest.mark.slow
def test_a_report_loads_neither_panel_nor_holoviews():
    code = "import sys, mlgibbs.explorer.export.report; print(*{'holoviews', 'panel'} & set(sys.modules))"
    assert not subprocess.run([sys.executable, "-c", code], check=True, capture_output=True).stdout.split()
