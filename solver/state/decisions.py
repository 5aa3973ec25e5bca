"""What a node of the tree adds to its parent. A stored proof records the same.

Each kind of decision has two answers, which share the parent's solutions between them.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from .region import Region


class Decision(Protocol):
    def applied_to(self, region: Region) -> Region: ...

    def recorded(self) -> dict[str, Any]:
        """The fields of a proof's `Case` that state it, besides the range of p."""


class CountDecision(NamedTuple):
    """The number of open sites lies in a range."""

    p_min: int
    p_max: int

    def applied_to(self, region: Region) -> Region:
        return region._replace(p_min=self.p_min, p_max=self.p_max)

    def recorded(self) -> dict[str, Any]:
        return {}


class SiteDecision(NamedTuple):
    """A free site is open, or it is closed."""

    site: int
    is_open: bool

    def applied_to(self, region: Region) -> Region:
        return region.deciding(np.array([self.site]), self.is_open)

    def recorded(self) -> dict[str, Any]:
        return self._asdict()


class QuotaDecision(NamedTuple):
    """More than `most` sites of a group are open, or no more than that."""

    group: np.ndarray  # a mask by site
    most: int
    exceeds: bool

    def applied_to(self, region: Region) -> Region:
        row = (-1.0 * self.group, -self.most - 1) if self.exceeds else (1.0 * self.group, self.most)
        return region._replace(limits=region.limits.with_row(*row))

    def recorded(self) -> dict[str, Any]:
        return {"group": np.flatnonzero(self.group), "most": self.most, "is_open": self.exceeds}


class PairDecision(NamedTuple):
    """An open site serves a client, or it does not. The formulation keeps track of that."""

    site: int
    client: int
    serves: bool

    def applied_to(self, region: Region) -> Region:
        return region

    def recorded(self) -> dict[str, Any]:
        return {"site": self.site, "client": self.client, "is_open": self.serves}
