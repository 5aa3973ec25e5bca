"""Which sites compete for the same clients. Quotas and areas both group sites by that."""

from collections.abc import Iterator

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import csr_array

_IN_PLAY = 0.01  # the least openness of an active site


class Rivals:
    """`active` are the sites in play. `nearest` is each site's main rival, among them.

    The closeness of two sites is the cosine between their claims on the clients, from 0 to 1.
    """

    def __init__(
        self, sites: np.ndarray, clients: np.ndarray, claims: np.ndarray, openness: np.ndarray
    ) -> None:
        """From pairs of a site and a client, each with the strength of that site's claim."""
        shape = len(openness), int(clients.max(initial=0)) + 1
        by_site = csr_array((claims, (sites, clients)), shape)
        self.active = np.flatnonzero(openness >= min(_IN_PLAY, openness.max()))
        rivalry = (by_site @ by_site[self.active].T).tocsr()
        self.nearest = np.asarray(rivalry.argmax(axis=1)).ravel()
        self.nearest[self.active] = np.arange(len(self.active))
        self._among, self._counts = rivalry[self.active].tocoo(), openness[self.active]

    @classmethod
    def by_savings(
        cls,
        pairs: tuple[np.ndarray, np.ndarray, np.ndarray],
        multipliers: np.ndarray,
        openness: np.ndarray,
    ) -> "Rivals":
        """From the sites, clients and costs of pairs. A claim is the square of a saving."""
        sites, clients, costs = pairs
        savings = np.maximum(multipliers[clients] - costs, 0) / (multipliers.max() or 1.0)
        return cls(sites, clients, savings**2, openness)

    def areas(self, size: float = np.inf, least_closeness: float = 0.0) -> np.ndarray:
        """By site, a label. The closest rivals join, up to a summed openness of `size`."""
        areas, counts = DisjointSet(range(len(self.active))), self._counts.copy()
        for one, other, closeness in self._apart(areas):
            if closeness < least_closeness:
                break
            if (joint := counts[one] + counts[other]) <= size:
                areas.merge(one, other)
                counts[areas[one]] = joint
        roots = [areas[at] for at in range(len(self.active))]
        return np.unique(roots, return_inverse=True)[1][self.nearest]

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
