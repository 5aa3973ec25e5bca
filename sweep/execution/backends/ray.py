"""Workers as Ray actors, with instances in the object store: one copy on each machine."""

import itertools
import logging
import math
import pickle
import threading
import time
from collections.abc import Hashable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from pmsweep.solver import REVISION, machine
from pmsweep.solver.errors import InputError

from ... import __version__
from ..worker import ONE_THREAD, Batch, Export, Worker
from .base import Died, Event, Finished, Joined
from .ray_session import session

RECOUNT_SECONDS = 2.0  # between looks at the size of the cluster
OUTGROWN = 1.5  # an actor is replaced when it needs this many times the memory that it asked for
IDLE_SECONDS = 30.0  # before an actor that is not wanted gives its CPU back
PATIENCE_SECONDS = 60.0  # with no actor at all, before the user is told why nothing happens

_RELEASE = f"pmsweep {__version__} (revision {REVISION})"

log = logging.getLogger("pmsweep")


class SweepActor:
    """Batches and outcomes travel as bytes, so that no result points into the object store."""

    def __init__(self) -> None:
        self._worker = Worker()

    def release(self) -> str:
        return _RELEASE

    def work(self, batch: bytes, export: Export) -> bytes:
        return pickle.dumps(self._worker.work(pickle.loads(batch), lambda: export), protocol=5)

    def drop(self, fingerprint: str) -> None:
        self._worker.drop(fingerprint)

    def lifeline(self) -> None:
        """Never returns. It fails when the actor dies, which would go unseen while it is idle."""
        threading.Event().wait()


@dataclass
class _Actor:
    handle: Any
    memory: int
    lifeline: Any
    call: Any  # its first call until it has joined, then its batch; None while it is idle
    joined: bool = False
    idle_since: float = math.inf
    holds: set[str] = field(default_factory=set)


class RayBackend:
    name = "ray"

    def __init__(self, *, address: str | None = None, workers: int | None = None) -> None:
        self._stack = ExitStack()
        slots = workers or machine.cores()
        self._private = self._stack.enter_context(session(address, slots))
        import ray  # only now: `session` undoes what the first import does to the process

        self._ray: Any = ray
        self._limit = slots if self._private else workers
        self._class = self._ray.remote(concurrency_groups={"lifeline": 1})(SweepActor)
        self._actors: dict[Hashable, _Actor] = {}
        self._names = itertools.count()
        self._shared: dict[str, Any] = {}
        self._target = self._memory = 0  # actors, and bytes for each
        self._cpus, self._counted = 0, -math.inf
        self._last_served = time.monotonic()

    def memory(self) -> int | None:
        return int(self._ray.cluster_resources()["memory"]) if self._private else None

    def scale(self, wanted: int, memory: int) -> None:
        self._target, self._memory = min(wanted, self._limit or self._reach()), memory
        for _ in range(self._target - len(self._actors)):
            self._start(memory)
        self._explain_waiting(memory)

    def share(self, fingerprint: str, export: Export) -> None:
        try:
            self._shared[fingerprint] = self._ray.put(export)
        except (self._ray.exceptions.ObjectStoreFullError, self._ray.exceptions.OutOfDiskError):
            size = sum(array.nbytes for array in export[1].values())
            raise InputError(
                f"an instance of {size / 2**30:.2f} GB fits neither Ray's object store nor its disk"
            ) from None

    def release(self, fingerprint: str) -> None:
        self._shared.pop(fingerprint, None)
        for actor in self._actors.values():
            if fingerprint in actor.holds:
                actor.holds.remove(fingerprint)
                actor.handle.drop.remote(fingerprint)

    def submit(self, worker: Hashable, batch: Batch) -> None:
        actor = self._actors[worker]
        export = None if batch.fingerprint in actor.holds else self._shared[batch.fingerprint]
        actor.holds.add(batch.fingerprint)
        actor.call = actor.handle.work.remote(pickle.dumps(batch, protocol=5), export)
        actor.idle_since = math.inf

    def wait(self, seconds: float) -> list[Event]:
        # Calls come first, so that a batch that finished just before a death is kept.
        owners = {a.call: name for name, a in self._actors.items() if a.call is not None}
        owners |= {a.lifeline: name for name, a in self._actors.items()}
        references, events = list(owners), []
        if not references:
            time.sleep(seconds)
        elif self._ray.wait(references, timeout=seconds)[0]:
            for reference in self._ray.wait(references, num_returns=len(references), timeout=0)[0]:
                if owners[reference] in self._actors:
                    events.append(self._event(owners[reference], reference))
        return events + self._retire()

    def kill(self, worker: Hashable) -> None:
        if actor := self._actors.pop(worker, None):
            self._ray.kill(actor.handle)

    def close(self) -> None:
        with self._stack:
            for name in list(self._actors):
                self.kill(name)
            self._shared.clear()

    def _reach(self) -> int:
        """Twice the cluster's CPUs. The actors that wait are the autoscaler's demand, and they
        start on any node that joins."""
        if time.monotonic() > self._counted + RECOUNT_SECONDS:
            self._cpus = int(self._ray.cluster_resources().get("CPU", 0))
            self._counted = time.monotonic()
        return self._cpus + max(self._cpus, 4)

    def _start(self, memory: int) -> None:
        handle = self._class.options(
            num_cpus=1,
            memory=memory,
            enable_task_events=False,
            runtime_env=None if self._private else {"env_vars": ONE_THREAD},
        ).remote()
        first = handle.release.remote()
        lifeline = handle.lifeline.options(concurrency_group="lifeline").remote()
        self._actors[f"actor {next(self._names)}"] = _Actor(handle, memory, lifeline, first)

    def _retire(self) -> list[Event]:
        """End the idle or waiting actors that are too small, or that are no longer wanted."""
        free = {name: a for name, a in self._actors.items() if a.call is None or not a.joined}
        names = [name for name, actor in free.items() if self._memory > OUTGROWN * actor.memory]
        if not names and (surplus := len(self._actors) - self._target) > 0:
            long_ago = time.monotonic() - IDLE_SECONDS
            waiting = [name for name, actor in reversed(free.items()) if not actor.joined]
            idle = [name for name, actor in free.items() if actor.idle_since < long_ago]
            names = (waiting + idle)[:surplus]
        for name in names:
            self.kill(name)
        return [Died(name, "was retired") for name in names if free[name].joined]

    def _explain_waiting(self, memory: int) -> None:
        now = time.monotonic()
        if not self._actors or any(actor.joined for actor in self._actors.values()):
            self._last_served = now
        elif now > self._last_served + PATIENCE_SECONDS:
            log.warning("waiting for a Ray node with a free CPU and %.1f GB", memory / 2**30)
            self._last_served = now

    def _event(self, name: Hashable, reference: Any) -> Event:
        actor = self._actors[name]
        try:
            value = self._ray.get(reference)
        except self._ray.exceptions.RayError as error:
            self.kill(name)
            return Died(name, cause_of(error))
        actor.call, actor.idle_since = None, time.monotonic()
        if actor.joined:
            return Finished(name, pickle.loads(value))
        if value != _RELEASE:
            raise InputError(f"a node of the cluster has {value}, but this one has {_RELEASE}")
        actor.joined = True
        return Joined(name)


def cause_of(error: Exception) -> str:
    """Completes "its worker ...". Ray's own message runs to many lines of ids and advice."""
    text = str(error).strip()
    if "low on memory" in text or type(error).__name__ == "OutOfMemoryError":
        return "was killed by Ray, as its node ran out of memory"
    if "Traceback" in text or type(error).__name__.startswith("RayTaskError") or "raised" in text:
        return f"failed with {text.splitlines()[-1].strip()}"
    if "node has died" in text or "node was terminated" in text:
        return "was lost with its node"
    return "crashed, was killed, or lost its node"
