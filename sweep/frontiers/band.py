"""The band: the best bounds at each p that the runs so far have given, and where each came from."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from pmsweep.solver.errors import FalseBoundError, InputError
from pmsweep.solver.model.ids import of_sites
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import OPTIMAL_GAP
from pmsweep.solver.model.settings import Settings

from ..records.runs import FORCED, TERMS, Hint, Run
from ..records.sources import MB
from ..store.rows import parameter_columns
from ..store.schema import SCHEMAS, TEXT
from .span import DEFAULT_P_MAX

SCHEMA = SCHEMAS["frontier"]

MAX_MEDIANS = 100_000_000  # in all solutions together: p from 1 to about 14,000
HINT_BYTES = 256 * MB  # of multipliers kept for warm starts


class Band:
    """Arrays have one entry for each of `p`. Costs are service and opening, with no penalty."""

    def __init__(
        self, instance: Instance, parameters: Mapping[str, Any], p_min: int, p_max: int | None
    ) -> None:
        self._instance = instance
        self.terms = {name: parameters[name] for name in TERMS if name in parameters}
        opened, closed = (self.terms.get(name, ()) for name in FORCED)
        if both := sorted(set(opened) & set(closed)):
            raise InputError(f"site {both[0]!r} is forced both open and closed")
        self._allowed = max(1, len(opened)), instance.n_sites - len(closed)
        self.p = _counts(p_min, p_max, *self._allowed)
        self.upper = np.full(len(self.p), np.inf)
        self._mean_distance = np.full(len(self.p), np.nan)
        self.solved = np.zeros(len(self.p), dtype=bool)  # by a run, not just by the survey
        self._dual = np.zeros(len(self.p))  # what stored multipliers prove
        self._branched = np.zeros(len(self.p))  # what a run at that very p proved
        self._medians: list[np.ndarray | None] = [None] * len(self.p)
        self._solution_runs = np.full(len(self.p), None, dtype=object)
        self._bound_runs = np.full(len(self.p), None, dtype=object)
        self._certificates: dict[str, np.ndarray] = {}  # of the latest runs

    @property
    def lower(self) -> np.ndarray:
        return np.minimum(np.maximum(self._dual, self._branched), self.upper)

    @property
    def gaps(self) -> np.ndarray:
        """Infinite where there is no solution yet, and 0 where there can be none."""
        lower, upper = self.lower, self.upper
        gaps, known = np.where(lower < upper, np.inf, 0.0), (lower < upper) & np.isfinite(upper)
        gaps[known] = (upper[known] - lower[known]) / upper[known]
        return gaps

    def survey(self, seed: int) -> None:
        """On many points, where runs take a while, give each p without a solution a quick one."""
        from pmsweep.solver.uncapacitated.survey import survey  # loads numba

        if self._instance.capacities is None and len(
            lacking := self.p[np.isinf(self.upper)].tolist()
        ):
            settings = Settings(**self.terms, seed=seed, threads=1)
            for medians, cost in survey(self._instance, settings, lacking[0], lacking[-1]):
                service = cost - self._instance.opening_costs[medians].sum()
                self._offer(None, cost, service / self._instance.weights.sum(), medians)

    def add_surveyed(self, row: Mapping[str, Any]) -> None:
        """Take in the solution, if any, in a row of an earlier `table` that rests on no run."""
        if row["medians"] and row["mean_distance"] is not None and row["p"] in self.p:
            self._offer(None, row["upper_bound"], row["mean_distance"], row["medians"])

    def add_solution(self, run_id: str, figures: Mapping[str, Any], medians: Sequence[int]) -> None:
        """Take in the bounds of a run at a fixed p with no penalty."""
        at = len(medians) - self.p[0]
        if 0 <= at < len(self.p):
            self._branched[at] = max(self._branched[at], figures["lower_bound"])
            self.solved[at] = True
            self._offer(run_id, figures["upper_bound"], figures["mean_distance"], medians)

    def _offer(
        self, run_id: str | None, cost: float, mean: float, medians: Sequence[int] | np.ndarray
    ) -> None:
        at = len(medians) - self.p[0]
        if cost < self.upper[at] or (cost == self.upper[at] and self._solution_runs[at] is None):
            # No call lies between the assignments, so Ctrl-C cannot part a cost from its sites.
            self._medians[at] = np.asarray(medians, dtype=np.int64)
            self.upper[at], self._mean_distance[at], self._solution_runs[at] = cost, mean, run_id

    def add_certificates(self, run_id: str, certificates: np.ndarray, p: int) -> None:
        """Raise the lower bound wherever the multipliers of a run at `p` can, at any count."""
        from pmsweep.solver.pool import bounds  # loads numba

        if any(
            np.array_equal(certificates[:, :64], kept[:, :64])
            and np.array_equal(certificates, kept)
            for kept in self._certificates.values()
        ):
            return  # the run was answered by its pool
        proved = bounds(self._instance, Settings(**self.terms, threads=1), certificates, p)[self.p]
        for at in np.flatnonzero(proved > self.upper * (1 + OPTIMAL_GAP))[:1]:
            raise FalseBoundError(proved[at], self.upper[at])
        better = proved > self._dual
        self._dual[better], self._bound_runs[better] = proved[better], run_id
        kept = self._certificates
        kept[run_id] = certificates
        while len(kept) > max(2, HINT_BYTES // max(1, certificates.nbytes)):
            del kept[next(iter(kept))]

    def add_infeasible(self, p: int) -> None:
        """If p sites cannot serve every client, neither can fewer."""
        self._branched[self.p <= p] = np.inf

    def hints(self, at: int) -> list[Hint]:
        """The solution here and the nearest on each side, with the multipliers that suit them."""
        solved = np.flatnonzero(np.isfinite(self.upper))
        near = [*solved[solved < at][-1:], *solved[solved > at][:1], *solved[solved == at]]
        hints, unsent = [], dict(self._certificates)
        for other in near:
            medians = self._medians[other]
            assert medians is not None
            hints.append((medians, unsent.pop(self._bound_runs[other], None)))
        if hints and self._bound_runs[at] in unsent:
            hints.append((hints[-1][0], unsent[self._bound_runs[at]]))
        return hints

    def table(self, name: str) -> pa.Table:
        instance, medians = self._instance, pa.array(self._medians, SCHEMA.field("medians").type)
        ids = pa.array(of_sites(instance)[medians.values.to_numpy()], TEXT)
        terms = parameter_columns([Run.of(instance.fingerprint, self.terms)])
        constant: dict[str, Any] = {"instance": name, "fingerprint": instance.fingerprint}
        constant |= {key: terms[key][0] for key in TERMS}
        constant |= dict(zip(("least_p", "most_p"), self._allowed, strict=True))
        columns = {
            "p": self.p,
            "lower_bound": self.lower,
            "upper_bound": self.upper,
            "gap": self.gaps,
            "dual_bound": np.minimum(self._dual, self.upper),
            "mean_distance": pa.array(self._mean_distance, from_pandas=True),
            "medians": medians,
            "median_ids": pa.ListArray.from_arrays(medians.offsets, ids, mask=medians.is_null()),
            "run_id": self._solution_runs,
            "bound_run_id": self._bound_runs,
        }
        return pa.table(columns | {k: [v] * len(self.p) for k, v in constant.items()}, SCHEMA)


def _counts(p_min: int, p_max: int | None, least: int, most: int) -> np.ndarray:
    if p_max is None and most > DEFAULT_P_MAX:
        raise InputError(f"give p_max (--p-max): the frontier could run to {most:,} sites")
    low, high = max(p_min, least), min(p_max or most, most)
    if low > high:
        raise InputError(
            f"no p from {p_min} to {p_max or 'the last'} is possible: at least {least:,} and at"
            f" most {most:,} sites can be open"
        )
    if (total := (low + high) * (high - low + 1) // 2) > MAX_MEDIANS:
        raise InputError(
            f"the solutions for p from {low:,} to {high:,} would list {total:,} sites, past the"
            f" limit of {MAX_MEDIANS:,}; narrow the range"
        )
    return np.arange(low, high + 1)
