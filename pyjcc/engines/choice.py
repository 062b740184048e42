"""From the names that a user gives to an engine."""

from pyjcc.engines.highs import highs_engine
from pyjcc.engines.interface import Engine
from pyjcc.exceptions import InputError


def choose_engine(engine: str, solver: str, threads: int, prefers_jump: bool) -> Engine:
    if str(engine).lower() not in ("auto", "embedded"):
        raise InputError(f"engine is {engine!r}; expected auto or embedded")
    if str(solver).lower() != "highs":
        raise InputError(f"solver is {solver!r}; expected highs")
    return highs_engine(threads)
