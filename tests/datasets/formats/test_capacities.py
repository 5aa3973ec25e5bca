"""Capacities and loads in every format. They apply only when asked for."""

import numpy as np
import pytest

import pmsweep

POINTS = "id,x,y,demand,beds,cases\na,0,0,5,10,1\nb,3,4,6,20,2\n"
MATRIX = "client,N,S,demand,cases\na,1,2,5,1\nb,3,4,6,2\n"
PAIRS = "client,site,km,cases,beds\na,N,1,1,10\na,S,2,1,20\nb,N,3,2,10\nb,S,4,2,20\n"
CPMP = "3 2\n0 0 10 4\n3 4 10 5\n6 8 10 6\n"
UNEQUAL = CPMP.replace("10 5", "11 5")
# The same two sites and four clients.
WAREHOUSE = "2 4\n10 7\n20 8\n1 2 3\n2 4 6\n3 6 9\n4 4 20\n"
HOLMBERG = "2 4\n10 7\n20 8\n1 2 3 4\n2 4 6 4\n3 6 9 20\n"
AVELLA = "2 4\n1 2 3 4\n10 20\n7 8\n2 2 2 1\n3 3 3 5\n"
ROUTING = (
    "NAME: r\nTYPE: CVRP\nDIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nCAPACITY: 30\n"
    "NODE_COORD_SECTION\n1 0 0\n2 3 4\nDEMAND_SECTION\n1 0\n2 7\nEOF\n"
)


def limits(instance):
    return list(instance.capacities), list(instance.client_loads)


@pytest.mark.parametrize(
    ("content", "options", "wanted"),
    [
        (POINTS, {"capacity": "beds", "load": "cases"}, ([10, 20], [1, 2])),
        (POINTS, {"capacity": "beds"}, ([10, 20], [5, 6])),
        (POINTS, {"capacity": "7", "load": 1}, ([7, 7], [1, 1])),
        (MATRIX, {"format": "matrix", "capacity": 9, "load": "cases"}, ([9, 9], [1, 2])),
        (PAIRS, {"capacity": "beds", "load": "cases"}, ([10, 20], [1, 2])),
        (UNEQUAL, {"capacity": "given"}, ([10, 11, 10], [4, 5, 6])),
        (CPMP, {"capacity": 15}, ([15, 15, 15], [4, 5, 6])),
        (ROUTING, {"capacity": "given"}, ([30, 30], [0, 7])),
        (ROUTING, {"capacity": "given", "weight": "none"}, ([30, 30], [0, 7])),
    ],
)
def test_each_format_gives_its_capacities_and_loads(read, content, options, wanted):
    instance = read(content, **options)
    assert limits(instance) == wanted and instance.n_sites == len(wanted[0])


@pytest.mark.parametrize("content", [POINTS, CPMP, WAREHOUSE, HOLMBERG, AVELLA, ROUTING])
def test_capacities_apply_only_when_asked_for(read, content):
    assert read(content).capacities is None and read(content).loads is None


@pytest.mark.parametrize("content", [WAREHOUSE, HOLMBERG, AVELLA])
def test_three_orders_of_the_same_numbers_are_told_apart(read, content):
    instance = read(content, capacity="given")
    costs = instance.matrix * instance.weights[:, None]
    assert costs.tolist() == [[2, 3], [4, 6], [6, 9], [4, 20]]
    assert limits(instance) == ([10, 20], [1, 2, 3, 4]) and list(instance.opening_costs) == [7, 8]


def test_rows_that_fit_two_orders_are_asked_about(readings):
    answers = readings("2 3\n10 7\n20 8\n1 2 3\n4 5 6\n7 8 9\n", capacity="given")
    assert list(answers["--format uflp"]().loads) == [1, 4, 7]
    assert list(answers["--format holmberg"]().loads) == [1, 2, 3]


@pytest.mark.parametrize("options", [{}, {"capacity": 20}])
@pytest.mark.parametrize("content", [UNEQUAL, CPMP.replace("10", "1")])
def test_four_coordinates_below_their_sizes_are_asked_about(readings, content, options):
    assert readings(content, **options)["--format cpmp"]().points.shape == (3, 2)


def test_loads_do_not_weight_the_distances_of_a_p_median_file(read, caplog):
    instance = read(CPMP)
    assert list(instance.weights) == [1, 1, 1] and instance.default_p == 2
    assert "only with --capacity given" in caplog.text


@pytest.mark.parametrize(
    "costs", ["client,N,S\na,1,2\nb,3,4\n", "source,target,km\na,N,1\nN,b,3\nb,S,4\n"]
)
def test_side_tables_give_them_by_id(read, saved, costs):
    sites = saved("site,beds\nS,20\nN,10\n", "sites.csv")
    clients = saved("client,cases,demand\nb,2,6\na,1,5\n", "clients.csv")
    instance = read(costs, sites=sites, clients=clients, capacity="beds", load="cases")
    assert dict(zip(instance.site_ids, instance.capacities, strict=True)) == {"N": 10, "S": 20}
    assert dict(zip(instance.client_ids, instance.loads, strict=True)) == {"a": 1, "b": 2}


def test_a_column_of_capacities_is_no_coordinate(read, saved):
    sites = saved("id,u,v,beds\nN,0,1,10\n", "sites.csv")
    options = {"sites": sites, "coordinates": "all", "site_coordinates": "all"}
    instance = read("id,u,v,cases\na,0,0,1\nb,3,4,2\n", capacity="beds", load="cases", **options)
    assert instance.sites.tolist() == [[0, 1]] and limits(instance) == ([10], [1, 2])


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (POINTS, {"load": "cases"}, "--load has no effect without --capacity"),
        (POINTS, {"capacity": "bed"}, "beds"),
        (POINTS, {"capacity": -1}, "a number from 0"),
        (POINTS.replace("20", "-2"), {"capacity": "beds"}, "row 3, column 'beds'"),
        (POINTS.replace(",2\n", ",\n"), {"capacity": 9, "load": "cases"}, "row 3, column 'cases'"),
        (PAIRS.replace("4,2,20", "4,2,21"), {"capacity": "beds"}, "row 5, column 'beds'"),
        (MATRIX, {"format": "matrix", "capacity": "beds"}, "no row or column 'beds'"),
        (CPMP, {"capacity": "beds"}, "--capacity beds does not apply"),
        (UNEQUAL.replace("11", "-1"), {"capacity": "given"}, "row 3, column 3"),
        (CPMP.replace("3 2", "4 2"), {"capacity": "given"}, "4 points"),
        (WAREHOUSE.replace("10 7", "capacity 7"), {"capacity": "given"}, "give --capacity a"),
    ],
)
def test_bad_capacities_are_refused_with_their_place(refusal, content, options, message):
    assert message in refusal(content, **options)


def test_capacities_and_loads_enter_the_fingerprint(read):
    options = [{}, {"capacity": 9}, {"capacity": 10}, {"capacity": 9, "load": "cases"}]
    assert len({read(POINTS, **each).fingerprint for each in options}) == 4


def test_every_public_file_is_read_as_its_own_format(data):
    formats = {
        "p-median": "capacitated p-median",
        "warehouse": "OR-Library location",
        "holmberg": "Holmberg",
        "avella-boccia": "Avella-Boccia",
    }
    for path in sorted((data / "capacitated").glob("*/*.txt*")):
        capacity = 8000 if path.name.startswith(("capa", "capb")) else "given"
        instance = pmsweep.load(path, capacity=capacity)
        assert instance.notes["format"] == formats[path.parent.name], path
        assert np.sum(instance.capacities) > np.sum(instance.loads) > 0
