"""Workers as processes of this machine, which map one read-only copy of each instance.

They are fresh interpreters that never import the caller's script, so it needs no main guard.
"""

import itertools
import logging
import os
import pickle
import queue
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Hashable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

from pmsweep.solver import machine
from pmsweep.solver.errors import InputError

from ..worker import ONE_THREAD, Batch, Export
from . import pipes
from .base import Died, Event, Finished, Joined
from .local_worker import Layout, serve

MAX_WORKERS = 1024
START_SECONDS = 300.0  # many workers that import from one network disk are slow

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {serve.__module__} import serve; serve()"
_ALIGNMENT = 64

log = logging.getLogger("pmsweep")


class LocalBackend:
    name = "local"

    def __init__(self, *, workers: int | None = None) -> None:
        if workers and workers > MAX_WORKERS:
            raise InputError(f"{workers:,} workers is past the limit of {MAX_WORKERS:,} a machine")
        self._limit = workers or machine.cores()
        if self._limit > (cores := machine.cores()):
            log.warning("%d workers share %d core(s), so runs will take longer", workers, cores)
        self._memory = machine.memory()
        self._names = itertools.count()
        self._processes: dict[Hashable, subprocess.Popen[bytes]] = {}
        self._shared: dict[str, tuple[IO[bytes], Layout]] = {}
        self._spent: list[str] = []  # files to remove
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()

    def memory(self) -> int:
        return self._memory

    def scale(self, wanted: int, memory: int) -> None:
        room = self._memory - sum(layout.size for _, layout in self._shared.values())
        for _ in range(min(wanted, self._limit, max(1, room // memory)) - len(self._processes)):
            worker = next(self._names)
            command = [sys.executable, "-c", _START, *map(str, sys.path)]
            process, replies = pipes.start(command, os.environ | ONE_THREAD)
            self._processes[worker] = process
            arguments = worker, process, replies
            threading.Thread(target=self._listen, args=arguments, daemon=True).start()

    def share(self, fingerprint: str, export: Export) -> None:
        header, arrays = export
        file, path = _memory_file()
        places = {}
        try:
            for name, array in arrays.items():
                file.write(bytes(-file.tell() % _ALIGNMENT))
                places[name] = (array.shape, array.dtype, file.tell())
                file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            file.flush()
        except OSError as error:
            self._discard(file, path)
            raise InputError(f"cannot share the instance: {error.strerror}") from None
        self._shared[fingerprint] = file, Layout(path, file.tell(), header, places)

    def release(self, fingerprint: str) -> None:
        for worker in self._processes:
            self._send(worker, fingerprint)
        file, layout = self._shared.pop(fingerprint)
        self._discard(file, layout.path)

    def submit(self, worker: Hashable, batch: Batch) -> None:
        self._send(worker, (batch, self._shared[batch.fingerprint][1]))

    def wait(self, seconds: float) -> list[Event]:
        events = []
        with suppress(queue.Empty):
            events.append(self._events.get(timeout=seconds))
            while True:
                events.append(self._events.get_nowait())
        for event in events:
            if isinstance(event, Died):
                self.kill(event.worker)
        return events

    def kill(self, worker: Hashable) -> None:
        if process := self._processes.get(worker):
            process.kill()
            process.wait()
            del self._processes[worker]
            with suppress(OSError):
                assert process.stdin
                process.stdin.close()

    def close(self) -> None:
        for worker in list(self._processes):
            self.kill(worker)
        for fingerprint in list(self._shared):
            self.release(fingerprint)
        self._remove_files()

    def _send(self, worker: Hashable, message: Any) -> None:
        pipe = self._processes[worker].stdin
        assert pipe
        with suppress(OSError):  # its listener reports the death
            pipe.write(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))
            pipe.flush()

    def _listen(
        self, worker: Hashable, process: subprocess.Popen[bytes], replies: IO[bytes]
    ) -> None:
        late = threading.Event()

        def give_up() -> None:
            late.set()
            process.kill()

        deadline = threading.Timer(START_SECONDS, give_up)
        deadline.daemon = True
        cause = None
        try:
            with replies, suppress(EOFError, OSError, pickle.UnpicklingError):
                deadline.start()
                pickle.load(replies)
                deadline.cancel()
                self._events.put(Joined(worker))
                while True:
                    self._events.put(Finished(worker, pickle.load(replies)))
        except (MemoryError, RuntimeError):  # the driver would wait for this worker for ever
            cause = "was ended, as the driver had no memory or no thread to listen to it"
            process.kill()
        deadline.cancel()
        code = process.wait()
        if late.is_set():
            cause = f"was not ready after {START_SECONDS:g} s"
        self._events.put(Died(worker, cause or _cause(code)))

    def _remove_files(self) -> None:
        """Windows keeps a file while a worker maps it, so one that stays is tried again."""
        for path in list(self._spent):
            with suppress(OSError):
                Path(path).unlink(missing_ok=True)
                self._spent.remove(path)

    def _discard(self, file: IO[bytes], path: str) -> None:
        with suppress(OSError):
            file.close()
        if not path.startswith("/proc/"):
            self._spent.append(path)
        self._remove_files()


def _memory_file() -> tuple[IO[bytes], str]:
    """A file for workers to map. On Linux it has no name, so not even SIGKILL leaves it behind."""
    if hasattr(os, "memfd_create") and os.path.isdir(f"/proc/{os.getpid()}/fd"):
        descriptor = os.memfd_create("pmsweep")
        return open(descriptor, "wb"), f"/proc/{os.getpid()}/fd/{descriptor}"
    descriptor, path = tempfile.mkstemp(prefix="pmsweep-")
    return open(descriptor, "wb"), path


def _cause(code: int) -> str:
    if code >= 0:
        return f"exited with code {code}"
    name = next((known.name for known in signal.Signals if known == -code), f"signal {-code}")
    hint = ", which is how the system ends a process when out of memory" * (name == "SIGKILL")
    return f"was killed by {name}{hint}"
