"""Grids and forecast errors, and the chance-constrained optimal power flow that they define."""

from pyjcc.power.errors import read_errors
from pyjcc.power.grid import Grid
from pyjcc.power.loading import load_grid
from pyjcc.power.problem import OpfProblem, opf
from pyjcc.power.sampling import fresh_errors, sample_errors

__all__ = ["Grid", "OpfProblem", "fresh_errors", "load_grid", "opf", "read_errors", "sample_errors"]
