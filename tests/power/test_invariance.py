"""Changes of units and of order, which move the optimum as theory says."""

import functools

import numpy as np
import pandas as pd
import pytest
from grid_inputs import case_dict

import pyjcc

NAMES = ["base.m", "transformers.m", "piecewise_cost.m", "dc_line.m", "two_islands.m", "dispatchable_load.m"]
pytestmark = pytest.mark.parametrize("seed", range(len(NAMES)))


def instance(seed):
    rng, case = np.random.default_rng(seed), case_dict(NAMES[seed])
    case["bus"][:, 2] *= rng.uniform(0.9, 1.02, len(case["bus"]))
    return case, pd.DataFrame(rng.normal(0, 9, (30, 4)), columns=[2, 3, 5, 6]), rng


def optimum(case, errors, probabilities=None):
    result = pyjcc.solve(pyjcc.opf(pyjcc.load_grid(case), errors, 0.15, probabilities))
    assert result.status == "optimal"
    return result.objective.item()


@functools.cache
def plain_optimum(seed):
    return optimum(*instance(seed)[:2])


def rescale_costs(case, money=1.0, power=1.0):
    for row in case["gencost"]:
        if row[0] == 1:
            row[4::2] *= power
            row[5::2] *= money
        else:
            row[4:7] *= money / power ** np.array([2, 1, 0])


@pytest.mark.parametrize("factor", [1e-3, 1e6])
def test_scaling_costs(seed, factor):
    case, errors, _ = instance(seed)
    rescale_costs(case, money=factor)
    assert optimum(case, errors) == pytest.approx(factor * plain_optimum(seed), rel=1e-7)


@pytest.mark.parametrize("factor", [1e-3, 1e6])
def test_scaling_megawatts(seed, factor):
    case, errors, _ = instance(seed)
    case["baseMVA"] *= factor
    for table, columns in {"bus": [2, 4], "gen": [8, 9], "branch": [5], "dcline": [9, 10, 15]}.items():
        case[table][:, columns] *= factor
    rescale_costs(case, power=factor)
    assert optimum(case, errors * factor) == pytest.approx(plain_optimum(seed), rel=1e-7)


def test_shuffling_buses_lines_units_and_the_reference(seed):
    case, errors, rng = instance(seed)
    units = rng.permutation(len(case["gen"]))
    case |= {table: rng.permutation(case[table]) for table in ("bus", "branch")}
    case |= {table: case[table][units] for table in ("gen", "gencost")}
    case["bus"][:, 1] = rng.permutation(case["bus"][:, 1])
    assert optimum(case, errors[rng.permutation(errors.columns)]) == pytest.approx(
        plain_optimum(seed), rel=1e-7
    )


def test_shuffling_scenarios(seed):
    case, errors, rng = instance(seed)
    assert optimum(case, errors.sample(frac=1, random_state=rng)) == pytest.approx(
        plain_optimum(seed), rel=1e-7
    )


def test_duplicating_every_scenario(seed):
    # 9 of 60 may now be violated, but a ninth is of no use without its twin.
    case, errors, _ = instance(seed)
    assert optimum(case, pd.concat([errors, errors])) == pytest.approx(plain_optimum(seed), rel=1e-7)


def test_a_repeated_scenario_is_one_of_twice_the_probability(seed):
    case, errors, _ = instance(seed)
    weighted = optimum(case, errors, np.repeat([2, 1], [10, 20]) / 40)
    assert optimum(case, pd.concat([errors, errors[:10]])) == pytest.approx(weighted, rel=1e-7)
