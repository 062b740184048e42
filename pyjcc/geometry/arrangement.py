"""The shallow part of an arrangement of lines, as edges that know which lines pass below them.

Line s is `w = heights[s] − slopes[s]·z`, and a point above it violates it. A point's depth is the weight of
the lines that it violates. Every point of depth at most `budget` lies on or straight below an edge that
violates the same lines, so these edges describe a row completely.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pyjcc.arrays import Floats, Ints

_SLABS = 16


@dataclass(frozen=True)
class Edges:
    """Edge e is the part `[left[e], right[e]]` of the line at position `line[e]` of `lines`.

    Bit i of `violated[e]` (little-endian, padded to whole 64-bit words) says that it violates `lines[i]`.
    Neighbours in the list mostly differ by one bit.
    """

    lines: Ints
    slopes: Floats  # of `lines`
    heights: Floats
    line: Ints
    left: Floats
    right: Floats
    depth: Floats
    violated: NDArray[np.uint8]


def level(values: Floats, weights: Floats, budget: float) -> Floats:
    """Along the last axis, the largest value such that the smaller ones weigh at most `budget`."""
    if (weights == 1).all():
        return np.partition(values, int(budget), axis=-1)[..., int(budget)]
    order = np.argsort(values, axis=-1)
    passed = (weights[order].cumsum(axis=-1) <= budget).sum(axis=-1, keepdims=True)
    return np.take_along_axis(values, np.take_along_axis(order, passed, axis=-1), axis=-1)[..., 0]


def shallow_lines(
    slopes: Floats, heights: Floats, weights: Floats, budget: float, lower: float, upper: float
) -> Ints:
    """Lines that imply the others: with z in `[lower, upper]`, a point that violates another is too deep."""
    values = heights - np.outer(_slabs(slopes, heights, lower, upper), slopes)
    # Against a chord of the boundary each line is linear on a slab, so its two ends bracket it.
    values -= level(values, weights, budget)[:, None]
    least, most = np.minimum(values[:-1], values[1:]), np.maximum(values[:-1], values[1:])
    ceiling = level(most, weights, budget)[:, None]
    rounding = 1e-13 * np.abs(heights).max()
    return np.flatnonzero(((most <= ceiling) | (least < ceiling - rounding)).any(axis=0))


def waist(slopes: Floats, heights: Floats) -> tuple[float, Floats]:
    """The z at which the lines are closest together, by least squares, and their w there."""
    spread = slopes - slopes.mean()
    z = float(spread @ (heights - heights.mean()) / (spread @ spread)) if np.ptp(slopes) > 0 else 0.0
    return z, heights - slopes * z


def _slabs(slopes: Floats, heights: Floats, lower: float, upper: float) -> Floats:
    """Values of z between which the order of the lines changes about equally: densest at their waist."""
    if lower == upper or np.ptp(slopes) == 0:
        return np.array([lower, upper])
    centre, there = waist(slopes, heights)
    width = there.std() / slopes.std()
    angles = np.linspace(*np.arctan2([lower - centre, upper - centre], width), _SLABS + 1)
    return np.concatenate([[lower], np.clip(centre + width * np.tan(angles[1:-1]), lower, upper), [upper]])


def shallow_edges(
    slopes: Floats, heights: Floats, weights: Floats, budget: float, lower: float, upper: float
) -> Edges:
    """Walk along each line, and count the others as they cross it.

    The count needs no tolerance: lines through one point leave edges of length zero, which are dropped, and
    identical lines never cross.
    """
    lines = shallow_lines(slopes, heights, weights, budget, lower, upper)
    slopes, heights, weights, count = slopes[lines], heights[lines], weights[lines], len(lines)
    rise, tilt = heights - heights[:, None], slopes - slopes[:, None]
    below_first = rise < tilt * lower
    walker, crosser = np.nonzero(below_first != (rise < tilt * upper))
    crossing = np.clip(rise[walker, crosser] / tilt[walker, crosser], lower, upper)

    # An edge begins at each line's left end and at each crossing.
    line = np.concatenate([np.arange(count), walker])
    along = (crossing - lower) / (upper - lower) if len(crossing) else crossing
    order = np.argsort(np.concatenate([2.0 * np.arange(count) - 0.5, 2.0 * walker + along]))
    line, left = line[order], np.concatenate([np.full(count, lower), crossing])[order]
    first = np.flatnonzero(order < count)
    right = np.append(left[1:], upper)
    right[first[1:] - 1] = upper

    change = np.where(below_first[walker, crosser], -weights[crosser], weights[crosser])
    walked = np.concatenate([np.zeros(count), change])[order].cumsum()
    depth = walked + (below_first @ weights - walked[first])[line]
    kept = np.flatnonzero((depth <= budget) & ((right > left) | (upper == lower)))

    flips = np.vstack([pack(np.eye(count, dtype=bool)), pack(np.zeros((1, count), dtype=bool))]).view(np.uint64)
    flipped = np.bitwise_xor.accumulate(flips[np.concatenate([np.full(count, count), crosser])[order]])
    line = line[kept]
    violated = flipped[kept] ^ (pack(below_first).view(np.uint64) ^ flipped[first])[line]
    return Edges(lines, slopes, heights, line, left[kept], right[kept], depth[kept], violated.view(np.uint8))


def pack(flags: NDArray[np.bool_]) -> NDArray[np.uint8]:
    """Rows of flags as rows of bits, in the layout of `Edges.violated`."""
    packed = np.zeros((len(flags), 8 * (flags.shape[1] // 64 + 1)), dtype=np.uint8)
    packed[:, : (flags.shape[1] + 7) // 8] = np.packbits(flags, axis=1, bitorder="little")
    return packed


def set_bits(packed: NDArray[np.uint8]) -> tuple[Ints, Ints]:
    """The row and the position of every set bit, in order."""
    rows, places = np.nonzero(packed)
    which, bits = np.nonzero(np.unpackbits(packed[rows, places][:, None], axis=1, bitorder="little"))
    return rows[which], 8 * places[which] + bits
