"""Solve the instances of tests/reference/optima.csv, the paper's 50 among them, and compare the optima.

    python scripts/check_optima.py
    python scripts/check_optima.py --method ts+v --max-scenarios 200

The exit status is 1 unless every answer is `optimal` and within a relative 1e-6 of the reference.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

import pyjcc

REFERENCE = Path(__file__).parents[1] / "tests" / "reference" / "optima.csv"
AGREEMENT = 1e-6


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--method", default="hull")
    parser.add_argument("--engine", default="embedded")
    parser.add_argument("--min-scenarios", type=int, default=1)
    parser.add_argument("--max-scenarios", type=int, default=1000)
    options = parser.parse_args()
    table = pd.read_csv(REFERENCE)
    table = table[table["scenarios"].between(options.min_scenarios, options.max_scenarios)]
    agreed = 0
    for row in table.itertuples():
        grid = pyjcc.load_grid(row.system, dc_model=row.dc_model)
        errors = pyjcc.sample_errors(grid, row.scenarios, zeta=row.zeta, seed=row.seed)
        result = pyjcc.solve(pyjcc.opf(grid, errors, row.epsilon), options.method, options.engine)
        status, difference = result["status"].item(), result["objective"].item() / row.objective - 1
        agrees = status == "optimal" and abs(difference) <= AGREEMENT
        agreed += agrees
        print(
            f"{row.system:17} {row.dc_model:9} S={row.scenarios:<5} seed {row.seed}  {status:10} "
            f"{difference:+.1e} {result['seconds'].item():7.2f} s  {'' if agrees else 'DIFFERS'}",
            flush=True,
        )
    print(f"{agreed} of {len(table)} agree")
    return int(agreed < len(table))


if __name__ == "__main__":
    sys.exit(main())
