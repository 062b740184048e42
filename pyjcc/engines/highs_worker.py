"""HiGHS's branch and bound, for a thread or, run as a script, for a process of its own.

It imports nothing of the package, so that the process starts quickly. Its reports are tuples:
`("solution", x)`, `("progress", bound, nodes)` and at last `("end", status, objective, bound, x)`.
"""

import math
import os
import pickle
import sys
import threading
from collections.abc import Callable
from typing import Any

import highspy
import numpy as np

_Status = highspy.HighsModelStatus
_ENDINGS = {
    _Status.kOptimal: "optimal",
    _Status.kInfeasible: "infeasible",
    _Status.kTimeLimit: "stopped",
    _Status.kInterrupt: "stopped",
}


def search(
    model: tuple[Any, ...],
    options: dict[str, Any],
    start: Any,
    report: Callable[[tuple[Any, ...]], object],
    stop: threading.Event,
) -> None:
    """`model` is the columns' costs and bounds, their integrality, and arguments for `Highs.addRows`."""
    highs: Any = highspy.Highs()
    for option, value in options.items():
        highs.setOptionValue(option, value)
    (cost, lower, upper), integer, blocks = model
    columns = np.arange(len(cost))
    statuses = [
        highs.addVars(len(columns), lower, upper),
        highs.changeColsCost(len(columns), columns, cost),
        highs.changeColsIntegrality(len(columns), columns, integer),
    ]
    while blocks:
        statuses.append(highs.addRows(*blocks.pop(0)))
    if highspy.HighsStatus.kError in statuses:
        report(("end", "a refusal of the model", math.nan, math.nan, None))
        return
    last = None

    def poll(event: Any) -> None:
        nonlocal last
        if (state := (event.data_out.mip_dual_bound, event.data_out.mip_node_count)) != last:
            report(("progress", *(last := state)))
        if stop.is_set():
            event.interrupt()

    def run() -> Any:
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        highs.run()
        return highs.getModelStatus()

    highs.cbMipInterrupt.subscribe(poll)
    highs.cbMipImprovingSolution.subscribe(
        lambda event: report(("solution", np.array(event.data_out.mip_solution)))
    )
    status = run()
    if _ENDINGS.get(status) not in ("optimal", "stopped"):
        # Presolve has been known to lose the solutions of Big-M models, so it proves nothing alone.
        highs.clearSolver()
        highs.setOptionValue("presolve", "off")
        status = run()
    info = highs.getInfo()
    if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
        report(("end", _unbounded_or_not(highs, stop), math.nan, math.nan, None))
        return
    ending = _ENDINGS.get(status) or highs.modelStatusToString(status)
    # Without integer columns HiGHS solves an LP, and sets neither a node count nor a bound.
    is_mip = info.mip_node_count >= 0
    if is_mip and ending in ("optimal", "stopped"):
        report(("progress", info.mip_dual_bound, info.mip_node_count))
    objective = info.objective_function_value
    bound = info.mip_dual_bound if is_mip else objective
    report(("end", ending, objective, bound, np.array(highs.getSolution().col_value)))


def _unbounded_or_not(highs: Any, stop: threading.Event) -> str:
    """A MIP whose relaxation is unbounded is itself unbounded if it has any solution."""
    count = highs.getNumCol()
    highs.changeColsCost(count, np.arange(count), np.zeros(count))
    highs.cbMipInterrupt.clear()
    highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(stop.is_set()))
    highs.run()
    status = highs.getModelStatus()
    ending = _ENDINGS.get(status) or highs.modelStatusToString(status)
    return "unbounded" if ending == "optimal" else ending


def _serve() -> None:
    # HiGHS may print, which must not end up among the reports.
    reports = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    model, options, start = pickle.load(sys.stdin.buffer)

    def report(message: tuple[Any, ...]) -> None:
        reports.write(pickle.dumps(message))
        reports.flush()

    def end_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        os._exit(0)

    threading.Thread(target=end_with_parent, daemon=True).start()
    search(model, options, start, report, threading.Event())


if __name__ == "__main__":
    _serve()
