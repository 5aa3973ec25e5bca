"""A run's proof as a nested value of Arrow, and back as plain values."""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from pmsweep.solver.model.proof import Proof

from .schema import PROOF


def column(proofs: Sequence[Proof | None]) -> pa.Array:
    return pa.array(map(_plain, proofs), PROOF)


def read(value: pa.Scalar) -> Any:
    """Like `as_py`, but lists of real numbers stay arrays, in which a null is NaN."""
    if not value.is_valid:
        return None
    return _items(pa.repeat(value, 1))[0]


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim > 1):
        return [*map(_plain, value)]
    return value


def _items(array: pa.Array) -> list[Any]:
    items: list[Any]
    if pa.types.is_struct(array.type):
        names = [field.name for field in array.type]
        items = [
            dict(zip(names, row, strict=True))
            for row in zip(*map(_items, array.flatten()), strict=True)
        ]
    elif pa.types.is_list(array.type):
        flat, ends = array.flatten(), np.cumsum(array.value_lengths().fill_null(0).to_numpy())
        values = flat.to_numpy(False) if pa.types.is_floating(flat.type) else _items(flat)
        items = [values[start:end] for start, end in zip([0, *ends], ends, strict=False)]
    else:
        return array.to_pylist()
    return [
        item if valid else None
        for item, valid in zip(items, array.is_valid().to_pylist(), strict=True)
    ]
