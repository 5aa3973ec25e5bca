"""Which p a frontier works on next, with what effort and for how long."""

import time
from collections.abc import Container, Mapping
from typing import Any

import numpy as np

from pmsweep.solver.model.result import OPTIMAL_GAP
from pmsweep.solver.model.settings import DEFAULT_GAP

from ..records.runs import Run
from .band import Band

FIRST_ITERATIONS = 2000  # about what the solver spends when no gap is asked for
SHORTEST_RUN = 0.05  # seconds


class Schedule:
    """Every p gets a solution before any gets a second run; within a round, the widest goes first.

    A gap that is asked for may need branching without end. That is left to a second run, so that
    one hard p holds up no other, and the pooled multipliers first close what they can.
    """

    def __init__(self, band: Band, fingerprint: str, parameters: Mapping[str, Any]) -> None:
        self._band, self._fingerprint = band, fingerprint
        wanted = _without(parameters, "time_limit")
        aim = 0.0 if wanted.get("exact") else wanted.get("gap", DEFAULT_GAP)
        self._aim = aim
        self._efforts = [wanted]
        if aim < DEFAULT_GAP:
            self._efforts.insert(0, _without(wanted, "exact", "gap"))
        elif "gap" in wanted and "max_iterations" not in wanted:
            self._efforts.insert(0, wanted | {"max_iterations": FIRST_ITERATIONS})
        self._effort = np.zeros(len(band.p), dtype=int)  # the next to try; past the last: done
        self._tries = np.zeros(len(band.p), dtype=int)
        self._busy: dict[int, float] = {}  # position -> when its run ends at the latest
        self._limit: float | None = parameters.get("time_limit")
        self._started: float | None = None

    @property
    def open(self) -> np.ndarray:
        """For each p, whether more is to be done there."""
        return (self._band.gaps > self._aim) & (self._effort < len(self._efforts))

    @property
    def remaining(self) -> int:
        """At least so many runs are still to end."""
        return len({*np.flatnonzero(self.open).tolist(), *self._busy})

    def expected(self) -> list[Run]:
        """A run for each p that is open, as it would be with no time limit."""
        return [self._run(at) for at in np.flatnonzero(self.open).tolist()]

    def next(self, slots: int, taken: Container[str]) -> Run | None:
        """The most useful run to start now, under an id that is not `taken`."""
        waiting = self.open
        waiting[list(self._busy)] = False
        if not waiting.any():
            return None
        unsolved = waiting & ~self._band.solved
        turn = waiting & (self._tries == self._tries[waiting].min())
        at = int(np.argmax(np.where(unsolved if unsolved.any() else turn, self._widths(), -1)))
        run, end = self._run(at), 0.0
        if self._limit is not None:
            start, seconds = self._share_of_time(self._limit, slots, int(waiting.sum()))
            if seconds < min(SHORTEST_RUN, self._limit):
                return None
            end = start + seconds
            while (run := self._run(at, time_limit=seconds)).id in taken:
                seconds *= 1.001
        self._busy[at] = end
        self._tries[at] += 1
        return run._replace(hints=self._band.hints(at))

    def ended(self, parameters: Mapping[str, Any], figures: Mapping[str, Any]) -> None:
        """Note a run of this frontier. One that failed is not tried again before the next call."""
        at = parameters["p"] - int(self._band.p[0])
        del self._busy[at]
        if self._started is None:  # the clock leaves out starting workers and compiling
            self._started = time.monotonic() - (figures.get("seconds") or 0.0)
        if figures.get("upper_bound") is None:
            self._effort[at] = len(self._efforts)
        else:
            self.recall(parameters, figures["stop_reason"])

    def recall(self, parameters: Mapping[str, Any], stop_reason: str) -> None:
        """Note a finished run, so that the same effort is not spent on its p again."""
        at, effort = parameters["p"] - self._band.p[0], _without(parameters, "p", "time_limit")
        if not 0 <= at < len(self._effort):
            return
        if stop_reason == "optimal":
            self._effort[at] = len(self._efforts)
        elif effort in self._efforts and stop_reason != "time_limit":
            self._effort[at] = max(self._effort[at], self._efforts.index(effort) + 1)

    def _run(self, at: int, **more: Any) -> Run:
        parameters = self._efforts[self._effort[at]] | {"p": int(self._band.p[at])} | more
        return Run.of(self._fingerprint, parameters, shared=True)

    def _widths(self) -> np.ndarray:
        """The gap at each p. Where no run has ended, a guess that favours the ends first."""
        band = self._band
        started = band.solved | (self._tries > 0)
        if not started.any():
            return band.p.astype(float)
        # The chord between solutions, less the lower bound, is what could still lie in between.
        guess = np.ones(len(band.p))
        if (known := np.isfinite(band.upper)).any():
            chord = np.interp(band.p, band.p[known], band.upper[known], np.inf, np.inf)
            np.divide(band.lower, chord, out=guess, where=np.isfinite(band.lower) & (chord > 0))
            guess = np.maximum(1 - guess, OPTIMAL_GAP)
        marks = np.r_[-np.inf, band.p[started], np.inf]
        after = np.searchsorted(marks, band.p)
        distance = np.minimum(marks[after] - band.p, band.p - marks[after - 1])
        return np.where(band.solved, band.gaps, guess * distance)

    def _share_of_time(self, limit: float, slots: int, waiting: int) -> tuple[float, float]:
        """When the next run starts at the latest, and the seconds that it may take."""
        now = 0.0 if self._started is None else time.monotonic() - self._started
        ends = sorted(self._busy.values())
        start = max(now, ends[-slots]) if len(ends) >= slots else now
        left = limit - start
        # Twice an even share, as most runs end early; never so little that none gets anywhere.
        return start, min(left, max(2 * left * slots / waiting, limit / 50, SHORTEST_RUN))


def _without(parameters: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in parameters.items() if name not in names}
