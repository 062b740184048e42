import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from grid_inputs import CASES, case_dict
from pypower.api import case30pwl, ppoption, rundcpf

import pyjcc

ERRORS = pd.read_csv(CASES / "errors.csv")
BASE_OPTIMUM = 5845.8451


def problem_of(case, errors=ERRORS, **settings):
    return pyjcc.opf(pyjcc.load_grid(case), errors, epsilon=0.1, **settings)


def optimum(case, errors=ERRORS, **settings):
    result = pyjcc.solve(problem_of(case, errors, **settings))
    assert result.status == "optimal"
    return result.objective.item()


def excess(problem, x):
    return np.vstack([values for _, values in problem.rows.excess(x)])


@pytest.mark.parametrize(
    ("system", "constraints"),
    {"rts24": 140_143, "ieee57": 168_171, "rts73": 432_435, "ieee118": 410_413, "ieee300": 936_939}.items(),
)
def test_the_rows_add_up_to_the_papers_count(system, constraints):
    grid = pyjcc.load_grid(system)
    problem = pyjcc.opf(grid, pyjcc.sample_errors(grid, 2))
    certain = len(problem.b_ub) + len(problem.b_eq) + problem.variables + 1
    assert 1000 * len(problem.rows) + certain == constraints


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_rows_and_flows_equal_a_power_flow_in_each_scenario():
    problem = problem_of(CASES / "transformers.m", ERRORS[:4])
    dispatch, participation = np.array([150, 100, 54.0]), np.array([0.2, 0.3, 0.5])
    x = np.append(dispatch, participation)
    for scenario, error in enumerate(problem.errors.values):
        case, output = case_dict("transformers.m"), dispatch - error.sum() * participation
        case["gen"] = np.pad(case["gen"], ((0, 0), (0, 11)))
        case["gen"][:, 1] = output
        case["bus"][:, 2] -= error
        flow, rating = rundcpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["branch"][:, [13, 5]].T
        limits = [output - case["gen"][:, 8], case["gen"][:, 9] - output, flow - rating, -flow - rating]
        np.testing.assert_allclose(excess(problem, x)[:, scenario], np.concatenate(limits), atol=1e-9)
        np.testing.assert_allclose(problem.scenario_flows(x)[scenario], flow, atol=1e-9)


def test_the_exact_cost_is_the_mean_cost_over_the_scenarios():
    weights = np.random.default_rng(0).dirichlet(np.ones(40))
    problem = problem_of(CASES / "two_islands.m", ERRORS + 9, probabilities=weights, exact_cost=True)
    dispatch, participation = np.array([100, 70, 50, 60, 20]), np.array([0.2, 0.3, 0.5, 0.6, 0.4])
    totals = np.column_stack([ERRORS["3"] + ERRORS["5"] + 18] * 3 + [ERRORS["6"] + 9] * 2)
    output = dispatch - totals * participation
    c2, c1, c0 = case_dict("two_islands.m")["gencost"][:, 4:].T
    expected = weights @ (c2 * output**2 + c1 * output + c0).sum(axis=1)
    assert problem.cost(np.append(dispatch, participation)) == pytest.approx(expected, rel=1e-12)


def test_only_a_clear_bias_is_warned_of():
    with pytest.warns(UserWarning, match="biased.*exact_cost=True"):
        problem_of(CASES / "base.m", ERRORS + 9)
    with warnings.catch_warnings(action="error"):
        problem_of(CASES / "base.m", ERRORS + 9, exact_cost=True)
        for errors in (ERRORS, ERRORS[:1], ERRORS * 0):
            problem_of(CASES / "base.m", errors)


def test_errors_at_a_bus_out_of_service_are_ignored_with_a_warning():
    with pytest.warns(UserWarning, match=r"\[7\], which are out of service"):
        cost = optimum(CASES / "out_of_service.m", ERRORS.assign(**{"7": 50.0}))
    assert cost == pytest.approx(BASE_OPTIMUM)


def test_piecewise_costs_are_charged_at_the_dispatch():
    case = case30pwl()
    grid = pyjcc.load_grid(case)
    result = pyjcc.solve(pyjcc.opf(grid, pyjcc.sample_errors(grid, 10), epsilon=0.1))
    costs = [
        np.interp(p, row[4::2], row[5::2]) for p, row in zip(result.dispatch, case["gencost"], strict=True)
    ]
    assert result.objective.item() == pytest.approx(sum(costs), rel=1e-8)


def test_a_unit_that_cannot_produce_pays_its_constant_cost():
    case = case_dict()
    case["gen"] = np.vstack([case["gen"], [3, 0, 0, 0, 0, 1, 100, 1, 0, 0]])
    case["gencost"] = np.vstack([case["gencost"], [2, 0, 0, 3, 1, 1, 70]])
    assert problem_of(case).variables == 6
    assert optimum(case) == pytest.approx(BASE_OPTIMUM + 70)


def test_an_infinite_unit_limit_is_like_a_distant_one():
    unlimited, distant = case_dict(), case_dict()
    unlimited["gen"][2, 8:10], distant["gen"][2, 8:10] = (np.inf, -np.inf), (5000, -5000)
    assert np.isfinite(problem_of(unlimited).upper).all()
    assert optimum(unlimited) == pytest.approx(optimum(distant), rel=1e-7)


def test_the_cost_of_a_dc_line_is_charged():
    case = case_dict("dc_line.m")
    assert pyjcc.solve(problem_of(case)).transfer.item() == pytest.approx(25)
    assert optimum(case | {"dclinecost": [[2, 0, 0, 2, 0.1, 0]]}) == pytest.approx(5549.4824 + 2.5)


def test_an_island_without_units():
    case = case_dict()
    case["branch"][[5, 6], 10] = 0
    with pytest.raises(pyjcc.InputError, match="island of bus 6 has 80 MW of demand and no unit"):
        problem_of(case)
    case["dcline"] = [[4, 6, 1, 0, 0, 0, 0, 1, 1, 0, 100, 0, 0, 0, 0, 1, 0.1]]
    with pytest.raises(pyjcc.InputError, match="island of bus 6 has forecast errors and no unit"):
        problem_of(case)
    assert pyjcc.solve(problem_of(case, ERRORS[["3"]])).transfer.item() == pytest.approx(90)


def test_a_single_bus():
    case = case_dict()
    case |= {"bus": case["bus"][2:3], "branch": [], "gen": case["gen"][:1], "gencost": case["gencost"][:1]}
    case["gen"][0, 0] = 3
    expected = 0.01 * (110**2 + ERRORS["3"].var(ddof=0)) + 12 * 110 + 100
    assert optimum(case, ERRORS[["3"]]) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("name", ["transformers.m", "two_islands.m", "piecewise_cost.m"])
def test_the_demand_derivative_equals_finite_differences(name):
    problem, rng = problem_of(CASES / name), np.random.default_rng(0)
    weights = [rng.normal(size=count) for count in (len(problem.rows), len(problem.b_ub), len(problem.b_eq))]

    def weighted_sum(problem):
        return np.concatenate(weights) @ np.concatenate([problem.rows.rhs[:, 0], problem.b_ub, problem.b_eq])

    for bus, derivative in enumerate(problem.demand_derivative(*weights)):
        case = case_dict(name)
        case["bus"][bus, 2] += 1
        assert weighted_sum(problem_of(case)) - weighted_sum(problem) == pytest.approx(derivative, abs=1e-9)


def test_names_are_in_the_users_terms():
    problem = problem_of(CASES / "out_of_service.m")
    assert problem.variable_name(4) == "participation of unit 3 at bus 2"
    assert problem.row_name(1) == "unit 3 at bus 2, upper limit"
    assert problem.row_name(5) == "unit 4 at bus 4, lower limit"
    assert problem.row_name(21) == "line 8 (bus 1 to 5), reverse"
    assert problem.inequality_name(0) == "line 1 (bus 1 to 2), forward, at the forecast"
    assert problem_of(CASES / "two_islands.m").equality_name(1) == "power balance in the island of bus 7"
    assert problem_of(CASES / "dc_line.m").variable_name(6) == "transfer on DC line 1 (bus 1 to 6)"
    kinked = problem_of(CASES / "piecewise_cost.m")
    assert kinked.inequality_name(16) == "cost of the dispatch of unit 1 at bus 1 above 120 MW"


def test_a_result_has_every_row_of_the_case_and_survives_netcdf(tmp_path):
    case = case_dict("out_of_service.m") | {"bus_name": list("=äbcdef")}
    problem = pickle.loads(pickle.dumps(problem_of(case, ERRORS.rename(index="hour {}".format))))
    result = pyjcc.solve(problem)
    assert result.dispatch.sum() == pytest.approx(300) and result.participation.sum() == pytest.approx(1)
    assert result.dispatch.sel(generator=2) == 0 and not result.flow.sel(line=[9, 10]).any()
    assert result.flow.where(result.from_bus == 1).sum() == pytest.approx(result.dispatch[0].item())
    assert result.generator_bus_name[0] == "=" and result.scenario_label[3] == "hour 3"
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), result)


def test_without_a_solution_the_labels_are_nan():
    result = pyjcc.solve(problem_of(CASES / "dc_line.m", ERRORS * 100))
    assert result.status == "infeasible"
    assert all(result[name].isnull().all() for name in ("dispatch", "participation", "flow", "transfer"))
