"""The check that a tree of cases covers every solution, and that none costs less than claimed.

A case holds the solutions that gave certain answers to the questions on its way from the root. Its
multipliers bound them at each p, as do those of the cases above it. What is not ruled out must be
passed on whole to its children, or cost enough for plain reasons, or hold no solution at all.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from .case_bounds import bounds_of
from .claims import require
from .parts import CLOSED, FREE, OPEN, Case, Part, Question
from .proof import Forced, Prover


class Cases:
    def __init__(self, prover: Prover, cases: Sequence[Case], forced: Forced) -> None:
        self._prover, self._bounds, self._cases = prover, bounds_of(prover), cases
        self._status = np.zeros(prover.instance.n_sites, np.int8)
        self._status[list(forced.open)], self._status[list(forced.closed)] = OPEN, CLOSED
        self._children = _children_of(cases, prover)
        require(
            self._bounds.allows_pairs or all(case["client"] < 0 for case in cases),
            "the proof is one for capacities with single assignment",
        )

    def check(self, counts: np.ndarray, least: np.ndarray) -> None:
        """That with any of `counts` sites, no solution costs less than `least`, which is by p."""
        waiting = self._dealt(-1, Part(self._status, counts, {}), least) if len(counts) else []
        while waiting:
            number, part = waiting.pop()
            waiting += self._dealt(number, self._narrowed(number, part, least), least)

    def _narrowed(self, number: int, part: Part, least: np.ndarray) -> Part:
        """Without what the case's multipliers rule out, and with its sites fixed."""
        case, part = self._cases[number], self._bounds.possible(part)
        if case["multipliers"] is None or not len(part.counts):
            return part
        vectors = np.asarray(case["multipliers"]), np.asarray(case["group_prices"], float)
        part, sums = self._bounds.priced(part, *vectors, least)
        free, chosen = part.free, part.counts - len(part.opened)
        for name, choice in (("opened", OPEN), ("closed", CLOSED)):
            sites = np.array([site for site in case[name] if part.status[site] == FREE], np.int64)
            others = sums.with_choice(np.searchsorted(free, sites), choice == CLOSED, chosen)
            for site in sites[~(others >= least[part.counts]).all(axis=1)][:1]:
                require(False, f"case {number} of the proof fixes site {site} without cause")
            part = part.deciding(sites, choice)
        return part

    def _dealt(self, number: int, part: Part, least: np.ndarray) -> list[tuple[int, Part]]:
        """Each child with its share of the part. What none of them takes must need no bound."""
        shares, left = [], [part] if len(part.counts) else []
        for child in self._children[number]:
            divided = [_divided(each, self._cases[child]) for each in left]
            shares += [(child, taken) for taken, _ in divided if len(taken.counts)]
            left = [each for _, rest in divided for each in rest if len(each.counts)]
        for each in left:
            self._require_dear(number, each, least)
        return shares

    def _require_dear(self, number: int, part: Part, least: np.ndarray) -> None:
        where = f"case {number} of the proof" if number >= 0 else "the proof"
        for p in part.counts.tolist():
            at_p = self._bounds.possible(part.only(np.array([p])))
            what = "solutions" if len(at_p.free) else "a cheaper solution"
            require(
                not len(at_p.counts) or self._bounds.least_cost(at_p) >= least[p],
                f"{where} leaves {what} with p = {p} uncovered",
            )


def _divided(part: Part, case: Case) -> tuple[Part, list[Part]]:
    """The solutions of the part that belong to the case, and the rest."""
    question, yes = Question.of(case), case["is_open"]
    inside = (case["p_min"] <= part.counts) & (part.counts <= case["p_max"])
    taken, rest = part.only(part.counts[inside]), [part.only(part.counts[~inside])]
    if question is None:
        return taken, rest
    if (known := part.answer(question)) is None:
        rest.append(taken.answering(question, not yes))
        taken = taken.answering(question, yes)
    elif known != yes:
        return part.only(part.counts[:0]), [part]
    return taken._replace(quotas=(*taken.quotas, question)) if question.group else taken, rest


def _children_of(cases: Sequence[Case], prover: Prover) -> dict[int, list[int]]:
    """By case, and -1 for the roots. All must be well formed, and none missing."""
    children: dict[int, list[int]] = defaultdict(list)
    for number, case in enumerate(cases):
        require(
            case is not None and _is_well_formed(case, number, prover),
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


def _is_well_formed(case: Case, number: int, prover: Prover) -> bool:
    sites, vector = prover.instance.n_sites, case["multipliers"]
    if any(value is None for name, value in case.items() if name != "multipliers"):
        return False
    named = [*case["opened"], *case["closed"], *case["group"], max(case["site"], 0)]
    return (
        -1 <= case["parent"] < number
        and case["client"] < prover.instance.n_clients
        and all(site is not None and 0 <= site < sites for site in named)
        and all(0 <= price < np.inf for price in case["group_prices"])
        and (
            vector is None
            or (len(vector) == prover.instance.n_clients and np.isfinite(vector).all())
        )
    )
