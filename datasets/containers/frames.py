"""Typed tables: DataFrames and arrays, and the Parquet and npy files that hold them."""

import io
import math
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pmsweep.solver.errors import InputError

from .. import limits
from ..decoding import Opened
from ..options import Options
from ..table import Table
from . import geoframes, sparse


def read_object(source: Opened, options: Options) -> Table:
    """Rows are numbered from 0 here, as Python does."""
    content = source.content
    if isinstance(content, pa.Table):
        return _from_arrow(content, source.name, 0)
    if hasattr(content, "to_pandas"):  # Polars
        content = content.to_pandas()
    if isinstance(content, dict) or hasattr(content, "iloc"):
        return tabulated(content, source.name, 0)
    if hasattr(content, "filled") and content.mask.any():  # a masked cell is an empty one
        content = content.astype(np.float64).filled(np.nan)
    return _from_array(np.asarray(content), source.name, 0)


def read_parquet(source: Opened, options: Options) -> Table:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(
        pa.BufferReader(source.content), page_checksum_verification=True
    )
    limits.require_matrix(file.metadata.num_rows, file.metadata.num_columns, source.name)
    table = file.read(use_threads=False)
    table.validate(full=True)  # reading does not check that text is UTF-8
    return _from_arrow(table, source.name, 1)


def read_npy(source: Opened, options: Options) -> Table:
    """Unlike `numpy.load`, this checks the size that the header claims, and copies nothing."""
    stream = io.BytesIO(source.content)
    shape, fortran, dtype = sparse.npy_header(stream)
    limits.require_matrix(math.prod(shape[:1]), math.prod(shape[1:]), source.name)
    if dtype.hasobject:
        raise InputError(f"{source.name} holds pickled objects, which are not safe to read")
    if len(source.content) - stream.tell() < math.prod(shape) * dtype.itemsize:
        raise InputError(f"{source.name} is cut off: it is too short for an array of {shape}")
    flat = np.frombuffer(source.content, dtype, math.prod(shape), stream.tell())
    return _from_array(flat.reshape(shape, order="F" if fortran else "C"), source.name, 1)


def _from_array(array: np.ndarray, name: str, first_row: int) -> Table:
    if array.ndim not in (1, 2):
        raise InputError(f"{name} is not a path, a table, or an array with one or two dimensions")
    if array.dtype.kind not in "biuf":
        return tabulated(array, name, first_row)
    block = (array[:, None] if array.ndim == 1 else array).astype(np.float64, copy=False)
    rows = first_row + np.arange(len(block))
    return Table(name, None, list(block.T), rows, array=block, flat=array.ndim == 1)


def _from_arrow(stored: pa.Table, name: str, first_row: int) -> Table:
    geometries = geoframes.described(stored)
    spatial = [*geometries, *geoframes.boxes(stored, geometries.values())]
    frame = stored.drop_columns(spatial).to_pandas(use_threads=False)
    table = tabulated(frame, name, first_row, rows=len(stored))
    for column, facts in list(geometries.items())[:1]:
        geoframes.attach_stored(table, stored[column], facts)
    return table


def tabulated(content: Any, name: str, first_row: int, rows: int = 0) -> Table:
    """Whatever makes a DataFrame. `rows` is its length, should it have no columns."""
    import pandas as pd

    frame = content if isinstance(content, pd.DataFrame) else pd.DataFrame(content)
    plain = [
        (header, series) for header, series in frame.items() if not geoframes.is_geometry(series)
    ]
    headers = [str(header).strip() for header, _ in plain]
    columns = [_column(series) for _, series in plain]
    if frame.index.names != [None] or not frame.index.equals(pd.RangeIndex(len(frame))):
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        headers[:0] = ["index" if level is None else str(level) for level in frame.index.names]
        columns[:0] = [_column(level) for level in levels]
    table = Table(name, headers, columns, first_row + np.arange(len(frame) or rows))
    if len(plain) < len(frame.columns):
        geoframes.attach_active(table, frame)
    return table


def _column(series: Any) -> Any:
    if series.dtype.kind == "f" or (series.dtype.kind in "iu" and series.hasnans):
        return series.to_numpy(np.float64, na_value=np.nan)
    if series.dtype.kind in "iu":
        return np.asarray(series)
    if series.dtype.kind == "O" and isinstance(next(iter(series), None), bytes | np.ndarray):
        series = series.map(_as_text, na_action="ignore")
    return pc.utf8_trim_whitespace(pa.array(series.astype("string").fillna(""), pa.string()))


def _as_text(cell: Any) -> Any:
    """A pair keeps every digit, and a blob that is not text does not stop the rest."""
    if isinstance(cell, np.ndarray):
        return str(tuple(cell.tolist()))
    return cell.decode(errors="backslashreplace") if isinstance(cell, bytes) else cell
