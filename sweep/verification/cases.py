"""The check that a tree of cases covers every solution, and that none costs less than claimed.

A case holds the solutions with some sites open, some closed and p in a range. Its multipliers bound
them at each p, as do those of the cases above it. What is not ruled out must be passed on whole to
its children, or be a single solution, or be unable to serve every client.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .claims import require
from .proof import Forced, Prover

FREE, OPEN, CLOSED = 0, 1, -1

Case = Mapping[str, Any]


class Part(NamedTuple):
    """Solutions that are not yet known to cost enough."""

    status: np.ndarray  # by site
    counts: np.ndarray  # their values of p


class Cases:
    def __init__(self, prover: Prover, cases: Sequence[Case], forced: Forced) -> None:
        self._prover, self._cases = prover, cases
        self._status = np.zeros(prover.instance.n_sites, np.int8)
        self._status[list(forced.open)], self._status[list(forced.closed)] = OPEN, CLOSED
        self._children = children_of(cases, prover)
        require(all(case["client"] < 0 for case in cases), "the proof is one for capacities")

    def check(self, counts: np.ndarray, least: np.ndarray) -> None:
        """That with any of `counts` sites, no solution costs less than `least`, which is by p."""
        waiting = self._dealt(-1, Part(self._status, counts), least)
        while waiting:
            number, part = waiting.pop()
            waiting += self._dealt(number, self._narrowed(number, part, least), least)

    def _narrowed(self, number: int, part: Part, least: np.ndarray) -> Part:
        """Without the counts that the case's multipliers rule out, and with its sites fixed."""
        case, (status, counts) = self._cases[number], _possible(part)
        if case["multipliers"] is None or not len(counts):
            return Part(status, counts)
        free = np.flatnonzero(status == FREE)
        sums = self._prover.sums(
            np.asarray(case["multipliers"]), np.flatnonzero(status == OPEN), free
        )
        chosen = counts - np.count_nonzero(status == OPEN)
        alive = ~(sums.by_count(chosen) >= least[counts])
        counts, chosen, fixed = counts[alive], chosen[alive], status.copy()
        for name, choice in (("opened", OPEN), ("closed", CLOSED)):
            sites = np.array([site for site in case[name] if fixed[site] == FREE], np.int64)
            others = sums.with_choice(np.searchsorted(free, sites), choice == CLOSED, chosen)
            for site in sites[~(others >= least[counts]).all(axis=1)][:1]:
                require(False, f"case {number} of the proof fixes site {site} without cause")
            fixed[sites] = choice
        return Part(fixed, counts)

    def _dealt(self, number: int, part: Part, least: np.ndarray) -> list[tuple[int, Part]]:
        """Each child with its share of the part. What none of them takes must need no bound."""
        parts, left = [], [_possible(part)]
        for child in self._children[number]:
            case, rest = self._cases[child], []
            site, choice = case["site"], OPEN if case["is_open"] else CLOSED
            for status, counts in left:
                inside = (case["p_min"] <= counts) & (counts <= case["p_max"])
                if site >= 0 and status[site] == -choice:
                    inside[:] = False
                taken, other = status.copy(), status.copy()
                if site >= 0 and status[site] == FREE:
                    taken[site], other[site] = choice, -choice
                    rest.append(Part(other, counts[inside]))
                rest.append(Part(status, counts[~inside]))
                parts += [(child, Part(taken, counts[inside]))] * bool(inside.any())
            left = [each for each in rest if len(each.counts)]
        for each in left:
            self._require_dear(number, _possible(each), least)
        return parts

    def _require_dear(self, number: int, part: Part, least: np.ndarray) -> None:
        status, counts = part
        opened, allowed = np.flatnonzero(status == OPEN), np.flatnonzero(status != CLOSED)
        where = f"case {number} of the proof" if number >= 0 else "the proof"
        for p in counts.tolist():
            cost = sum(self._prover.cost(opened if p == len(opened) else allowed))
            single = p in (len(opened), len(allowed))
            what = "a cheaper solution" if single else "solutions"
            require(
                cost == np.inf or (single and cost >= least[p]),
                f"{where} leaves {what} with p = {p} uncovered",
            )


def children_of(cases: Sequence[Case], prover: Prover) -> dict[int, list[int]]:
    """By case, and -1 for the roots. All must be well formed, and none missing."""
    children: dict[int, list[int]] = defaultdict(list)
    for number, case in enumerate(cases):
        require(
            case is not None and _is_whole(case, number, prover),
            f"case {number} of the proof is malformed",
        )
        children[case["parent"]].append(number)
    for number, case in enumerate(cases):
        stored = len(children[number])
        require(
            case["children"] == stored,
            f"case {number} of the proof has {stored} of its {case['children']} children",
        )
    return children


def _possible(part: Part) -> Part:
    status, counts = part
    held, most = np.count_nonzero(status == OPEN), np.count_nonzero(status != CLOSED)
    return Part(status, counts[(held <= counts) & (counts <= most)])


def _is_whole(case: Case, number: int, prover: Prover) -> bool:
    sites, vector = prover.instance.n_sites, case["multipliers"]
    if any(value is None for name, value in case.items() if name != "multipliers"):
        return False
    named = [*case["opened"], *case["closed"], max(case["site"], 0)]
    return (
        -1 <= case["parent"] < number
        and case["client"] < prover.instance.n_clients
        and all(site is not None and 0 <= site < sites for site in named)
        and (
            vector is None
            or (len(vector) == prover.instance.n_clients and np.isfinite(vector).all())
        )
    )
