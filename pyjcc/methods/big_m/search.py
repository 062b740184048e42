"""Solve a Big-M formulation."""

from pyjcc.methods.big_m.formulation import Formulation
from pyjcc.methods.big_m.recipe import Recipe, formulate
from pyjcc.methods.branching import IndicatorSearch, unless_unbounded
from pyjcc.methods.run import Run


def solve_by_big_m(run: Run, recipe: Recipe) -> None:
    with unless_unbounded(run):
        _solve(run, formulate(run, recipe))


def _solve(run: Run, formulation: Formulation) -> None:
    run.constraints = formulation.constraints(run.problem)
    if formulation.caveat is not None:
        run.notes.append(formulation.caveat)

    search = IndicatorSearch(run, relaxes=formulation.caveat is None)
    relaxation, y = formulation.relaxation(run, priced=True)
    search.start_from(relaxation.relaxation(), y)
    if search.finished:
        return
    search.add_rows(formulation.cuts, formulation.cut_limits)
    for entries, limits in formulation.big_m_rows(run.problem):
        run.clock.check()
        search.add_rows(entries, limits)
    search.solve()
