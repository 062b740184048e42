"""The paper's JCC-OPF as arrays, over x = (dispatch p, participation β, DC transfers, cost kinks)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyjcc.arrays import Floats, Ints
from pyjcc.exceptions import InputError
from pyjcc.power.grid import Grid
from pyjcc.power.network import Network
from pyjcc.problem import ChanceRows


@dataclass(frozen=True)
class Kinks:
    """Variables `k ≥ max(0, x[variable] − at)`, through which piecewise-linear costs are charged."""

    variable: Ints
    at: Floats
    rise: Floats


class Formulation:
    """Which unit, line or island each variable and row stands for, and the arrays that they make.

    Chance rows: the upper limits of `capped` units, the lower limits of `floored` ones, then the `lines`
    forward and in reverse. Inequalities: the lines forward and in reverse, then the kinks. Equalities: the
    power balance of the `supplied` islands, then Σβ = 1 in the `balancing` ones.
    """

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.units = grid.units.dispatched
        self.lines = grid.lines.limited
        self.dc_lines = np.flatnonzero(grid.dc_lines.in_service)
        count = len(self.units)
        if count == 0:
            raise InputError(f"{grid.name} has no unit in service that can produce power")
        self.dispatch = np.arange(count)
        self.participation = count + self.dispatch
        self.transfers = 2 * count + np.arange(len(self.dc_lines))
        self.kinks = self._kinks()
        self.kink_variables = 2 * count + len(self.dc_lines) + np.arange(len(self.kinks.at))
        self.variables = 2 * count + len(self.dc_lines) + len(self.kinks.at)
        # Positions in `units`.
        self.capped = np.flatnonzero(np.isfinite(grid.units.maximum[self.units]))
        self.floored = np.flatnonzero(np.isfinite(grid.units.minimum[self.units]))
        self.unit_rows = len(self.capped) + len(self.floored)
        self.unit_islands = grid.buses.island[grid.units.bus[self.units]]
        self.balancing = np.unique(self.unit_islands)
        self.supplied = np.unique(grid.buses.island[self.injections().tocoo().row])

    def _kinks(self) -> Kinks:
        parts = []
        for costs, owners, variables in (
            (self.grid.units.costs, self.units, self.dispatch),
            (self.grid.dc_lines.costs, self.dc_lines, self.transfers),
        ):
            kept = np.isin(costs.kink_owner, owners)
            variable = variables[np.searchsorted(owners, costs.kink_owner[kept])]
            parts.append((variable, costs.kink_at[kept], costs.kink_rise[kept]))
        return Kinks(*(np.concatenate(part) for part in zip(*parts, strict=True)))

    def injections(self) -> sparse.csc_array:
        """(buses, n): what each variable feeds into each bus when there is no error."""
        dc, used = self.grid.dc_lines, self.dc_lines
        values = np.concatenate([np.ones(len(self.units)), -np.ones(len(used)), 1 - dc.loss_share[used]])
        buses = np.concatenate([self.grid.units.bus[self.units], dc.start[used], dc.end[used]])
        variables = np.concatenate([self.dispatch, self.transfers, self.transfers])
        return sparse.csc_array((values, (buses, variables)), shape=(len(self.grid.buses), self.variables))

    def withdrawals(self) -> Floats:
        """(buses,): demand, shunts and the fixed losses of DC lines."""
        buses, dc = self.grid.buses, self.grid.dc_lines
        return buses.demand + buses.shunt + np.bincount(dc.end, dc.fixed_loss, len(buses))

    def membership(self) -> sparse.csr_array:
        """(islands, buses): 1 where the bus is in the island."""
        island = self.grid.buses.island
        live = np.flatnonzero(island >= 0)
        shape = (self.grid.islands, len(island))
        return sparse.csr_array((np.ones(len(live)), (island[live], live)), shape=shape)

    def total_errors(self, errors: Floats) -> Floats:
        """(islands, S): the paper's Ω_s of each island."""
        return np.ascontiguousarray((errors @ self.membership().T).T)

    def bounds(self) -> Floats:
        units, dc = self.grid.units, self.grid.dc_lines
        bounds = np.tile([0.0, 1.0], (self.variables, 1))
        bounds[self.dispatch] = np.column_stack([units.minimum, units.maximum])[self.units]
        bounds[self.transfers] = np.column_stack([dc.minimum, dc.maximum])[self.dc_lines]
        self._bound_unlimited_units(bounds)
        bounds[self.kink_variables, 1] = np.maximum(0, bounds[self.kinks.variable, 1] - self.kinks.at)
        return bounds

    def _bound_unlimited_units(self, bounds: Floats) -> None:
        """Give a unit without a limit a bound that the power balance keeps it well away from."""
        scheduled = bounds[np.concatenate([self.dispatch, self.transfers])]
        gain = 1 + np.abs(self.grid.dc_lines.loss_share).max(initial=0)
        reach = np.abs(self.withdrawals()).sum() + 2 * gain * np.abs(scheduled[np.isfinite(scheduled)]).sum()
        unlimited = np.isinf(bounds[self.dispatch])
        offsetting = unlimited.any(axis=0).all() and unlimited.any(axis=1).sum() > 1
        if np.isfinite(bounds[self.transfers]).all() and not offsetting:
            bounds[self.dispatch] = np.where(unlimited, [-2 * reach, 2 * reach], bounds[self.dispatch])

    def cost(self, mean: Floats, variance: Floats) -> tuple[Floats, sparse.csr_array, float]:
        """c, Q and the constant of E[C₂(p − Ωβ)² + C₁(p − Ωβ) + C₀], from the moments of each island's Ω."""
        units, dc = self.grid.units.costs, self.grid.dc_lines.costs
        mean, variance = mean[self.unit_islands], variance[self.unit_islands]
        quadratic = units.quadratic[self.units]
        linear = np.concatenate(
            [
                units.linear[self.units],
                -mean * np.where(units.piecewise, 0.0, units.linear)[self.units],
                dc.linear[self.dc_lines],
                self.kinks.rise,
            ]
        )
        p, beta = self.dispatch, self.participation
        entries = [
            (quadratic, p, p),
            (quadratic * (variance + mean**2), beta, beta),
            (-quadratic * mean, p, beta),
            (-quadratic * mean, beta, p),
            (dc.quadratic[self.dc_lines], self.transfers, self.transfers),
        ]
        values, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
        hessian = sparse.csr_array((2 * values, (rows, columns)), shape=(self.variables, self.variables))
        # A unit that is in service pays its constant even if it can produce nothing.
        idle = ~np.isin(units.kink_owner, self.units)
        constant = units.constant.sum() + units.kink_rise[idle] @ np.maximum(0, -units.kink_at[idle])
        return linear, hessian, float(constant + dc.constant.sum())

    def equalities(self) -> tuple[sparse.csr_array, Floats]:
        members = self.membership()
        shares = (
            members[self.balancing] @ self.injections()[:, self.dispatch] @ self._pick(self.participation)
        )
        matrix = sparse.vstack([members[self.supplied] @ self.injections(), shares], format="csr")
        return matrix, np.append(members[self.supplied] @ self.withdrawals(), np.ones(len(self.balancing)))

    def limits(self, errors: Floats) -> tuple[ChanceRows, sparse.csr_array, Floats]:
        """The chance rows for (S, buses) errors, and A_ub and b_ub."""
        network = Network(self.grid, self.lines)
        ptdf = network.ptdf(self.injections())
        rating, loading = self.grid.lines.rating[self.lines], network.flows(-self.withdrawals())
        headroom = np.concatenate([rating - loading, rating + loading])
        kinks = self._pick(self.kinks.variable) - self._pick(self.kink_variables)
        inequalities = sparse.vstack([ptdf, -ptdf, kinks], format="csr")
        rows = self._chance_rows(network, ptdf, headroom, errors)
        return rows, inequalities, np.append(headroom, self.kinks.at)

    def _chance_rows(
        self, network: Network, ptdf: sparse.csr_array, headroom: Floats, errors: Floats
    ) -> ChanceRows:
        units, count = self.grid.units, len(self.units)
        base = sparse.vstack([self._pick(self.capped), -self._pick(self.floored), ptdf, -ptdf], format="csr")
        # A unit produces p − Ωβ, so β enters every row as p does, with the opposite sign.
        by_unit = base[:, :count]
        directions = sparse.csr_array((-by_unit.data, by_unit.indices + count, by_unit.indptr), base.shape)
        room = [units.maximum[self.units[self.capped]], -units.minimum[self.units[self.floored]], headroom]
        rhs = np.repeat(np.concatenate(room)[:, None], len(errors), axis=1)
        forward, reverse = np.split(rhs[self.unit_rows :], 2)
        for scenarios, flows in network.responses(errors.T):
            forward[:, scenarios] -= flows
            reverse[:, scenarios] += flows
        line_islands = self.grid.buses.island[self.grid.lines.start[self.lines]]
        islands = [
            self.unit_islands[self.capped],
            self.unit_islands[self.floored],
            line_islands,
            line_islands,
        ]
        return ChanceRows(
            base=base,
            directions=directions,
            starts=np.arange(len(rhs) + 1),
            factors=self.total_errors(errors),
            factor_of=np.concatenate(islands),
            rhs=rhs,
        )

    def _pick(self, variables: Ints) -> sparse.csr_array:
        return sparse.eye_array(self.variables, format="csr")[variables]
