"""The matrices of routers, KML, and what a GIS download says of itself."""

import io
import json
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import pmsweep

SECONDS = [[0, 660], [360, None], [540, 180]]
CELLS = [(i, j, x) for i, row in enumerate(SECONDS) for j, x in enumerate(row)]
VALHALLA = [
    {"from_index": i, "to_index": j, "time": x, "distance": x and 2 * x} for i, j, x in CELLS
]
METRES = [[x and 2 * x for x in row] for row in SECONDS]


def element(x):
    found = {"status": "OK", "duration": {"value": x}, "distance": {"value": x and 2 * x}}
    return {"status": "ZERO_RESULTS"} if x is None else found


def route(i, j, x):
    """Google's Routes API leaves out every zero."""
    found = {"originIndex": i, "destinationIndex": j, "distanceMeters": x and 2 * x}
    found = {key: value for key, value in found.items() if value}
    return found | ({"condition": "ROUTE_NOT_FOUND"} if x is None else {"duration": f"{x}s"})


GOOGLE = {"origin_addresses": [*"abc"], "rows": [{"elements": [*map(element, x)]} for x in SECONDS]}
ANSWERS = {
    "Valhalla": {"sources_to_targets": [VALHALLA[at : at + 2] for at in (0, 2, 4)]},
    "Valhalla, flat": {"sources_to_targets": VALHALLA[::-1]},
    "Valhalla, concise": {"sources_to_targets": {"durations": SECONDS, "distances": METRES}},
    "Google": GOOGLE,
    "Google Routes": [route(*cell) for cell in CELLS[::-1]],
}


@pytest.mark.parametrize("router", ANSWERS)
def test_a_router_gives_seconds_or_distances(read, refusal, router):
    content, true = json.dumps(ANSWERS[router]), np.array([[0, 660], [360, np.inf], [540, 180]])
    assert np.array_equal(read(content, missing="unreachable").matrix, true)
    assert np.array_equal(
        read(content, missing="unreachable", distance="distance").matrix, 2 * true
    )
    assert "row 2, column 2: the cell is empty" in refusal(content)


def test_a_table_of_clients_goes_by_the_addresses_if_it_has_them_and_else_in_order(read):
    def weights(ids):
        clients = pd.DataFrame({"id": [*ids], "demand": [1, 2, 3]})
        return read(json.dumps(GOOGLE), missing="unreachable", clients=clients).weights.tolist()

    assert weights("cba") == [3, 2, 1] and weights("zyx") == [1, 2, 3]


def test_a_broken_answer_is_named(refusal):
    assert "5 elements for 3 origins" in refusal(json.dumps(ANSWERS["Google Routes"][1:]))
    assert "refusal" in refusal('{"error_message": "Bad key", "rows": [], "status": "DENIED"}')


def test_sites_borrow_the_clients_coordinates_only_if_they_are_the_same_places(read):
    clients = pd.DataFrame({"lat": [50.0, 51.0], "lon": [8.0, 9.0]})

    def site_places(durations, **more):
        return read(json.dumps({"durations": durations} | more), clients=clients).site_places

    assert site_places([[0, 5], [6, 0]]).tolist() == [[8, 50], [9, 51]]
    assert np.isnan(site_places([[3, 5], [6, 4]])).all()
    own = [{"location": [7.5, 49.0]}, {"location": [7.0, 48.0]}]
    assert site_places([[3, 5], [6, 4]], destinations=own).tolist() == [[7.5, 49], [7, 48]]


def test_a_site_that_the_router_left_out_can_serve_nobody(read):
    sites = pd.DataFrame({"id": ["far", "s"], "fixed_cost": [1, 2]})
    found = read("from_id,to_id,time\na,s,3\nb,s,4\n", sites=sites, missing="unreachable")
    assert found.site_ids.tolist() == ["s", "far"] and found.opening_costs.tolist() == [2, 1]
    assert found.pair_sites.tolist() == [0, 0]


def placemark(name, lon, lat, demand):
    data = f'<ExtendedData><Data name="demand"><value>{demand}</value></Data></ExtendedData>'
    point = f"<Point><coordinates>\n {lon},{lat},0 </coordinates></Point>"
    return f"<Placemark><name>{name}</name>{data}{point}</Placemark>"


KML = (
    '<?xml version="1.0" encoding="UTF-8"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
    f"<Folder><name>Towns</name>{placemark('Åre', 13.1, 63.4, 5)}{placemark('B', 14, 63, 2)}"
    f"</Folder><Folder><name>Depots</name>{placemark('D', 13.5, 63.2, 0)}</Folder>"
    "</Document></kml>"
)


@pytest.mark.parametrize("zipped", [False, True])
def test_the_folders_of_kml_are_layers(read, zipped):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("doc.kml", KML)
    content = file.getvalue() if zipped else KML
    found = read(content, sheet="Towns", site_sheet="Depots")
    assert found.points.tolist() == [[63.4, 13.1], [63, 14]] and found.weights.tolist() == [5, 2]
    assert found.client_ids[0] == "Åre" and found.sites.tolist() == [[63.2, 13.5]]
    assert "read as one table" in read(content).notes["warning"]
    assert read(content, sheet="all", strict=False).n_clients == 3


def test_xml_that_is_no_sound_kml_is_refused(refusal):
    assert "cut off" in refusal(KML[:-20])
    assert "not KML" in refusal('<?xml version="1.0"?><gpx></gpx>')
    assert "not safe" in refusal('<?xml version="1.0"?><!DOCTYPE k [<!ENTITY a "b">]><kml/>')


@pytest.mark.parametrize(
    "mark", [{"exceededTransferLimit": True}, {"properties": {"exceededTransferLimit": True}}]
)
def test_a_download_that_the_server_cut_short_is_warned_of(read, mark):
    features = [{"geometry": {"type": "Point", "coordinates": [8, 50]}}]
    assert "only these 1" in read(json.dumps({"features": features} | mark)).notes["warning"]


def test_a_shapefile_without_its_code_page_gets_a_note(tmp_path):
    places = gpd.GeoDataFrame({"name": ["Åre"]}, geometry=gpd.points_from_xy([13], [63]), crs=4326)
    places.to_file(path := tmp_path / "towns.shp")
    assert "encoding" not in pmsweep.load(path).notes
    path.with_suffix(".cpg").unlink()
    assert "a guess" in pmsweep.load(path).notes["encoding"]
    named = pmsweep.load(path, encoding="utf-8")
    assert named.client_ids[0] == "Åre" and "encoding" not in named.notes
