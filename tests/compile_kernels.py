"""Fill the kernel cache on two cores before the tests start.

Otherwise both of pytest's workers would compile the same kernels at once, and the tests that have a time
limit would have to allow for it. A kernel is compiled anew for each way of storing a matrix, and each process
takes the samplers that share their kernels.
"""

import gc
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from engine_cases import FORMS, make_case
from mlgibbs.engine import Priors, Problem, Settings, sample

SITES = {"site": np.arange(40) % 4}


def draw(problem, sampler, **settings):
    gc.disable()  # Compiling makes many objects that last, so collections would only take time.
    sample(problem, Settings(sampler=sampler, draws=6, burn_in=0, chains=1, **settings))


def solves():
    for form in FORMS:
        for groups in (None, SITES):
            problem = make_case(form=form).problem(groups=groups)
            draw(problem, "ml", solver="two-level")
            draw(problem, "krylov")


def sweeps():
    case = make_case(form="integer")
    draw(Problem(None, case.y, groups=SITES, slopes={"site": case.X[:, 0]}), "collapsed")
    draw(Problem(None, case.y > 3, groups=SITES, response="binary"), "collapsed")
    draw(case.problem(priors=Priors(sparse=True)), "multigrid")
    for form in FORMS:
        draw(make_case(form=form).problem(groups=SITES), "multigrid", levels=1)
    for form in FORMS:  # By now the other process has compiled the clustering.
        draw(make_case(form=form).problem(), "multigrid")


if __name__ == "__main__":
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        other = pool.submit(sweeps)
        solves()
        other.result()
