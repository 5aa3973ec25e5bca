"""The check of one run's row: first its solution, then its lower bound."""

import numpy as np

from pmsweep.solver import REVISION
from pmsweep.solver.model import penalty as penalties
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.result import STOP_REASONS
from pmsweep.solver.model.settings import DEFAULT_GAP, Settings

from ..records.runs import Run, parameters_of
from ..store import settings_of
from ..store.schema import FACTS
from .areas import bounds_by_areas
from .cases import Cases
from .claims import TOLERANCE, Evidence, Row, number, require, require_equal, require_gap
from .proof import Claim, Forced


class RunCheck:
    """Making one checks the solution, and adds it to the evidence. `check_bound` does the rest."""

    def __init__(self, row: Row, solution: Row, evidence: Evidence) -> None:
        self._row, self._evidence = row, evidence
        self._forced, self._settings = evidence.forced(row), settings_of(row)
        self._low, self._high = _allowed(self._settings, evidence.instance, self._forced)
        self.cost, self._slack = self._check_solution(solution)
        self._check_identity()
        self._check_claims()
        if row["nodes"]:
            self._record(evidence.branched[self._forced])

    def check_bound(self, vectors: np.ndarray | None, proof: Row | None) -> float:
        """The part of the lower bound that these multipliers prove, or with a `proof` all of it."""
        row, evidence, forced = self._row, self._evidence, self._forced
        lower, dual = row["lower_bound"], row["dual_bound"]
        phi = penalties.tabulate(self._settings.penalty, self._low, self._high)

        def least(costs: np.ndarray) -> float:
            return float((costs[self._low : self._high + 1] + phi).min())

        bounds = evidence.bounds(
            vectors,
            forced,
            Claim(self._low, (lower if proof else dual) - self._slack - phi, row["p"]),
        )
        proved = least(bounds)
        require(
            dual <= proved + self._slack,
            f"dual_bound is {dual:.15g}, but the multipliers prove only {proved:.15g}",
        )
        evidence.require_unrefuted(
            f"lower_bound is {lower:.15g}",
            forced,
            self._low,
            lower - self._slack - phi,
            bounds[self._low :],
        )
        if not row["nodes"]:
            # A run that shares may lean on the branching of another.
            lent = least(np.maximum(bounds, evidence.branched[forced])) if row["shared"] else dual
            require(
                lower <= (lent if lent > proved else dual) + self._slack,
                f"lower_bound is {lower:.15g}, above dual_bound {dual:.15g}, with no branching",
            )
        self._record(evidence.claimed[forced])
        if proof is not None:
            self._check_proof(proof, bounds, lower - self._slack - phi)
        elif lower > proved + self._slack:
            return proved
        self._record(evidence.checked[forced])
        return lower

    def _check_proof(self, proof: Row, bounds: np.ndarray, least: np.ndarray) -> None:
        """`least` is what solutions must cost, from the least p on; `bounds` is known already."""
        prover, counts = self._evidence.prover, np.arange(self._low, self._high + 1)
        require(proof["cases"] is not None and proof["areas"] is not None, "the proof is malformed")
        short = counts[bounds[counts] < least]
        least = np.append(np.zeros(self._low), least)
        if proof["areas"] and len(short):
            by_areas = bounds_by_areas(
                prover, proof["caps"], proof["areas"], self._forced, int(short.max())
            )
            short = short[by_areas[short] < least[short]]
        Cases(prover, proof["cases"], self._forced).check(short, least)

    def check_trace(self, highest_lower: float, lowest_upper: float) -> None:
        require(
            highest_lower <= self._row["lower_bound"] + self._slack
            and lowest_upper >= self._row["upper_bound"] - self._slack,
            "the trace shows a better bound than the run ended with",
        )

    def check_start(self, stored: str | None) -> None:
        """`stored` is the name of the initial multipliers that the store holds for this run."""
        given = self._settings.initial_multipliers
        require(
            given is None or not given.is_hashed or given.name == stored,
            "the stored initial multipliers are not those that its row names",
        )

    def _record(self, bounds: np.ndarray) -> None:
        if self._low == self._high:
            bound = self._row["lower_bound"] - self._row["penalty_cost"]
            bounds[self._low] = max(bounds[self._low], bound)

    def _check_solution(self, solution: Row) -> tuple[float, float]:
        """The true total, and how far from it a figure may be."""
        row, ids = self._row, solution["median_ids"]
        self._evidence.admit(solution)
        service, opening = self._evidence.cost(solution, self._forced)
        require(row["medians"] == ids, "the tables runs and solutions list different medians")
        p = len(ids)
        require_equal(row, "p", p, 0)
        allowed = f"from {self._low} to {self._high}" if self._low < self._high else self._low
        require(self._low <= p <= self._high, f"p is {p}, but must be {allowed}")
        penalty = float(penalties.tabulate(self._settings.penalty, p, p)[0])
        noise = self._evidence.prover.noise
        slack = TOLERANCE * (service + opening + abs(penalty)) + noise
        require_equal(row, "upper_bound", service + opening + penalty, slack)
        require_equal(row, "service_cost", service, TOLERANCE * service + noise)
        require_equal(row, "opening_cost", opening)
        require_equal(row, "penalty_cost", penalty)
        self._evidence.require_service(row, solution["medians"])
        return service + opening + penalty, slack

    def _check_identity(self) -> None:
        row, instance = self._row, self._evidence.instance
        for name in FACTS:
            true = getattr(instance, name)
            require(row[name] == true, f"{name} is {row[name]}, but the instance's is {true}")
        if row["revision"] == REVISION:
            parameters = parameters_of(self._settings, instance)
            same = Run.of(instance.fingerprint, parameters, shared=row["shared"]).id
            require(row["run_id"] == same, "the parameters are not those that run_id stands for")

    def _check_claims(self) -> None:
        """Whether the figures agree with one another."""
        row, reason, slack = self._row, self._row["stop_reason"], self._slack
        lower, upper = number(row, "lower_bound"), row["upper_bound"]
        require(lower <= upper + slack, f"lower_bound is {lower:.15g}, above upper_bound")
        require(number(row, "dual_bound") <= lower + slack, "dual_bound is above lower_bound")
        require(number(row, "nodes") >= 0, "nodes is negative")
        require(reason in STOP_REASONS, f"stop_reason {reason!r} is not one of the solver's")
        require(
            reason != "optimal" or upper - lower <= 2 * slack,
            f"stop_reason is 'optimal', but the bounds are {lower:.15g} and {upper:.15g}",
        )
        asked = DEFAULT_GAP if self._settings.gap is None else self._settings.gap
        require(
            reason != "gap" or upper - lower <= asked * abs(upper) + 2 * slack,
            f"stop_reason is 'gap', but the bounds do not prove a gap of {asked:g}",
        )
        require_gap(row)


def check_infeasible(row: Row, evidence: Evidence) -> None:
    """A run that says that there is no solution stores no proof, but a rival can refute it."""
    forced = evidence.forced(row)
    low, high = _allowed(settings_of(row), evidence.instance, forced)
    least = np.full(max(high - low + 1, 0), np.inf)
    claim = "stop_reason is 'infeasible'"
    evidence.require_unrefuted(claim, forced, low, least, np.zeros(len(least)))


def _allowed(settings: Settings, instance: Instance, forced: Forced) -> tuple[int, int]:
    """The least and the greatest p."""
    p = settings.p
    if (p, settings.penalty, settings.p_min, settings.p_max) == (None, None, None, None):
        p = instance.default_p
    first, last = penalties.domain(settings.penalty) or (1, instance.n_sites)
    low = max(p or settings.p_min or first, len(forced.open))
    return low, min(p or settings.p_max or last, instance.n_sites - len(forced.closed))
