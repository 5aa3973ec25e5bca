"""What a run returns."""

import math
from dataclasses import dataclass, field
from html import escape
from typing import Any, NamedTuple

import numpy as np

from ..pickling import Portable, public
from .proof import Proof
from .rule import NO_RULE, Rule

OPTIMAL_GAP = 1e-9  # of what the choice of sites can change: bounds this close count as equal
_WHOLE_SHARE = 1e-14  # shares that lack less of 1 differ from it by rounding errors

STOP_REASONS = {
    "optimal": "the solution is proved optimal",
    "gap": "the gap is as small as the run aimed for",
    "converged": "the bounds stopped improving",
    "time_limit": "the time limit was reached",
    "iteration_limit": "the iteration limit was reached",
    "interrupted": "the run was interrupted",
    "small_gap": "the bound reached the value that steers the step",
    "small_subgradient": "the subgradient vanished",
    "small_beta": "beta fell below its threshold",
    "step_rule": "the step rule asked to stop",
}


def relative_gap(lower_bound: float, upper_bound: float) -> float:
    """The distance between the bounds as a fraction of the upper one."""
    if lower_bound >= upper_bound:
        return 0.0
    if upper_bound == 0 or not np.isfinite(upper_bound):
        return float("inf")
    return float((upper_bound - lower_bound) / abs(upper_bound))


def mean_distance(distances: np.ndarray, weights: np.ndarray) -> float:
    """Of the clients that are served, by weight; 0 if there are none."""
    served = np.isfinite(distances)
    if not served.any():
        return 0.0
    weights = weights[served]
    return float(np.average(distances[served], weights=weights if weights.any() else None))


def amounts(total: float, *parts: float) -> list[str]:
    """A total and figures beside it, all to the place of the largest one's twelfth digit."""
    size = max(abs(value) for value in (total, *parts) if math.isfinite(value))
    if not 1e-4 <= size < 1e15:
        return [f"{value:,.12g}" for value in (total, *parts)]
    decimals = max(11 - math.floor(math.log10(size)), 0)
    texts = [f"{value + 0.0:,.{decimals}f}" for value in (total, *parts)]
    return [text.rstrip("0").rstrip(".") if "." in text else text for text in texts]


class TracePoint(NamedTuple):
    """The best true bounds at one moment of a run."""

    iteration: int
    seconds: float
    lower_bound: float
    upper_bound: float


class PhaseRecord(NamedTuple):
    """One phase of a run: how long it took, and the bounds at its end."""

    name: str
    seconds: float
    lower_bound: float
    upper_bound: float


class Flows(NamedTuple):
    """Under capacities: each part of a client that a site serves, in the order of the clients."""

    clients: np.ndarray
    sites: np.ndarray
    shares: np.ndarray
    distances: np.ndarray

    def main(self, n_clients: int) -> tuple[np.ndarray, np.ndarray]:
        """By client, the site of its largest part and the distance to it; or -1 and infinity."""
        labels, distances = np.full(n_clients, -1), np.full(n_clients, np.inf)
        order = np.lexsort((self.distances, -self.shares, self.clients))
        clients, firsts = np.unique(self.clients[order], return_index=True)
        labels[clients], distances[clients] = (
            self.sites[order[firsts]],
            self.distances[order[firsts]],
        )
        return labels, distances

    def unserved(self, n_clients: int) -> np.ndarray:
        """By client, the share that is left out."""
        left = 1 - np.bincount(self.clients, self.shares, n_clients)
        return np.where(left > _WHOLE_SHARE, left, 0.0)

    def mean_distance(self, weights: np.ndarray) -> float:
        own = weights[self.clients]
        return mean_distance(self.distances, self.shares * (own if own.any() else 1.0))

    def site_loads(self, loads: np.ndarray, medians: np.ndarray) -> np.ndarray:
        positions = np.searchsorted(medians, self.sites)
        return np.bincount(positions, self.shares * loads[self.clients], len(medians)) * 1.0


@public("pmsweep")
@dataclass(frozen=True, eq=False)
class Result(Portable):
    """A solution, and a lower bound on the cost of every solution.

    Clients and sites are indexed from 0 in input order.

    medians: The open sites, ascending.
    labels: For each client, the index of its site; -1 if it is left out.
    distances: For each client, the unweighted distance to its site; infinity if it is left out.
    upper_bound: The cost of the solution: `service_cost + opening_cost + penalty_cost`.
    lower_bound: No solution costs less than this.
    mean_distance: The weighted mean over the clients that are served.
    unserved_weight: The weight of the clients that are left out.
    flows: Under capacities, the arrays `clients`, `sites`, `shares` and `distances`, with an entry
        for each part of a client that a site serves. Otherwise None.
    site_loads: Under capacities, the load of each median. Otherwise None.
    certificates: Vectors of Lagrangian multipliers, one a row. Each bounds the cost at every p.
    dual_bound: The bound that the certificates prove together. What `lower_bound` adds to it rests
        on branching.
    nodes: The number of nodes of branch and bound.
    proof: With `proof=True`, what a store keeps so that `verify` can recheck the branching. Its
        contents are internal.
    stop_reason: Why the run ended, such as "optimal", "gap" or "time_limit".
    iterations: Steps of the multipliers, side problems included. Those of the default method look
        at only a few sites, and are far cheaper than the paper's.
    seconds: The time of the run, without compiling.
    cpu_seconds: The processor time of all its threads, without compiling.
    phases: `(name, seconds, lower_bound, upper_bound)` for each phase of the method that ran, in
        order, with the bounds at its end.
    dual_seconds: The part of `seconds` that was spent on the multipliers.
    steering_bound: The known total at which the paper's step aimed (its BUB). Otherwise None.
    trace: `(iteration, seconds, lower_bound, upper_bound)` as the bounds improved, thinned in long
        runs.
    """

    lower_bound: float
    upper_bound: float
    medians: np.ndarray
    labels: np.ndarray = field(repr=False)
    distances: np.ndarray = field(repr=False)
    service_cost: float
    opening_cost: float
    penalty_cost: float
    mean_distance: float
    stop_reason: str
    iterations: int
    seconds: float
    certificates: np.ndarray = field(repr=False)
    dual_bound: float
    nodes: int
    dual_seconds: float
    steering_bound: float | None
    trace: tuple[TracePoint, ...] = field(repr=False)
    proof: Proof | None = field(default=None, repr=False)
    unserved_weight: float = 0.0
    _rule: Rule = field(default=NO_RULE, repr=False)
    flows: Flows | None = field(default=None, repr=False)
    site_loads: np.ndarray | None = field(default=None, repr=False)
    cpu_seconds: float = math.nan  # as in a result that an earlier release pickled
    phases: tuple[PhaseRecord, ...] = field(default=(), repr=False)

    @property
    def p(self) -> int:
        """The number of open sites."""
        return len(self.medians)

    @property
    def gap(self) -> float:
        """The proven gap, as a fraction of the upper bound."""
        return relative_gap(self.lower_bound, self.upper_bound)

    @property
    def optimal(self) -> bool:
        """Whether the solution is proved optimal."""
        return self.stop_reason == "optimal"

    @property
    def multipliers(self) -> np.ndarray:
        """The first of the certificates, which holds at the p with the weakest bound."""
        return self.certificates[0]

    def figures(self) -> dict[str, Any]:
        """The scalar figures by name, as plain Python values."""
        return {name: getattr(self, name) for name in FIGURES}

    def summary(self) -> dict[str, str]:
        """The answer in plain words, as label -> text."""
        parts = self.service_cost, self.opening_cost, self.penalty_cost
        total, lower, service, opening, penalty = amounts(
            self.upper_bound, self.lower_bound, *parts
        )
        if self._rule.cover is not None and self._rule.unserved_cost is None:
            service += f", the weight with no site within {self._rule.cover:,.12g}"
        rows = {"Sites (p)": str(self.p), "Service cost": service}
        out = self.labels < 0 if self.flows is None else self.flows.unserved(len(self.labels))
        if left_out := int(np.count_nonzero(out)):
            clients = f"{left_out:,} client{'s' * (left_out > 1)}"
            clients += ", some in part" * bool(left_out > np.count_nonzero(self.labels < 0))
            rows["Left out"] = f"{clients}, with a weight of {self.unserved_weight:,.12g}"
        if self.site_loads is not None:
            rows["Site loads"] = f"{self.site_loads.min():,.10g} to {self.site_loads.max():,.10g}"
        if self.opening_cost:
            rows["Opening cost"] = opening
        proof = f"no solution saves more than {100 * self.gap:.3g}% of the total"
        if self.optimal:
            left = self.upper_bound - self.lower_bound
            proof = "none: no solution costs less" + f" (by more than {left:.2g})" * (left > 0)
        return rows | {
            "Penalty": penalty,
            "Total": total,
            "Lower bound": lower,
            "Mean distance": f"{self.mean_distance:,.10g}",
            "Proven gap": proof,
            "Stopped": f"after {self.seconds:.3g} s, as {STOP_REASONS[self.stop_reason]}",
        }

    def __str__(self) -> str:
        return "\n".join(f"{label:<15}{text}" for label, text in self.summary().items())

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{k}</th><td>{escape(v)}</td></tr>" for k, v in self.summary().items())
        return f"<table>{''.join(rows)}</table>"


FIGURES = (
    "lower_bound",
    "upper_bound",
    "gap",
    "p",
    "service_cost",
    "opening_cost",
    "penalty_cost",
    "mean_distance",
    "stop_reason",
    "iterations",
    "seconds",
    "dual_bound",
    "nodes",
    "dual_seconds",
    "steering_bound",
    "unserved_weight",
    "cpu_seconds",
)
