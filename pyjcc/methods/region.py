"""Many linear objectives over one polyhedron."""

import numpy as np
from scipy import sparse

from pyjcc.arrays import Floats
from pyjcc.engines import Outcome
from pyjcc.exceptions import InputError
from pyjcc.methods.program import Program

# The engine gets this many objectives at a time; the rows that they call for serve the next ones.
_BATCH = 16


class EmptyRegion(Exception):
    """A relaxation of the problem has no point, so neither has the problem."""


class MissingBound(InputError):
    """A method needs a bound that the problem lacks."""


def maximise(program: Program, objectives: Floats) -> tuple[Floats, Floats]:
    """The maximum of each row of `objectives @ x` over an unpriced program, and a point that attains it.

    An unbounded objective has the maximum +inf.
    """
    values, points = np.full(len(objectives), np.inf), np.zeros(objectives.shape)
    pending = list(range(len(objectives)))
    while pending:
        batch = pending[:_BATCH]
        solutions = list(program.model.maximise_each(sparse.csr_array(objectives[batch]), program.run.clock))
        if any(found.outcome is Outcome.INFEASIBLE for found in solutions):
            raise EmptyRegion
        unfinished = []
        for index, found, again in zip(batch, solutions, program.load_violated(solutions), strict=True):
            if again:
                unfinished.append(index)
            elif found.outcome is Outcome.OPTIMAL:
                values[index], points[index] = found.objective, found.x[: objectives.shape[1]]
        pending[:_BATCH] = unfinished
    return values, points


def ranges(program: Program, forms: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest value of each row of `forms @ x`."""
    highest, _ = maximise(program, np.vstack([-forms, forms]))
    return np.minimum(-highest[: len(forms)], highest[len(forms) :]), highest[len(forms) :]


def open_directions(program: Program, coefficients: Floats) -> Floats:
    """The unit vectors, with sign, along which x is unbounded and some row of `coefficients @ x` grows."""
    problem = program.run.problem
    rising = np.flatnonzero((coefficients > 0).any(axis=0) & np.isinf(problem.upper))
    falling = np.flatnonzero((coefficients < 0).any(axis=0) & np.isinf(problem.lower))
    axes = sparse.eye_array(problem.variables, format="csr")
    directions = np.vstack([axes[rising].toarray(), -axes[falling].toarray()])
    return directions[np.isinf(maximise(program, directions)[0])]


def missing_bound(program: Program, row: int, coefficients: Floats) -> MissingBound:
    """The error for a chance row whose left-hand side, `coefficients @ x`, is unbounded over the program."""
    problem = program.run.problem
    direction = open_directions(program, coefficients[None])[0]
    variable = int(np.abs(direction).argmax())
    side = "upper" if direction[variable] > 0 else "lower"
    return MissingBound(
        f"{problem.variable_name(variable)} has no {side} bound, so no Big-M is known to be large enough "
        f"for {problem.row_name(row)}; expected a finite bound in bounds"
    )
