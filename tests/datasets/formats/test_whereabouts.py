"""Coordinates beside given distances place things, and change nothing else."""

import json

import numpy as np
import pandas as pd
import pytest

import pmsweep
from pmsweep import InputError, analysis
from pmsweep.cli import main

# Each client's nearest site by road is its farthest by air.
PAIRS = pd.DataFrame(
    {"client": [*"aabb"], "site": [*"ststs"[:4]], "distance": [9, 1, 1, 9], "demand": [2, 2, 3, 3]}
)
CLIENTS = pd.DataFrame({"id": ["b", "a"], "lat": [50.0, 51.0], "lon": [2.0, 1.0]})
SITES = pd.DataFrame({"id": ["t", "s"], "lat": [50.1, 51.1], "lon": [2.1, 1.1]})


def features(folder, name):
    return json.loads((folder / f"{name}.geojson").read_text())["features"]


def test_places_follow_their_ids_and_leave_the_fingerprint_and_the_weights(tmp_path):
    instance = pmsweep.load(PAIRS, clients=CLIENTS, sites=SITES)
    assert instance.fingerprint == pmsweep.load(PAIRS).fingerprint
    pmsweep.write_solution(instance, pmsweep.solve(instance, p=2), tmp_path)
    found = [
        (x["properties"]["site"], x["geometry"]["coordinates"])
        for x in features(tmp_path, "assignments")
    ]
    assert found == [("t", [1, 51]), ("s", [2, 50])]
    assert [x["geometry"]["coordinates"] for x in features(tmp_path, "chosen-sites")] == [
        [1.1, 51.1],
        [2.1, 50.1],
    ]


def test_a_map_draws_the_assignments_by_road_also_from_a_store(tmp_path):
    instance = pmsweep.load(PAIRS, clients=CLIENTS, sites=SITES)
    runs = pmsweep.sweep(instance, {"p": 2}, out=tmp_path, workers=1, progress=False)
    for ax in (analysis.plot_map(pmsweep.solve(instance, p=2), instance), analysis.plot_map(runs)):
        rays = sorted(ray.tolist() for ray in ax.collections[0].get_segments())
        assert rays == [[[1, 51], [2.1, 50.1]], [[2, 50], [1.1, 51.1]]]


def test_the_nodes_of_a_network_are_placed_by_one_table():
    edges = pd.DataFrame({"source": [*"ab"], "target": [*"bc"], "km": [1, 2]})
    instance = pmsweep.load(edges, clients=CLIENTS)
    np.testing.assert_array_equal(instance.site_places, [[1, 51], [2, 50], [np.nan] * 2])


def test_a_client_with_no_coordinates_has_no_geometry(tmp_path):
    instance = pmsweep.load(PAIRS, clients=CLIENTS.assign(lat=[None, 51.0]), sites=SITES)
    result = pmsweep.solve(instance, p=1)
    pmsweep.write_solution(instance, result, tmp_path)
    assert [x["geometry"] is None for x in features(tmp_path, "assignments")] == [False, True]
    pmsweep.write_page(instance, result, tmp_path)
    assert "for lack of coordinates: 1 client." in (tmp_path / "solution.html").read_text()


def test_bad_coordinates_stop_the_map_and_only_named_ones_the_run(caplog):
    bad = CLIENTS.assign(lat=[500, 51], weight=1)
    assert pmsweep.load(PAIRS, clients=bad).client_places is None
    assert "no places for the map" in caplog.text and "not a latitude" in caplog.text
    with pytest.raises(InputError, match="column 'lat': it is not a latitude"):
        pmsweep.load(PAIRS, clients=bad, coordinates="lon,lat")


def test_named_columns_place_things_in_a_plane():
    renamed = {"lat": "up", "lon": "across"}
    tables = {"clients": CLIENTS.rename(columns=renamed), "sites": SITES.rename(columns=renamed)}
    instance = pmsweep.load(PAIRS, coordinates="across,up", **tables)
    assert instance.notes["places"] == "x, y" and instance.site_places.tolist() == [
        [1.1, 51.1],
        [2.1, 50.1],
    ]


def test_a_declared_system_comes_back_in_degrees(tmp_path):
    geopandas = pytest.importorskip("geopandas")
    points = geopandas.points_from_xy(CLIENTS["lon"], CLIENTS["lat"], crs=4326)
    clients = geopandas.GeoDataFrame(CLIENTS[["id"]], geometry=points).to_crs(32631)
    instance = pmsweep.load(PAIRS, clients=clients, sites=SITES)
    pmsweep.write_solution(instance, pmsweep.solve(instance, p=2), tmp_path)
    assert features(tmp_path, "assignments")[0]["geometry"]["coordinates"] == pytest.approx([1, 51])
    assert features(tmp_path, "chosen-sites")[0]["geometry"]["coordinates"] == pytest.approx(
        [1.1, 51.1]
    )


def test_san_francisco_gets_its_map(data, tmp_path):
    files = [
        str(data / "san-francisco" / f"{name}.csv") for name in ("distances", "tracts", "stores")
    ]
    assert (
        main(
            [
                "solve",
                files[0],
                "--clients",
                files[1],
                "--sites",
                files[2],
                "--p",
                "4",
                "--out",
                str(tmp_path),
            ]
        )
        == 0
    )
    assert len(features(tmp_path, "assignments")) == 205
    assert '<div id="map">' in (tmp_path / "solution.html").read_text()
