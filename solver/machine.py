"""The cores, memory and cache that this process may use, in a container or a batch job too."""

import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

import psutil

from .errors import InputError

_CGROUP, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


class JitDisabledError(InputError):
    def __str__(self) -> str:
        return "the kernels run only when numba compiles them; unset NUMBA_DISABLE_JIT"


def require_jit() -> None:
    """Refuse before workers start and each run fails alike. It does not load numba."""
    value = os.environ.get("NUMBA_DISABLE_JIT", "").strip()
    if value.isdecimal() and int(value):  # numba, too, passes over a value that is no integer
        raise JitDisabledError


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = [*_limits("", "cpu.max"), *_limits("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return min([count or 1, *(math.ceil(quota / period) for quota, period in quotas)])


@cache
def memory() -> int:
    """In bytes."""
    limits = [*_limits("", "memory.max"), *_limits("memory", "memory.limit_in_bytes")]
    return min([psutil.virtual_memory().total, *(limit for (limit,) in limits)])


def cache_root() -> Path:
    """The folder for compiled kernels, and for rows that an object store could not take."""
    chosen = os.environ.get("PMSWEEP_CACHE_DIR") or os.environ.get("NUMBA_CACHE_DIR")
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(chosen) if chosen else Path(home, "pmsweep")


def _limits(controller: str, *names: str) -> Iterator[list[int]]:
    """The numbers in these files, for each enclosing control group that sets a limit.

    Version 2 of the groups has no name for its controller.
    """
    own = _own_group(_MEMBERSHIP, controller)
    for group in (own, *own.parents):
        try:
            texts = [(_CGROUP / controller / group / name).read_text() for name in names]
        except OSError:
            continue
        if (words := " ".join(texts).split()) and all(map(str.isdecimal, words)):
            yield [int(word) for word in words]


@cache
def _own_group(membership: Path, controller: str) -> PurePosixPath:
    try:
        lines = membership.read_text().splitlines()
    except OSError:
        lines = []
    for _, controllers, path in (line.split(":", 2) for line in lines):
        if controller in controllers.split(","):
            return PurePosixPath(path.lstrip("/"))
    return PurePosixPath()
