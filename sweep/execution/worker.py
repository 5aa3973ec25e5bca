"""The worker that every backend drives: it holds instances and solves batches of runs."""

import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from pmsweep.solver.model.instance import Instance

from ..records.runs import RULES, TERMS, Outcome, Run

Export = tuple[dict[str, Any], dict[str, np.ndarray]]  # as `index.export` gives

# A worker's process starts with these, so that it never uses a second core.
ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
        "NUMBA_NUM_THREADS",
    ),
    "1",
)

# No run of a batch starts after this long, so finished ones reach the store soon.
BATCH_SECONDS = 0.3

_warm: set[tuple[Any, ...]] = set()  # the kinds of run whose kernels this process has loaded


class Batch(NamedTuple):
    """Runs of one instance."""

    runs: Sequence[Run]
    warm_up: bool = False  # only load the kernels that these runs need

    @property
    def fingerprint(self) -> str:
        return self.runs[0].fingerprint


class Worker:
    def __init__(self) -> None:
        from pmsweep.solver import (
            pool,  # loads numba
            solve,
        )
        from pmsweep.solver.costs import index

        self._solver, self._new_pool, self._restore = solve, pool.Pool, index.restore
        self._instances: dict[str, Instance] = {}
        self._pools: dict[str, dict[tuple[Any, ...], Any]] = {}  # by instance and terms

    def work(self, batch: Batch, fetch: Callable[[], Export]) -> list[Outcome]:
        """The outcomes of the first runs of the batch; the driver deals out the rest again.

        `fetch` maps the shared instance, and is called only if this worker does not hold it.
        """
        if batch.fingerprint not in self._instances:
            self._instances[batch.fingerprint] = self._restore(*fetch())
        instance = self._instances[batch.fingerprint]
        if batch.warm_up:
            warm_up(instance, batch.runs)
            return []
        outcomes, deadline = [], time.monotonic() + BATCH_SECONDS
        for run in batch.runs:
            try:
                outcomes.append(self._solve(run, instance))
            except Exception as error:
                outcomes.append(Outcome.failure(error))
            if time.monotonic() > deadline:
                break
        return outcomes

    def drop(self, fingerprint: str) -> None:
        """Let go of an instance, if it is held."""
        self._instances.pop(fingerprint, None)
        self._pools.pop(fingerprint, None)

    def _solve(self, run: Run, instance: Instance) -> Outcome:
        if not run.shared:
            return Outcome.of(self._solver.run(instance, run.settings), instance)
        pools = self._pools.setdefault(run.fingerprint, {})
        terms = tuple(run.parameters.get(name) for name in TERMS)
        if terms not in pools:
            pools[terms] = self._new_pool(instance)
        pool = pools[terms]
        for medians, certificates in run.hints:
            pool.absorb(medians, certificates)
        return Outcome.of(self._solver.run(instance, run.settings, pool=pool), instance)


def kind_of(run: Run) -> tuple[Any, ...]:
    """The parameters that decide which kernels a run needs."""
    ruled = not run.parameters.keys().isdisjoint(RULES)
    return ruled, *map(run.parameters.get, ("method", "relaxation", "step_rule", "exact"))


def warm_up(instance: Instance, runs: Sequence[Run]) -> None:
    """Compile, or load from the cache, the kernels that such runs need."""
    from pmsweep.solver import warm_up as kernels  # loads numba

    for run in runs:
        kind = (kernels.kind_of(instance), *kind_of(run))
        if kind not in _warm:
            with suppress(Exception):  # the run itself will report it
                kernels.warm_up(instance, run.settings)
            _warm.add(kind)
