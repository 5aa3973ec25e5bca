"""Sizes that are refused before any memory is set aside for them, and the machine's own limits."""

import errno

from pmsweep.solver.errors import InputError, is_shortage

MAX_POINTS = 100_000_000
MAX_MATRIX_CELLS = 2_000_000_000
MAX_UNPACKED_BYTES = 4 * 2**30

_ALWAYS_FITS = 2**27
_BYTES_A_NUMBER = 24  # float64: as read, as the instance's own copy, and while it is checked

_REFUSALS = (errno.EMFILE, errno.ENFILE, errno.ENOSPC, errno.EDQUOT, errno.EIO, errno.EROFS)


def raise_if_machine_failed(error: Exception, where: str) -> None:
    """For an error while reading that shows nothing about the bytes that were read."""
    if is_shortage(error):
        raise MemoryError(
            f"The machine has too little memory, or too few threads, to read {where}"
            f" ({str(error) or type(error).__name__})"
        ) from None
    if getattr(error, "errno", None) in _REFUSALS or isinstance(error, PermissionError):
        raise InputError(f"{where} could not be read: {error}") from None


def require_points(count: int, where: str) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{where}: {count:,} points are over the limit of {MAX_POINTS:,}")
    _require_memory(2 * count, where)


def require_matrix(rows: int, columns: int, where: str) -> None:
    if rows * columns > MAX_MATRIX_CELLS:
        raise InputError(
            f"{where}: a matrix of {rows:,} by {columns:,} is over the limit of"
            f" {MAX_MATRIX_CELLS:,} cells"
        )
    _require_memory(rows * columns, where)


def require_unpacked(size: int, where: str) -> None:
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{where} unpacks to more than the limit of {MAX_UNPACKED_BYTES:,} bytes")


def _require_memory(numbers: int, where: str) -> None:
    needed = numbers * _BYTES_A_NUMBER
    if needed > _ALWAYS_FITS:
        import psutil

        free = psutil.virtual_memory().available
        if needed > free:
            raise InputError(
                f"{where}: loading needs {needed / 1e9:.1f} GB of memory,"
                f" and {free / 1e9:.1f} GB is free"
            )
