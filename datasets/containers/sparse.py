"""A scipy sparse matrix in an npz file, whose claims are checked before anything is allocated."""

import io
import math
import zipfile
from typing import Any

import numpy as np

from pmsweep.solver.errors import InputError

from .. import limits
from ..decoding import Opened

_ALWAYS_READ = 1_000_000  # rows or columns
_MOST_EMPTY = 100  # rows or columns, for each stored distance


def read(source: Opened) -> Any:
    from scipy.sparse import load_npz

    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        counts = {each.filename: _count(archive, each, source.name) for each in archive.infolist()}
        shape = np.load(io.BytesIO(archive.read("shape.npy"))).tolist()
    limits.require_points(max(shape), source.name)
    if max(shape) > max(_ALWAYS_READ, _MOST_EMPTY * counts["data.npy"]):
        raise InputError(
            f"{source.name} claims a matrix of {' by '.join(f'{size:,}' for size in shape)}, but"
            f" stores only {counts['data.npy']:,} distances; save it without its empty rows and"
            " columns"
        )
    matrix = load_npz(io.BytesIO(source.content))
    if hasattr(matrix, "check_format"):
        matrix.check_format(full_check=True)
    return matrix


def _count(archive: zipfile.ZipFile, member: zipfile.ZipInfo, name: str) -> int:
    """The number of values in one array."""
    with archive.open(member) as stream:
        shape, _, dtype = npy_header(stream)
        if member.file_size - stream.tell() < math.prod(shape) * dtype.itemsize:
            raise InputError(f"{name} is cut off: {member.filename} is too short for {shape}")
    return math.prod(shape)


def npy_header(stream: Any) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape, whether the order is Fortran's, and the type."""
    npy = np.lib.format
    is_old = npy.read_magic(stream) == (1, 0)
    return (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(stream)
