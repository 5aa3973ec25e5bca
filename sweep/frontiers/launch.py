"""Computing a frontier: runs at fixed p, chosen one by one, whose bounds are pooled."""

import logging
import os
import tempfile
import time
from collections import Counter
from dataclasses import KW_ONLY
from functools import reduce
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from pmsweep import datasets
from pmsweep.analysis.frontier import Frontier
from pmsweep.solver import REVISION, machine
from pmsweep.solver.errors import InfeasibleError, InputError, unknown
from pmsweep.solver.model.instance import Instance
from pmsweep.solver.model.settings import (
    Assigning,
    DefaultMethod,
    Effort,
    Forcing,
    Service,
    Settings,
    Start,
)
from pmsweep.solver.parameters import declared, group, takes

from .. import signals
from ..execution.backends import chosen
from ..execution.driver import Driver, drive
from ..execution.progress import Progress
from ..planning.spec import OPTIONS
from ..records.runs import DEFAULTS, TERMS, Outcome, Run, parameters_of, unread_options
from ..records.sources import Source
from ..store import Writer, settings_of
from .band import Band
from .schedule import Schedule
from .span import Span

__all__ = ["frontier"]

_KEYWORDS = (*TERMS, *declared(Effort), *declared(DefaultMethod))
_HINTS = {"penalty": "; the frontier's `answer` takes the penalty"} | dict.fromkeys(
    declared(Start), "; each of its runs starts from the results at the nearest p"
)
_SAVE_SECONDS = 1.0
_WORK_PER_SAVE = 20  # a large table is written less often, to keep its share of the time small

log = logging.getLogger("pmsweep")


@group()
class _Own:
    instance: object
    _: KW_ONLY
    out: str | os.PathLike[str] | None = None
    backend: str | None = None
    address: str | None = None
    workers: int | None = None
    progress: bool = True


@group()
class _Arguments(DefaultMethod, datasets.Options, Effort, Assigning, Service, Forcing, Span, _Own):
    """Those of `frontier`."""


@takes(_Arguments)
def frontier(
    instance: Any,
    *,
    p_min: int | None = None,
    p_max: int | None = None,
    out: str | os.PathLike[str] | None = None,
    backend: str | None = None,
    address: str | None = None,
    workers: int | None = None,
    progress: bool = True,
    **keywords: Any,
) -> Frontier:
    """Bound the cost at each p from `p_min` to `p_max`, so that any penalty is answered at once.

    `instance` is an `Instance`, or what `load` takes, with its options among the keywords. Results
    stream to `out`, where calling again goes on from them; without `out` they are only returned.
    `backend`, `address`, `workers` and `progress` are as in `sweep`.
    """
    for name in keywords:
        if name in DEFAULTS and name not in _KEYWORDS:
            raise InputError(f"a frontier takes no {name}{_HINTS.get(name, '')}")
        if name not in (*_KEYWORDS, *OPTIONS):
            raise unknown("keyword", name, (*_KEYWORDS, *OPTIONS))
    options = {name: keywords.pop(name) for name in OPTIONS if name in keywords}
    job = Job(instance, options, Settings.of(p_min=p_min, p_max=p_max, **keywords))
    place: dict[str, Any] = {"backend": backend, "address": address, "workers": workers}
    if out is not None:
        found = job.compute(out, shown=progress, **place)
    else:
        with tempfile.TemporaryDirectory(prefix="pmsweep-") as folder:
            found = job.compute(folder, shown=progress, **place)
    for cause, count in job.failures.items():
        log.warning("%d of the frontier's runs failed: %s", count, cause)
    return found


class Job:
    """The work on one frontier, from reading the instance to the last version of its table."""

    def __init__(self, given: Any, options: dict[str, Any], settings: Settings) -> None:
        if isinstance(given, Instance) and options:
            raise InputError(
                f"{', '.join(options)} cannot apply to an Instance that is read already"
            )
        self.instance = given if isinstance(given, Instance) else datasets.load(given, **options)
        self.failures: Counter[str] = Counter()  # by cause
        self._source = Source.of(self.instance, given, options)
        parameters = parameters_of(settings, self.instance)
        for warning in unread_options(parameters, self.instance):
            log.warning(warning)
        span = parameters.pop("p_min", 1), parameters.pop("p_max", None)
        self._band = Band(self.instance, parameters, *span)
        self._schedule = Schedule(self._band, self.instance.fingerprint, parameters)
        self._runs: dict[str, Run] = {}  # those that the frontier rests on
        self._why_infeasible = "some clients cannot be served"
        self._seed, self._next_save = settings.seed, 0.0

    @property
    def span(self) -> tuple[int, int]:
        return int(self._band.p[0]), int(self._band.p[-1])

    def compute(self, out: str | os.PathLike[str], *, shown: bool, **place: Any) -> Frontier:
        """`place` holds the backend, address and workers."""
        chosen(**place)
        with signals.interruptible(), Writer(out) as store:
            store.register([self._source])
            store.keep_copy(self._source, self.instance)
            self._recall(store)
            self._recall_table(store)
            with store.ending_with(lambda: self._save(store)):
                self._work(store, shown, place)
        if self._band.lower[-1] == float("inf"):
            raise InfeasibleError(f"with up to {self._band.p[-1]} sites: {self._why_infeasible}")
        return Frontier(self._band.table(self._source.name).to_pandas())

    def _work(self, store: Writer, shown: bool, place: dict[str, Any]) -> None:
        size, left = len(self._band.p), int(self._schedule.open.sum())
        progress = Progress(len(self._runs) + left, len(self._runs), shown=shown)
        progress.say(f"{size:,} values of p: {size - left:,} settled, {left:,} to do")
        if not left:
            return
        self._save(store)
        with drive(store, **place) as driver, progress:
            driver.register([self._source])
            # Backends start a worker for each run in hand, so the first wave sets their number.
            self._feed(driver, place["workers"] or machine.cores())
            driver.start_workers()
            self._band.survey(self._seed)
            self._save(store)
            for run, outcome in driver.results():
                failure = self._take(run, outcome)
                progress.total = len(self._runs) + self._schedule.remaining
                progress.advance(failure)
                self._feed(driver, driver.slots)
                if time.monotonic() > self._next_save:
                    self._save(store)

    def _feed(self, driver: Driver, slots: int) -> None:
        """Keep few runs waiting: the later one is chosen, the more is known."""
        while driver.unfinished < 2 * slots and (
            run := self._schedule.next(slots, driver.store.done)
        ):
            driver.submit([run])

    def _take(self, run: Run, outcome: Outcome) -> str | None:
        """Pool what a run found. Returns its fault in words, if it has one."""
        self._runs[run.id] = run._replace(hints=())
        self._schedule.ended(run.parameters, outcome.figures)
        p = run.parameters["p"]
        if outcome.error is None:
            self._band.add_solution(run.id, outcome.figures, outcome.medians)
            self._band.add_certificates(run.id, outcome.certificates, p)
        elif outcome.figures.get("stop_reason") == "infeasible":
            self._band.add_infeasible(p)
            self._why_infeasible = outcome.error
        else:
            self.failures[outcome.error] += 1
            return f"p={p}: {outcome.error}"
        return None

    def _recall(self, store: Writer) -> None:
        """Rebuild the band from stored runs, which are never behind the frontier's table."""
        rows = {}
        for row in _of_a_frontier(store.read("runs"), self.instance).to_pylist():
            parameters = parameters_of(settings_of(row), self.instance)
            if {key: parameters[key] for key in TERMS if key in parameters} != self._band.terms:
                continue
            if row["run_id"] in store.done:
                rows[row["run_id"]] = row
                self._schedule.recall(parameters, row["stop_reason"])
            elif row["stop_reason"] == "infeasible":
                self._band.add_infeasible(row["fixed_p"])
                self._why_infeasible = row["error"]
            else:
                continue
            self._runs[row["run_id"]] = Run.of(row["fingerprint"], parameters, shared=True)
        for part in store.scan("solutions", ["run_id", "medians"], rows):
            for run_id, medians in zip(*part.to_pydict().values(), strict=True):
                self._band.add_solution(run_id, rows[run_id], medians)
        for run_id, certificates in store.certificates(rows):
            self._band.add_certificates(run_id, certificates, rows[run_id]["fixed_p"])

    def _recall_table(self, store: Writer) -> None:
        """Only the frontier's table holds the solutions of the survey, which are no runs."""
        new = self._band.table(self._source.name).select(["fingerprint", *TERMS]).slice(0, 1)
        old = store.read("frontier")
        if old.select(new.column_names).slice(0, 1).to_pylist() == new.to_pylist():
            for row in old.filter(old["run_id"].is_null()).to_pylist():
                self._band.add_surveyed(row)
        elif len(old):
            log.warning(
                "%s held the frontier of another instance, other rules or other forced sites; its"
                " runs are kept, and asking for it again brings it back",
                store.folder.shown,
            )

    def _save(self, store: Writer) -> None:
        started = time.monotonic()
        store.flush()  # the table names runs, so they go first
        store.replace("frontier", self._band.table(self._source.name))
        store.plan([*(self._runs | {run.id: run for run in self._schedule.expected()}).values()])
        now = time.monotonic()
        self._next_save = now + max(_SAVE_SECONDS, _WORK_PER_SAVE * (now - started))


def _of_a_frontier(runs: pa.Table, instance: Instance) -> pa.Table:
    conditions = (
        pc.equal(runs["fingerprint"], instance.fingerprint),
        pc.equal(runs["revision"], REVISION),
        runs["shared"],
        runs["fixed_p"].is_valid(),
        runs["penalty"].is_null(),
    )
    return runs.filter(reduce(pc.and_, conditions))
