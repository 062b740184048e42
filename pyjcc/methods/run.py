"""What a method is given, and where it leaves what it finds."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyjcc.arrays import Floats
from pyjcc.clock import Clock
from pyjcc.engines import Engine
from pyjcc.problem import Audit, Problem, Scaling, audit

# In scaled units, where a typical term of the cost is 4096, a smaller difference is the LP solver's noise.
_COST_NOISE = 1e-7


@dataclass(frozen=True)
class Progress:
    """The state of a run, in the problem's own units; NaN where there is none yet."""

    seconds: float
    bound: float
    objective: float
    gap: float
    nodes: int


class Run:
    """One method at work on one problem.

    A method sees `problem`, which is `original` in scaled units, and speaks in those units. It reports each
    solution and bound as soon as it has one, and may then be stopped at any point with nothing lost. It
    cannot claim optimality: that follows from an audited solution and a bound that meet.
    """

    def __init__(
        self,
        original: Problem,
        engine: Engine,
        clock: Clock,
        gap: float = 1e-8,
        threads: int = 1,
        on_progress: Callable[[Progress], object] | None = None,
        scaling: Scaling | None = None,
    ) -> None:
        self.original = original
        self.scaling = scaling or Scaling.of(original)
        self.problem = self.scaling.apply(original)
        self.engine = engine
        self.clock = clock
        self.gap = gap
        self.threads = threads
        self._on_progress = on_progress

        self.incumbent: Floats | None = None
        self.audit: Audit | None = None
        self.objective = math.inf
        self.bound = -math.inf  # +inf proves infeasibility
        self.unbounded = False
        self.root_bound = math.nan
        self.constraints = math.nan
        self.nodes = 0
        self.notes: list[str] = []  # what the user should know about this answer
        self.history: list[Progress] = []

    def offer(self, x: Floats) -> bool:
        """Audit a point against the original data, and return whether it is the new incumbent."""
        problem = self.problem
        x = x[: problem.variables]
        x = np.clip(np.where(problem.integer, np.round(x), x), problem.lower, problem.upper)
        cost = problem.cost(x)
        if not cost < self.objective:
            return False
        verdict = audit(self.original, x * self.scaling.columns, self.scaling.usual_size)
        if verdict.passed:
            self.incumbent, self.audit, self.objective = x, verdict, cost
            self._record()
        return verdict.passed

    def raise_bound(self, bound: float) -> None:
        """Report a proven lower bound on the optimal cost, constant included."""
        if bound > self.bound:
            self.bound = bound
            self._record()

    @property
    def allowed_gap(self) -> float:
        """The absolute gap at which the incumbent counts as optimal."""
        return max(self.gap * abs(self.objective) if self.incumbent is not None else 0.0, _COST_NOISE)

    @property
    def cutoff(self) -> float:
        """A bound at least this high leaves nothing worth finding."""
        # A little inside the gap, so that rounding cannot put the reported gap above the one asked for.
        return self.objective - 0.99 * self.allowed_gap

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    def progress(self) -> Progress:
        bound = min(self.bound, self.objective)
        distance = self.objective - bound
        if not math.isfinite(distance):
            gap = math.nan
        elif distance <= _COST_NOISE:
            gap = 0.0
        else:
            gap = distance / (abs(self.objective) or abs(bound))
        return Progress(
            self.clock.elapsed, self.unscaled(bound), self.unscaled(self.objective), gap, self.nodes
        )

    def unscaled(self, cost: float) -> float:
        return cost / self.scaling.cost if math.isfinite(cost) else math.nan

    def _record(self) -> None:
        self.history.append(self.progress())
        if self._on_progress is not None:
            self._on_progress(self.history[-1])
