"""Where clients and sites go on a map, and which colour each open site gets."""

from typing import NamedTuple

import numpy as np

from pmsweep.datasets import systems
from pmsweep.solver.model.instance import Instance

from . import style

PALETTE = style.COLOURS[:6]  # black is for the sites, and for clients that are left out
DEGREES = ("Longitude (°)", "Latitude (°)")


class Places(NamedTuple):
    """Rows of two coordinates, NaN where a place is unknown."""

    clients: np.ndarray
    sites: np.ndarray
    axes: tuple[str, str]

    @property
    def geographic(self) -> bool:
        return self.axes == DEGREES


def places_of(instance: Instance) -> Places | None:
    """Points with more than two coordinates are shown along their first two principal axes."""
    clients, sites = instance.points, instance.site_points
    named = instance.notes.get("axes", "")
    if clients is None and "places" in instance.notes:
        clients, sites, named = (
            instance.client_places,
            instance.site_places,
            instance.notes["places"],
        )
    if clients is None or sites is None:
        return None
    if instance.metric == "haversine" or named.startswith("latitude"):
        return Places(clients[:, ::-1], sites[:, ::-1], DEGREES)
    if clients.shape[1] <= 2:
        padding = ((0, 0), (0, 2 - clients.shape[1]))
        in_degrees = named.startswith("longitude") and not (np.abs(clients) > (360, 90)).any()
        return Places(
            np.pad(clients, padding), np.pad(sites, padding), DEGREES if in_degrees else ("x", "y")
        )
    middle = clients.mean(axis=0)
    sample = clients[:: -(-len(clients) // 5000)] - middle
    found = np.linalg.svd(sample, full_matrices=False)[2][:2]
    basis = np.pad(found, ((0, 2 - len(found)), (0, 0))).T
    names = ("First principal axis", "Second principal axis")
    return Places((clients - middle) @ basis, (sites - middle) @ basis, names)


def on_earth(places: Places, system: str | None) -> Places:
    """In degrees, if they are in a declared system that can be turned into those."""
    if system is None or places.axes[0] not in ("x", DEGREES[0]) or not systems.has_gis():
        return places
    both = np.vstack(places[:2])
    known = ~np.isnan(both[:, 0])
    both[known] = systems.transformed(both[known], system, systems.DEGREES.name)
    if not np.isfinite(both[known]).all():
        return places
    return Places(both[: len(places.clients)], both[len(places.clients) :], DEGREES)


def colouring(centres: np.ndarray, clients: np.ndarray, owners: np.ndarray) -> np.ndarray:
    """Give each open site in turn the colour that lies farthest from it.

    One with no place counts as lying among its clients. `owners` index the `centres`.
    """
    from scipy.spatial import KDTree

    known = (owners >= 0) & ~np.isnan(clients[:, 0])
    stand_ins = np.zeros_like(centres)
    stand_ins[owners[known]] = clients[known]
    centres = np.where(np.isnan(centres), stand_ins, centres)
    nearest = list(range(1, min(len(centres), 24) + 1))
    neighbours = KDTree(centres).query(centres, k=nearest)[1]
    colours = np.full(len(centres), -1)
    for star in np.lexsort(centres.T):
        around = [*colours[neighbours[star]].tolist()]
        rank = [around.index(c) if c in around else len(around) for c in range(len(PALETTE))]
        colours[star] = np.argmax(rank)
    return colours
