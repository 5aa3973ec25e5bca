"""The book in which a run that was asked for a proof writes down its cases."""

import logging
from dataclasses import replace

import numpy as np

from ..model import proof
from ..model.proof import Area, Case, Proof
from .problem import Problem


class Book:
    """Unless it is `kept`, every call does nothing."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.kept, self._bytes = problem, problem.settings.proof, 0
        self._cases: list[Case] = []
        self._caps: np.ndarray | None = None
        self._areas: list[Area] = []
        self._area_bytes = 0

    def add(
        self,
        parent: int,
        p_min: int,
        p_max: int,
        site: int = -1,
        is_open: bool = False,
        client: int = -1,
    ) -> int:
        """Returns the case's number."""
        if not self.kept:
            return -1
        self._cases.append(Case(parent, p_min, p_max, site, is_open, client=client))
        if parent >= 0:
            self._cases[parent].children += 1
        return len(self._cases) - 1

    def priced(
        self, number: int, multipliers: np.ndarray, opened: np.ndarray, closed: np.ndarray
    ) -> None:
        if self._has_room(multipliers.nbytes + opened.nbytes + closed.nbytes):
            case = self._cases[number]
            case.multipliers = self._problem.given_multipliers(multipliers)
            case.opened, case.closed = opened, closed

    def add_areas(self, caps: np.ndarray, areas: list[Area | None]) -> None:
        """In the problem's numbering. None is an area whose own proof grew too large."""
        whole = [area for area in areas if area is not None]
        vectors = [case.multipliers for area in whole for case in area.cases]
        size = sum(
            a.nbytes for a in (*vectors, *(area.certificates for area in whole)) if a is not None
        )
        self._bytes, self._area_bytes = self._bytes - self._area_bytes, size  # these replace others
        if self._has_room(size if len(whole) == len(areas) else proof.MOST_BYTES + 1):
            sites, clients = self._problem.site_order, self._problem.client_order
            self._caps = self._problem.given_multipliers(caps)
            self._areas = [
                replace(a, sites=sites[a.sites], clients=clients[a.clients]) for a in whole
            ]

    def closed(self) -> Proof | None:
        """All that was written, in the input's numbering."""
        if not self.kept:
            return None
        order = self._problem.site_order
        cases = [
            replace(
                case,
                site=int(order[case.site]) if case.site >= 0 else -1,
                client=int(self._problem.client_order[case.client]) if case.client >= 0 else -1,
                opened=order[case.opened],
                closed=order[case.closed],
            )
            for case in self._cases
        ]
        return Proof(cases, self._caps, self._areas)

    def _has_room(self, size: int) -> bool:
        self._bytes += size
        if self.kept and self._bytes > proof.MOST_BYTES:
            self.kept, self._cases, self._areas = False, [], []
            logging.getLogger("pmsweep").warning(
                f"the proof has outgrown {proof.MOST_BYTES >> 20} MiB and is not kept; the bounds"
                " hold, but verify cannot recheck the part that rests on branching"
            )
        return self.kept
