"""The metrics and roundings, in numpy.

Every metric is a rising function of a sum over the axes of an embedding, of squared or of
absolute differences. That sum is the *separation*, and boxes bound it, so every metric prunes.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import unknown

Transform = Callable[[np.ndarray], np.ndarray]

EARTH_RADIUS_KM = 6371.0088  # the IUGG mean radius

# How the kernels turn a separation into a distance.
ROOT, SQUARE, ABSOLUTE, HALF_SQUARE, ARC = range(5)


class Metric(NamedTuple):
    code: int
    embed: Transform
    separation: Transform  # of a distance
    noise: float = 0.0  # absolute error that the embedding can put into a distance


def _same(values: np.ndarray) -> np.ndarray:
    return values


def _directions(points: np.ndarray) -> np.ndarray:
    scaled = points / np.abs(points).max(axis=1, keepdims=True)
    return scaled / np.linalg.norm(scaled, axis=1, keepdims=True)


def _on_sphere(points: np.ndarray) -> np.ndarray:
    latitude, longitude = np.radians(points).T
    ring = np.cos(latitude)
    return np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])


def _chord_at_most(kilometres: np.ndarray) -> np.ndarray:
    # The arc is never shorter than the chord, and pruning needs only a bound.
    return np.square(kilometres / EARTH_RADIUS_KM)


METRICS = {
    "euclidean": Metric(ROOT, _same, np.square),
    "sqeuclidean": Metric(SQUARE, _same, _same),
    "manhattan": Metric(ABSOLUTE, _same, _same),
    "cosine": Metric(HALF_SQUARE, _directions, lambda distance: 2 * distance, 1e-15),
    "haversine": Metric(ARC, _on_sphere, _chord_at_most, 1e-15 * EARTH_RADIUS_KM),
}

# What scipy, scikit-learn and mapmakers call them.
SYNONYMS = {
    "cityblock": "manhattan",
    "l1": "manhattan",
    "l2": "euclidean",
    "great-circle": "haversine",
}


def metric_name(given: object) -> str:
    """Our name for a metric."""
    name = str(given).strip().lower()
    if name not in (*METRICS, *SYNONYMS):
        raise unknown("metric", given, METRICS)
    return SYNONYMS.get(name, name)


ROUNDINGS: dict[str, Transform] = {
    "none": _same,
    "floor": np.floor,
    "nearest": lambda distances: np.floor(distances + 0.5),
    "ceil": np.ceil,
}
