from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pyjcc

CASES = Path(__file__).parents[1] / "cases"


def solved(case, method="hull"):
    grid = pyjcc.load_grid(CASES / case)
    problem = pyjcc.opf(grid, pyjcc.read_errors(CASES / "errors.csv", grid), 0.1)
    return problem, pyjcc.solve(problem, method, gap=1e-10)


def cost_with_more_demand(problem, bus, more):
    demand = problem.grid.buses.demand.copy()
    demand[bus] += more
    grid = replace(problem.grid, buses=replace(problem.grid.buses, demand=demand))
    return pyjcc.solve(pyjcc.opf(grid, problem.errors, problem.epsilon), gap=1e-11)["objective"].item()


@pytest.mark.parametrize(
    "case", ["base.m", "two_islands.m", "dc_line.m", "piecewise_cost.m", "bus_numbers.m"]
)
def test_prices_are_finite_differences_of_the_optimal_cost(case):
    problem, result = solved(case)
    prices = pyjcc.nodal_prices(problem, result)
    buses = range(len(problem.grid.buses))
    above, below = (
        np.array([cost_with_more_demand(problem, b, more) for b in buses]) for more in (0.01, -0.01)
    )
    assert prices["price"].values == pytest.approx((above - below) / 0.02, rel=1e-4)
    assert np.ptp(prices["price"].values) > 1
    assert prices["bus"].values.tolist() == problem.grid.buses.number.tolist()
    assert prices["objective"] == pytest.approx(result["objective"].item(), rel=1e-8)


def test_a_bus_out_of_service_has_no_price():
    problem, result = solved("out_of_service.m")
    prices = pyjcc.nodal_prices(problem, result)["price"]
    assert prices.isnull().any()
    assert prices.isnull().values.tolist() == (problem.grid.buses.island < 0).tolist()


def test_a_dispatch_that_is_not_the_priced_one_is_pointed_out():
    with pytest.warns(UserWarning, match="best dispatch for the scenarios"):
        pyjcc.nodal_prices(*solved("base.m", "cvar"))


def test_only_an_opf_has_prices():
    with pytest.raises(pyjcc.InputError, match="has no buses"):
        pyjcc.nodal_prices(pyjcc.Problem([1], [[1]], [1]), [0])
