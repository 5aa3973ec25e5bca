import itertools

import numpy as np
import pandas as pd
import pytest

import pmsweep

ROWS = "\n1,2.5,3.5\n2,4.5,5.5\n3,6.5,7.5\n"


@pytest.mark.parametrize(
    ("header", "metric", "first"),
    [
        ("id,x,y", "euclidean", [2.5, 3.5]),
        (",Y,X", "euclidean", [3.5, 2.5]),
        ("index,x1,x2", "euclidean", [2.5, 3.5]),
        ("weight,POINT_X,POINT_Y", "euclidean", [2.5, 3.5]),
        ("age,Easting,Northing", "euclidean", [2.5, 3.5]),
        ("z,x,y", "euclidean", [2.5, 3.5, 1]),
        ("id,demand,x", "euclidean", [3.5]),
        ("id,LAT,lng", "haversine", [2.5, 3.5]),
        ("id,long,lat", "haversine", [3.5, 2.5]),
        ("id,decimalLongitude,store_lat", "haversine", [3.5, 2.5]),
    ],
)
def test_usual_names_decide_the_coordinates_and_the_metric(read, header, metric, first):
    instance = read(header + ROWS)
    assert (instance.metric, instance.points[0].tolist()) == (metric, first)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("nr,a,tonnes" + ROWS, "The columns are 'nr', 'a', 'tonnes'"),
        ("id,pop2000,pop2010" + ROWS, "no names are usual"),
        (ROWS, "column 1 counts the rows"),
        ("1.5 2.5 30\n3.5 4.5 12\n", "column 3 holds whole numbers"),
        ("0,1\n2.5,3.5\n4.5,1.5\n", "the first row may be a header"),
        ("101,1.5\n102,3.5\n103,1.1\n", "column 1 counts the rows"),
        ("2 2\n2.5 3.5\n4.5 1.5\n", "the first row may give the table's size"),
        (",a,b\n0,2.5,3.5\n1,4.5,1.5\n2,1,1\n", "no names are usual"),
        ("length,width,height\n9,2,3\n8,2,4\n7,3,4\n", "no names are usual"),
        ("sepal_length,sepal_width,species\n5,2.5,a\n6,3,a\n", "no names are usual"),
        ("x,y,lat,lon\n1,2,3,4\n", "both ('lon', 'lat') and ('x', 'y') fit"),
    ],
)
def test_doubtful_coordinates_are_asked_for(refusal, content, doubt):
    message = refusal(content)
    assert doubt in message and "--coordinates" in message


def test_columns_are_chosen_by_name_or_position_and_reported(read):
    content = "code,a,b,t,rent,x\n01,1.5,2,3,4,9\n02,5,6,7,8,9\n"
    instance = read(content, coordinates="B, a", weight="t", open_cost=5)
    assert instance.points.tolist() == [[2, 1.5], [6, 5]]
    assert (instance.weights.tolist(), instance.opening_costs.tolist()) == ([3, 7], [4, 8])
    assert instance.notes["columns"] == (
        "id 'code'; coordinates 'b', 'a'; weight 't'; opening cost 'rent'; not used 'x'"
    )
    assert read(content, coordinates="all", weight="t").points[0].tolist() == [1.5, 2, 4, 9]
    assert read("x,y,demand\n1,2,3\n", weight="none").weights.tolist() == [1]
    assert read(ROWS, id=1).points[0].tolist() == [2.5, 3.5]


def test_great_circles_take_y_as_latitude_and_a_plane_takes_longitude_as_x(read):
    assert read("x,y\n100,40\n", metric="great-circle").points.tolist() == [[40, 100]]
    assert read("lat,lon\n40,100\n", metric="manhattan").points.tolist() == [[100, 40]]


def test_sites_come_from_their_own_table_in_their_own_column_order(read, refusal):
    sites = pd.DataFrame({"Lng": [7.0], "Latitude": [8], "depot": ["D"], "fixed cost": [9]})
    instance = read("id,lat,lon" + ROWS, sites=sites)
    assert (instance.sites.tolist(), instance.opening_costs.tolist()) == ([[8, 7]], [9])
    assert (list(instance.site_ids), list(instance.client_ids)) == (["D"], ["1", "2", "3"])
    assert "same units" in refusal("id,x,y" + ROWS, sites=sites)
    assert "it has 3 coordinates" in refusal("id,x,y" + ROWS, sites=np.ones((2, 3)))


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x,y\n1,2\n3,NaN\n", {}, "input.csv, row 3, column 'y': 'NaN' is not a number"),
        ("x,y,weight\n1,2,-3\n", {}, "row 2, column 'weight': '-3' is not a weight"),
        ("id,x,y\na,1,2\nb,1,2\na,3,4\n", {}, "row 4, column 'id': the id 'a' repeats row 2"),
        ("id,x,y\na,1,2\n,1,2\n", {}, "row 3, column 'id': the cell is empty"),
        ("lat,lon\n1,2\n91,2\n", {}, "row 3, column 'lat': '91' is not a latitude"),
        ("lat,lon\n1,-200\n", {}, "row 2, column 'lon': '-200' is not a longitude"),
        ("x,y\n1,2\n0,0\n", {"metric": "cosine"}, "row 3, column 'x': the point is all zero"),
        ("x,y,weight,demand\n1,2,3,4\n", {}, "'weight', 'demand' all fit --weight"),
        ("x,y\n1,2\n", {"weight": "pop"}, "no column 'pop' for --weight. The columns are 'x', 'y'"),
        ("x,y,a,a\n1,2,3,4\n", {"weight": "a"}, "give --weight as 3 or 4"),
        ("x,y\n1,2\n", {"coordinates": "x,x"}, "names column 'x' twice"),
        ("x,y\n1,2\n", {"coordinates": "x,y", "weight": "y"}, "cannot be among the coordinates"),
    ],
)
def test_bad_data_is_named_with_its_place(refusal, content, options, message):
    assert message in refusal(content, **options)


def test_tracts_and_stores_by_great_circle_match_enumeration(data):
    tracts, stores = (data / "san-francisco" / name for name in ("tracts.csv", "stores.csv"))
    result = pmsweep.solve(pmsweep.load(tracts, sites=stores, weight="POP2000"), p=4, exact=True)

    clients, sites = pd.read_csv(tracts), pd.read_csv(stores)
    here, there = (np.radians(table[["lat", "long"]].to_numpy()) for table in (clients, sites))
    north, east = np.moveaxis(np.sin((here[:, None] - there) / 2) ** 2, 2, 0)
    kilometres = (
        2
        * 6371.0088
        * np.arcsin(np.sqrt(north + np.outer(np.cos(here[:, 0]), np.cos(there[:, 0])) * east))
    )
    cost, medians = min(
        (clients.POP2000.to_numpy() @ kilometres[:, chosen].min(axis=1), chosen)
        for chosen in itertools.combinations(range(16), 4)
    )
    assert result.optimal and tuple(result.medians) == medians
    assert result.upper_bound == pytest.approx(cost, rel=1e-10)


@pytest.mark.parametrize(
    ("name", "shape", "p"), [("yeast", (1484, 8), 10), ("statlog", (2310, 19), 7)]
)
def test_clustering_data_solves_with_a_proven_gap(data, name, shape, p):
    instance = pmsweep.load(data / "points" / f"{name}.data.gz")
    assert instance.points.shape == shape
    assert pmsweep.solve(instance, p=p, gap=0.01).gap <= 0.01
