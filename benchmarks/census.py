"""Real demand: the census's centres of population, and people and networks made from them."""

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

import pmsweep
from benchmarks.common import DATA

EARTH_KM = 6371.0088


def places(name: str, count: int | None = None) -> pd.DataFrame:
    """`tracts` or `block-groups`, or a sample of so many."""
    rows = pd.read_csv(DATA / "census" / f"{name}.csv.gz")
    return rows if count is None else rows.sample(count, random_state=0).reset_index(drop=True)


def points(name: str, count: int | None = None) -> pmsweep.Instance:
    """Weighted places, or else `people`: block groups drawn by population, with some noise."""
    rows = places("block-groups" if name == "people" else name, None if name == "people" else count)
    where, weights = rows[["lat", "lon"]].to_numpy(), rows["population"].to_numpy()
    if name != "people":
        return pmsweep.Instance.from_points(where, weights, metric="haversine")
    random = np.random.default_rng(0)
    drawn = where[random.choice(len(where), count, p=weights / weights.sum())]
    drawn += random.normal(0, 0.01, drawn.shape)
    return pmsweep.Instance.from_points(drawn, metric="haversine")


def network(count: int | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The Delaunay edges of block groups, each up to 1.5 times its great circle; and the nodes."""
    rows = places("block-groups", count)
    corners = Delaunay(rows[["lat", "lon"]].to_numpy()).simplices
    sides = np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]])
    ends = np.unique(np.sort(sides, axis=1), axis=0)
    north, east = (np.radians(rows[axis].to_numpy())[ends.T] for axis in ("lat", "lon"))
    half = np.sin(np.diff(north, axis=0)[0] / 2) ** 2
    half += np.cos(north).prod(axis=0) * np.sin(np.diff(east, axis=0)[0] / 2) ** 2
    detours = np.random.default_rng(0).uniform(1, 1.5, len(ends))
    km = 2 * EARTH_KM * np.arcsin(np.sqrt(half)) * detours
    nodes = np.unique(ends)  # of two at one place, the triangles have one
    edges = pd.DataFrame({"source": ends[:, 0], "target": ends[:, 1], "km": km})
    return edges, pd.DataFrame({"id": nodes, "population": rows["population"].to_numpy()[nodes]})
