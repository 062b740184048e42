"""The options that `solve` and `study` share. The functions that receive them check the values."""

from typing import Annotated, Any

import typer


def _option(flag: str, metavar: str, description: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=description)


Scenarios = Annotated[int, _option("--scenarios", "S", "How many scenarios of forecast errors to draw.")]
Zeta = Annotated[
    float | None,
    _option(
        "--zeta",
        "Z",
        "Standard deviation of each bus's error, as a share of its load.  "
        "[default: the paper's on its five systems, else 0.05]",
    ),
]
Epsilon = Annotated[float, _option("--epsilon", "E", "Share of the scenarios that may be violated.")]
DcModel = Annotated[str, _option("--dc-model", "NAME", "matpower or paper.")]
Engine = Annotated[str, _option("--engine", "NAME", "auto, embedded or jump.")]
Solver = Annotated[str, _option("--solver", "NAME", "highs or gurobi.")]
TimeLimit = Annotated[
    float | None, _option("--time-limit", "SECONDS", "Stop then, with the best answer so far.")
]
Gap = Annotated[float, _option("--gap", "GAP", "Relative gap at which an answer counts as optimal.")]
Threads = Annotated[int, _option("--threads", "N", "How many cores a method may use.")]
