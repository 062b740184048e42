"""The row-hull method, which docs/row-hull.md explains and proves exact."""

from pyjcc.methods.hull.method import solve_by_hull

__all__ = ["solve_by_hull"]
