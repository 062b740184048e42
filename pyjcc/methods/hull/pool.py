"""The edges of all hulls in flat arrays, and the part of them that a node of the tree may use."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pyjcc.arrays import Bools, Floats, Ints
from pyjcc.geometry.arrangement import Edges, set_bits


class Pool:
    """Edges, hull after hull. A link is one line of one hull, and ties that hull to the line's scenario."""

    def __init__(self) -> None:
        nothing = np.zeros(0, dtype=int)
        self.first_link: Ints = np.zeros(1, dtype=int)
        self.link_hull: Ints = nothing
        self.link_scenario: Ints = nothing
        self.link_slope, self.link_height = np.zeros((2, 0))
        self.hull: Ints = nothing
        self.link: Ints = nothing  # the line that each edge lies on
        self.left, self.right, self.depth = np.zeros((3, 0))
        self._violated: NDArray[np.uint8] = np.zeros((0, 8), dtype=np.uint8)
        # Row e is edge e's links minus those of edge e − 1, so a running sum prices every edge.
        self._steps = sparse.csr_array((0, 0))

    def __len__(self) -> int:
        return len(self.hull)

    @property
    def hulls(self) -> int:
        return len(self.first_link) - 1

    def add(self, edges: Edges) -> None:
        hull, first, known = self.hulls, self.first_link[-1], len(self)
        self.first_link = np.append(self.first_link, first + len(edges.lines))
        self.link_hull = np.append(self.link_hull, np.full(len(edges.lines), hull))
        self.link_scenario = np.append(self.link_scenario, edges.lines)
        self.link_slope = np.append(self.link_slope, edges.slopes)
        self.link_height = np.append(self.link_height, edges.heights)
        self.hull = np.append(self.hull, np.full(len(edges.line), hull))
        self.link = np.append(self.link, first + edges.line)
        self.left, self.right = np.append(self.left, edges.left), np.append(self.right, edges.right)
        self.depth = np.append(self.depth, edges.depth)
        earlier = self._violated
        self._violated = np.zeros((len(self), max(earlier.shape[1], edges.violated.shape[1])), dtype=np.uint8)
        self._violated[:known, : earlier.shape[1]] = earlier
        self._violated[known:, : edges.violated.shape[1]] = edges.violated
        self._steps.resize((known, len(self.link_hull)))
        self._steps = sparse.vstack([self._steps, self._differences(known)], format="csr")

    def keep(self, edges: Ints) -> None:
        for name in ("hull", "link", "left", "right", "depth", "_violated"):
            setattr(self, name, getattr(self, name)[edges])
        self._steps = self._differences(0)

    def heights_at(self, edges: Ints, z: Floats) -> Floats:
        return self.link_height[self.link[edges]] - self.link_slope[self.link[edges]] * z

    def sum_over_links(self, link_values: Floats) -> Floats:
        """For each edge, the sum over the links that it violates."""
        return np.cumsum(self._steps @ link_values)

    def sum_over_edges(self, edge_values: Floats) -> Floats:
        """For each link, the sum over the edges that violate it."""
        return self._steps.T @ np.cumsum(edge_values[::-1])[::-1]

    def links_of(self, edges: Ints) -> tuple[Ints, Ints]:
        """Pairs of a position in `edges` and a link that this edge violates."""
        positions, lines = set_bits(self._violated[edges])
        return positions, lines + self.first_link[self.hull[edges]][positions]

    def violates(self, edges: Ints, link: int) -> Bools:
        hull = self.link_hull[link]
        line = link - self.first_link[hull]
        return (self.hull[edges] == hull) & (self._violated[edges, line // 8] >> (line % 8) & 1 == 1)

    def _differences(self, first: int) -> sparse.csr_array:
        """The rows of `_steps` from the first edge of a hull on."""
        current, hull = self._violated[first:], self.hull[first:]
        changed = current.copy()
        changed[1:] ^= current[:-1]
        # Bits are numbered within a hull, so its first edge takes back all links of the edge before it.
        openers = np.flatnonzero(np.diff(hull, prepend=-1))
        changed[openers] = current[openers]
        edges, lines = set_bits(changed)
        signs = 2.0 * (current[edges, lines // 8] >> (lines % 8) & 1) - 1.0
        openers = openers[openers + first > 0]
        closers, closed = self.links_of(openers + first - 1)
        rows = np.concatenate([edges, openers[closers]])
        links = np.concatenate([lines + self.first_link[hull[edges]], closed])
        values = np.concatenate([signs, -np.ones(len(closed))])
        return sparse.csr_array((values, (rows, links)), shape=(len(hull), len(self.link_hull)))


@dataclass(frozen=True)
class Region:
    """What a node allows. Hulls that entered after it was made are allowed whole."""

    alive: NDArray[np.uint8] = field(default_factory=lambda: np.zeros(0, dtype=np.uint8))  # a bit an edge
    known_edges: int = 0
    z_lower: Floats = field(default_factory=lambda: np.zeros(0))  # by hull
    z_upper: Floats = field(default_factory=lambda: np.zeros(0))
    held: tuple[int, ...] = ()  # scenarios with y = 0
    dropped: tuple[int, ...] = ()  # scenarios with y = 1


class View:
    """A region's edges, cut to its ranges of z."""

    def __init__(self, pool: Pool, region: Region) -> None:
        self.pool, self.region = pool, region
        self.is_alive = np.ones(len(pool), dtype=bool)
        self.is_alive[: region.known_edges] = np.unpackbits(region.alive, count=region.known_edges)
        if region.held:
            self.is_alive &= pool.sum_over_links(np.isin(pool.link_scenario, region.held) * 1.0) < 0.5
        unknown = np.full(pool.hulls - len(region.z_lower), np.inf)
        self.z_lower = np.concatenate([region.z_lower, -unknown])
        self.z_upper = np.concatenate([region.z_upper, unknown])
        edges = np.flatnonzero(self.is_alive)
        hull = pool.hull[edges]
        left = np.maximum(pool.left[edges], self.z_lower[hull])
        right = np.minimum(pool.right[edges], self.z_upper[hull])
        if not (inside := left <= right).all():
            self.is_alive[edges[~inside]] = False
            edges, hull, left, right = edges[inside], hull[inside], left[inside], right[inside]
        self.edges, self.hull, self.left, self.right = edges, hull, left, right
        link = pool.link[edges]
        self.slope, self.height = pool.link_slope[link], pool.link_height[link]
        self.starts = np.searchsorted(hull, np.arange(pool.hulls + 1))
        self.sizes = self.starts[1:] - self.starts[:-1]

    @property
    def empty(self) -> bool:
        return not self.sizes.all()

    def z_ranges(self) -> tuple[Floats, Floats]:
        firsts = self.starts[:-1]
        return np.minimum.reduceat(self.left, firsts), np.maximum.reduceat(self.right, firsts)

    def keeping(self, kept: Bools) -> Region:
        """The region with only those of `edges` that are marked."""
        alive = np.zeros(len(self.is_alive), dtype=bool)
        alive[self.edges[kept]] = True
        bits = np.packbits(alive)
        return replace(self.region, alive=bits, known_edges=len(alive), z_lower=self.z_lower, z_upper=self.z_upper)
