"""Checkpoints that the second release wrote, a few draws into their runs. They are never written again.

Beside them are the figures that it read from each, and the posterior from a long run of it on the same model.
The archives were compressed afterwards, which left their members as they were.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from mlgibbs.engine import Run, stream
from numpy.testing import assert_allclose
from stored_cases import CHECKPOINTS, checkpoint_case, figures, posterior_means

STORED = Path(__file__).parent.parent / "stored" / "version-2-checkpoints"
EXPECTED = json.loads((STORED / "expected.json").read_text("utf-8"))
ANOTHER_MODEL = "collapsed-related-slopes"
RESUMED = [name for name in CHECKPOINTS if name != ANOTHER_MODEL]
QUICK = ("gibbs", "collapsed-one-block", "collapsed-at-once")


@pytest.mark.parametrize("name", CHECKPOINTS)
def test_it_opens_and_predicts_what_it_did(name):
    run, (_, X, extras) = Run.load(STORED / f"{name}.run"), checkpoint_case(name)
    assert not run.finished
    found = figures(run, X, extras)
    assert list(found) == list(EXPECTED[name]["figures"])
    for what, values in EXPECTED[name]["figures"].items():
        # Only the first rows are stored, to keep the file small.
        stored = tuple(map(slice, np.shape(values)))
        assert_allclose(np.array(found[what])[stored], values, rtol=1e-4, atol=1e-5, err_msg=what)


def test_one_whose_slopes_ignored_the_kinship_is_not_resumed():
    """Its draws are of another model than its formula gives today."""
    begun, (problem, _, _) = Run.load(STORED / f"{ANOTHER_MODEL}.run"), checkpoint_case(ANOTHER_MODEL)
    with pytest.raises(ValueError, match="afresh"):
        list(stream(problem, begun.settings, resume=begun))


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in RESUMED]
)
def test_it_resumes_under_the_priors_that_it_began_with(name, tmp_path):
    begun, (problem, _, _) = Run.load(STORED / f"{name}.run"), checkpoint_case(name)
    # The priors must also outlast a second checkpoint, which is written by today's code.
    records = stream(problem, begun.settings, resume=begun)
    progress = next(records)
    while progress.draws <= begun.draw_levels.size:
        progress = records.send(1)
    progress.run().save(tmp_path / "again.run")
    records.close()
    again = Run.load(tmp_path / "again.run")
    assert not again.finished
    *_, last = stream(problem, again.settings, resume=again)
    run = last.run()
    assert run.finished and run.sampler == begun.sampler
    # The second release worded one prior differently.
    began_with = {name: text.replace("share", "proportion") for name, text in begun.summary().priors.items()}
    assert run.summary().priors == began_with
    assert_allclose(run.trace("intercept")[:, : begun.draw_levels.size], begun.trace("intercept"), rtol=1e-6)
    found = posterior_means(run)
    assert list(found) == list(EXPECTED[name]["posterior"])
    for what, (expected, its_error) in EXPECTED[name]["posterior"].items():
        mean, error = found[what]
        assert abs(mean - expected) < 4.5 * np.hypot(error, its_error), what
