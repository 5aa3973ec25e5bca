"""A bound beyond the linear relaxation, from areas that are solved at whole numbers of sites.

The relaxation may open two and a half sites in each of many towns. Branching on one town after
another multiplies the nodes; here the efforts only add up.

Divide the sites into areas, and give each client a cap. An area may leave a client out for its
cap. A solution serves each part of a client in one area, and leaves it out in all the others, so

    cost >= sum of the caps + sum over areas of (the area's least cost - the caps of its clients)

for any caps. A knapsack over the areas' numbers of sites then bounds each p. This is a Lagrangian
decomposition (Guignard and Kim, 1987), and subgradient steps on the caps tighten it.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..dual.steps import dot
from ..model.proof import Area as RecordedArea
from ..model.proof import Case
from ..state.proof_log import ProofLog
from ..state.search_state import SearchState

_ROUNDOFF = 1e-11  # of the terms of a bound; its real round-off is far less
_FIRST_FACTOR, _MOMENTUM = 0.25, 0.5  # of the steps on the caps
_WORTHWHILE = 0.005  # of the gap: what a round must close for another to follow


class AreaSolution(NamedTuple):
    sites: np.ndarray  # in the whole problem's numbering
    cost: float  # with the caps of the clients that it leaves out
    served: np.ndarray  # by client of the area, the share that it serves


class Area(Protocol):
    """Some sites, and the clients that they can serve for less than their caps."""

    sites: np.ndarray
    clients: np.ndarray
    bounds: np.ndarray  # on its cost with 0, 1, ... sites open; minus infinity if it has none yet
    solutions: dict[int, AreaSolution]  # by number of sites
    proof: ProofLog

    def work(self, count: int) -> float:
        """Raise the bound at that count. Returns the work done, or 0 if none is left to do."""

    def evidence(self) -> tuple[np.ndarray, list[Case]]:
        """The certificates and the cases that prove `bounds`, numbered within the area."""


class Partition(NamedTuple):
    """A formulation's plan for the bound."""

    groups: list[np.ndarray]  # the sites of each area
    caps: np.ndarray
    highest_caps: np.ndarray
    make_area: Callable[[np.ndarray, np.ndarray], Area]  # from its sites and all caps
    use_sites: Callable[[np.ndarray], object]  # makes a solution of the areas' open sites
    is_cheap_to_use: bool  # if so, that is done after every turn, and else after every round
    most_work: float = np.inf


def bound_by_areas(state: SearchState, partition: Partition) -> None:
    """Give the state the best bound of a few rounds, and its proof."""
    areas = _Decomposition(state, partition)
    try:
        for _ in range(state.options.area_rounds):
            gap = state.upper_bound - state.lower_bound
            counts = areas.solve()
            paid = state.upper_bound - state.lower_bound <= (1 - _WORTHWHILE) * gap
            if (
                not paid
                or state.proven_gap <= state.options.area_gap
                or not areas.move_caps(counts)
            ):
                break
    finally:
        areas.write_proof()


class _Decomposition:
    def __init__(self, state: SearchState, partition: Partition) -> None:
        self._state, self._partition, self._caps = state, partition, partition.caps
        self._areas: list[Area] = []
        self._old_caps = self._caps  # those that the areas were made for
        self._earlier = state.branched.copy()  # what was known without the areas
        self._best: tuple[np.ndarray, list[Area]] | None = None  # the round that the state has
        self._bound = self._last_bound = -np.inf  # the best so far, and that of this round
        self._direction, self._factor = np.zeros(len(self._caps)), _FIRST_FACTOR
        self._work = 0.0

    def solve(self) -> list[int]:
        """One round: work on the counts that give the least sum, until those are solved."""
        self._renew_areas()
        state, areas, partition = self._state, self._areas, self._partition
        most = state.greatest_open_p()
        if any(area.bounds.min() == -np.inf for area in areas):
            counts = [max(1, int(np.isin(area.sites, state.best.sites).sum())) for area in areas]
        else:
            counts = self._certify(most)
        while self._work < partition.most_work:
            work = sum(area.work(count) for area, count in zip(areas, counts, strict=True))
            if not work:
                break
            self._work += work
            if partition.is_cheap_to_use:
                self._combine(most)
            counts = self._certify(most)
        if not partition.is_cheap_to_use:
            self._combine(most)
        return counts

    def move_caps(self, counts: list[int]) -> bool:
        """A subgradient step, which raises the caps of the clients that no area serves."""
        self._factor *= 1.0 if self._last_bound > self._bound else 0.5
        self._bound = max(self._bound, self._last_bound)
        slack, highest = 1.0 * (self._caps > 0), self._partition.highest_caps
        for area, count in zip(self._areas, counts, strict=True):
            if count and count not in area.solutions:
                return False
            slack[area.clients] -= area.solutions[count].served if count else 0.0
        slack[(slack > 0) & (self._caps >= highest)] = 0.0
        self._direction = direction = slack + _MOMENTUM * self._direction
        if length := dot(direction, direction):
            step = self._factor * max(self._state.upper_bound - self._bound, 0.0) / length
            self._caps = np.clip(self._caps + step * direction, 0.0, highest)
        return bool(length)

    def write_proof(self) -> None:
        if self._best is not None and self._state.proof.kept:
            caps, areas = self._best
            self._state.proof.set_areas(caps, [_recorded(area) for area in areas])

    def _renew_areas(self) -> None:
        """An area whose clients and caps are as they were keeps what it has proved."""
        areas = [self._partition.make_area(sites, self._caps) for sites in self._partition.groups]
        for number, old in enumerate(self._areas):
            clients = areas[number].clients
            same_caps = np.array_equal(self._old_caps[clients], self._caps[clients])
            if same_caps and np.array_equal(old.clients, clients):
                areas[number] = old
        _discard_proofs(self._areas, but=areas + (self._best[1] if self._best else []))
        self._areas, self._old_caps = areas, self._caps
        self._state.nodes += len(areas)

    def _certify(self, most: int) -> list[int]:
        """Hand the bounds to the state, unless it has better. Returns the weakest counts.

        A proof holds one set of caps, so the rounds are never mixed.
        """
        state, areas, caps = self._state, self._areas, self._caps
        own_caps = [float(caps[area.clients].sum()) for area in areas]
        sums, choices = least_sums(
            [a.bounds - own for a, own in zip(areas, own_caps, strict=True)], most
        )
        roundoff = _ROUNDOFF * (caps.sum() + sum(own_caps))
        bounds = sums * (1 - _ROUNDOFF * np.sign(sums)) + caps.sum() - roundoff
        span, before = slice(state.region.p_min, most + 1), state.branched
        self._last_bound = float((bounds + state.phi[: most + 1])[span].min())
        least, state.branched = state.totals().min(), self._earlier.copy()
        state.branched[span] = np.maximum(self._earlier[span], state.precision.proved(bounds[span]))
        totals = state.totals()
        if totals.min() < least:
            state.branched = before
        else:
            _discard_proofs(self._best[1] if self._best else [], but=areas)
            self._best = caps, areas
            state.certify_known()
        return counts_of(choices, span.start + int(totals[: most + 1 - span.start].argmin()))

    def _combine(self, most: int) -> None:
        """Use the union of the areas' solutions that saves most."""
        savings = []
        for area in self._areas:
            own = np.append(area.bounds[0], np.full(len(area.sites), np.inf))
            own[list(area.solutions)] = [solution.cost for solution in area.solutions.values()]
            savings.append(own - self._caps[area.clients].sum())
        sums, choices = least_sums(savings, most)
        totals = (sums + self._state.phi[: most + 1])[self._state.region.p_min :]
        if totals.min() < np.inf:
            counts = counts_of(choices, self._state.region.p_min + int(totals.argmin()))
            sites = [
                area.solutions[k].sites for area, k in zip(self._areas, counts, strict=True) if k
            ]
            self._partition.use_sites(np.concatenate(sites))


def _discard_proofs(areas: list[Area], but: list[Area]) -> None:
    for area in areas:
        if area not in but:
            area.proof.discard()


def _recorded(area: Area) -> RecordedArea:
    certificates, cases = area.evidence()
    claims = np.nan_to_num(area.bounds[1:], posinf=0.0, neginf=0.0)
    return RecordedArea(area.sites, area.clients, certificates, claims, cases)


def least_sums(costs: list[np.ndarray], most: int) -> tuple[np.ndarray, list[np.ndarray]]:
    """By total count, the least sum of one cost from each array; and each array's choice."""
    sums, choices = np.append(0.0, np.full(most, np.inf)), []
    for cost in costs:
        cost = cost[: most + 1]
        earlier = np.append(np.full(len(cost) - 1, np.inf), sums)
        table = np.lib.stride_tricks.sliding_window_view(earlier, len(cost))[:, ::-1] + cost
        sums = table.min(axis=1)
        choices.append(table.argmin(axis=1))
    return sums, choices


def counts_of(choices: list[np.ndarray], total: int) -> list[int]:
    counts = []
    for choice in reversed(choices):
        counts.append(int(choice[total]))
        total -= counts[-1]
    return counts[::-1]
