"""The questions that the solver asks of the costs, however they are held.

Clients and sites are numbered by their position in the index, and clients are padded to whole
blocks. A padding client has no weight and a multiplier of zero, so it never counts.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.simd import LANES
from ..kernels.sparse_rows import Nearest, Rows, aligned, cover_rows, single
from ..runtime import Runtime

_ENTRY_BYTES = 4 * LANES + 4
_SAMPLE_SITES = 64
_COVER_SITES = 256  # rows held at a time while counting cover


def sample_of(sites: np.ndarray) -> np.ndarray:
    """Evenly spaced sites, enough to estimate the size of a row."""
    return sites[:: len(sites) // _SAMPLE_SITES + 1].copy()


class Verdict(NamedTuple):
    threshold: float  # no price above it matters to the bound
    tolerance: float  # what may be lost on each that does
    level: float  # prices below it are of interest all the same, and should be told apart


class Screen(NamedTuple):
    """Which prices of a pass matter. The others may be bounded from below."""

    opened: int  # about how many sites open
    most: int  # no more than these, the cheapest, can
    judge: Callable[[np.ndarray], Verdict]  # from their prices, ascending
    exact: bool  # whether a plain pass in its place would have to be


class Screened(NamedTuple):
    savings: np.ndarray  # lower bounds
    estimates: np.ndarray  # of the prices, opening costs included


class Costs(ABC):
    weights: np.ndarray
    runtime: Runtime
    # The most by which rounding can change any solution's cost: a fraction, and an amount.
    relative_error = 2.0**-50
    error = 0.0
    _axis_work = 1.0  # the cost of a distance, against one in the plane
    table_bytes = 0  # the part of the memory budget that a table of distances may take

    @abstractmethod
    def savings(self, multipliers: np.ndarray, sites: np.ndarray, exact: bool) -> np.ndarray:
        """Each site's sum over clients of min(0, cost - multiplier): a pricing pass.

        Only an `exact` pass, in float64 throughout, may certify a bound.
        """

    def passes_are_quick(self, sites: np.ndarray, caps: np.ndarray) -> bool:
        """Whether pricing all sites takes less than storing the rows of a few."""
        return False

    def screened(
        self, multipliers: np.ndarray, sites: np.ndarray, opening: np.ndarray, screen: Screen
    ) -> Screened | None:
        """Like an exact pass, but in groups; None where that is impossible or would not pay."""
        return None

    @abstractmethod
    def rows(self, sites: np.ndarray, caps: np.ndarray, dtype: type = np.float32) -> Rows:
        """At least the costs of `sites` that lie below the clients' caps."""

    @abstractmethod
    def nearest(self, sites: np.ndarray) -> Nearest:
        """Exact unweighted distances; infinity, and site -1, where there is no such site."""

    @abstractmethod
    def entries(self, sites: np.ndarray, caps: np.ndarray) -> np.ndarray:
        """For each site, the most entries that its row can have."""

    def row_bytes(self, sites: np.ndarray, caps: np.ndarray) -> float:
        """About how much memory a row takes, from a sample of the sites."""
        return _ENTRY_BYTES * (float(self.entries(sample_of(sites), caps).mean()) + 1)

    def cover(self, multipliers: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """For each client, how many of `sites` cost it less than its multiplier."""
        cover, limits = single(multipliers * 0), single(multipliers)
        for start in range(0, len(sites), _COVER_SITES):
            cover_rows(self.rows(sites[start : start + _COVER_SITES], multipliers), limits, cover)
        return cover

    def _fill_rows(
        self,
        sites: np.ndarray,
        room: np.ndarray,
        fill: Callable[[np.ndarray, Rows], None],
        dtype: type,
    ) -> Rows:
        ends = np.cumsum(room)
        size = int(room.sum())
        out = Rows(ends - room, ends, np.empty(size, np.int32), aligned(size * LANES, dtype))

        def task(start: int, end: int) -> None:
            part = Rows(out.starts[start:end], out.ends[start:end], out.blocks, out.values)
            fill(sites[start:end], part)

        self.runtime.split(task, len(sites), 4 * size * self._axis_work)
        return out

    def _no_nearest(self) -> Nearest:
        count = len(self.weights)
        return Nearest(np.full(count, -1, np.int32), np.full(count, np.inf), np.full(count, np.inf))
