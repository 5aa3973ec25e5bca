"""Pseudo-cost branching (Benichou et al., 1971): choose the site by what branching on it gained."""

import numpy as np

from ..jit import inline, kernel
from ..state.decisions import SiteDecision
from ..state.region import Region

FREE, OPEN, CLOSED = 0, 1, -1
LEAST_MOVE = 0.05  # a decision counts as having moved the openness at least so far

_PULL = 1e-3  # makes a site that is wholly open or closed worth a little


class PseudoCosts:
    def __init__(self, n_sites: int) -> None:
        # The sum and the number of the gains for each unit of openness, of closing and of opening.
        self.gains = np.zeros((2, 2, n_sites))

    def note(self, decision: SiteDecision, openness: float, gain: float) -> None:
        """The bound rose by `gain`, where the parent had given the site this openness."""
        moved = max(1 - openness if decision.is_open else openness, LEAST_MOVE)
        self.gains[:, int(decision.is_open), decision.site] += gain / moved, 1

    def best_site(self, region: Region, openness: np.ndarray) -> int:
        status = np.full(len(openness), CLOSED, np.int8)
        status[region.free] = FREE
        return _best_site(status, openness.astype(np.float32), self.gains)


@kernel
def _best_site(status: np.ndarray, openness: np.ndarray, gains: np.ndarray) -> int:
    return choose_site(status, openness, gains)[0]


@inline
def choose_site(status: np.ndarray, openness: np.ndarray, gains: np.ndarray) -> tuple[int, float]:
    """The free site whose weaker child should gain most, or -1; and the sum of the openness.

    Until some site was tried both ways, that is the one whose openness is nearest to a half.
    """
    closing = opening = seen = 0.0
    for site in range(len(status)):
        if gains[1, 0, site] and gains[1, 1, site]:
            closing += gains[0, 0, site] / gains[1, 0, site]
            opening, seen = opening + gains[0, 1, site] / gains[1, 1, site], seen + 1
    chosen, best, p = -1, -1.0, 0.0
    for site in range(len(status)):
        p += status[site] == OPEN
        if status[site] == FREE:
            down = up = 1.0
            if closing and opening:  # the mean of all sites counts as one more observation
                down = (gains[0, 0, site] + closing / seen) / (gains[1, 0, site] + 1)
                up = (gains[0, 1, site] + opening / seen) / (gains[1, 1, site] + 1)
            score = min(down * (openness[site] + _PULL), up * (1 + 2 * _PULL - openness[site]))
            p += openness[site]
            if score > best:
                chosen, best = site, score
    return chosen, p
