"""Maxima over the points of X that satisfy given scenarios: the LPs behind a quantile cut (Appendix A)."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse

from pyjcc.arrays import Floats, Ints
from pyjcc.engines import Outcome
from pyjcc.methods.program import Program
from pyjcc.methods.run import Run


def scenario_maxima(run: Run, directions: Floats, groups: list[Ints]) -> Floats:
    """(directions, groups): the maximum of `α·x` over X and all scenarios of a group; −inf if there is no x.

    The groups are shared out among the run's threads, where the engine allows it.
    """
    workers = min(run.threads if run.engine.thread_safe else 1, len(groups))
    objectives = sparse.csr_array(directions)
    if workers == 1:
        return _maxima(run, objectives, groups)
    maxima = np.empty((len(directions), len(groups)))
    with ThreadPoolExecutor(workers) as pool:
        shares = pool.map(lambda first: _maxima(run, objectives, groups[first::workers]), range(workers))
        for first, share in enumerate(shares):
            maxima[:, first::workers] = share
    return maxima


def _maxima(run: Run, objectives: sparse.csr_array, groups: list[Ints]) -> Floats:
    rows, program = run.problem.rows, Program(run, priced=False)
    program.inequalities.load_all()
    maxima = np.empty((objectives.shape[0], len(groups)))
    no_optimum = {Outcome.INFEASIBLE: -np.inf, Outcome.UNBOUNDED: np.inf}
    for index, group in enumerate(groups):
        pairs = np.tile(np.arange(len(rows)), len(group)), np.repeat(group, len(rows))
        added = program.add_rows(*rows.inequalities(*pairs))
        solutions = program.model.maximise_each(objectives, run.clock)
        maxima[:, index] = [no_optimum.get(found.outcome, found.objective) for found in solutions]
        program.model.delete_rows(added)
    return maxima
