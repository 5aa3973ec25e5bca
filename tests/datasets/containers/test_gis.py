"""Maps in every container give the same places, in the system that they declare."""

import sys
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import pmsweep

TOWNS = pd.DataFrame(
    {
        "name": ["Alder", "Birch", "Cedar", "Damson", "Elm", "Før"],
        "population": [100, 9000, 150, 200, 120, 7000],
        "lat": [60.1, 60.2, 61.5, 61.6, 60.9, 62.9],
        "lon": [10.0, 12.4, 10.1, 12.6, 11.2, 11.0],
    }
)
DEGREES = TOWNS[["lat", "lon"]].to_numpy()
MAP = gpd.GeoDataFrame(
    TOWNS[["name", "population"]], geometry=gpd.points_from_xy(TOWNS.lon, TOWNS.lat), crs=4326
)
UTM = MAP.to_crs(25832)
CONTAINERS = ["frame", "gpkg", "shp", "zip", "parquet", "geoarrow", "geojson"]


@pytest.fixture
def kept(tmp_path):
    """Saves a GeoDataFrame in a container, and gives what `load` takes."""

    def keep(frame, container, stem="places"):
        path = tmp_path / f"{stem}.{container}"
        if container == "frame":
            return frame
        if container in ("parquet", "geoarrow"):
            frame.to_parquet(path, geometry_encoding="WKB" if container == "parquet" else container)
        elif container == "zip":
            with zipfile.ZipFile(path, "w") as archive:
                for part in keep(frame, "shp", "inner").parent.glob("inner.*"):
                    archive.write(part, f"export/{part.name}")
                archive.writestr("__MACOSX/export/._inner.shp", "")
        else:
            frame.to_file(path)
        return path

    return keep


@pytest.fixture
def without_gis(monkeypatch):
    def hide():
        for name in ("pyogrio", "pyproj", "shapely"):
            monkeypatch.setitem(sys.modules, name, None)

    return hide


@pytest.mark.parametrize("container", CONTAINERS)
def test_points_are_read_in_their_declared_system(kept, container):
    assert pmsweep.load(kept(MAP, container)).fingerprint == pmsweep.load(TOWNS).fingerprint
    planar = pmsweep.load(kept(MAP.to_crs(4647), container, "planar"))
    assert (planar.metric, planar.notes["system"]) == ("euclidean", "EPSG:4647")
    assert (
        planar.weights
        @ np.linalg.norm(planar.points[:, None] - planar.points[[1, 5]], axis=2).min(axis=1)
    ) == pytest.approx(81_325_886.84)


@pytest.mark.parametrize("container", CONTAINERS)
def test_a_polygon_is_a_point_inside_it(kept, container):
    rings = UTM.buffer(9000).difference(UTM.buffer(6000))  # whose centroids lie outside them
    rings[0] = shapely.MultiPolygon([rings[0], shapely.box(0, 0, 1, 1)])
    instance = pmsweep.load(kept(UTM.set_geometry(rings), container))
    assert shapely.contains_xy(rings.array, *instance.points.T).all()
    assert instance.weights.tolist() == TOWNS.population.tolist()


@pytest.mark.parametrize(
    ("clients", "sites", "metric", "expected"),
    [
        (25832, 3857, None, 25832),
        (25832, 4326, None, 25832),
        (4326, 25832, None, 4326),
        (3857, 25832, None, 4326),  # Mercator doubles lengths here
        (3857, 25832, "manhattan", 25832),
        (4326, 25832, "euclidean", 25832),
        (25832, 25832, "haversine", 4326),
        (4807, 4807, None, 4326),  # grads from Paris
    ],
)
def test_clients_and_sites_are_brought_into_one_system(clients, sites, metric, expected):
    instance = pmsweep.load(MAP.to_crs(clients), sites=MAP.to_crs(sites), metric=metric)
    places = DEGREES if expected == 4326 else shapely.get_coordinates(UTM.geometry)
    np.testing.assert_allclose([instance.points, instance.sites], [places] * 2, rtol=1e-7)
    assert (instance.metric == "haversine") == (expected == 4326)


def test_a_plain_table_of_degrees_joins_a_projected_map():
    assert np.allclose(pmsweep.load(TOWNS, sites=UTM).sites, DEGREES)
    assert np.allclose(pmsweep.load(UTM, sites=TOWNS).sites, shapely.get_coordinates(UTM.geometry))


def test_a_table_that_declares_nothing_is_taken_in_the_other_system_unless_it_cannot_be():
    metres = shapely.get_coordinates(UTM.geometry)
    assert "taken to be in EPSG:25832" in pmsweep.load(metres, sites=UTM).notes["warning"]
    with pytest.raises(pmsweep.InputError, match="look like degrees"):
        pmsweep.load(UTM, sites=TOWNS.rename(columns={"lon": "x", "lat": "y"}))


def test_a_system_that_stretches_lengths_is_warned_of():
    assert "2.19 times" in pmsweep.load(MAP.to_crs(3857)).notes["warning"]
    assert "warning" not in pmsweep.load(UTM).notes
    assert (
        "look like degrees" in pmsweep.load(MAP.set_crs(None, allow_override=True)).notes["warning"]
    )


def test_a_frame_that_keeps_its_columns_of_degrees_goes_by_them_if_they_agree():
    both = UTM.assign(lat=TOWNS.lat, lon=TOWNS.lon)
    assert pmsweep.load(both).fingerprint == pmsweep.load(TOWNS).fingerprint
    assert pmsweep.load(both, coordinates="geometry").fingerprint == pmsweep.load(UTM).fingerprint
    assert pmsweep.load(MAP.assign(x=TOWNS.lon, y=TOWNS.lat)).metric == "haversine"
    with pytest.raises(pmsweep.InputError, match="give --coordinates geometry"):
        pmsweep.load(both.assign(lat=TOWNS.lat + 1))


@pytest.mark.parametrize("crs", [25832, "+proj=laea +lat_0=61 +lon_0=11 +units=ft +ellps=WGS84"])
def test_geojson_is_written_back_in_degrees(tmp_path, crs):
    instance = pmsweep.load(MAP.to_crs(crs))
    pmsweep.write_solution(instance, pmsweep.solve(instance, p=2), tmp_path)
    assert np.allclose(pmsweep.load(tmp_path / "assignments.geojson").points, DEGREES)
    assert np.allclose(pd.read_csv(tmp_path / "assignments.csv")[["x", "y"]], instance.points)


def test_one_of_several_layers_must_be_chosen(tmp_path):
    path = tmp_path / "study.gpkg"
    MAP.to_file(path, layer="towns")
    UTM[:2].to_file(path, layer="depots")
    with pytest.raises(pmsweep.InputError, match="layers 'towns', 'depots'; choose with --sheet"):
        pmsweep.load(path)
    assert np.allclose(pmsweep.load(path, sheet="towns", site_sheet="depots").sites, DEGREES[:2])


@pytest.mark.parametrize("container", ["frame", "gpkg", "parquet", "geojson"])
def test_lines_are_no_points_but_may_carry_pairs(kept, container):
    lines = gpd.GeoSeries([shapely.LineString([(0, 0), (1, 1)])] * 2, crs=4326)
    trips = {"origin_id": ["a", "b"], "destination_id": ["S", "S"], "total_cost": [4, 5]}
    routed = kept(gpd.GeoDataFrame(trips, geometry=lines), container)
    assert pmsweep.load(routed).matrix.tolist() == [[4], [5]]
    with pytest.raises(pmsweep.InputError, match=r"[01]: the geometry is a LineString"):
        pmsweep.load(kept(MAP[:2].set_geometry(lines), container, "lines"))


@pytest.mark.parametrize("container", ["gpkg", "shp", "parquet", "geoarrow", "geojson"])
def test_a_feature_without_a_geometry_is_named(kept, container):
    holed = MAP.set_geometry(MAP.geometry.where(MAP.index != 2))
    with pytest.raises(pmsweep.InputError, match="3: it has no point"):
        pmsweep.load(kept(holed, container))


def test_the_bounds_in_a_geoparquet_file_are_no_ids(tmp_path):
    MAP[["geometry"]].to_parquet(path := tmp_path / "boxed.parquet", write_covering_bbox=True)
    assert pmsweep.load(path).client_ids[1] == "1"


def test_a_shapefile_needs_its_table_and_keeps_its_cut_names(kept):
    path = kept(MAP.assign(opening_co=7), "shp")
    assert pmsweep.load(path).opening_costs.tolist() == [7] * 6
    with pytest.raises(pmsweep.InputError, match="is the index of a shapefile"):
        pmsweep.load(path.with_suffix(".shx"))
    path.with_suffix(".dbf").unlink()
    with pytest.raises(pmsweep.InputError, match=r"its \.dbf file is missing"):
        pmsweep.load(path)


@pytest.mark.parametrize("container", ["gpkg", "shp", "zip", "parquet", "geojson"])
def test_without_the_extra_the_message_names_it(kept, without_gis, container):
    path = kept(UTM.set_geometry(UTM.buffer(1)), container)
    without_gis()
    with pytest.raises(pmsweep.InputError, match=r"places\..*pip install .pmsweep\[gis\]"):
        pmsweep.load(path)


def test_geojson_points_need_the_extra_only_to_change_system(kept, without_gis, tmp_path, caplog):
    paths = [kept(MAP.to_crs(crs), "geojson", str(crs)) for crs in (4647, 4269, 4230, 3857)]
    expected = [pmsweep.load(path).fingerprint for path in paths]
    without_gis()
    assert [pmsweep.load(path).fingerprint for path in paths] == expected
    with pytest.raises(pmsweep.InputError, match="into EPSG:4647 needs the extra `gis`"):
        pmsweep.load(paths[0], sites=paths[3])
    instance = pmsweep.load(paths[0])
    written = pmsweep.write_solution(instance, pmsweep.solve(instance, p=1), tmp_path / "out")
    assert len(written) == 2 and "no GeoJSON is written" in caplog.text
