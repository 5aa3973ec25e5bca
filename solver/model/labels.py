"""A pandas Series of weights, costs, capacities or loads goes by label, if its labels are the ids.

The solver does not import pandas, so a Series and a DataFrame are known by their attributes.
"""

import logging
from typing import Any, NamedTuple

import numpy as np

log = logging.getLogger("pmsweep")


class Order(NamedTuple):
    """The order of the clients, or of the sites, and what can show it."""

    names: np.ndarray | None  # their ids, as text
    data: Any  # their points or their distances, which may have an index, or else an index
    given_ids: Any  # the ids as the caller gave them, which may have one too

    def arranged(self, **figures: Any) -> list[Any]:
        """Each of the arguments in this order. Any that is not a Series is as it was."""
        return [self._one(name, x) if _is_series(x) else x for name, x in figures.items()]

    def _one(self, name: str, series: Any) -> Any:
        indexes = [index for index in map(_index, (self.data, self.given_ids)) if index is not None]
        if any(series.index.equals(index) for index in indexes):
            return series  # columns of one table
        labels = [*map(str, series.index)]
        position = {label: at for at, label in enumerate(labels)}
        keys = [[*map(str, index)] for index in indexes]
        if self.names is not None:
            # The labels 0, 1, 2 that any new Series has do not show that ids in a list are meant.
            if labels == [*map(str, range(len(labels)))] and not indexes:
                return series
            keys.insert(0, self.names.tolist())
        for key in keys:
            if (
                len(position) == len(labels)
                and len({*key}) == len(key)
                and {*key} <= position.keys()
            ):
                return series.iloc[[position[label] for label in key]]
        for key in keys[:1]:
            _warn_of_mismatch(name, labels, key)
        return series


def _warn_of_mismatch(name: str, labels: list[str], ids: list[str]) -> None:
    known = set(ids)
    is_counted = labels == [*map(str, range(len(labels)))]
    misplaced = [x for x, own in zip(labels, ids, strict=False) if x != own and x in known]
    if misplaced and not is_counted:
        absent = sorted(known.difference(labels))
        cause = f"it has no label {absent[0]!r}" if absent else "a label repeats"
        log.warning("%s is taken in its order and not by its labels, as %s", name, cause)


def _is_series(values: Any) -> bool:
    return hasattr(values, "iloc") and getattr(values, "ndim", None) == 1


def _index(values: Any) -> Any:
    if hasattr(values, "iloc"):
        return values.index
    return values if hasattr(values, "get_indexer") else None
