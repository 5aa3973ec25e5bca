"""The map that pans and zooms: what assets/map.js needs to know of a solution."""

import base64
from typing import Any

import numpy as np

from pmsweep.solver.model.ids import of_clients, of_sites

from . import page, words
from .places import PALETTE, Places, colouring, on_earth, places_of
from .served import Served

_MOST_RAYS = _MOST_OTHERS = 3000  # more would merge into solid colour
_OUTLYING = 0.005  # of many clients, so many on each side may lie outside the first view
_SIDE = 256  # of the square into which a plane is fitted


def payload(served: Served) -> dict[str, Any]:
    instance, places = served.instance, places_of(served.instance)
    return {
        "distances": _encoded(served.distances, "<f8"),
        "weights": _encoded(instance.weights, "<f8"),
        "weighted": bool(instance.weights.any()),
        "map": places and _map(served, _fitted(on_earth(places, instance.notes.get("system")))),
    }


def frame(served: Served, drawn: dict[str, Any]) -> str:
    """The map's element, with its key."""
    key = ["Each large circle is an open site, with an area by the weight that it serves."]
    key.append("Its clients have its colour.")
    if drawn["others"]:
        key.append("White circles are sites that stay closed.")
    if served.rule.cover is not None:
        key.append(f"Pale clients have no site within {words.number(served.rule.cover)}.")
    if (served.labels < 0).any():
        key.append("Black crosses are clients that are left out.")
    if drawn["unplaced"]:
        key.append(f"Not drawn, for lack of coordinates: {drawn['unplaced']}.")
    if "principal" in drawn["axes"][0]:
        key.append("The points are projected on their first two principal axes.")
    switch = (
        '<p class="note"><label><input type="checkbox" id="base" autocomplete="off"> Show a base'
        " map. This fetches tiles from OpenStreetMap, which so learns where you look.</label></p>\n"
    )
    return f'<div id="map"></div>\n{page.note(" ".join(key))}{switch * drawn["geographic"]}'


def _map(served: Served, places: Places) -> dict[str, Any]:
    instance, medians, rows = served.instance, served.medians, served.by_site()
    centres = places.sites[medians]
    colours = colouring(centres, places.clients, served.owners)
    largest = float(np.clip(90 / np.sqrt(len(medians)), 2.5, 20))
    radii = largest * np.maximum(np.sqrt(rows["demand"] / (rows["demand"].max() or 1)), 0.25)
    sites = [
        {
            "id": name,
            "place": _place(centres[at]),
            "colour": int(colours[at]),
            "radius": round(float(radii[at]), 1),
            "lines": [
                f"Site {name}",
                f"{words.count(rows['clients'][at], 'client')},"
                f" weight {words.number(rows['demand'][at])}",
                f"Farthest client {words.number(rows['max_distance'][at])}",
                *_load(rows, at),
            ],
        }
        for at, name in enumerate(rows["site"].tolist())
    ]
    closed = np.setdiff1d(np.flatnonzero(~np.isnan(places.sites[:, 0])), medians)
    if len(closed) > _MOST_OTHERS or np.array_equal(places.sites, places.clients, equal_nan=True):
        closed = closed[:0]
    drawn = np.vstack([places.clients, centres, places.sites[closed]])
    spare = _OUTLYING * (instance.n_clients > _MOST_RAYS)
    unplaced = [
        words.count(count, noun)
        for noun, points in (("client", places.clients), ("open site", centres))
        if (count := int(np.isnan(points[:, 0]).sum()))
    ]
    cover = served.rule.steps(instance.metric).cover
    return {
        "geographic": places.geographic,
        "axes": places.axes,
        "bounds": np.nanquantile(drawn, [spare, 1 - spare], axis=0).ravel().tolist(),
        "places": _encoded(places.clients, "<f4"),
        "labels": _encoded(served.owners, "<i4"),
        "ids": None if instance.client_names is None else of_clients(instance).tolist(),
        "sites": sites,
        "others": [
            {"place": _place(places.sites[u]), "radius": 4, "lines": [f"Site {name}", "Closed"]}
            for u, name in zip(closed, of_sites(instance)[closed].tolist(), strict=True)
        ],
        "rays": instance.n_clients <= _MOST_RAYS,
        "cover": cover if cover >= 0 else None,
        "unplaced": " and ".join(unplaced),
        "palette": PALETTE,
        "tiles": f"{page.TILES}/{{z}}/{{x}}/{{y}}.png",
    }


def _load(rows: dict[str, np.ndarray], at: int) -> list[str]:
    if "load" not in rows:
        return []
    return [f"Load {words.number(rows['load'][at])} of {words.number(rows['capacity'][at])}"]


def _fitted(places: Places) -> Places:
    """A plane within a square, or the Earth cut at its widest empty stretch of longitudes."""
    both = np.vstack(places[:2])
    if places.geographic:
        east = np.unique(both[~np.isnan(both[:, 0]), 0] % 360)
        west = east[(np.diff(east, append=east[0] + 360).argmax() + 1) % len(east)]
        both[:, 0] = (both[:, 0] % 360 - west) % 360 + west
        both[:, 0] -= 360 * round(np.nanmedian(both[:, 0]) / 360)
    else:
        both -= np.nanmin(both, axis=0)
        both *= _SIDE / (np.nanmax(both) or 1.0)
    return Places(both[: len(places.clients)], both[len(places.clients) :], places.axes)


def _place(point: np.ndarray) -> list[float] | None:
    return None if np.isnan(point[0]) else point[::-1].tolist()


def _encoded(values: np.ndarray, dtype: str) -> str:
    return base64.b64encode(np.ascontiguousarray(values, dtype).tobytes()).decode()
