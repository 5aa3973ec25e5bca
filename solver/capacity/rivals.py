"""Which sites compete for the same clients."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array

from .model import Model

_IN_PLAY = 0.01  # the least openness of an active site


class Rivals:
    """`active` are the sites in play. `nearest` is each site's main rival, among them."""

    def __init__(self, model: Model, reach: np.ndarray, openness: np.ndarray) -> None:
        savings = (np.maximum(reach[model.clients] - model.costs, 0) / (reach.max() or 1.0)) ** 2
        saves = csr_array((savings, model.clients, model.starts), (len(openness), len(reach)))
        self.active = np.flatnonzero(openness >= min(_IN_PLAY, openness.max()))
        rivalry = (saves @ saves[self.active].T).tocsr()
        self.nearest = np.asarray(rivalry.argmax(axis=1)).ravel()
        self.nearest[self.active] = np.arange(len(self.active))
        self._among, self._counts = rivalry[self.active].tocoo(), openness[self.active]

    def areas(self, size: float) -> np.ndarray:
        """By site, a label. The closest rivals join, up to a summed openness of `size`."""
        areas, counts = DisjointSet(range(len(self.active))), self._counts.copy()
        for one, other, _ in self._apart(areas):
            if (joint := counts[one] + counts[other]) <= size:
                areas.merge(one, other)
                counts[areas[one]] = joint
        return np.array([areas[at] for at in range(len(self.active))])[self.nearest]

    def groups(self) -> Iterator[tuple[list[int], float]]:
        """Each group that forms as all join, with its closeness to the rest, from 0 to 1."""
        groups = DisjointSet(range(len(self.active)))
        for one, other, closeness in self._apart(groups):
            yield sorted(groups.subset(one)), closeness
            yield sorted(groups.subset(other)), closeness
            groups.merge(one, other)
        yield from ((sorted(members), 0.0) for members in groups.subsets())

    def _apart(self, sets: DisjointSet) -> Iterator[tuple[int, int, float]]:
        """The sets of two rivals that are not yet in one, the closest first."""
        among, own = self._among, self._among.diagonal() + 1e-300
        closeness = among.data / np.sqrt(own[among.row]) / np.sqrt(own[among.col])
        for edge in np.argsort(-closeness)[: np.count_nonzero(closeness)].tolist():
            one, other = sets[int(among.row[edge])], sets[int(among.col[edge])]
            if one != other:
                yield one, other, closeness[edge]
