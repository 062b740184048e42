"""A change of units that brings any problem to the size that solver tolerances are made for."""

import copy
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pyjcc.arrays import Floats
from pyjcc.problem.definition import Problem
from pyjcc.problem.rows import ChanceRows

# Variables and rows get about this size, so that a solver's absolute 1e-7 is a relative 1e-9.
SIZE = 128.0
# A typical term of the cost gets about this size.
_COST_SIZE = 4096.0


@dataclass(frozen=True)
class Scaling:
    """`x = columns · scaled x`; rows and the cost are multiplied by their entries.

    Every entry is a power of two, so the change of units is exact.
    """

    columns: Floats
    chance_rows: Floats
    inequalities: Floats
    equalities: Floats
    cost: float
    usual_size: Floats  # of each variable, in its own units

    @classmethod
    def of(cls, problem: Problem) -> "Scaling":
        rows = problem.rows
        systems = [
            (rows.coefficient_sizes, rows.rhs_sizes),
            (abs(problem.A_ub), np.abs(problem.b_ub)),
            (abs(problem.A_eq), np.abs(problem.b_eq)),
        ]
        sizes = _variable_sizes(problem, systems)
        terms = np.abs(problem.c) * sizes + problem.Q.diagonal() * sizes**2 / 2
        # The median, because a few penalty costs must not push all others below the solver's tolerance.
        typical = max(float(np.median(terms[terms > 0])), terms.max() * 1e-5) if terms.any() else _COST_SIZE
        chance, inequalities, equalities = (
            _power_of_two(SIZE, np.maximum(_row_maxima(matrix, sizes), rhs * 1e-3)) for matrix, rhs in systems
        )
        return cls(
            columns=np.where(problem.integer, 1.0, 1 / _power_of_two(SIZE, sizes)),
            chance_rows=chance,
            inequalities=inequalities,
            equalities=equalities,
            cost=float(_power_of_two(_COST_SIZE, np.array(typical))),
            usual_size=sizes,
        )

    @classmethod
    def identity(cls, problem: Problem) -> "Scaling":
        counts = (problem.variables, len(problem.rows), len(problem.b_ub), len(problem.b_eq))
        columns, chance, inequalities, equalities = (np.ones(count) for count in counts)
        return cls(columns, chance, inequalities, equalities, 1.0, cls.of(problem).usual_size)

    def apply(self, problem: Problem) -> Problem:
        """The problem in the new units. It keeps its names, and its factors Ω have size 1."""
        scaled = copy.copy(problem)
        scaled.violation_tolerance = None
        scaled.c = problem.c * self.columns * self.cost
        scaled.constant = problem.constant * self.cost
        scaled.Q = self._matrix(problem.Q, self.columns * self.cost)
        form_units = _power_of_two(1.0, _row_maxima(abs(problem.squared_forms), self.columns))
        scaled.squared_forms = self._matrix(problem.squared_forms, form_units)
        scaled.curvatures = problem.curvatures * self.cost / form_units**2
        scaled.A_ub = self._matrix(problem.A_ub, self.inequalities)
        scaled.b_ub = problem.b_ub * self.inequalities
        scaled.A_eq = self._matrix(problem.A_eq, self.equalities)
        scaled.b_eq = problem.b_eq * self.equalities
        scaled.lower, scaled.upper = problem.lower / self.columns, problem.upper / self.columns
        scaled.rows = self._chance_rows(problem.rows)
        return scaled

    def _matrix(self, matrix: sparse.csr_array, rows: Floats) -> sparse.csr_array:
        data = matrix.data * self.columns[matrix.indices] * np.repeat(rows, np.diff(matrix.indptr))
        return sparse.csr_array((data, matrix.indices, matrix.indptr), shape=matrix.shape)

    def _chance_rows(self, rows: ChanceRows) -> ChanceRows:
        factor_units = _power_of_two(1.0, rows.factor_sizes)
        direction_units = np.repeat(self.chance_rows, rows.ranks) / factor_units[rows.factor_of]
        stored = rows.rhs[:, :1] if rows.rhs.strides[1] == 0 else rows.rhs
        return ChanceRows(
            base=self._matrix(rows.base, self.chance_rows),
            directions=self._matrix(rows.directions, direction_units),
            starts=rows.starts,
            factors=rows.factors * factor_units[:, None],
            factor_of=rows.factor_of,
            rhs=np.broadcast_to(stored * self.chance_rows[:, None], rows.rhs.shape),
        )


def _power_of_two(target: float, sizes: Floats) -> Floats:
    """The power of two that brings each size nearest to the target; 1 for a size of zero."""
    return 2.0 ** np.round(np.log2(target / np.where(sizes > 0, sizes, target)))


def _row_maxima(matrix: sparse.csr_array, sizes: Floats) -> Floats:
    maxima = np.zeros(matrix.shape[0])
    filled = np.diff(matrix.indptr) > 0
    maxima[filled] = np.maximum.reduceat(matrix.data * sizes[matrix.indices], matrix.indptr[:-1][filled])
    return maxima


def _variable_sizes(problem: Problem, systems: list[tuple[sparse.csr_array, Floats]]) -> Floats:
    """Guess each variable's size: its bound, unless the rows that it appears in suggest far less."""
    bounds = np.abs(np.stack([problem.lower, problem.upper]))
    bounded = bounds.max(axis=0)
    sizes = np.fmin(np.where((bounded > 0) & np.isfinite(bounded), bounded, np.nan), _filling(systems))
    if np.isnan(sizes).any():
        # These appear only in rows without a right-hand side, whose other terms set the scale.
        known = np.nan_to_num(sizes)
        sizes = np.where(np.isnan(sizes), _filling([(m, _row_maxima(m, known)) for m, _ in systems]), sizes)
    nearest_to_zero = np.abs(np.clip(0.0, problem.lower, problem.upper))
    sizes = np.maximum(np.nan_to_num(sizes, nan=1.0), nearest_to_zero)
    return np.where(problem.integer, np.maximum(sizes, 1.0), sizes)


def _filling(systems: list[tuple[sparse.csr_array, Floats]]) -> Floats:
    """The value at which each variable alone fills a row, as a geometric mean over its rows; NaN if none."""
    count = systems[0][0].shape[1]
    logs, terms = np.zeros(count), np.zeros(count)
    for matrix, rhs in systems:
        room = np.repeat(rhs, np.diff(matrix.indptr))
        telling = (room > 0) & (matrix.data > 0)
        logs += np.bincount(matrix.indices[telling], np.log(room[telling] / matrix.data[telling]), count)
        terms += np.bincount(matrix.indices[telling], minlength=count)
    return np.exp(logs / np.where(terms > 0, terms, np.nan))
