"""One HiGHS branch-and-bound run that reports as it goes and can be stopped."""

from typing import Any

import highspy
import numpy as np

from pyjcc.clock import Clock, Stopped
from pyjcc.engines.interface import Outcome, Search, Solution
from pyjcc.exceptions import SolverError

_Status = highspy.HighsModelStatus


def run_mip(model: Any, clock: Clock, search: Search, threads: int) -> Solution:
    clock.check()
    highs: Any = highspy.Highs()
    options = {
        "output_flag": False,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": search.absolute_gap,
        "time_limit": clock.remaining,
    }
    for option, value in options.items():
        highs.setOptionValue(option, value)
    highs.passModel(model)
    if search.start is not None:
        highs.setSolution(len(search.start), np.arange(len(search.start)), search.start)

    def poll(event: Any) -> None:
        if search.on_bound is not None:
            search.on_bound(event.data_out.mip_dual_bound)
        if clock.expired:
            event.interrupt()

    highs.cbMipInterrupt.subscribe(poll)
    if (report := search.on_solution) is not None:
        highs.cbMipImprovingSolution.subscribe(lambda event: report(np.array(event.data_out.mip_solution)))
    highs.run()
    status, info = highs.getModelStatus(), highs.getInfo()
    if status in (_Status.kTimeLimit, _Status.kInterrupt):
        raise Stopped
    if status == _Status.kInfeasible:
        return Solution(Outcome.INFEASIBLE)
    if status != _Status.kOptimal:
        raise SolverError(f"HiGHS ended a MIP with '{highs.modelStatusToString(status)}'")
    x = np.array(highs.getSolution().col_value)
    return Solution(
        Outcome.OPTIMAL, info.objective_function_value, info.mip_dual_bound, x, nodes=info.mip_node_count
    )
