"""Cuts a region in two so that its relaxation's solution lies in neither half."""

from dataclasses import replace

import numpy as np

from pyjcc.arrays import Floats, Ints
from pyjcc.methods.hull.pool import Region, View
from pyjcc.methods.hull.relaxation import Relaxation, Relaxed

_WHOLE = 1e-7


def split(relaxation: Relaxation, relaxed: Relaxed) -> tuple[Region, Region] | None:
    """The halves, the one nearer to the solution first. None if it pays in full for all that it violates."""
    pool, region = relaxation.master.pool, relaxed.prices.survivors(relaxation.run.cutoff)
    unpaid = relaxation.loose.unpaid(relaxation.master, relaxed.x, relaxed.y)
    unpaid[[*region.held, *region.dropped]] = 0.0
    if unpaid.max() > 0:
        scenario = int((unpaid * (relaxed.y + 1e-6)).argmax())
        held = replace(region, held=(*region.held, scenario))
        dropped = replace(region, dropped=(*region.dropped, scenario))
        return (dropped, held) if relaxed.y[scenario] > 0.5 else (held, dropped)

    beyond = relaxed.beyond
    total = np.bincount(pool.hull[relaxed.support.edge], relaxed.shares, pool.hulls)[pool.link_hull]
    links = np.flatnonzero((beyond > _WHOLE) & (beyond < total - _WHOLE))
    if not len(links):
        return None
    link = int(links[_promise(relaxed, links, relaxation.room(relaxed.bound)).argmax()])
    view = View(pool, region)
    own = view.hull == pool.link_hull[link]
    violates = own.copy()
    violates[own] = pool.violates(view.edges[own], link)
    below, above = view.keeping(~violates), view.keeping(violates | ~own)
    return (above, below) if beyond[link] > 0.5 else (below, above)


def _promise(relaxed: Relaxed, links: Ints, room: float) -> Floats:
    """How small a tree to expect from cutting a hull along each of these lines, on a logarithmic scale.

    A good line has the hull's vertices far from it on both sides, a scenario that y has not yet paid for,
    and few cheap edges beyond it. The weights come from a regression on outcomes of strong branching.
    """
    prices, support = relaxed.prices, relaxed.support
    view, pool = prices.view, prices.view.pool
    hull = pool.link_hull[links]
    excess = pool.heights_at(support.edge, support.z)[:, None] - pool.link_height[links]
    excess += np.outer(support.z, pool.link_slope[links])
    excess *= (pool.hull[support.edge][:, None] == hull) * relaxed.duals.pressure[hull] / room
    cheapness = np.zeros(len(pool))
    cheapness[view.edges] = np.exp((view.by_edge(prices.least) - prices.costs) / (0.3 * room))
    return (
        0.17 * np.log(0.02 + relaxed.shares @ np.maximum(excess, 0.0))
        + 0.12 * np.log(0.02 + relaxed.shares @ np.maximum(-excess, 0.0))
        + 0.19 * np.log(1.05 - relaxed.y[pool.link_scenario[links]])
        - 0.10 * np.log(0.1 + np.abs(pool.sum_over_edges(cheapness)[links]))
    )
