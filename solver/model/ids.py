"""The ids of clients and sites, held in memory that follows the length of their text.

numpy pads every string of an array to the longest. Where one long id would make that wasteful, an
instance holds its names as Python strings. Its public `client_ids` and `site_ids` are padded all
the same, but only when a caller asks for them, so pmsweep's own code asks here.
"""

import json
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from .instance import Instance

_ALWAYS_PADDED = 2**22  # letters
_MOST_PADDING = 8  # times the letters of the ids themselves


def of_clients(instance: "Instance") -> np.ndarray:
    return instance.client_ids if instance.client_names is None else instance.client_names


def of_sites(instance: "Instance") -> np.ndarray:
    return instance.site_ids if instance.site_names is None else instance.site_names


def held(texts: list[str]) -> np.ndarray:
    """The array in which an instance keeps these ids."""
    padded = len(texts) * max(map(len, texts), default=0)
    is_wasteful = padded > _ALWAYS_PADDED and padded > _MOST_PADDING * sum(map(len, texts))
    return np.array(texts, dtype=object if is_wasteful else str)


def padded_blocks(array: np.ndarray) -> Iterator[np.ndarray]:
    """The array as it would be with padded strings, a few rows at a time. Any other is whole."""
    if array.dtype != object:
        yield array
        return
    width = max(map(len, array))
    step = 1 + _ALWAYS_PADDED // width
    for start in range(0, len(array), step):
        yield array[start : start + step].astype(f"U{width}")


def storable(array: np.ndarray) -> np.ndarray:
    """Python strings as the bytes of a JSON list, which numpy saves without pickling them."""
    if array.dtype != object:
        return array
    return np.frombuffer(json.dumps(array.tolist()).encode(), np.uint8)


def restored(name: str, array: np.ndarray) -> np.ndarray:
    """The field of this name, from its `storable` form."""
    if name.endswith("_names") and array.dtype == np.uint8:
        return np.array(json.loads(array.tobytes()), dtype=object)
    return array
