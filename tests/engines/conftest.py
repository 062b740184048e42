import pytest

from pyjcc.engines import choose_engine
from pyjcc.engines.julia_setup import find_julia


@pytest.fixture(
    params=[
        pytest.param(("embedded", "highs"), id="embedded-highs"),
        pytest.param(("embedded", "gurobi"), id="embedded-gurobi"),
        pytest.param(("jump", "highs"), id="jump-highs", marks=pytest.mark.julia),
        pytest.param(("jump", "gurobi"), id="jump-gurobi", marks=pytest.mark.julia),
    ]
)
def engine(request):
    """Each engine with each solver."""
    name, solver = request.param
    if request.param == ("embedded", "gurobi"):
        pytest.importorskip("gurobipy")
    if request.param == ("jump", "gurobi") and find_julia().lacks("gurobi"):
        pytest.skip("the Julia project lacks Gurobi.jl")
    return choose_engine(name, solver, threads=1, prefers_jump=False)
