"""Maxima over the points of X that satisfy given scenarios: the LPs behind a quantile cut (Appendix A)."""

import numpy as np
from scipy import sparse

from pyjcc.arrays import Floats, Ints
from pyjcc.engines import Outcome
from pyjcc.methods.parallel import share_out
from pyjcc.methods.program import Program
from pyjcc.methods.run import Run

_NO_OPTIMUM = {Outcome.INFEASIBLE: -np.inf, Outcome.UNBOUNDED: np.inf}


def scenario_maxima(run: Run, directions: Floats, groups: list[Ints]) -> Floats:
    """(directions, groups): the maximum of `α·x` over X and a group's scenarios; −inf if there is no x."""
    rows, objectives = run.problem.rows, sparse.csr_array(directions)
    maxima = np.empty((len(directions), len(groups)))

    def solve(share: Ints) -> None:
        program = Program(run, priced=False)
        program.inequalities.load_all()
        for index in share:
            pairs = np.tile(np.arange(len(rows)), len(groups[index])), np.repeat(groups[index], len(rows))
            added = program.add_rows(*rows.inequalities(*pairs))
            solutions = program.model.maximise_each(objectives, run.clock)
            maxima[:, index] = [_NO_OPTIMUM.get(found.outcome, found.objective) for found in solutions]
            program.model.delete_rows(added)

    share_out(run, solve, np.arange(len(groups)))
    return maxima
