"""A solution with each client's site, and the figures by site that follow from that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import Result
from pmsweep.solver.model.rule import Rule
from pmsweep.store.rows import own_parameters


@dataclass(frozen=True, eq=False)
class Served:
    instance: Instance
    medians: np.ndarray  # ascending
    rule: Rule
    labels: np.ndarray
    distances: np.ndarray

    @classmethod
    def of_result(cls, instance: Instance, result: Result) -> "Served":
        if len(result.labels) != instance.n_clients or result.medians[-1] >= instance.n_sites:
            raise InputError(f"the result is not a solution of this instance, {instance!r}")
        return cls(instance, result.medians, result._rule, result.labels, result.distances)

    @classmethod
    def of_sites(cls, instance: Instance, medians: Any, rule: Rule) -> "Served":
        """By the instance's own costs, as the solver assigns them."""
        from pmsweep.solver.costs.assignment import assignment  # loads numba

        medians = np.unique(np.asarray(medians, np.int64))
        return cls(instance, medians, rule, *assignment(instance, medians, rule)[:2])

    @cached_property
    def owners(self) -> np.ndarray:
        """For each client, its site's position among the medians, or -1."""
        return np.where(self.labels < 0, -1, np.searchsorted(self.medians, self.labels))

    @cached_property
    def rates(self) -> np.ndarray:
        """What a unit of each client's weight pays."""
        return self.rule.steps(self.instance.metric).rates(self.distances)

    @property
    def covered(self) -> np.ndarray:
        return self.distances <= self.rule.steps(self.instance.metric).cover

    def by_site(self) -> dict[str, np.ndarray]:
        """The mean distance is NaN where a site serves no weight."""
        instance, weights = self.instance, self.instance.weights
        distances = np.where(self.owners < 0, 0.0, self.distances)
        demand, farthest = self._totals(weights), np.zeros(len(self.medians))
        np.maximum.at(farthest, self.owners, distances)
        return {
            "site": instance.site_ids[self.medians],
            "clients": self._totals(None),
            "demand": demand,
            "mean_distance": self._totals(weights * distances)
            / np.where(demand > 0, demand, np.nan),
            "max_distance": farthest,
            "service_cost": self._totals(weights * self.rates),
            "opening_cost": instance.opening_costs[self.medians],
        }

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
