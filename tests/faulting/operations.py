"""Counting a process's operations on a store's files, and striking at one of them.

On a disk they are the system's calls, seen through Python's audit hook where it has an event. On
S3 they are the calls of Arrow's file system. Decoding a Parquet file counts as one too.
"""

import errno
import os
import signal
import sys
import threading
import time

import pyarrow as pa
import pyarrow.parquet as pq

from pmsweep.store import bucket

# An error strikes once. An outage strikes from then on, like a disk or a network that is gone.
FAULTS = ("error", "interrupt", "kill", "outage")

_EVENTS = {"open", "os.rename", "os.remove", "os.mkdir", "os.rmdir", "os.listdir", "os.scandir"}
_NO_THREAD = "Unknown error: Failed to launch worker thread: Resource temporarily unavailable"


class Operations:
    """Making one hooks this process for good, so it belongs in a child."""

    def __init__(self, folders, fault=None, at=None):
        self.seen, self._folders, self._fault, self._at = [], tuple(map(str, folders)), fault, at
        self._counting, self._gone = threading.Lock(), None
        sys.addaudithook(lambda event, args: event in _EVENTS and self._on_path(event, args[0]))
        _precede(os, "stat", lambda path, **_: self._on_path("stat", path))
        _precede(pa, "OSFile", lambda path: self._on_path("open", path))
        _precede(os, "fsync", lambda _: self.note("disk", "sync", OSError(errno.ENOSPC, "")))
        thread = pa.ArrowException(_NO_THREAD)
        _precede(pq.ParquetFile, "read", lambda *_, **__: self.note("memory", "decode", thread))
        start = bucket.Bucket.__init__
        bucket.Bucket.__init__ = lambda own, files, *rest: start(own, _Files(files, self), *rest)

    def _on_path(self, event, path):
        is_beat = threading.current_thread().name == "pmsweep-lease"  # which goes by the clock
        if not isinstance(path, int | None) and not is_beat:
            path = os.fsdecode(path)
            if path.startswith(self._folders):
                self.note("disk", f"{event} {path}", OSError(errno.EIO, "", path))

    def note(self, device, what, error):
        with self._counting:
            self.seen.append(what)
            is_due = len(self.seen) == self._at
        if is_due and self._fault == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if is_due and self._fault == "interrupt":
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.01)  # for the main thread to take it before this operation goes on
        if is_due and self._fault == "outage":
            self._gone = device
        if self._gone == device:
            raise OSError("AWS Error NETWORK_CONNECTION") if device == "s3" else error
        if is_due and self._fault == "error":
            raise error


def faults_of(operation):
    """Those that can strike there in a way of their own.

    A signal while a file is decoded or an answer travels is one at the next operation, and a
    disk shows that it is gone when it is asked to sync.
    """
    if operation.startswith(("decode", "answer")):
        return ("error",)
    return FAULTS[:-1] if operation.startswith(("open ", "stat", "os.")) else FAULTS


def _precede(owner, name, before):
    real = getattr(owner, name)

    def both(*arguments, **keywords):
        before(*arguments, **keywords)
        return real(*arguments, **keywords)

    setattr(owner, name, both)


class _Files:
    """A change counts twice, as its request can be lost and so can its answer."""

    def __init__(self, files, operations):
        self._files, self._operations = files, operations

    def __getattr__(self, method):
        def call(path, *arguments, **keywords):
            what = f"{method} {getattr(path, 'base_dir', path)} {' '.join(arguments)}"
            self._operations.note("s3", what, OSError("AWS Error ACCESS_DENIED"))
            answer = getattr(self._files, method)(path, *arguments, **keywords)
            if method in ("copy_file", "delete_file"):
                self._operations.note("s3", f"answer to {what}", OSError("AWS Error TIMEOUT"))
            return _Stream(answer, self._operations) if method == "open_output_stream" else answer

        return call


class _Stream:
    """Leaving it commits the object, after an error too, as Arrow's own stream does."""

    def __init__(self, stream, operations):
        self._stream, self._operations = stream, operations

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._stream.close()

    def write(self, content):
        self._operations.note("s3", "write", pa.ArrowMemoryError("malloc failed"))
        self._stream.write(content)
