"""A case: what the solver is given, and the same problem in plain arrays for the checks."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

BLOCK = 256  # sites whose distances are held at a time
_LIMIT_SLACK = 1e-12  # by this share, a distance may pass a limit


class Limit(NamedTuple):
    """Of these sites, between `least` and `most` are open."""

    sites: np.ndarray
    least: float
    most: float


@dataclass
class Case:
    """The features fill it in, one after another."""

    features: list[str] = field(default_factory=list)
    large: bool = False  # too large for HiGHS
    n_clients: int = 0
    n_sites: int = 0
    usual_p: int = 0  # the features size their values so that about so many sites are needed
    dimensions: int = 2
    metric: str = "euclidean"
    rounding: str = "none"

    # `build(**amounts)` makes the Instance, and `unrounded(sites)` gives clients by these sites.
    build: object = None
    unrounded: object = None
    amounts: dict = field(default_factory=dict)  # weights, opening_costs, capacities and loads
    keywords: dict = field(default_factory=dict)  # of `solve`

    penalty: object = np.zeros_like  # from an array of p to its penalties
    p_min: int = 1
    p_max: int = 0
    limits: list[Limit] = field(default_factory=list)  # beside the range of p

    @property
    def weights(self):
        return self.amounts.get("weights", np.ones(self.n_clients))

    @property
    def opening_costs(self):
        return self.amounts.get("opening_costs", np.zeros(self.n_sites))

    @property
    def loads(self):
        return self.amounts.get("loads", self.weights)

    @property
    def capacities(self):
        return self.amounts.get("capacities")

    @property
    def split(self):
        return self.keywords.get("assignment") == "split"

    @property
    def all_limits(self):
        return [Limit(np.arange(self.n_sites), self.p_min, self.p_max), *self.limits]

    def penalty_at(self, counts):
        return self.penalty(np.asarray(counts, float))

    def distances(self, sites):
        """Clients by these sites. Infinity marks a pair without a route."""
        found = self.unrounded(np.asarray(sites))
        if self.rounding == "none":
            return found
        # A distance that round-off keeps from a step of the rounding lies on that step.
        steps = np.round(2 * found) / 2
        found = np.where(np.isclose(found, steps, rtol=0, atol=1e-11), steps, found)
        if self.rounding == "ceil":
            return np.ceil(found)
        return np.floor(found + 0.5 if self.rounding == "nearest" else found)

    def costs(self, sites):
        """What serving each client from these sites costs, and infinity where it is forbidden."""
        distances = rates = self.distances(sites)
        allowed = np.isfinite(distances) & self._within(distances, "max_distance")
        if "cover" in self.keywords:
            rates = 1.0 * ~self._within(distances, "cover")
        return np.where(allowed, np.where(allowed, rates, 0) * self.weights[:, None], np.inf)

    @property
    def unserved_costs(self):
        """What leaving each client out costs, and infinity where it is forbidden."""
        rate = self.keywords.get("unserved_cost", np.inf)
        if "cover" in self.keywords and "max_distance" not in self.keywords:
            rate = min(rate, 1.0)
        return np.full(self.n_clients, np.inf) if rate == np.inf else rate * self.weights

    def blocks(self):
        """All sites, a few at a time."""
        return np.array_split(np.arange(self.n_sites), -(-self.n_sites // BLOCK))

    def _within(self, distances, rule):
        of_angle = {"cosine": 1e-12, "haversine": 6371e-12}.get(self.metric, 0.0)
        return distances <= self.keywords.get(rule, np.inf) * (1 + _LIMIT_SLACK) + of_angle

    def __str__(self):
        shown = {name: str(value)[:70] for name, value in self.keywords.items()}
        return (
            f"{self.n_clients} clients, {self.n_sites} sites; features: {' '.join(self.features)}\n"
            f"keywords: {', '.join(f'{name}={value}' for name, value in shown.items())}"
        )
