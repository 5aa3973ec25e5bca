"""One writer to a folder, on file systems with no `flock` too, and across hosts.

The system's lock ends with its process, but Lustre and some NFS mounts lack it or keep it to one
host. So a writer also holds a lease: a file that names it, and that it touches every few seconds.
"""

import errno
import json
import logging
import os
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import psutil

from pmsweep.solver.errors import InputError

from .folder import Folder, StoreError

BEAT_SECONDS, STALE_SECONDS = 2.0, 20.0
_LONG_DEAD = 3600.0  # more than any two hosts' clocks differ
_LOCK, _LEASE = ".lock", ".lease"

log = logging.getLogger("pmsweep")


class BusyError(InputError):
    """Another writer holds the store."""

    holder: dict[str, Any] | None = None  # as its lease names it


class Lock:
    """Making one takes it. An object store has none."""

    def __init__(self, folder: Folder, *, brief: bool = False) -> None:
        self._folder, self._released = folder, threading.Event()
        self._file: IO[bytes] | None = None
        self._lease = folder.local and folder.local / _LEASE
        self._owner = {"host": socket.gethostname(), "pid": os.getpid(), "brief": brief}
        self._owner |= {"started": psutil.Process().create_time(), "token": secrets.token_hex(8)}
        if self._lease is None:
            return
        try:
            with folder.explained("write"):
                self._take(self._lease)
            threading.Thread(target=self._beat, name="pmsweep-lease", daemon=True).start()
        except BaseException:
            self.release()
            raise

    @classmethod
    def taken(cls, folder: Folder, *, brief: bool, wait: bool) -> "Lock":
        """Every writer waits for one that is `brief`, and with `wait` for any, until hurried."""
        attempts = 0
        while True:
            attempts += 1
            try:
                return cls(folder, brief=brief)
            except BusyError as busy:
                # A holder has no lease for an instant as it starts and ends.
                is_brief = busy.holder.get("brief") if busy.holder else attempts < 3
                if folder.is_hurried or not (wait or is_brief):
                    raise
            if attempts == 3:
                log.warning("another pmsweep is writing to %s; waiting for it", folder.shown)
            time.sleep(0.1)

    @property
    def is_held(self) -> bool:
        return not self._released.is_set()

    def check(self) -> None:
        """A writer that was suspended for long may have lost the store."""
        if self._lease and (other := _owner_of(self._lease)) and other != self._owner:
            raise StoreError(f"{_named(other)} has taken {self._folder.shown} over")

    def release(self) -> None:
        self._released.set()
        try:
            if self._lease and _owner_of(self._lease) == self._owner:
                with suppress(OSError):
                    self._lease.unlink()
        finally:
            if self._file:
                self._file.close()

    def _take(self, lease: Path) -> None:
        lease.parent.mkdir(parents=True, exist_ok=True)
        self._file = lease.with_name(_LOCK).open("ab")
        locked = _flock(self._file, wait=0.5)  # `status` holds it for an instant
        other = _owner_of(lease)
        if locked is False or (other is not None and self._lives(other, lease, bool(locked))):
            raise self._refusal(other)
        if other is not None and _owner_of(lease) == other:
            lease.unlink(missing_ok=True)
        try:
            with lease.open("x") as file:
                json.dump(self._owner, file)
        except FileExistsError:
            raise self._refusal(_owner_of(lease)) from None

    def _lives(self, other: dict[str, Any], lease: Path, locked: bool) -> bool:
        if _is_here(other) or (locked and not other):
            return not locked and _is_running(other)
        last = _touched(lease)
        if last is None or time.time() - last > _LONG_DEAD:
            return False
        log.warning(
            "%s was writing to %s; waiting up to %g s for a sign of life",
            *(_named(other), self._folder.shown, STALE_SECONDS),
        )
        deadline = time.monotonic() + STALE_SECONDS
        while (now := _touched(lease)) == last and time.monotonic() < deadline:
            if self._folder.is_hurried:
                return True
            time.sleep(BEAT_SECONDS / 8)
        return now not in (None, last)

    def _refusal(self, other: dict[str, Any] | None) -> BusyError:
        who = f" ({_named(other)})" if other else ""
        error = BusyError(
            f"another pmsweep is writing to {self._folder.shown}{who}; wait for it, or use another"
            " folder, as each shard that runs at the same time must"
        )
        error.holder = other
        return error

    def _beat(self) -> None:
        assert self._lease
        while not self._released.wait(BEAT_SECONDS):
            if _owner_of(self._lease) == self._owner:
                with suppress(OSError):
                    os.utime(self._lease)


def is_held(root: Path) -> bool:
    """Whether a writer seems to be at work, without waiting to see."""
    with suppress(OSError), (root / _LOCK).open("rb") as file:
        if _flock(file, wait=0.0) is False:
            return True
    if (other := _owner_of(root / _LEASE)) is None:
        return False
    if _is_here(other):
        return _is_running(other)
    return time.time() - (_touched(root / _LEASE) or 0.0) < STALE_SECONDS


def _flock(file: IO[bytes], wait: float) -> bool | None:
    """Whether the lock was had; None where there are no such locks."""
    try:
        import fcntl
    except ImportError:
        return None
    deadline = time.monotonic() + wait
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES):
                return None
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.02)
        else:
            return True


def _owner_of(lease: Path) -> dict[str, Any] | None:
    """None if there is no lease; empty if it names nobody, as when it is being written."""
    try:
        owner = json.loads(lease.read_bytes())
    except OSError:
        return None
    except ValueError:
        return {}
    return owner if isinstance(owner, dict) else {}


def _touched(lease: Path) -> float | None:
    with suppress(OSError), lease.open("rb") as file:  # NFS looks afresh only on opening
        return os.fstat(file.fileno()).st_mtime
    return None


def _is_here(owner: dict[str, Any]) -> bool:
    return owner.get("host") == socket.gethostname()


def _is_running(owner: dict[str, Any]) -> bool:
    with suppress(psutil.Error, KeyError, TypeError):
        process = psutil.Process(owner["pid"])
        same = abs(process.create_time() - owner["started"]) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    return False


def _named(owner: dict[str, Any]) -> str:
    return f"process {owner.get('pid', '?')} on {owner.get('host', 'another host')}"
