"""Forecast errors from a file, a DataFrame or an array, aligned with a grid's buses."""

import os
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pyjcc.power.grid import Grid
from pyjcc.power.sampling import labelled_errors, was_sampled
from pyjcc.problem.checks import check_finite


def read_errors(path: str | os.PathLike[str], grid: Grid) -> xr.DataArray:
    return align_errors(grid, pd.read_csv(path))


def align_errors(grid: Grid, errors: Any) -> xr.DataArray:
    if isinstance(errors, xr.DataArray):
        aligned = errors.reindex(bus=grid.buses.number, fill_value=0.0)
        return aligned if was_sampled(grid, aligned) else aligned.drop_attrs()
    if not isinstance(errors, pd.DataFrame):
        return labelled_errors(grid, check_finite("errors", errors))
    table = errors[[column for column in errors if str(column).isdigit()]].rename(columns=int)
    values = check_finite("errors", table.reindex(columns=grid.buses.number, fill_value=0.0))
    aligned = labelled_errors(grid, np.ascontiguousarray(values))
    if "probability" in errors:
        aligned.coords["probability"] = ("scenario", errors["probability"].to_numpy())
    return aligned
