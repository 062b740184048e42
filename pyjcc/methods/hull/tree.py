"""Branch and bound."""

import heapq
import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from pyjcc.methods.hull.branching import choose_split, mixed_links
from pyjcc.methods.hull.incumbents import Incumbents
from pyjcc.methods.hull.pool import Region, View
from pyjcc.methods.hull.pricing import Duals
from pyjcc.methods.hull.relaxation import Relaxation, Relaxed
from pyjcc.methods.hull.shrinking import shrink
from pyjcc.methods.hull.tune import C, T


@dataclass(order=True)
class _Node:
    bound: float
    region: Region = field(compare=False)
    parent: Duals | None = field(default=None, compare=False)


class Tree:
    def __init__(self, relaxation: Relaxation, incumbents: Incumbents) -> None:
        self._relaxation, self._incumbents = relaxation, incumbents
        self._run, self._master = relaxation.run, relaxation.master
        self._open: list[_Node] = []
        # The least bound of the leaves that rounding error kept from closing.
        self._unresolved = math.inf

    def log(self, *a):
        run = self._run
        if T.verbose: print(f"{run.clock.elapsed:.2f} lps={C['lps']} gap={run.objective-run.bound:.2f} ub={run.objective:.2f} {self._master.model.rows}x{self._master.model.columns} E={len(self._master.pool)}", *a)

    def search(self) -> None:
        run, node = self._run, self._root()
        while node is not None or self._open:
            node = node or heapq.heappop(self._open)
            run.raise_bound(min(self._unresolved, run.cutoff, node.bound, *(n.bound for n in self._open[:1])))
            node = self._process(node) if node.bound < run.cutoff else None
        run.raise_bound(min(self._unresolved, run.cutoff))

    def _root(self) -> _Node | None:
        """Solve, round, and shrink the hulls against the incumbent, for as long as the gap falls."""
        run, master, relaxation = self._run, self._master, self._relaxation
        region, last_gap = Region(), math.inf
        for rounds in range(T.rounds + 1):
            relaxed = relaxation.solve(region, is_root=True)
            if not rounds:
                run.root_bound, run.constraints = run.bound, master.model.rows
            if relaxed is None:
                return None
            self._round(relaxed, insist=rounds < 2)
            self.log("root")
            if run.closed:
                return None
            if run.incumbent is None:
                break
            gap = run.cutoff - relaxed.bound
            links, _, stakes = mixed_links(relaxation, relaxed)
            at_stake = np.zeros(master.pool.hulls)
            np.maximum.at(at_stake, master.pool.link_hull[links], stakes)
            at_stake[list(relaxation.hulls.chains)] = 0.0
            worth = np.argsort(-at_stake)[: np.count_nonzero(at_stake > T.imp * max(at_stake.max(initial=0.0), T.impgap * gap))]
            done = gap > (1 - T.stall) * last_gap or not len(worth) or rounds == T.rounds
            if (region := self._compact(relaxed.prices.survivors(run.cutoff))) is None:
                return None
            if done:
                break
            last_gap = gap
            if (region := self._compact(shrink(relaxation, region, relaxed, worth.tolist()))) is None:
                return None
        return _Node(run.bound, region)

    def _compact(self, region: Region) -> Region | None:
        view = View(self._master.pool, region)
        if view.empty:
            return None
        self._master.compact(view)
        return Region(z_lower=view.z_lower, z_upper=view.z_upper)

    def _process(self, node: _Node) -> _Node | None:
        """Solve a node and open its children. Return the one to go on with, if any."""
        run = self._run
        run.nodes += 1
        relaxed = self._relaxation.solve(node.region, node.parent)
        if relaxed is None:
            return None
        bound, cutoff = max(node.bound, relaxed.bound), run.cutoff
        if np.minimum(relaxed.y, 1 - relaxed.y).sum() < T.heur or run.nodes % T.every == 0:
            self._round(relaxed, insist=False)
        split = None
        if run.cutoff == cutoff:
            split = choose_split(self._relaxation, relaxed, relaxed.prices.survivors(cutoff), lambda h: 0.0)
            if split is None:
                self._incumbents.evaluate(relaxed.y > 0.5, accuracy=0.0)
        if run.cutoff < cutoff:
            self.log("improved", run.nodes)
            return _Node(bound, node.region)
        if split is None:
            C["stuck"] += 1
            self._unresolved = min(self._unresolved, bound)
            return None
        if isinstance(split, tuple): split = split[0]
        first, second = (_Node(bound, half, relaxed.duals) for half in split.halves)
        heapq.heappush(self._open, second)
        # Going on with a child keeps the basis, which is worth it unless far better nodes are waiting.
        least = self._open[0].bound
        if bound - least <= T.plunge * (cutoff - least):
            return first
        heapq.heappush(self._open, first)
        return None

    def _round(self, relaxed: Relaxed, insist: bool) -> None:
        run, trial = self._run, self._incumbents.round(relaxed.y)
        if trial is not None and (insist or trial.cost < run.objective + T.promise * (run.objective - relaxed.bound)):
            self._incumbents.improve(trial)
