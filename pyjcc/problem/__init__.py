"""The general chance-constrained problem, its validation, and the audit of a solution."""

from pyjcc.problem.audit import Audit, audit
from pyjcc.problem.definition import Problem
from pyjcc.problem.factoring import RankOne
from pyjcc.problem.rows import ChanceRows, Row
from pyjcc.problem.scaling import Scaling

__all__ = ["Audit", "ChanceRows", "Problem", "RankOne", "Row", "Scaling", "audit"]
