"""Solve a Big-M formulation."""

from pyjcc.methods.big_m.recipe import Recipe, formulate
from pyjcc.methods.branching import IndicatorSearch
from pyjcc.methods.run import Run


def solve_by_big_m(run: Run, recipe: Recipe) -> None:
    search = IndicatorSearch(run)
    if run.unbounded:
        return
    formulation = formulate(run, recipe)
    run.constraints = formulation.constraints(run.original)
    if formulation.caveat is not None:
        search.relaxes = False
        run.notes.append(formulation.caveat)

    relaxation, y = formulation.relaxation(run, priced=True)
    search.start_from(relaxation.relaxation(), y)
    if search.finished:
        return
    search.add_rows(formulation.cuts, formulation.cut_limits)
    for entries, limits in formulation.big_m_rows(run.problem):
        run.clock.check()
        search.add_rows(entries, limits)
    search.solve()
