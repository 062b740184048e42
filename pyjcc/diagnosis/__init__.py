"""Why a problem is infeasible: the limits that conflict, and the smallest ε that would work."""

from pyjcc.diagnosis.findings import diagnose

__all__ = ["diagnose"]
