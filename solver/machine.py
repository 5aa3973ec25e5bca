"""The cores and memory that this process may use, inside a container too."""

import math
import os
from functools import cache
from pathlib import Path

import psutil

_CGROUP = Path("/sys/fs/cgroup")


def cores() -> int:
    count = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quota = _limits("cpu.max") or _limits("cpu/cpu.cfs_quota_us", "cpu/cpu.cfs_period_us")
    return min(count or 1, math.ceil(quota[0] / quota[1])) if quota else count or 1


@cache
def memory() -> int:
    """In bytes."""
    limit = _limits("memory.max") or _limits("memory/memory.limit_in_bytes")
    return min([psutil.virtual_memory().total, *limit])


def _limits(*names: str) -> list[int]:
    """The numbers in files of the control group; none if it sets no limit."""
    try:
        words = [word for name in names for word in (_CGROUP / name).read_text().split()]
    except OSError:
        return []
    return [int(word) for word in words] if all(map(str.isdecimal, words)) else []
