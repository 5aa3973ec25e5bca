"""Where a run that was asked for a proof writes down the nodes of its tree, and its areas."""

import logging
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..model import proof
from ..model.proof import Area, Case, Proof
from .decisions import Decision
from .problem import Problem


class ProofLog:
    """All is in the numbering of the problem at hand. Unless it is `kept`, calls do nothing."""

    def __init__(self, kept: bool, parent: "ProofLog | None" = None) -> None:
        """The log of an area counts towards the size of its `parent`."""
        self._kept, self._parent, self._bytes = kept, parent, 0
        self.cases: list[Case] = []
        self._caps: np.ndarray | None = None
        self._areas: list[Area] = []

    @property
    def kept(self) -> bool:
        return self._kept and (self._parent is None or self._parent.kept)

    def add(self, parent: int, p_min: int, p_max: int, decision: Decision | None = None) -> int:
        """Note a node, and return its number. The `parent` of a root is -1."""
        if not self.kept:
            return -1
        self.cases.append(Case(parent, p_min, p_max, **(decision.recorded() if decision else {})))
        if parent >= 0:
            self.cases[parent].children += 1
        return len(self.cases) - 1

    def priced(
        self,
        number: int,
        multipliers: np.ndarray,
        opened: np.ndarray,
        closed: np.ndarray,
        limit_prices: np.ndarray | None = None,
    ) -> None:
        """Note a node's multipliers, and the sites that they fix."""
        self._grow(multipliers.nbytes + opened.nbytes + closed.nbytes)
        if self.kept:
            case = self.cases[number]
            case.multipliers, case.opened, case.closed = multipliers.copy(), opened, closed
            if limit_prices is not None:
                case.group_prices = limit_prices

    def set_areas(self, caps: np.ndarray, areas: list[Area]) -> None:
        self._caps, self._areas = caps, areas
        self._grow(sum(area.certificates.nbytes for area in areas))

    def discard(self) -> None:
        """Give the room back, as the area is no longer part of the proof."""
        self._grow(-self._bytes)
        self._kept, self.cases = False, []

    def for_input(self, problem: Problem) -> Proof | None:
        """All that was written, in the numbering and for the costs of the problem's instance."""
        if not self.kept:
            return None
        cases = [_for_input(case, problem) for case in self.cases]
        caps = None if self._caps is None else problem.given_multipliers(self._caps)
        return Proof(cases, caps, [_area_for_input(area, problem) for area in self._areas])

    def _grow(self, size: int) -> None:
        self._bytes += size
        if self._parent is not None:
            self._parent._grow(size)
        elif self._kept and self._bytes > proof.MOST_BYTES:
            self._kept, self.cases, self._areas = False, [], []
            logging.getLogger("pmsweep").warning(
                f"the proof has outgrown {proof.MOST_BYTES >> 20} MiB and is not kept; the bounds"
                " hold, but verify cannot recheck the part that rests on branching"
            )


def _for_input(case: Case, problem: Problem) -> Case:
    sites, multipliers = problem.site_order, case.multipliers
    return replace(
        case,
        site=int(sites[case.site]) if case.site >= 0 else -1,
        client=int(problem.client_order[case.client]) if case.client >= 0 else -1,
        multipliers=None if multipliers is None else problem.given_multipliers(multipliers),
        opened=sites[case.opened],
        closed=sites[case.closed],
        group=sites[case.group],
    )


def _area_for_input(area: Area, problem: Problem) -> Area:
    """Within an area the numbering stays, but the constants that were set aside come back."""
    floors = np.broadcast_to(problem.floor_costs, problem.instance.n_clients)[area.clients]
    constants = floors.sum() + problem.site_floor * np.arange(1, len(area.sites) + 1)
    return Area(
        problem.site_order[area.sites],
        problem.client_order[area.clients],
        area.certificates + floors,
        area.claims + constants * (1 - 1e-12),
        list(_raised(area.cases, floors)),
    )


def _raised(cases: list[Case], floors: np.ndarray) -> Iterable[Case]:
    for case in cases:
        priced = case.multipliers is not None
        yield replace(case, multipliers=case.multipliers + floors) if priced else case
