"""The model interface, and the choice of the solver behind it."""

from pyjcc.engines.choice import choose_engine
from pyjcc.engines.interface import Engine, Model, Outcome, Search, Solution

__all__ = ["Engine", "Model", "Outcome", "Search", "Solution", "choose_engine"]
