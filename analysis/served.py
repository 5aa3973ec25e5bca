"""A solution with each client's site, and the figures by site that follow from that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.ids import of_sites
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import Flows, Result
from pmsweep.solver.model.rule import Rule
from pmsweep.store.rows import own_parameters
from pmsweep.store.schema import FLOWS


@dataclass(frozen=True, eq=False)
class Served:
    instance: Instance
    medians: np.ndarray  # ascending
    rule: Rule
    labels: np.ndarray
    distances: np.ndarray
    flows: Flows | None = None  # under capacities

    @classmethod
    def of_result(cls, instance: Instance, result: Result) -> "Served":
        if len(result.labels) != instance.n_clients or result.medians[-1] >= instance.n_sites:
            raise InputError(f"the result is not a solution of this instance, {instance!r}")
        return cls(
            instance, result.medians, result._rule, result.labels, result.distances, result.flows
        )

    @classmethod
    def of_stored(cls, instance: Instance, solution: Mapping[str, Any], rule: Rule) -> "Served":
        """From a row of the table `solutions`."""
        if instance.capacities is None or solution["flow_clients"] is None:
            return cls.of_sites(instance, solution["medians"], rule)
        kinds = np.int64, np.int64, float, float
        flows = Flows._make(np.asarray(solution[k], x) for k, x in zip(FLOWS, kinds, strict=True))
        medians = np.sort(solution["medians"])
        return cls(instance, medians, rule, *flows.main(instance.n_clients), flows)

    @classmethod
    def of_sites(cls, instance: Instance, medians: Any, rule: Rule) -> "Served":
        """By the instance's own costs, as the solver assigns them."""
        from pmsweep.solver.costs.assignment import assignment  # loads numba

        if instance.capacities is not None:
            raise InputError(
                "under capacities the sites alone do not say who is served where: give a Result,"
                " or a row of the stored runs"
            )
        medians = np.unique(np.asarray(medians, np.int64))
        return cls(instance, medians, rule, *assignment(instance, medians, rule)[:2])

    @cached_property
    def owners(self) -> np.ndarray:
        """For each client, its site's position among the medians, or -1."""
        return self._positions(self.labels)

    @cached_property
    def rates(self) -> np.ndarray:
        """What a unit of each client's weight pays."""
        return self.rule.steps(self.instance.metric).rates(self.distances)

    @property
    def covered(self) -> np.ndarray:
        """By part."""
        return self.parts.distances <= self.rule.steps(self.instance.metric).cover

    @cached_property
    def parts(self) -> Flows:
        """Every part of every client, in their order. One that is left out has the site -1."""
        count = self.instance.n_clients
        if self.flows is None:
            return Flows(np.arange(count), self.labels, np.ones(count), self.distances)
        out = np.flatnonzero(left := self.flows.unserved(count))
        rest = Flows(out, np.full(len(out), -1), left[out], np.full(len(out), np.inf))
        parts = [np.append(*pair) for pair in zip(self.flows, rest, strict=True)]
        order = np.argsort(parts[0], kind="stable")
        return Flows._make(each[order] for each in parts)

    @cached_property
    def part_weights(self) -> np.ndarray:
        return self.instance.weights[self.parts.clients] * self.parts.shares

    @cached_property
    def part_costs(self) -> np.ndarray:
        return self.part_weights * self.rule.steps(self.instance.metric).rates(self.parts.distances)

    def by_site(self) -> dict[str, np.ndarray]:
        """The mean distance is NaN where a site serves no weight."""
        instance, parts, weights = self.instance, self.parts, self.part_weights
        owners = self._positions(parts.sites)

        def totals(values: np.ndarray | None) -> np.ndarray:
            return np.bincount(owners + 1, values, len(self.medians) + 1)[1:]

        distances = np.where(owners < 0, 0.0, parts.distances)
        demand, farthest = totals(weights), np.zeros(len(self.medians))
        np.maximum.at(farthest, owners, distances)
        rows = {
            "site": of_sites(instance)[self.medians],
            "clients": totals(None),
            "demand": demand,
            "mean_distance": totals(weights * distances) / np.where(demand > 0, demand, np.nan),
            "max_distance": farthest,
            "service_cost": totals(self.part_costs),
            "opening_cost": instance.opening_costs[self.medians],
        }
        if instance.capacities is not None:
            rows["load"] = totals(instance.client_loads[parts.clients] * parts.shares)
            rows["capacity"] = instance.capacities[self.medians]
        return rows

    def _positions(self, sites: np.ndarray) -> np.ndarray:
        return np.where(sites < 0, -1, np.searchsorted(self.medians, sites))

    def closing(self) -> tuple[np.ndarray, np.ndarray]:
        """By site, the rise in cost if it alone closed, and the clients that no other may serve."""
        from pmsweep.solver.costs.assignment import assignment  # loads numba

        rates = assignment(self.instance, self.medians, self.rule).next_rates
        stranded = np.isinf(rates)
        rise = self._totals(self.instance.weights * np.where(stranded, 0.0, rates - self.rates))
        return rise - self.instance.opening_costs[self.medians], self._totals(stranded).astype(int)

    def _totals(self, values: np.ndarray | None) -> np.ndarray:
        return np.bincount(self.owners + 1, values, len(self.medians) + 1)[1:]


def rule_of(row: "Mapping[str, Any] | pd.Series") -> Rule:
    """Of a run, or of a frontier's row."""
    given = {name: row[name] for name in (*Rule._fields, "template") if pd.notna(row.get(name))}
    values = own_parameters(given)
    return Rule._make(
        None if values[name] is None else float(values[name]) for name in Rule._fields
    )
