"""The checks under capacities, where a solution's cost follows from its stored assignment."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from pmsweep.solver.model.ids import of_clients, of_sites
from pmsweep.solver.model.instance import Instance

from ..store.schema import FLOWS
from .capacities import KnapsackProver
from .claims import TOLERANCE, Evidence, FalseClaimError, Row, Terms, require
from .distances import distances_of
from .proof import Cost, Service
from .rivals import Rival, Rivals

_WHOLE = 1e-12  # shares that add up to within so much of 1 serve the whole client


class Allotments(Evidence):
    prover: KnapsackProver

    def __init__(self, instance: Instance, terms: Terms, rivals: Rivals) -> None:
        super().__init__(instance, terms, rivals)
        self.prover = KnapsackProver(instance, terms.rule, terms.single)
        self._rival_costs: dict[Rival, float] = {}
        self._runs: dict[str, tuple[list[int], Cost, Service]] = {}

    def admit(self, solution: Row) -> None:
        instance, tariff = self.instance, self.prover.tariff
        medians = self.sites(solution["medians"], solution["median_ids"])
        clients, sites, shares, stored = _flows(solution, instance, medians)
        require(not self.prover.single or (shares == 1).all(), "a client is split between sites")
        left = 1 - np.bincount(clients, shares, instance.n_clients)
        for client in np.flatnonzero(left < -_WHOLE)[:1]:
            require(False, f"client {of_clients(instance)[client]} is served more than once")
        left[left <= _WHOLE] = 0.0
        for client in np.flatnonzero((left > 0) & np.isinf(self.prover.forfeits))[:1]:
            require(False, f"client {of_clients(instance)[client]} is not wholly served")
        self._check_loads(solution, medians, sites, shares * self.prover.loads[clients])
        distances = self._distances(clients, sites, stored)
        require(not tariff.left_out(distances).any(), "a client is served against a service rule")
        weights, lost = instance.weights[clients] * shares, float(instance.weights @ left)
        service = float(weights @ tariff.rates(distances.copy())) + (lost and lost * tariff.forfeit)
        weights = weights if weights.any() else shares
        self._runs[solution["run_id"]] = (
            medians.tolist(),
            Cost(service, float(instance.opening_costs[medians].sum())),
            Service(float(weights @ distances / (weights.sum() or 1)), lost),
        )

    def _rival_cost(self, rival: Rival) -> float:
        """That of its stored assignment, or without one, of serving from the nearest sites."""
        if rival not in self._rival_costs:
            try:
                service = self._service_cost(*self._assignment(rival))
            except FalseClaimError:  # a malformed assignment, which the check of its row reports
                service = math.inf
            self._rival_costs[rival] = service + self.instance.opening_costs[rival.sites].sum()
        return self._rival_costs[rival]

    def _assignment(self, rival: Rival) -> list[np.ndarray]:
        """Clients, sites, shares and true distances."""
        if rival.flows is not None:
            clients, sites, shares, stored = _flows(rival.flows, self.instance, rival.sites)
            return [clients, sites, shares, self._distances(clients, sites, stored)]
        reach = self._nearest(rival.sites) * (1 + TOLERANCE) + 1e-300
        pairs = zip(*self.prover.near(reach, rival.sites), strict=True)
        clients, sites, distances = map(np.concatenate, pairs)
        order = np.argsort(distances, kind="stable")
        chosen = order[np.unique(clients[order], return_index=True)[1]]
        return [clients[chosen], sites[chosen], np.ones(len(chosen)), distances[chosen]]

    @cached_property
    def _nearest(self) -> Callable[[np.ndarray], np.ndarray]:
        return distances_of(self.instance).nearest

    def _service_cost(self, *assignment: np.ndarray) -> float:
        """Infinity if these terms do not allow it. Who gains nothing by it is left out instead."""
        instance, prover = self.instance, self.prover
        rates = prover.tariff.rates(assignment[-1].copy())
        useful = rates < prover.tariff.forfeit
        clients, sites, shares, rates = (part[useful] for part in (*assignment[:-1], rates))
        loads = np.bincount(sites, shares * prover.loads[clients], instance.n_sites)
        left = 1 - np.bincount(clients, shares, instance.n_clients)
        out = left > _WHOLE
        is_split = (shares != 1).any()
        if (prover.single and is_split) or (loads > prover.rooms).any() or (left < -_WHOLE).any():
            return math.inf
        return float(
            (instance.weights[clients] * shares) @ rates + left[out] @ prover.forfeits[out]
        )

    def _check_loads(
        self, solution: Row, medians: np.ndarray, sites: np.ndarray, amounts: np.ndarray
    ) -> None:
        assert self.instance.capacities is not None
        loads = np.bincount(sites, amounts, self.instance.n_sites)[medians]
        capacities, ids = self.instance.capacities[medians], of_sites(self.instance)[medians]
        for at in np.flatnonzero(loads > capacities * (1 + TOLERANCE))[:1]:
            figures = f"{loads[at]:.15g}, above its capacity of {capacities[at]:.15g}"
            require(False, f"site {ids[at]} has a load of {figures}")
        stored = np.array(solution["site_loads"] or (), float)
        is_right = stored.shape == loads.shape and np.allclose(stored, loads, TOLERANCE, 0)
        require(is_right, "site_loads are not those of the assignment")

    def _distances(self, clients: np.ndarray, sites: np.ndarray, stored: np.ndarray) -> np.ndarray:
        """Afresh. The stored ones only say how far to look."""
        size, found = self.instance.n_sites, np.full(len(clients), np.inf)
        slack = TOLERANCE * stored + self.prover.noise / (self.instance.weights.sum() or 1) + 1e-300
        reach = np.zeros(self.instance.n_clients)
        np.maximum.at(reach, clients, stored + 2 * slack)
        for near, own, distances in self.prover.near(reach, np.unique(sites)):
            keys = clients * size + sites, near * size + own
            _, ours, theirs = np.intersect1d(*keys, return_indices=True)
            found[ours] = distances[theirs]
        for at in np.flatnonzero(~(np.abs(found - stored) <= slack))[:1]:
            client, site = (
                of_clients(self.instance)[clients[at]],
                of_sites(self.instance)[sites[at]],
            )
            require(False, f"client {client} is not at {stored[at]:.15g} from site {site}")
        return found

    def _cost(self, row: Row, sites: np.ndarray) -> Cost:
        return self._of(row, sites)[1]

    def _service(self, row: Row, sites: np.ndarray) -> Service:
        return self._of(row, sites)[2]

    def _of(self, row: Row, sites: np.ndarray) -> tuple[list[int], Cost, Service]:
        known = self._runs.get(row["run_id"])
        require(
            known and known[0] == sites.tolist(), "no checked run has an assignment to its sites"
        )
        return self._runs[row["run_id"]]


def _flows(solution: Row, instance: Instance, medians: np.ndarray) -> list[Any]:
    require(all(solution.get(name) is not None for name in FLOWS), "it has no stored assignment")
    flows = [np.array(solution[name], float) for name in FLOWS]
    require(
        len(set(map(len, flows))) == 1 and np.isfinite(flows).all(), "its assignment is malformed"
    )
    clients, sites = flows[0].astype(int), flows[1].astype(int)
    require(((clients >= 0) & (clients < instance.n_clients)).all(), "it serves an unknown client")
    require(np.isin(sites, medians).all(), "a client is served from a site that is not open")
    require((flows[2] > 0).all(), "a share of a client is not positive")
    keys = clients * instance.n_sites + sites
    require(len(np.unique(keys)) == len(keys), "a part of a client is listed twice")
    return [clients, sites, *flows[2:]]
