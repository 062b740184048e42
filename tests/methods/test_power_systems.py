"""The paper's methods on the paper's systems."""

import signal
from pathlib import Path

import pandas as pd
import pytest

import pyjcc
from pyjcc.methods.big_m import Formulation

OPTIMA = pd.read_csv(Path(__file__).parents[1] / "reference" / "optima.csv")


def opf(system, dc_model, scenarios, zeta, seed, epsilon):
    grid = pyjcc.load_grid(system, dc_model=dc_model)
    return pyjcc.opf(grid, pyjcc.sample_errors(grid, scenarios, zeta=zeta, seed=seed), epsilon=epsilon)


@pytest.mark.parametrize(
    ("system", "count"),
    [("rts24", 140_143), ("ieee57", 168_171), ("rts73", 432_435), ("ieee118", 410_413), ("ieee300", 936_939)],
)
def test_the_benchmark_has_the_papers_number_of_constraints(system, count):
    problem = opf(system, "paper", 1000, 0.05, 0, 0.05)
    assert Formulation.of(problem).constraints(problem) == count


@pytest.mark.parametrize("system", ["rts24", "ieee57", "case5_pjm"])
def test_ts_v_finds_the_reference_optimum(system):
    row = OPTIMA.query("system == @system and scenarios <= 200").iloc[0]
    result = pyjcc.solve(opf(*row["system":"epsilon"]), "ts+v", engine="embedded")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(row.objective, rel=1e-7)
    assert result.root_bound < result.objective


def test_bn_reports_its_measures_when_the_search_is_stopped():
    problem, costs = opf("ieee57", "paper", 1000, 0.15, 0, 0.05), set()

    def press_ctrl_c_at_the_root(progress):
        # The first solution enforces every scenario, and the second is the rounded relaxation.
        if progress.objective > 0 and progress.objective not in costs:
            costs.add(progress.objective)
            if len(costs) == 2:
                signal.raise_signal(signal.SIGINT)

    result = pyjcc.solve(problem, "bn", engine="embedded", progress=press_ctrl_c_at_the_root)
    assert (result.status, result.constraints) == ("interrupted", 168_171)
    assert result.root_bound <= result.bound < result.objective == min(costs)
