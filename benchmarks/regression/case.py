"""A case of the regression check, and the ways to run one. They use only public names."""

import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from unittest import mock

import pandas as pd

import pmsweep

Keywords = dict[str, Any]
DEFAULT_TARGET = 1e-4  # the gap that a run aims at unless it is given one


class Answer(NamedTuple):
    """What one run proved. A frontier or a sweep has one for each p or penalty."""

    lower_bound: float
    upper_bound: float
    gap: float
    stop_reason: str = ""
    iterations: int = 0
    nodes: int = 0


class Source(NamedTuple):
    """An instance keeps its index and levels, so it is made afresh for every timed run."""

    name: str
    make: Callable[[], pmsweep.Instance]


def solved(instance: pmsweep.Instance, keywords: Keywords) -> list[Answer]:
    # The solver's clock shows processor time, so other load does not shorten a time limit.
    with mock.patch.object(time, "perf_counter", time.process_time):
        result = pmsweep.solve(instance, threads=1, **keywords)
    return [Answer(*(getattr(result, name) for name in Answer._fields))]


def solved_often(instance: pmsweep.Instance, keywords: Keywords) -> list[Answer]:
    """For runs that are too short to time one by one."""
    for _ in range(50):
        pmsweep.solve(instance, threads=1, **keywords)
    return solved(instance, keywords)


def frontier(instance: pmsweep.Instance, keywords: Keywords) -> list[Answer]:
    return _answers(pmsweep.frontier(instance, workers=1, progress=False, **keywords).table)


def shared_sweep(instance: pmsweep.Instance, grid: Keywords) -> list[Answer]:
    with tempfile.TemporaryDirectory() as out:
        runs = pmsweep.sweep(instance, grid, out=out, share=True, workers=1, progress=False)
    if len(errors := runs["error"].dropna()):
        raise RuntimeError(errors.iloc[0])
    return _answers(runs)


def _answers(rows: pd.DataFrame) -> list[Answer]:
    columns = [name for name in Answer._fields if name in rows]
    return [Answer(**row) for row in rows[columns].to_dict("records")]


@dataclass(frozen=True)
class Case:
    source: Source
    keywords: Keywords
    run: Callable[[pmsweep.Instance, Keywords], list[Answer]] = solved

    @property
    def name(self) -> str:
        """It says all that was asked, since saved figures are found by it."""
        settings = (f"{name}={value}" for name, value in self.keywords.items())
        return " ".join([self.run.__name__, self.source.name, *settings])

    @property
    def target(self) -> float:
        """Gaps up to this one count as equal."""
        return self.keywords.get("gap", DEFAULT_TARGET)

    def reseeded(self, turn: int) -> "Case":
        """The same problem under another seed of the search; turn 0 is the case itself."""
        seed = self.keywords.get("seed", 0) + 1000 * turn
        return replace(self, keywords=self.keywords | {"seed": seed}) if turn else self


def cases(sources: Iterable[Source], *settings: Keywords, **common: Any) -> list[Case]:
    """Each source under each of the settings, all with the common keywords."""
    return [Case(source, each | common) for source in sources for each in settings or [{}]]


def each(name: str, *values: Any) -> list[Keywords]:
    """Settings that give one keyword each of these values."""
    return [{name: value} for value in values]
