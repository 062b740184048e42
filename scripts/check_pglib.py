"""Compare the DC flows of every PGLib-OPF case up to 10,000 buses with PYPOWER's `rundcpf`.

    python scripts/check_pglib.py [MOST_BUSES]

PYPOWER gets its matrices from a separate, naive reading of each file, so the reader is checked too.
"""

import re
import sys
import warnings
from collections import Counter

import numpy as np
from pypower.api import ppoption, rundcpf

import pyjcc
from pyjcc.power.loading import pglib_files
from pyjcc.power.network import Network

TOLERANCE_MW = 1e-6


def pypower_case(path):
    """Enough for PGLib's own regular layout."""
    text = path.read_text("utf-8")
    case = {"version": "2", "baseMVA": float(re.search(r"mpc.baseMVA = (.*);", text)[1])}
    for table in ("bus", "gen", "branch", "gencost"):
        rows = text.partition(f"mpc.{table} = [")[2].partition("\n];")[0]
        case[table] = np.loadtxt(rows.replace(";", "").splitlines(), comments="%", ndmin=2)
    return case


def flow_difference(grid, case):
    """The largest difference in MW between our flows and PYPOWER's, at PYPOWER's balanced dispatch."""
    with warnings.catch_warnings(action="ignore"):
        solved, success = rundcpf(case, ppoption(VERBOSE=0, OUT_ALL=0))
    assert success
    generation = np.bincount(grid.units.bus, solved["gen"][:, 1] * grid.units.in_service, len(grid.buses))
    flows = Network(grid).flows(generation - grid.buses.demand - grid.buses.shunt)
    return np.abs(flows - solved["branch"][:, 13]).max()


def main(most_buses=10_000):
    outcomes, worst = Counter(), 0.0
    for name, path in pglib_files().items():
        if int(re.match(r"case(\d+)", name)[1]) > most_buses:
            continue
        try:
            difference = flow_difference(pyjcc.load_grid(path), pypower_case(path))
        except pyjcc.InputError as refusal:
            outcome, detail = "refused", str(refusal).replace(str(path), path.name)
        else:
            outcome, detail = "equal" if difference <= TOLERANCE_MW else "DIFFERENT", f"{difference:.1e} MW"
            worst = max(worst, difference)
        outcomes[outcome] += 1
        print(f"{name:28}{outcome:10}{detail}", flush=True)
    print(f"{dict(outcomes)}; largest difference {worst:.1e} MW")
    return 1 if outcomes["DIFFERENT"] else 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
