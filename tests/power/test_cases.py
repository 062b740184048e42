"""Each row of cases/expected.csv, whose optima come from a separate bus-angle model solved by SCIP."""

import pandas as pd
import pytest
from grid_inputs import CASES

import pyjcc

EXPECTED = pd.read_csv(CASES / "expected.csv")


def problem_of(row):
    grid = pyjcc.load_grid(CASES / row.case)
    return pyjcc.opf(grid, pyjcc.read_errors(CASES / row.errors, grid), epsilon=0.1)


@pytest.mark.parametrize("row", list(EXPECTED.itertuples()), ids=lambda row: f"{row.case}-{row.errors}")
def test_case(row):
    if row.objective.startswith("refused: "):
        with pytest.raises(pyjcc.InputError, match=rf"line \d+.*({row.objective.removeprefix('refused: ')})"):
            problem_of(row)
    else:
        result = pyjcc.solve(problem_of(row))
        assert result.status == "optimal"
        assert result.objective.item() == pytest.approx(float(row.objective.split()[0]), rel=1e-6)
