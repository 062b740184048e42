"""Reduced costs of all edges: a bound, the vertices that the master lacks, and the edges that cannot pay."""

from dataclasses import dataclass, replace

import numpy as np

from pyjcc.arrays import Floats, Ints
from pyjcc.engines import Solution
from pyjcc.methods.hull.hulls import Hulls
from pyjcc.methods.hull.master import Vertices
from pyjcc.methods.hull.pool import Region, View
from pyjcc.methods.hull.tune import T


@dataclass(frozen=True)
class Duals:
    """A point (z, w) of a slot, on an edge of a hull, costs `z_price·z + w_price·w + links − hull_price`.

    Every solution costs at least `value` plus that reduced cost in each hull.
    """

    value: float
    z_price: Floats  # by slot, with a zero at the end for slot −1
    w_price: Floats
    hull_price: Floats
    link_price: Floats
    pressure: Floats  # by hull: what a unit more of room would save


def read_duals(hulls: Hulls, found: Solution, region: Region) -> Duals:
    master, duals = hulls.master, found.duals
    pool = master.pool
    z_price, w_price = np.append(duals[master.z_row], 0.0), np.append(duals[master.w_row], 0.0)
    link_price = np.where(master.link_row >= 0, np.maximum(-duals[master.link_row], 0.0), 0.0)

    # A scenario with y = 0 costs more than its links charge. Sharing the rest among them keeps the duals
    # feasible, and spares the master the many vertices that would only bring those links in.
    spare = max(-duals[master.budget_row[0]], 0.0) * master.weights
    spare = np.maximum(spare - np.bincount(pool.link_scenario, link_price, len(spare)), 0.0)
    spare[list(region.dropped)] = 0.0
    eagerness = np.abs(w_price[hulls.slot])
    for hull, chain in hulls.chains.items():
        eagerness[hull] = np.abs(w_price[chain.slots]) @ found.x[chain.variables].clip(0)
    claim = (eagerness[pool.link_hull] + 1e-9) ** T.eager * hulls.nearness
    link_price += claim * (spare / np.maximum(np.bincount(pool.link_scenario, claim, len(spare)), 1e-300))[pool.link_scenario]
    return Duals(found.objective + master.problem.constant, z_price, w_price, duals[master.hull_row], link_price, eagerness)


class Prices:
    """The reduced costs of a region's edges under one dual solution."""

    def __init__(self, hulls: Hulls, view: View, duals: Duals) -> None:
        self._hulls, self.view, self.duals = hulls, view, duals
        z_price, w_price = (np.repeat(price[hulls.slot], view.sizes) for price in (duals.z_price, duals.w_price))
        # Along an edge the reduced cost is `at_zero + rate·z`.
        self._rate = z_price - w_price * view.slope
        self._at_zero = view.pool.sum_over_links(duals.link_price)[view.edges] + w_price * view.height
        self._at_zero -= np.repeat(duals.hull_price, view.sizes)
        self._members: dict[int, Floats] = {}
        for hull, chain in hulls.chains.items():
            part = slice(view.starts[hull], view.starts[hull + 1])
            omega = -chain.side * view.height[part]
            own = chain.reach[:, None] * (duals.z_price[chain.slots, None] + duals.w_price[chain.slots, None] * omega)
            self._members[hull] = own + self._at_zero[part]
            self._at_zero[part] = self._members[hull].min(axis=0)
        self.costs = self._at_zero + np.minimum(self._rate * view.left, self._rate * view.right)
        self.least = np.minimum.reduceat(self.costs, view.starts[:-1])
        self.bound = duals.value + float(self.least.sum())

    def best_vertices(self, below: Floats, each: int) -> Vertices:
        """Up to `each` vertices a hull, of different depths, that cost less than `below[hull]`."""
        view, hulls = self.view, self._hulls
        places = np.flatnonzero(self.costs < np.repeat(np.where(hulls.slot >= 0, below, -np.inf), view.sizes))
        places = places[np.argsort(self.costs[places])]
        band = np.floor(T.band * np.sqrt(view.pool.depth[view.edges[places]])).astype(int)
        z = np.where(self._rate[places] > 0, view.left[places], view.right[places])
        _, first = np.unique((view.hull[places] * 4096 + band) * 2 + (z > 0), return_index=True)
        first = first[np.lexsort((first, view.hull[places[first]]))]
        hull = view.hull[places[first]]
        first = first[np.arange(len(first)) - np.searchsorted(hull, hull) < each]
        places, z = places[first], z[first]
        w = view.height[places] - view.slope[places] * z
        parts = [Vertices(view.edges[places], hulls.slot[view.hull[places]], z, w)]
        for chain, costs in self._members.items():
            members = np.flatnonzero(costs.min(axis=1) < below[chain])
            places = view.starts[chain] + costs[members].argmin(axis=1)
            parts.append(hulls.chain_vertices(chain, members, view.edges[places]))
        return Vertices.joined(parts)

    def survivors(self, cutoff: float) -> Region:
        """The region without the edges, and the ends of z's ranges, on which every solution reaches the cutoff."""
        view = self.view
        if not self.bound < cutoff < np.inf:
            return view.keeping(np.full(len(view.edges), self.bound < cutoff))
        allowance = np.repeat(self.least + (cutoff - self.bound), view.sizes)
        kept = self.costs <= allowance
        rate, hull = self._rate[kept], view.hull[kept]
        with np.errstate(divide="ignore", invalid="ignore"):
            limit = (allowance[kept] - self._at_zero[kept]) / rate
        left, right = view.left[kept], view.right[kept]
        starts = np.searchsorted(hull, np.arange(view.pool.hulls))
        lower = np.minimum.reduceat(np.where(rate < 0, np.clip(limit, left, right), left), starts)
        upper = np.maximum.reduceat(np.where(rate > 0, np.clip(limit, left, right), right), starts)
        # A chain's vertices have no one z; and a range that barely moves is not worth new vertices.
        old_lower, old_upper = view.z_ranges()
        step = T.minstep * (old_upper - old_lower)
        return replace(
            view.keeping(kept),
            z_lower=np.where(lower > old_lower + step, lower, view.z_lower),
            z_upper=np.where(upper < old_upper - step, upper, view.z_upper),
        )
