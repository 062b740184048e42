"""Proven-optimal decisions under a joint chance constraint.

The names in `__all__` are the public interface; every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pyjcc.exceptions import InputError
from pyjcc.version import __version__

if TYPE_CHECKING:
    from pyjcc import plot
    from pyjcc.power import load_grid, opf, read_errors, sample_errors
    from pyjcc.problem import Problem, RankOne
    from pyjcc.solving import solve
    from pyjcc.studies.reporting import report
    from pyjcc.studies.running import study
    from pyjcc.tightened import tightened_model

# Names load on first use, so that `pyjcc --help` does not wait for SciPy and xarray.
_HOMES = {
    "Problem": "pyjcc.problem",
    "RankOne": "pyjcc.problem",
    "load_grid": "pyjcc.power",
    "opf": "pyjcc.power",
    "read_errors": "pyjcc.power",
    "report": "pyjcc.studies.reporting",
    "sample_errors": "pyjcc.power",
    "solve": "pyjcc.solving",
    "tightened_model": "pyjcc.tightened",
    "study": "pyjcc.studies.running",
}

__all__ = [
    "InputError",
    "Problem",
    "RankOne",
    "__version__",
    "load_grid",
    "opf",
    "plot",
    "read_errors",
    "report",
    "sample_errors",
    "solve",
    "study",
    "tightened_model",
]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("pyjcc.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'pyjcc' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
