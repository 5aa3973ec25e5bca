"""Each check finds its fault, names the place and the flag, and spares sound data."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pmsweep
from pmsweep.datasets import checks, loading, pins
from pmsweep.datasets.reading import warnings_in

EXAMPLES = Path(__file__).parents[3] / "examples"
TOWNS = "name,lat,lon\na,41.2,-88.1\nb,41.9,-87.7\nc,40.7,-89.6\nd,42.3,-89.1\ne,39.8,-89.7\n"
METRES = "name,x,y\na,500100,4000100\nb,500900,4000300\nc,501100,4002100\nd,503100,4001100\n"
ROWS = "a,4,11,6,{}\nb,6,5,10,{}\nc,9,3,12,{}\nd,12,6,3,{}\ne,7,10,4,{}\n"


def matrix(name, *last):
    return f"client,North,South,West,{name}\n" + ROWS.format(*last)


def sites(*rows, **columns):
    return {"sites": pd.DataFrame(rows, columns=["lat", "lon"]).assign(**columns)}


MATRIX = {"format": "matrix"}
DOUBTS = [
    (TOWNS + "f,0,0\ng,0,0\n", {}, "row 7 (client 'f') lies at (0, 0)"),
    (METRES + "e,0,0\n", {}, "row 6 (client 'e') lies at (0, 0)"),
    (TOWNS + "f,41.1,88.3\n", {}, "as if the longitude has the wrong sign"),
    (TOWNS + "f,-41.1,-88.3\n", {}, "as if the latitude has the wrong sign"),
    (TOWNS + "f,-88.3,41.1\n", {}, "as if the two coordinates are swapped"),
    (TOWNS + "f,48.8,2.3\n", {}, "row 7 (client 'f') lies 6,736 km from the middle"),
    (TOWNS.replace("lat,lon", "lon,lat"), {}, "near a pole"),
    ("lat,lon\n0.719,-1.537\n0.731,-1.532\n", {}, "look like radians"),
    (TOWNS, sites((41.5, 88), (40.2, 89.5)), "the longitude has the wrong sign, so check"),
    (TOWNS, sites((41.5, -88), (0, 0)), "row 1 lies at (0, 0)"),
    (METRES, {"sites": pd.DataFrame({"x": [9.1], "y": [36.2]})}, "system and units"),
    (TOWNS, sites((41.5, -88), max_capacity=5), "--capacity max_capacity"),
    (TOWNS, sites((41.5, -88), rent=5), "--open-cost rent"),
    ("x,y,Fixed Costs\n1,2,3\n4,5,6\n", {}, "--open-cost 'Fixed Costs'"),
    ("client,site,km,capacity\na,A,1,5\nb,A,2,5\n", {}, "--capacity capacity"),
    ("client,A,B,W\np,1,2,3\nq,4,5,7\n", {}, "--weight none if it is a site"),
    ("x,y,w,h\n1,2,3,4\n5,6,7,9\n", {}, "column 'w' is taken as the weights"),
    ("client,site,km,drive_mins\na,A,1,5\nb,A,2,6\n", {}, "--distance drive_mins"),
    ("client,site,Shape_Length\na,A,1\nb,A,2\n", {}, "the line on the map"),
    ("from,to,km\na,b,1\nb,a,1\nb,c,2\nc,d,5\n", {}, "row 4, from 'b' to 'c', has none"),
    ("from,to,km,dir\na,b,1,x\nb,c,2,y\n", {}, "column 'dir' is not used"),
    (
        "from,to,km\na,b,1\nb,c,2\n",
        {"clients": pd.DataFrame({"id": ["a"], "pop": 5})},
        "--weight pop",
    ),
    ("client,site,km\n01,A,1\n1,B,2\n", {}, "only by leading zeros"),
    ("from,to,km\n1.2e+01,5,1\n5,12,2\n", {}, "with an exponent"),
    ("from,to,km\nNaN,5,1\n5,12,2\n", {}, "looks like a missing one"),
    ("client,site,km\n7.0,A,1\n7,B,2\n", {}, "with .0"),
    ("x,y,people\n0.5,1,1.234\n1.5,2,950\n", {"weight": "people"}, "'1.234' is read as 1.234"),
    (matrix("Menge", 80, 120, 95, 60, 110), MATRIX, "site 'Menge' is at least 4 times"),
    (matrix("Rent", 1, 2, 3, 4, 9), MATRIX, "named like the sites' opening costs"),
    ("4,11,6,4\n6,5,10,5\n9,3,12,3\n12,6,3,3\n7,10,4,4\n", MATRIX, "site 3 is the least"),
    (",A,B,C\nDepot 1,1,2,3\nDepot 2,4,5,7\n", MATRIX, "--transpose"),
    (",C1,C2,C3\nW1,1,2,3\nW2,4,5,7\n", MATRIX, "looks the wrong way round"),
    ("hospital,A,B,C\np,1,2,4\nq,4,5,7\n", MATRIX, "the rows are taken as the clients"),
    ("lat,lon\n5.6,-0.2\n6.7,-1.6\n0,0\n9.4,0\n", {}, "row 4 lies at (0, 0)"),
    ("store,A,B\np,1,2\nq,4,5\nr,1,1\n", MATRIX, "the rows are taken as the clients"),
]


@pytest.mark.parametrize(("content", "options", "warning"), DOUBTS)
def test_a_doubt_is_a_warning_and_under_strict_an_error(saved, caplog, content, options, warning):
    path = saved(content)
    notes = pmsweep.load(path, **options).notes
    assert warning in caplog.text and warning in " ".join(warnings_in(notes))
    with pytest.raises(pmsweep.InputError) as caught:
        pmsweep.load(path, strict=True, **options)
    assert warning in str(caught.value)


@pytest.mark.parametrize(("content", "options", "warning"), DOUBTS)
def test_the_flags_that_confirm_a_reading_keep_it_and_end_the_doubt(
    saved, content, options, warning
):
    reading = loading.read(path := saved(content), **options)
    findings = checks.findings(reading)
    again = loading.read(path, **pins.complete(reading, findings))
    assert again.instance.fingerprint == reading.instance.fingerprint and not pins.missing(again)
    assert not any(finding.confirms for finding in checks.findings(again))


@pytest.mark.parametrize(
    ("content", "error"),
    [
        (matrix("Billigste", 4, 5, 3, 3, 4), "site 'Billigste' is the least"),
        (matrix("Alles", 21, 21, 24, 21, 21), "site 'Alles' is the sum"),
        (matrix("East", 1, 2, 3, 4, 5) + "Mittel,7.6,7,7,3\n", "client 'Mittel' is the mean"),
        (matrix("capacity", 1, 2, 3, 4, 5), "site 'capacity' is named like the sites' capacities"),
        (",Customer A,Customer B\nDepot A,1,2\nDepot B,4,7\nDepot C,9,1\n", "--transpose"),
    ],
)
def test_a_reading_that_is_almost_surely_wrong_is_refused(refusal, content, error):
    assert error in refusal(content, format="matrix")


def test_a_side_table_overrules_a_refusal(read):
    listed = pd.DataFrame({"id": ["North", "South", "West", "Hub"]})
    assert read(matrix("Hub", 4, 5, 3, 3, 4), sites=listed).n_sites == 4


def test_random_matrices_and_regions_raise_no_alarm(caplog):
    random = np.random.default_rng(0)
    for _ in range(60):
        count, width = random.integers(4, 30), random.integers(3, 8)
        rows, columns = [f"Town {'x' * at}" for at in range(count)], [*"BCDFGHJ"][:width]
        costs = pd.DataFrame(random.integers(1, 30, (count, width)), rows, columns)
        pmsweep.load(costs, format="matrix")
        centre, spread = random.uniform((-50, 20), (60, 150)), random.uniform(0.01, 3)
        places = pd.DataFrame(random.normal(centre, spread, (count + 3, 2)), columns=["lat", "lon"])
        pmsweep.load(places[3:].reset_index(drop=True), sites=places[:3])
    assert not caplog.text


def loaded_quietly(caplog, path, **options):
    caplog.clear()
    pmsweep.load(path, **options)
    return [x.getMessage() for x in caplog.records if x.levelno >= logging.WARNING]


def test_the_examples_raise_no_alarm(caplog):
    data = EXAMPLES / "data"
    needs = {
        "mileage.csv": {"symmetric": True},
        "plant.csv": {"coordinates": "Ost,Nord", "weight": "Fahrten"},
        "travel-times.csv": {"missing": "unreachable"},
        "towns.csv": {"sites": data / "depots.csv"},
    }
    for path in [*data.iterdir(), *(EXAMPLES / "planning").iterdir()]:
        assert loaded_quietly(caplog, path, **needs.get(path.name, {})) == []


def test_real_places_raise_no_alarm(data, caplog):
    city = data / "san-francisco"
    for path, options in {
        data / "census" / "tracts.csv.gz": {},
        data / "roads" / "porto-alegre" / "poa_hexgrid.csv": {},
        data / "points" / "s1.data.gz": {},
        city / "tracts.csv": {"sites": city / "stores.csv", "weight": "POP2000"},
        city / "distances.csv": {"sites": city / "stores.csv", "clients": city / "tracts.csv"},
    }.items():
        assert loaded_quietly(caplog, path, **options) == []
