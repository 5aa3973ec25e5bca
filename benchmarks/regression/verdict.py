"""Whether a family got worse, from the figures of its cases on both sides."""

import math
from statistics import geometric_mean, stdev
from typing import Any, NamedTuple

from benchmarks.common import Figures

from .case import Answer, Case

TOLERANCE = 1.1  # the greatest ratio of the times, or of the gaps, that passes
_ROUND_OFF = 1e-9  # of a cost
_WIDEST_GAP = 1.0  # a run without a solution has an infinite gap, which would drown all others


class Measured(NamedTuple):
    """A case on one side. If it has an error, it has no figures."""

    seconds: float = math.nan
    answers: tuple[Answer, ...] = ()
    error: str | None = None

    @classmethod
    def of(cls, figures: Figures) -> "Measured":
        if "error" in figures:
            return cls(error=figures["error"])
        return cls(figures["seconds"], tuple(Answer(*answer) for answer in figures["answers"]))

    @property
    def timed_out(self) -> bool:
        return any(answer.stop_reason == "time_limit" for answer in self.answers)

    def gap(self, target: float) -> float:
        """A run owes no more than its target, so a narrower gap counts as the target."""
        return geometric_mean(min(max(each.gap, target), _WIDEST_GAP) for each in self.answers)


class Pair(NamedTuple):
    """A case on both sides: `old` is the commit, and `new` the working tree."""

    case: Case
    old: Measured
    new: Measured

    @property
    def comparable(self) -> bool:
        return self.old.error is None and self.new.error is None

    @property
    def time_ratio(self) -> float | None:
        """Two runs that both used up a time limit say nothing about speed."""
        if not self.comparable or (self.old.timed_out and self.new.timed_out):
            return None
        return self.new.seconds / self.old.seconds

    @property
    def gap_ratio(self) -> float | None:
        target = max(self.case.target, _ROUND_OFF)
        return self.new.gap(target) / self.old.gap(target) if self.comparable else None

    def faults(self) -> list[str]:
        """What fails the family by itself, whatever the other cases do."""
        if self.new.error is not None:
            return [f"the working tree failed: {self.new.error}"]
        if self.old.error is not None:
            return []
        if len(self.old.answers) != len(self.new.answers):
            return ["the two sides give different numbers of answers"]
        found = []
        for old, new in zip(self.old.answers, self.new.answers, strict=True):
            for side, own, other in (("commit", old, new), ("working tree", new, old)):
                if own.lower_bound > other.upper_bound + _ROUND_OFF * abs(other.upper_bound):
                    found.append(
                        f"the {side}'s lower bound {own.lower_bound!r} is above the other side's"
                        f" cost {other.upper_bound!r}"
                    )
            proved = old.stop_reason == "optimal" and self.case.keywords.get("exact")
            if proved and new.stop_reason != "optimal":
                found.append(f"the optimum is no longer proved: {new.stop_reason}")
        return found

    def row(self) -> dict[str, Any]:
        """The figures of the case for a table. Those of several answers are added up."""
        row = {"case": self.case.name, "time ratio": self.time_ratio, "gap ratio": self.gap_ratio}
        for side, measured in (("old", self.old), ("new", self.new)):
            answers = measured.answers
            row[f"{side} seconds"] = measured.seconds
            row[f"{side} widest gap"] = max((answer.gap for answer in answers), default=None)
            for name in ("lower_bound", "upper_bound", "iterations", "nodes"):
                total = sum(getattr(answer, name) for answer in answers)
                row[f"{side} {name}"] = total if answers else None
            reasons = sorted({answer.stop_reason for answer in answers})
            row[f"{side} outcome"] = measured.error or " ".join(reasons)
        return row


class Ratio(NamedTuple):
    """A geometric mean, and its standard error as a fraction of it."""

    mean: float
    error: float | None

    @classmethod
    def of(cls, ratios: list[float | None]) -> "Ratio | None":
        if not (known := [ratio for ratio in ratios if ratio is not None]):
            return None
        error = stdev(map(math.log, known)) / math.sqrt(len(known)) if len(known) > 1 else None
        return cls(geometric_mean(known), error)


class Verdict:
    def __init__(self, pairs: list[Pair]) -> None:
        self.compared = [pair for pair in pairs if pair.comparable]
        self.time = Ratio.of([pair.time_ratio for pair in pairs])
        self.gap = Ratio.of([pair.gap_ratio for pair in pairs])
        self.faults = [f"{pair.case.name}: {fault}" for pair in pairs for fault in pair.faults()]
        self.left_out = [
            f"{pair.case.name}: the commit failed: {pair.old.error}"
            for pair in pairs
            if pair.old.error is not None
        ]

    @property
    def failures(self) -> list[str]:
        """The reasons why the family fails; it passes if there are none."""
        ratios = {"slower": self.time, "wider gap": self.gap}
        found = [word for word, ratio in ratios.items() if ratio and ratio.mean > TOLERANCE]
        return [*found, "fault"] if self.faults else found
