"""The process of a local worker: batches come on standard input, and outcomes leave by a pipe."""

import mmap
import os
import pickle
import queue
import sys
import threading
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from ..worker import Export, Worker
from . import pipes


class Layout(NamedTuple):
    """Where the arrays of a shared instance are."""

    path: str
    size: int
    header: dict[str, Any]
    places: dict[str, tuple[tuple[int, ...], np.dtype, int]]  # shape, type and offset

    def fetch(self) -> Export:
        with open(self.path, "rb") as file:
            memory = mmap.mmap(file.fileno(), self.size, access=mmap.ACCESS_READ)
        return self.header, {
            name: np.ndarray(shape, dtype, memory, offset)
            for name, (shape, dtype, offset) in self.places.items()
        }


def serve() -> None:
    replies = pipes.replies()
    with suppress(OSError):  # out of memory, Linux should end a worker and spare the driver
        Path("/proc/self/oom_score_adj").write_text("800")
    messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_receive, args=(messages,), daemon=True).start()
    worker = Worker()
    _reply(replies, "ready")
    while True:
        match messages.get():
            case str(fingerprint):
                worker.drop(fingerprint)
            case batch, layout:
                outcomes = worker.work(batch, layout.fetch)
                with suppress(OSError):
                    sys.stdout.flush()  # what a user's rule printed; the driver ends us abruptly
                _reply(replies, outcomes)


def _receive(messages: queue.SimpleQueue[Any]) -> None:
    """The pipe closes however the driver ends, and then so does this process, even in mid-run."""
    try:
        with os.fdopen(os.dup(sys.stdin.fileno()), "rb") as pipe:
            while True:
                messages.put(pickle.load(pipe))
    finally:
        os._exit(1)


def _reply(pipe: IO[bytes], message: Any) -> None:
    with suppress(BrokenPipeError):
        pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
        pipe.flush()
