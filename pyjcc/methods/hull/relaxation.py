"""Solves the relaxation of one region, by adding vertices, rows and tangents until its bound settles."""

import math
from dataclasses import dataclass

import numpy as np

from pyjcc.arrays import Floats
from pyjcc.engines import Outcome, Solution
from pyjcc.exceptions import SolverError
from pyjcc.methods.hull.hulls import Hulls
from pyjcc.methods.hull.loose import LooseRows
from pyjcc.methods.hull.master import Vertices
from pyjcc.methods.hull.pool import Region, View
from pyjcc.methods.hull.pricing import Duals, Prices, read_duals
from pyjcc.methods.hull.tune import C, T
from pyjcc.methods.hull.watch import TOLERANCE

_MAX_PENALTY = 1e11


@dataclass(frozen=True)
class Relaxed:
    """The master's solution, and the prices with the best bound that were seen on the way to it."""

    value: float
    x: Floats
    y: Floats
    support: Vertices
    shares: Floats  # λ of the support
    duals: Duals
    prices: Prices

    @property
    def bound(self) -> float:
        return self.prices.bound


class Relaxation:
    def __init__(self, hulls: Hulls, loose: LooseRows) -> None:
        self.hulls, self.loose, self.master, self.run = hulls, loose, hulls.master, hulls.master.run

    def solve(self, region: Region, parent: Duals | None = None, is_root: bool = False) -> Relaxed | None:
        """None if the region holds no solution below the cutoff."""
        master, run = self.master, self.run
        self._forget_idle_vertices()
        view, best = View(master.pool, region), None
        master.restrict(view)
        if parent is not None and not view.empty:
            self._replace_lost_vertices(view, parent)
        while not view.empty:
            found = master.solve_lp()
            if found.outcome is Outcome.INFEASIBLE:
                return None
            if found.outcome is Outcome.UNBOUNDED:
                self._enter_everything()
                view, best = View(master.pool, region), None
                continue
            prices = self.price(view, found)
            if best is None or prices.bound > best.bound:
                best = prices
            if is_root:
                run.raise_bound(min(best.bound, run.cutoff))
            if best.bound >= run.cutoff:
                return None

            # The bound need only be accurate against the room that is left below the cutoff.
            value = prices.duals.value
            room = run.cutoff - value if math.isfinite(run.cutoff) else 1e-3 * abs(value)
            tolerance = max(T.tol * room, run.allowed_gap / 20)
            x, shares = found.x[: master.problem.variables], found.x[master.vertex_column]
            y = np.where(master.y_column >= 0, found.x[master.y_column], 0.0)
            grown = master.tangents.refine(found.x, max(tolerance, (value - best.bound) / 2), found.duals)
            if value - best.bound > tolerance and self.add_best_vertices(prices):
                continue
            if master.infeasibility(found.x) > 2 * TOLERANCE:
                if self._is_infeasible(view):
                    return None
                master.raise_penalties()
                continue
            grown |= master.separate_inequalities(x) | self.loose.separate(master, x, y)
            if self._separate_rows(x, y):
                view, best = View(master.pool, region), None
            elif not grown:
                used = shares > 1e-9
                return Relaxed(value, x, y, master.vertices[used], shares[used], prices.duals, best)
        return None

    def price(self, view: View, found: Solution) -> Prices:
        master = self.master
        C["lps"] += 1; C["rows"] += master.model.rows; C["cols"] += master.model.columns; C["edges"] += len(view.edges)
        of_use = master.is_open & (found.reduced_costs[master.vertex_column] <= 1e-6)
        master.idle = np.where(of_use, 0, master.idle + 1)
        return Prices(self.hulls, view, read_duals(self.hulls, found, view.region))

    def add_best_vertices(self, prices: Prices) -> bool:
        return self.master.add_vertices(prices.best_vertices(np.minimum(T.frac * prices.least, -1e-6), T.each))

    def _is_infeasible(self, view: View) -> bool:
        """Minimise the penalties alone. Only a bound that covers the missing vertices is a proof."""
        master = self.master
        C["phase1"] += 1
        if master.penalty > _MAX_PENALTY:
            raise SolverError("the relaxation is neither clearly feasible nor clearly infeasible")
        master.set_true_costs(False)
        while True:
            found = master.solve_lp()
            if found.outcome is not Outcome.OPTIMAL:
                raise SolverError(f"an LP that must have a solution is {found.outcome.value}")
            prices = self.price(view, found)
            proven = prices.bound - master.problem.constant > TOLERANCE * master.penalty
            if proven or master.infeasibility(found.x) <= TOLERANCE or not self.add_best_vertices(prices):
                master.set_true_costs(True)
                return proven

    def _replace_lost_vertices(self, view: View, parent: Duals) -> None:
        """Where a branch has removed a hull's cheapest vertices, add the next ones, at the parent's prices."""
        master, pool = self.master, self.master.pool
        if len(parent.z_price) != len(master.z_row) + 1 or len(parent.hull_price) != pool.hulls or not T.seed:
            return
        vertices, hull = master.vertices, pool.hull[master.vertices.edge]
        lost = np.zeros(pool.hulls, dtype=bool)
        lost[hull[~master.is_open & (master.idle == 0)]] = True
        prices = Prices(self.hulls, view, parent)
        master.add_vertices(prices.best_vertices(np.where(lost, prices.least + T.seedroom * (self.run.cutoff - prices.bound), -np.inf), T.seed))

    def _separate_rows(self, x: Floats, y: Floats) -> bool:
        rows, excess = self.master.watch.chance_rows(x, self.hulls.absent)
        if not len(rows):
            return False
        unpaid = (np.where(excess > TOLERANCE, excess, 0.0) * np.where(y < 1 - 1e-9, 1 - y, 0.0)).max(axis=1)
        return self.hulls.enter(rows[np.argsort(-unpaid)][: np.count_nonzero(unpaid)], x, y, T.rowsat)

    def _enter_everything(self) -> None:
        """An unbounded LP has no point to separate."""
        problem, rows = self.master.problem, np.flatnonzero(self.hulls.absent)
        x = np.clip(0.0, problem.lower, problem.upper)
        entered = self.hulls.enter(rows, x, np.zeros(problem.scenarios), len(rows))
        if not (entered or self.loose.enter_all(self.master)):
            raise SolverError("the relaxation is unbounded")

    def _forget_idle_vertices(self) -> None:
        idle = self.master.idle > T.idle
        if np.count_nonzero(idle) > max(50, len(idle) // 4):
            self.master.remove_vertices(idle)
