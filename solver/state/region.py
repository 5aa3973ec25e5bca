"""A set of solutions: those with some sites open, others closed, and p in a range."""

from typing import NamedTuple

import numpy as np

_TOLERANCE = 1e-12  # of a limit's terms, by which round-off may pass it


class Limits(NamedTuple):
    """Linear limits on the open sites: `coefficients @ y <= most`, where y is 1 at an open site.

    Each is relaxed with a price of its own, which only shifts the sites' opening costs. A bound
    then holds for the solutions that obey the limits, at any prices that are not negative.
    """

    coefficients: np.ndarray = np.empty((0, 0))  # by limit and site
    most: np.ndarray = np.empty(0)

    @property
    def size(self) -> int:
        return len(self.most)

    def among(self, sites: np.ndarray) -> np.ndarray:
        """The coefficients of those sites."""
        if not self.size:
            return np.empty((0, len(sites)))
        return np.ascontiguousarray(self.coefficients[:, sites])

    def with_row(self, coefficients: np.ndarray, most: float) -> "Limits":
        rows = np.vstack([self.coefficients.reshape(-1, len(coefficients)), coefficients])
        return Limits(rows, np.append(self.most, most))

    def allow(self, opened: np.ndarray, free: np.ndarray | None = None) -> bool:
        """Whether each limit can hold with these sites open, and with any of the `free` ones."""
        if not self.size:
            return True
        terms = self.among(opened)
        if free is not None:
            terms = np.hstack([terms, np.minimum(self.among(free), 0.0)])
        return bool((terms.sum(axis=1) <= self.most + _TOLERANCE * np.abs(terms).sum(axis=1)).all())

    def prices_from(self, known: np.ndarray) -> np.ndarray:
        """A price for each limit. Those that were added since `known` was made start at zero."""
        return np.append(known, np.zeros(self.size - len(known)))


class Region(NamedTuple):
    """The solutions that hold all `opened` sites, any `free` ones, and p_min to p_max in all.

    Both arrays ascend. Every other site is closed.
    """

    free: np.ndarray
    opened: np.ndarray
    p_min: int
    p_max: int
    limits: Limits = Limits()

    def at(self, p: int) -> "Region":
        return self._replace(p_min=p, p_max=p)

    @property
    def span(self) -> slice:
        """The region's part of an array indexed by p."""
        return slice(self.p_min, self.p_max + 1)

    @property
    def sites(self) -> np.ndarray:
        """All that are not closed, the opened ones first."""
        return np.concatenate([self.opened, self.free])

    def deciding(self, sites: np.ndarray, is_open: bool) -> "Region":
        """With these of the free sites opened, or else closed."""
        free = np.delete(self.free, np.searchsorted(self.free, sites))
        opened = np.sort(np.concatenate([self.opened, sites])) if is_open else self.opened
        return self._replace(free=free, opened=opened)

    def tightened(self) -> "Region | None":
        """With the range of p and the free sites matched to each other; None if it is empty."""
        held, most = len(self.opened), len(self.opened) + len(self.free)
        region = self._replace(p_min=max(self.p_min, held), p_max=min(self.p_max, most))
        if region.p_min > region.p_max:
            return None
        if len(self.free) and (region.p_max == held or region.p_min == most):
            region = region.deciding(self.free, region.p_min == most)
        return region if self.limits.allow(region.opened, region.free) else None

    def holds(self, sites: np.ndarray) -> bool:
        """Whether opening just these sites is one of its solutions."""
        opened = np.isin(sites, self.opened, kind="table").sum()
        free = np.isin(sites, self.free, kind="table").sum()
        fits = opened == len(self.opened) and opened + free == len(sites)
        return bool(fits) and self.p_min <= len(sites) <= self.p_max and self.limits.allow(sites)
