"""The multipliers that a user gives as a start. Nothing here loads numpy until it is needed."""

import hashlib
import json
import struct
import sys
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from .instance import Instance

_LONGEST_NAME = 200  # characters
_HASHED = "vector:"


@dataclass(frozen=True)
class Multipliers:
    """A checked vector, which any number of runs can share.

    Its `name` stands for it in a run's id and row: the numbers as JSON if they are few, and else
    their hash. One that was read from such a row has only that hash, and no `values`.
    """

    name: str
    values: "array[float] | None" = field(default=None, compare=False, repr=False)
    series: Any = field(default=None, compare=False, repr=False)  # as given, with its labels

    @classmethod
    def checked(cls, keyword: str, given: Any) -> "Multipliers":
        if isinstance(given, cls):
            return given
        is_list = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping | set)
        if not is_list or getattr(given, "ndim", 1) != 1:
            raise InputError(
                f"{keyword} takes one number for each client, as a list or a flat array"
            )
        numbers = given.tolist() if hasattr(given, "tolist") else list(given)
        for at, number in enumerate(numbers):
            if not is_multiplier(number):
                raise InputError(
                    f"{keyword} must be finite and zero or more, but has {number!r} at {at}"
                )
        values = array("d", (number + 0.0 for number in numbers))  # -0.0 becomes 0.0
        return cls(_name(values), values, given.copy() if hasattr(given, "iloc") else None)

    @classmethod
    def named(cls, name: str) -> "Multipliers":
        if name.startswith(_HASHED):
            return cls(name)
        return cls.checked("initial_multipliers", json.loads(name))

    @property
    def is_hashed(self) -> bool:
        return self.name.startswith(_HASHED)

    def __str__(self) -> str:
        return self.name

    def in_order(self, instance: "Instance") -> "Multipliers":
        """One for each client, in the input's order. A Series goes by the ids that label it."""
        ordered = self
        if self.series is not None:
            from .labels import Order  # loads numpy

            order = Order(instance.client_names, None, None)
            (series,) = order.arranged(initial_multipliers=self.series)
            ordered = self.checked("initial_multipliers", series.tolist())
        if ordered.values is not None and len(ordered.values) != instance.n_clients:
            raise InputError(
                f"initial_multipliers has {len(ordered.values):,} values for"
                f" {instance.n_clients:,} clients"
            )
        return ordered


def is_multiplier(number: Any) -> bool:
    is_real = type(number) is float or (isinstance(number, Real) and not isinstance(number, bool))
    return is_real and 0 <= number <= sys.float_info.max


def _name(values: "array[float]") -> str:
    if len(text := json.dumps(values[:_LONGEST_NAME].tolist())) <= _LONGEST_NAME:
        return text
    return _HASHED + hashlib.sha256(struct.pack(f"<{len(values)}d", *values)).hexdigest()[:16]
