"""Living under a cap on address space, as `ulimit -v` and some schedulers set.

Such a cap counts what libraries reserve and never use. Arrow's default allocator reserves a
gigabyte, glibc 64 MB for each thread, and BLAS a buffer for each core.
"""

import os
import sys
from contextlib import suppress

MB = 2**20
NEEDED = 800 * MB  # to solve a small instance and store the result, compiling included
NEEDED_TO_READ = 500 * MB  # for a command that solves nothing

_TIGHT, _TIGHT_PER_CORE = 2048 * MB, 256 * MB
_M_ARENA_MAX = -8  # from glibc's malloc.h


def cap() -> int | None:
    """In bytes. Linux counts nearly the same against a cap on data, `ulimit -d`."""
    if sys.platform == "win32":
        return None
    import resource

    caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
    return min((each for each in caps if each != resource.RLIM_INFINITY), default=None)


def economise() -> None:
    """Under a cap, have the libraries that load later reserve little, here and in the workers."""
    if (limit := cap()) is None:
        return
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if limit >= _TIGHT + _TIGHT_PER_CORE * (os.cpu_count() or 1):
        return
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):  # Arrow heeds the second too
        os.environ.setdefault(name, "1")
    if "MALLOC_ARENA_MAX" not in os.environ:
        os.environ["MALLOC_ARENA_MAX"] = "1"
        with suppress(ImportError, OSError, AttributeError):
            import ctypes

            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def advice() -> str:
    """The cap and the need, as the end of a message. It is empty without a cap."""
    if (limit := cap()) is None:
        return ""
    return (
        f"; the address space is capped at {limit // MB:,} MB (ulimit -v), and pmsweep needs"
        f" {NEEDED // MB:,} MB for a small instance, and about 1 kB more for each point"
    )
