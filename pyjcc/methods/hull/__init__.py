"""The row-hull method."""

from pyjcc.methods.run import Run


def solve_by_hull(run: Run) -> None:
    raise NotImplementedError
