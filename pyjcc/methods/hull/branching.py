"""Ways to cut a region in two so that its relaxation's solution lies in neither half."""

from dataclasses import dataclass, replace

import numpy as np

from pyjcc.arrays import Floats, Ints
from pyjcc.methods.hull.pool import Region, View
from pyjcc.methods.hull.relaxation import Relaxation, Relaxed
from pyjcc.methods.hull.tune import T

_WHOLE = 1e-7


@dataclass(frozen=True)
class Split:
    halves: tuple[Region, Region]  # the one to try first comes first
    hull: int = -1


def choose_split(relaxation: Relaxation, relaxed: Relaxed, survivors: Region, bias) -> Split | None:
    """None if the solution needs no cut: it violates only scenarios that it pays for in full."""
    pool = relaxation.master.pool
    unpaid = relaxation.loose.unpaid(relaxation.master, relaxed.x, relaxed.y)
    unpaid[[*survivors.held, *survivors.dropped]] = 0.0
    if unpaid.max() > 0:
        scenario = int((unpaid * (relaxed.y + 1e-6)).argmax())
        held = replace(survivors, held=(*survivors.held, scenario))
        dropped = replace(survivors, dropped=(*survivors.dropped, scenario))
        return Split((dropped, held) if relaxed.y[scenario] > 0.5 else (held, dropped))

    links, usage, stakes = mixed_links(relaxation, relaxed)
    if not len(links):
        return None
    view = relaxed.prices.view
    room = max(relaxation.run.cutoff - relaxed.bound, 1e-9) if np.isfinite(relaxation.run.cutoff) else 1 + 1e-3 * abs(relaxed.bound)
    hull, support = pool.link_hull[links], relaxed.support
    # How many edges on each side are nearly as cheap as the best: the fewer, the more a branch gains.
    nearness = np.zeros(len(pool))
    nearness[view.edges] = np.exp((np.repeat(relaxed.prices.least, view.sizes) - relaxed.prices.costs) / (T.temp * room))
    beyond = np.maximum(pool.sum_over_edges(nearness)[links], 0.0)
    within = np.maximum(np.bincount(pool.hull, nearness)[hull] - beyond, 0.0)
    # How far the vertices beyond each line would have to retreat, at the price of w.
    excess = pool.heights_at(support.edge, support.z)[:, None] + np.outer(support.z, pool.link_slope[links]) - pool.link_height[links]
    excess *= pool.hull[support.edge][:, None] == hull
    pressure = relaxed.duals.pressure[hull]
    retreat = pressure * (relaxed.shares @ np.maximum(excess, 0.0))
    advance = pressure * (relaxed.shares @ np.maximum(-excess, 0.0))
    floor = T.floor * room
    score = (
        T.a_stake * np.log(stakes + floor)
        + T.a_dn * np.log(retreat + floor)
        + T.a_up * np.log(advance + floor)
        + T.a_y * np.log(1.05 - relaxed.y[pool.link_scenario[links]])
        - T.a_mup * np.log(beyond + 0.1)
        - T.a_mdn * np.log(within + 0.1)
        + T.a_u * np.log(usage * (1 - usage))
    )
    best = int((score + bias(hull)).argmax())
    view = View(pool, survivors)
    violates = pool.violates(view.edges, links[best])
    below, above = view.keeping(~violates), view.keeping(violates | (view.hull != hull[best]))
    return Split((above, below) if usage[best] > 0.5 else (below, above), int(hull[best])), score[best]


def mixed_links(relaxation: Relaxation, relaxed: Relaxed) -> tuple[Ints, Floats, Floats]:
    """The lines that have part of a hull's weight on each side, the part beyond, and what is at stake.

    The stake is the price of the violations that go together with that line's.
    """
    pool, support = relaxation.master.pool, relaxed.support
    owner, links = pool.links_of(support.edge)
    hull_of = pool.hull[support.edge]
    shares = relaxed.shares / np.bincount(hull_of, relaxed.shares)[hull_of]
    usage = np.bincount(links, shares[owner], len(pool.link_hull))
    mixed = np.flatnonzero((usage > _WHOLE) & (usage < 1 - _WHOLE))
    column = np.full(len(usage), len(mixed))
    column[mixed] = np.arange(len(mixed))
    violates = np.zeros((len(support), len(mixed) + 1))
    violates[owner, column[links]] = 1.0
    stakes = np.zeros(len(mixed))
    for hull in np.unique(pool.link_hull[mixed]).tolist():
        own, points = slice(*np.searchsorted(mixed, pool.first_link[hull : hull + 2])), hull_of == hull
        centred = violates[points, own] - usage[mixed[own]]
        stakes[own] = np.abs(centred.T @ (shares[points, None] * centred)) @ relaxed.duals.link_price[mixed[own]]
    return mixed, usage[mixed], stakes
