"""The check of one row of a frontier, after the runs that it rests on."""

import math
from collections.abc import Sequence

import numpy as np

from .claims import TOLERANCE, Evidence, Row, number, require, require_equal, require_gap
from .proof import Claim


def check_point(
    row: Row, evidence: Evidence, vectors: np.ndarray | None, infeasible: Sequence[Row]
) -> tuple[float, float]:
    """The true cost, and the part of the lower bound that the multipliers prove.

    `vectors` are the multipliers of the run that the row names for its bound, and `infeasible`
    holds the runs that found no solution to be possible.
    """
    forced, p = evidence.forced(row), int(number(row, "p"))
    least, most = max(1, len(forced.open)), evidence.instance.n_sites - len(forced.closed)
    require(least <= p <= most, f"p must be from {least} to {most}")
    require_equal(row, "least_p", least, 0)
    require_equal(row, "most_p", most, 0)
    cost, noise = math.inf, evidence.prover.noise
    if row["medians"] is not None:
        cost = sum(evidence.cost(row, forced))
        require(len(row["medians"]) == p, f"the solution has {len(row['medians'])} sites")
    require_equal(row, "upper_bound", cost, TOLERANCE * cost + noise if cost < math.inf else 0)
    if row["medians"] is not None:
        evidence.require_service(row, row["medians"])

    lower, dual = number(row, "lower_bound"), number(row, "dual_bound")
    claim = Claim(p, np.array([dual]), p)
    proved = 0.0 if vectors is None else evidence.bounds(vectors, forced, claim)[p]
    slack = TOLERANCE * (cost if cost < math.inf else proved) + noise
    require(
        dual <= proved + slack,
        f"dual_bound is {dual:.15g}, but the multipliers prove only {proved:.15g}",
    )
    require(dual <= lower + slack, "dual_bound is above lower_bound")
    least_cost = np.array([lower if lower == math.inf else lower - slack])
    evidence.require_unrefuted(
        f"lower_bound is {lower:.15g}", forced, p, least_cost, np.array([proved])
    )
    if lower == math.inf > proved:
        sizes = [run["fixed_p"] or 0 for run in infeasible if evidence.forced(run) == forced]
        require(max(sizes, default=0) >= p, "lower_bound is infinite, but no run shows that")
    else:
        require(
            lower <= max(proved, evidence.claimed[forced][p]) + slack,
            f"lower_bound is {lower:.15g}, above dual_bound {dual:.15g}, and no run at this p"
            " has proved as much",
        )
    require_gap(row)
    proved = max(proved, evidence.checked[forced][p])
    return cost, lower if lower <= proved + slack else proved
