"""A part of the solutions, as the walk through a proof's cases sees it."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

FREE, OPEN, CLOSED = 0, 1, -1

Case = Mapping[str, Any]


class Question(NamedTuple):
    """Is a site open? Does it serve a client? Are more than `most` sites of a group open?"""

    site: int = -1
    client: int = -1
    group: tuple[int, ...] = ()
    most: int = 0

    @classmethod
    def of(cls, case: Case) -> "Question | None":
        """None for a case that only narrows the range of p."""
        if len(case["group"]):
            return cls(group=tuple(sorted(set(case["group"]))), most=case["most"])
        return cls(case["site"], max(case["client"], -1)) if case["site"] >= 0 else None

    @property
    def is_about_a_site(self) -> bool:
        return self.site >= 0 and self.client < 0


class Part(NamedTuple):
    """Solutions that are not yet known to cost enough."""

    status: np.ndarray  # by site
    counts: np.ndarray  # their values of p
    answers: Mapping[Question, bool]  # about pairs and groups
    quotas: tuple[Question, ...] = ()  # about groups, in the order of the cases on the way here
    ruled_out: np.ndarray | None = None  # by site and client: pairs that prices have ruled out

    @property
    def opened(self) -> np.ndarray:
        return np.flatnonzero(self.status == OPEN)

    @property
    def free(self) -> np.ndarray:
        return np.flatnonzero(self.status == FREE)

    def only(self, counts: np.ndarray) -> "Part":
        return self._replace(counts=counts)

    def answer(self, question: Question) -> bool | None:
        """None if its solutions may differ in that."""
        if question.is_about_a_site:
            return (
                None if self.status[question.site] == FREE else self.status[question.site] == OPEN
            )
        return self.answers.get(question)

    def answering(self, question: Question, yes: bool) -> "Part":
        if not question.is_about_a_site:
            return self._replace(answers={**self.answers, question: yes})
        return self.deciding(np.array([question.site]), OPEN if yes else CLOSED)

    def deciding(self, sites: np.ndarray, choice: int) -> "Part":
        status = self.status.copy()
        status[sites] = choice
        return self._replace(status=status)

    def possible(self) -> "Part":
        """With only the counts that its sites and groups allow, and the sites that those decide."""
        held, most = np.count_nonzero(self.status == OPEN), np.count_nonzero(self.status != CLOSED)
        part = self.only(self.counts[(held <= self.counts) & (self.counts <= most)])
        if held < most and part.counts.tolist() in ([held], [most]):
            part = part.deciding(part.free, OPEN if part.counts[0] == most else CLOSED)
        for question, exceeds in self.answers.items():
            status = part.status[list(question.group)]
            if exceeds and question.group and np.count_nonzero(status != CLOSED) <= question.most:
                return part.only(part.counts[:0])
            if not exceeds and question.group and np.count_nonzero(status == OPEN) > question.most:
                return part.only(part.counts[:0])
        return part

    def charges(self, prices: np.ndarray) -> tuple[np.ndarray, float]:
        """What its quotas add to each site's price at these prices, and to the bound itself.

        Together they add nothing positive for a solution that obeys the quotas.
        """
        by_site, constant = np.zeros(len(self.status)), 0.0
        for quota, price in zip(self.quotas, prices, strict=False):
            roundoff = (len(prices) + 4) * 2.0**-52 * price
            sign, limit = (-1, quota.most + 1) if self.answers[quota] else (1, quota.most)
            by_site[list(quota.group)] += sign * price - roundoff
            constant -= sign * price * limit + roundoff * abs(limit)
        return by_site, constant
