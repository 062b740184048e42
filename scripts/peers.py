"""Textbook formulations on other solvers, for the soak test and the benchmark. They use no pyjcc method."""

import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyscipopt
from scipy import sparse


@dataclass(frozen=True)
class Arrays:
    """Minimise `c·x + ½ xᵀQx + constant` with `rows @ x ≤ limits` wherever `scenario` is not dropped.

    Rows of scenario −1 always hold, and equalities are two of them.
    """

    c: Any
    Q: Any
    constant: float
    rows: sparse.csr_array
    limits: Any
    scenario: Any
    lower: Any
    upper: Any
    integer: Any
    probabilities: Any
    epsilon: float


@dataclass(frozen=True)
class Answer:
    status: str
    objective: float
    seconds: float  # the solver's own, without building the model
    nodes: int


def big_m_on_scip(
    arrays: Arrays, time_limit: float, gap: float, settings: dict[str, Any] | None = None
) -> Answer:
    """One binary a scenario, with each M the largest excess of its row over the variables' bounds."""
    count, scenarios, rows = len(arrays.c), len(arrays.probabilities), arrays.rows
    big_m = rows.maximum(0) @ arrays.upper + rows.minimum(0) @ arrays.lower - arrays.limits
    chance = np.flatnonzero(arrays.scenario >= 0)
    switches = sparse.csr_array(
        (-np.maximum(big_m[chance], 0), (chance, arrays.scenario[chance])), shape=(rows.shape[0], scenarios)
    )
    budget = sparse.csr_array(scenarios * arrays.probabilities[None])
    highs = _model(
        np.append(arrays.c, np.zeros(scenarios)),
        sparse.block_array([[rows, switches], [None, budget]], format="csr"),
        np.append(arrays.limits, scenarios * arrays.epsilon + 1e-9),
        np.append(arrays.lower, np.zeros(scenarios)),
        np.append(arrays.upper, np.ones(scenarios)),
        np.append(arrays.integer, np.ones(scenarios)),
    )
    scip = pyscipopt.Model()
    scip.hideOutput()
    # A file is the quickest way to hand SCIP millions of coefficients from Python.
    with tempfile.TemporaryDirectory() as folder:
        highs.writeModel(str(Path(folder) / "model.mps"))
        del highs
        scip.readProblem(str(Path(folder) / "model.mps"))
    by_name = {variable.name: variable for variable in scip.getVars()}
    quadratic = sparse.coo_array(arrays.Q)
    if quadratic.nnz:
        x = [by_name[f"c{index}"] for index in range(count)]
        terms = [float(q) * x[i] * x[j] for q, i, j in zip(quadratic.data, *quadratic.coords, strict=True)]
        separable = (quadratic.row == quadratic.col).all()
        for square in terms if separable else [pyscipopt.quicksum(terms)]:
            scip.addCons(square <= scip.addVar(obj=0.5))
    scip.addObjoffset(arrays.constant)
    scip.setParams({"limits/time": time_limit, "limits/gap": gap, **(settings or {})})
    scip.optimize()
    status = {"gaplimit": "optimal", "timelimit": "time_limit"}.get(scip.getStatus(), scip.getStatus())
    objective = scip.getObjVal() if scip.getNSols() else np.nan
    return Answer(status, objective, scip.getSolvingTime(), scip.getNTotalNodes())


def mixing_on_highs(problem: Any, time_limit: float, gap: float) -> Answer:
    """The extended mixing formulation (Luedtke, Ahmed and Nemhauser, 2010), for random right-hand sides.

    With a row's limits in order, u_k says that its k-th is given up: `u_1 ≥ u_2 ≥ …` and `u_k ≤ y`.
    """
    rhs, scenarios, depth = problem.rows.rhs, problem.scenarios, int(problem.budget)
    order = np.argsort(rhs, axis=1, kind="stable")[:, : depth + 1]
    limits = np.take_along_axis(rhs, order, axis=1)
    steps = len(rhs) * depth
    each_row, each_step = sparse.eye_array(len(rhs)), sparse.eye_array(steps)
    falling = sparse.eye_array(depth - 1, depth, k=1) - sparse.eye_array(depth - 1, depth)
    blocks = [
        [problem.A_ub, None, None],
        [problem.rows.base, None, -sparse.block_diag(list(np.diff(limits)[:, None]))],
        [None, None, sparse.kron(each_row, falling)],
        [None, -sparse.eye_array(scenarios, format="csr")[order[:, :depth].ravel()], each_step],
        [None, sparse.csr_array(np.ones((1, scenarios))), None],
    ]
    binaries = scenarios + steps
    highs = _model(
        np.append(problem.c, np.zeros(binaries)),
        sparse.block_array(blocks, format="csr"),
        np.concatenate([problem.b_ub, limits[:, 0], np.zeros(2 * steps - len(rhs)), [depth]]),
        np.append(problem.lower, np.zeros(binaries)),
        np.append(problem.upper, np.ones(binaries)),
        np.append(problem.integer, np.ones(binaries)),
    )
    highs.setOptionValue("mip_rel_gap", gap)
    highs.setOptionValue("time_limit", float(time_limit))
    start = time.perf_counter()
    highs.run()
    seconds, info = time.perf_counter() - start, highs.getInfo()
    status = "optimal" if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else "time_limit"
    return Answer(status, info.objective_function_value, seconds, info.mip_node_count)


def _model(cost: Any, rows: sparse.csr_array, limits: Any, lower: Any, upper: Any, integer: Any) -> Any:
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    columns = np.arange(len(cost))
    highs.addVars(len(cost), lower, upper)
    highs.changeColsCost(len(cost), columns, cost)
    highs.changeColsIntegrality(len(cost), columns, integer.astype(np.uint8))
    highs.addRows(
        len(limits), np.full(len(limits), -np.inf), limits, rows.nnz, rows.indptr, rows.indices, rows.data
    )
    return highs
