"""Clients and sites that stand for all, where every client needs a site within some distance.

They are spread evenly by distance and not by number, as the remote clients decide a cover.
"""

import numpy as np

from .base import Costs

_MESH = 0.15  # of the limit: no client lies much farther from a site of the net
_MOST_SITES = 30_000
_FAR = 0.7  # of the greatest distance: a cell that reaches so far is split in this round


class Net:
    def __init__(self, plain: Costs, count: int, allowed: np.ndarray, limit: float) -> None:
        """Of the `count` clients, those with no `allowed` site within the `limit` are passed by."""
        self._costs, self._count, self._limit = plain, count, limit
        self._own = plain.nearest(allowed)
        self.clients, self.sites = np.empty(0, np.int64), allowed[:1]
        while self.takes_in_missed(self.sites):
            pass
        self.cover = self.sites  # serves every other client, with about twice the sites that must
        while len(self.sites) < _MOST_SITES:
            site, distance = self._nearest(self.sites)
            if not self._add(site, distance - self._own.first[:count], _MESH * limit):
                break

    def takes_in_missed(self, sites: np.ndarray) -> bool:
        """Add some of the clients that `sites` leave out, and say whether there are any."""
        return self._add(*self._nearest(sites), self._limit)

    def _nearest(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        site, distance, _ = self._costs.nearest(sites)
        distance[self._own.first > self._limit] = 0.0
        return site[: self._count], distance[: self._count]

    def _add(self, cells: np.ndarray, distances: np.ndarray, least: float) -> bool:
        """The farthest client of the widest cells, if beyond `least`, and its nearest site."""
        widths = np.zeros(cells.max() + 2)
        np.maximum.at(widths, cells, distances)
        wide = widths[widths > least]
        if not len(wide):
            return False
        enough = min(_FAR * wide.max(), np.quantile(wide, 0.9, method="lower"))
        far = np.flatnonzero((distances == widths[cells]) & (distances > least))
        far = far[distances[far] >= enough]
        new = far[np.unique(cells[far], return_index=True)[1]]
        if len(lost := far[cells[far] < 0]):  # with no route to any, these are in no one cell
            new = np.append(new, lost[:: len(lost) // len(self.sites) + 1])
        self.clients = np.union1d(self.clients, new)
        self.sites = np.union1d(self.sites, self._own.site[new])
        return True
