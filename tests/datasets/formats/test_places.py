"""Coordinates under unusual names or within one cell, and the warnings about them."""

import json

import pandas as pd
import pytest

import pmsweep

PLACES = [[60.1, 10.5], [61.5, 12.0]]


@pytest.mark.parametrize(
    "pair", ["INTPTLAT,INTPTLONG", "INTPTLAT20,INTPTLON20", "pclat10,pclon10", "geolatitude,geolng"]
)
def test_names_that_differ_as_lat_and_lon_do_are_degrees(read, pair):
    content = f"GEOID,{pair}\n01,+60.1,+010.5\n02,+61.5,+012.0\n"
    for given in (None, pair, pair.split(",")[::-1]):
        instance = read(content, coordinates=given)
        assert (instance.metric, instance.points.tolist()) == ("haversine", PLACES)


def test_several_such_pairs_are_asked_about_and_usual_names_come_first(read, refusal):
    assert "both ('clon', 'clat') and" in refusal("clat,clon,pclat,pclon\n1,2,3,4\n")
    assert read("clat,clon,x,y\n1,2,3,4\n").points.tolist() == [[3, 4]]
    assert "no names are usual" in refusal("flat,plate\n1.5,2.5\n")


def test_in_a_plane_the_sites_follow_the_order_of_the_clients(read):
    sites = {"lon": [11], "lat": [62]}
    instance = read("clat,clon\n60,10\n", coordinates="clat,clon", metric="l1", sites=sites)
    assert (instance.points.tolist(), instance.sites.tolist()) == ([[60, 10]], [[62, 11]])


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("position", '"({0}, {1})"'),
        ("position", '"{0},{1}"'),
        ("position", '"(np.float64({0}), np.float64({1}))"'),
        ("lon_lat", '"[{1}, {0}]"'),
        ("geometry", "POINT ({1} {0})"),
        ("WKT", "Point Z({1} {0} 7)"),
        ("geom", "SRID=4326;POINT({1} {0})"),
        ("geometry", '"c({1}, {0})"'),
    ],
)
def test_a_cell_may_hold_a_whole_position(read, header, cell):
    rows = [f"{at},{'AB'[at]},{cell.format(*place)}\n" for at, place in enumerate(PLACES)]
    for given in (None, header):
        instance = read(f",place,{header}\n" + "".join(rows), coordinates=given)
        assert (instance.metric, instance.points.tolist()) == ("haversine", PLACES)
        assert list(instance.client_ids) == ["A", "B"]


def test_positions_may_be_alone_in_a_file_or_tuples_in_a_frame(read):
    assert read("POINT (10.5 60.1)\nPOINT (12 61.5)\n").points.tolist() == PLACES
    assert pmsweep.load(pd.DataFrame({"at": [*map(tuple, PLACES)]})).points.tolist() == PLACES
    planar = read("geometry\nPOINT (500 6000)\nPOINT (510 6100)\n")
    assert (planar.metric, planar.points[0].tolist()) == ("euclidean", [500, 6000])


def test_pairs_that_need_not_be_latitude_first_are_asked_about(readings):
    found = readings('at\n"[10.5, 60.1]"\n"[12, 61.5]"\n')
    assert found["--metric haversine --coordinates at.2,at.1"]().points.tolist() == PLACES
    assert found["--metric euclidean"]().points[0].tolist() == [10.5, 60.1]
    assert "--metric euclidean" in readings('at\n"(1, 2)"\n"(3, 4)"\n')


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('n,at\na,"(60.1, 10.5)"\nb,"(61.5, x)"\n', "row 3, column 'at': '(61.5, x)' is not a"),
        ('n,at\na,"(60.1, 10.5)"\nb,\n', "row 3, column 'at': the cell is empty"),
        ("a,b\nPOINT (1 2),POINT (3 4)\n", "'a', 'b' all hold positions"),
        ('n,g\na,"LINESTRING (1 2, 3 4)"\n', "row 2, column 'g': the geometry is a LineString"),
        ("n,g\na,SRID=4326;POINT(1 2)\nb,SRID=3857;POINT(1 2)\n", "row 3, column 'g': the shape"),
    ],
)
def test_a_bad_position_is_named_with_its_place(refusal, content, message):
    assert message in refusal(content)


@pytest.mark.parametrize(
    "content",
    [
        "Alder,10001,60.1,10.5,500,7.5\nBirch,10005,61.5,12.5,700,8.5\n",
        "Alder,0301,60.1\nBirch,1103,61.5\n",
        "Alder,4711,60.1\nBirch,1103,61.5\n",
        "a,X,1.5,30\na,Y,2.5,30\nb,X,3.5,40\nb,Y,4.5,40\n",
        "7,1,1.5,30\n7,2,2.5,30\n4,1,3.5,40\n4,2,4.5,40\n5,1,2.5,9\n",
    ],
)
def test_a_table_without_a_header_that_mixes_kinds_is_asked_about(refusal, content):
    assert "name the coordinates with --coordinates" in refusal(content)


def test_measures_beside_one_column_of_text_are_not(read):
    assert read("5.1,3.5,1.4,0.2,a\n4.9,3,1.4,0.2,a\n6.3,3.3,6,2.5,b\n").points.shape == (3, 4)


@pytest.mark.parametrize(
    ("content", "options", "warned"),
    [
        ("x,y\n-86.5,32.5\n-87.5,30.5\n", {}, True),
        ("52.4 -1.5\n53.9 0.2\n", {}, True),
        ("x,y\n-122.4,37.7\n151.2,-33.9\n", {}, True),
        ("lat,lon\n1,2\n", {"metric": "euclidean"}, True),
        ("x,y\n-86.5,32.5\n-87.5,30.5\n", {"metric": "euclidean"}, False),
        ("x,y\n-86.5,32.5\n-87.5,30.5\n", {"metric": "haversine"}, False),
        ("x,y\n0.5,0.25\n0.75,0.5\n", {}, False),
        ("x,y\n3.5,80.25\n77.5,4.5\n", {}, False),
        ("x,y\n50,60\n52,61\n", {}, False),
        ("x,y\n500.5,60.5\n502.5,61.5\n", {}, False),
    ],
)
def test_degrees_under_a_planar_metric_are_warned_of(read, caplog, content, options, warned):
    read(content, **options)
    assert ("--metric haversine" in caplog.text) == warned


@pytest.mark.parametrize("name", ["pop", "POP2000", "TOT_POP", "Population2020", "households"])
def test_an_unused_column_that_looks_like_the_weight_is_warned_of(read, caplog, name):
    read(f"x,y,{name}\n1,2,30\n")
    read(f"client,site,km,{name}\na,S,2,30\n")
    read(json.dumps({"type": "Feature", "properties": {name: 3}, "geometry": POINT}))
    assert caplog.text.count(f"--weight {name} ") == 3


POINT = {"type": "Point", "coordinates": [1, 2]}


def test_no_weight_is_suggested_where_one_is_chosen_or_none_fits(read, caplog):
    read("x,y,pop\n1,2,30\n", weight="none")
    read("x,y,pop,demand\n1,2,30,4\n")
    read("x,y,pop_density,popup,area\n1,2,30,4,5\n")
    assert not caplog.text


def test_between_equal_columns_there_is_nothing_to_choose(read, refusal):
    feature = {"type": "Feature", "id": "n/1", "properties": {"@id": "n/1"}, "geometry": POINT}
    assert list(read(json.dumps(feature)).client_ids) == ["n/1"]
    assert "all fit --id" in refusal(json.dumps(feature | {"id": "other"}))
