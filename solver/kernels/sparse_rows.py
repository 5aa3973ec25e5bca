"""Stored rows: for each site, its values at the blocks of 16 clients that matter to it.

They hold the distances of an instance given as a matrix, and the costs of a working set.
"""

from typing import Any, NamedTuple

import numpy as np

from ..jit import inline, kernel
from .simd import LANES, at, least, less, like, load, most, select, store, total


class Rows(NamedTuple):
    starts: np.ndarray  # each row's first entry
    ends: np.ndarray
    blocks: np.ndarray  # each entry's block of clients
    values: np.ndarray  # 16 an entry

    def subset(self, positions: np.ndarray) -> "Rows":
        return Rows(self.starts[positions], self.ends[positions], self.blocks, self.values)

    @property
    def entries(self) -> int:
        return int((self.ends - self.starts).sum())


class Nearest(NamedTuple):
    """For each client, the nearest of some sites and the distances to the nearest two."""

    site: np.ndarray
    first: np.ndarray
    second: np.ndarray


def aligned(count: int, dtype: Any = np.float32, zeroed: bool = False) -> np.ndarray:
    """An array that starts on a cache line, so that no vector straddles two."""
    spare = (np.zeros if zeroed else np.empty)(count + LANES, dtype)
    skip = -spare.__array_interface__["data"][0] % 64 // spare.itemsize
    return spare[skip : skip + count]


def single(values: np.ndarray) -> np.ndarray:
    """An aligned copy in single precision."""
    copy = aligned(len(values))
    copy[:] = values
    return copy


def joined(pieces: list[Rows], dtype: type) -> Rows:
    """Each piece, which must have no room between its rows, is let go once it is copied."""
    lengths = np.concatenate([np.empty(0, np.int64), *(each.ends - each.starts for each in pieces)])
    ends, size = np.cumsum(lengths), int(lengths.sum())
    out = Rows(ends - lengths, ends, np.empty(size, np.int32), aligned(size * LANES, dtype))
    while pieces:
        piece = pieces.pop()
        first = size - piece.ends[-1]
        out.blocks[first:size] = piece.blocks[: size - first]
        out.values[first * LANES : size * LANES] = piece.values[: (size - first) * LANES]
        size = first
    return out


def pairs(rows: Rows, limits: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The row, the client and the cost of each pair that costs less than the client's limit."""
    lengths = rows.ends - rows.starts
    owners = np.repeat(np.arange(len(lengths)), lengths)
    entries = np.arange(len(owners)) + (rows.ends - np.cumsum(lengths))[owners]
    blocks, costs = rows.blocks[entries], rows.values.reshape(-1, LANES)[entries]
    entry, lane = np.nonzero(costs < limits.reshape(-1, LANES)[blocks])
    return owners[entry], blocks[entry] * LANES + lane, costs[entry, lane]


def first_entries(rows: Rows, block: int) -> np.ndarray:
    """Where each row reaches `block`. Its blocks ascend, so this is a bisection."""
    low, high = rows.starts.copy(), rows.ends.copy()
    while (unsure := low < high).any():
        middle = (low + high) // 2
        before = rows.blocks.take(middle, mode="clip") < block
        low, high = np.where(unsure & before, middle + 1, low), np.where(before, high, middle)
    return low


@kernel
def stored_savings(
    rows: Rows, weights: np.ndarray, multipliers: np.ndarray, sites: np.ndarray, out: np.ndarray
) -> None:
    """Each site's sum of min(0, cost - multiplier), in the multipliers' precision."""
    for position in range(len(sites)):
        saving = like(multipliers, 0.0)
        for entry in range(rows.starts[sites[position]], rows.ends[sites[position]]):
            first = rows.blocks[at(entry)] * LANES
            cost = like(multipliers, load(rows.values, entry * LANES)) * load(weights, first)
            saving = saving + least(cost - load(multipliers, first), 0.0)
        out[position] = total(saving)


@kernel
def stored_rows(
    rows: Rows, weights: np.ndarray, caps: np.ndarray, sites: np.ndarray, out: Rows
) -> None:
    """Copy, as costs, the entries in which some client's cost is below its cap."""
    filled = out.starts[0]
    for position in range(len(sites)):
        out.starts[position] = filled
        for entry in range(rows.starts[sites[position]], rows.ends[sites[position]]):
            block = rows.blocks[entry]
            cost = load(weights, block * LANES) * load(rows.values, entry * LANES)
            # No weight times no route is NaN, which `least` turns back into no route.
            filled = keep(out, filled, block, least(cost, np.inf), caps)
        out.ends[position] = filled


@inline
def keep(out: Rows, filled: int, block: int, cost: Any, caps: np.ndarray) -> int:
    if not less(cost, load(caps, block * LANES)):
        return filled
    out.blocks[filled] = block
    store(out.values, filled * LANES, cost)
    return filled + 1


@kernel
def stored_nearest(rows: Rows, sites: np.ndarray, out: Nearest) -> None:
    for site in sites:
        for entry in range(rows.starts[site], rows.ends[site]):
            offer(out, rows.blocks[entry] * LANES, site, load(rows.values, entry * LANES))


@inline
def offer(nearest: Nearest, first: int, site: int, value: Any) -> None:
    """Let a block of clients take `site` as their nearest or their second."""
    best = load(nearest.first, first)
    store(nearest.site, first, select(less(value, best), site, load(nearest.site, first)))
    store(nearest.second, first, least(load(nearest.second, first), most(value, best)))
    store(nearest.first, first, least(value, best))


@inline
def row_saving(rows: Rows, row: int, multipliers: np.ndarray) -> float:
    """The sum of min(0, cost - multiplier) over one row of costs."""
    even = odd = like(multipliers, 0.0)  # two sums, so that neither waits for the other
    entry, end = rows.starts[at(row)], rows.ends[at(row)]
    while entry + 1 < end:
        even = even + _saving(rows, entry, multipliers)
        odd = odd + _saving(rows, entry + 1, multipliers)
        entry += 2
    if entry < end:
        even = even + _saving(rows, entry, multipliers)
    return total(even + odd)


@inline
def _saving(rows: Rows, entry: int, multipliers: np.ndarray) -> Any:
    first = np.int64(rows.blocks[at(entry)]) * LANES
    return least(load(rows.values, entry * LANES) - load(multipliers, first), 0.0)


@kernel
def row_savings(rows: Rows, multipliers: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        out[row] = row_saving(rows, row, multipliers)


@inline
def cover_row(
    rows: Rows, row: int, openness: float, multipliers: np.ndarray, cover: np.ndarray
) -> None:
    """Add `openness` for each client whose cost in this row is below its multiplier."""
    for entry in range(rows.starts[at(row)], rows.ends[at(row)]):
        first = np.int64(rows.blocks[at(entry)]) * LANES
        served = less(load(rows.values, entry * LANES), load(multipliers, first))
        before = load(cover, first)
        store(cover, first, select(served, before + openness, before))


@kernel
def cover_rows(rows: Rows, multipliers: np.ndarray, cover: np.ndarray) -> None:
    for row in range(len(rows.starts)):
        cover_row(rows, row, 1.0, multipliers, cover)
