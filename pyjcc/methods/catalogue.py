"""The methods by name."""

from collections.abc import Callable
from dataclasses import dataclass

from pyjcc.exceptions import InputError
from pyjcc.methods.hull import solve_by_hull
from pyjcc.methods.run import Run


@dataclass(frozen=True)
class Method:
    name: str
    solve: Callable[[Run], None]
    exact: bool
    prefers_jump: bool


def find_method(name: str) -> Method:
    if str(name).lower() != "hull":
        raise InputError(f"method is {name!r}; expected hull")
    return Method("hull", solve_by_hull, exact=True, prefers_jump=False)
