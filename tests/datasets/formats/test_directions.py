"""One-way roads in each way of writing them, against Floyd and Warshall's method."""

import io
from itertools import product

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

import pmsweep
from pmsweep.datasets.formats import edges

COUNT = 7


def random_roads(seed):
    """Rows of tail, head, length and whether it is one-way. Some roads are parallel."""
    random = np.random.default_rng(seed)
    ends = [(at, (at + 1) % COUNT) for at in range(COUNT)]
    ends += [tuple(random.choice(COUNT, 2, replace=False).tolist()) for _ in range(5)]
    return [(u + 1, v + 1, int(random.integers(1, 50)), random.random() < 0.5) for u, v in ends]


def arcs_of(roads):
    return roads + [(v, u, length, False) for u, v, length, one_way in roads if not one_way]


def naive(arcs, through=range(1, COUNT + 1)):
    found = np.where(np.eye(COUNT + 1), 0, np.inf)
    for u, v, length, _ in arcs:
        found[u, v] = min(found[u, v], length)
    for k, u, v in product(through, range(COUNT + 1), range(COUNT + 1)):
        found[u, v] = min(found[u, v], found[u, k] + found[k, v])
    return found[1:, 1:]


def paths(instance):
    rows, columns = (np.argsort(x.astype(int)) for x in (instance.client_ids, instance.site_ids))
    return instance.matrix[np.ix_(rows, columns)]


def osmnx_frame(roads):
    frame = pd.DataFrame(arcs_of(roads), columns=["u", "v", "length", "oneway"])
    return frame.assign(key=0).set_index(["u", "v", "key"])


def osmnx_geopackage(roads):
    """Each road is listed once, with `u` and `v` in any order."""
    rows = [(*sorted((u, v)), u, v, length, one_way) for u, v, length, one_way in roads]
    frame = pd.DataFrame(rows, columns=["u", "v", "from", "to", "length", "oneway"])
    lines = [shapely.LineString([(0, 0), (1, 1)])] * len(frame)
    gpd.GeoDataFrame(frame, geometry=lines, crs=4326).to_file(file := io.BytesIO(), driver="GPKG")
    return file.getvalue()


def flagged(forward, backward, both):
    def write(roads):
        rows = [
            f"{v},{u},{length},{backward}" if one_way and at % 2 else
            f"{u},{v},{length},{forward if one_way else both}"
            for at, (u, v, length, one_way) in enumerate(roads)
        ]  # fmt: skip
        return "\n".join(["source,target,km,oneway", *rows, f"1,1,9,{both}"])

    return write


def pgrouting(roads):
    rows = [f"{v},{u},{-1 if one_way else length},{length}" for u, v, length, one_way in roads]
    return "\n".join(["source,target,cost,reverse_cost", *rows])


def dimacs(roads):
    arcs = [f"a {u} {v} {length}" for u, v, length, _ in arcs_of(roads)]
    return "\n".join(["c made up", f"p sp {COUNT} {len(arcs)}", "c", *arcs])


def tntp(roads, first_through=1):
    links = [f"\t{u}\t{v}\t900\t{length}\t1\t;" for u, v, length, _ in arcs_of(roads)]
    top = f"<NUMBER OF NODES> {COUNT}\n<FIRST THRU NODE> {first_through}\n<END OF METADATA>\n"
    return "\n".join([top, "~\tInit node\tTerm node\tCapacity\tLength\tFree Flow Time\t;", *links])


def graph(roads):
    found = nx.MultiDiGraph()
    found.add_weighted_edges_from([arc[:3] for arc in arcs_of(roads)], weight="length")
    return found


WRITERS = {
    "OSMnx's frame": osmnx_frame,
    "OSMnx's GeoPackage": osmnx_geopackage,
    "OpenStreetMap": flagged("yes", "-1", "no"),
    "Geofabrik": flagged("F", "T", "B"),
    "ArcGIS": flagged("FT", "TF", ""),
    "pgRouting": pgrouting,
    "other names": lambda roads: flagged(1, -1, 0)(roads).replace("source,target", "start,end_id"),
    "DIMACS": dimacs,
    "TNTP": tntp,
    "networkx": graph,
}


@pytest.mark.parametrize("writer", WRITERS)
def test_distances_obey_one_way_roads_unless_undirected_is_given(read, writer):
    for seed in range(6):
        roads = random_roads(seed)
        content = WRITERS[writer](roads)
        load = read if isinstance(content, str | bytes) else pmsweep.load
        for directed in (None, True):
            found = load(content, directed=directed)
            assert np.array_equal(paths(found), naive(arcs_of(roads))), seed
            assert found.notes.get("warning", "most two-way").startswith("most two-way")
        both_ways = naive(arcs_of([(*road[:3], False) for road in roads]))
        assert np.array_equal(paths(load(content, directed=False)), both_ways)


@pytest.mark.parametrize("most_cells", [0, 2**22])
def test_no_path_passes_through_a_zone(read, monkeypatch, most_cells):
    monkeypatch.setattr(edges, "_MOST_NARROW_CELLS", most_cells)
    roads = random_roads(0)
    found = paths(read(tntp(roads, first_through=3)))
    assert np.array_equal(found, naive(arcs_of(roads), through=range(3, COUNT + 1)))
    assert not np.array_equal(found, naive(arcs_of(roads)))


def test_a_two_way_road_that_is_listed_twice_keeps_a_time_for_each_way(read):
    found = read("u,v,time,oneway\n1,2,5,False\n2,1,8,False\n")
    assert found.matrix.tolist() == [[0, 5], [8, 0]]


def test_the_signs_of_the_costs_give_the_directions_beside_another_length(read):
    content = "source,target,length_m,cost,reverse_cost\n1,2,40,1,-1\n2,1,90,2,2\n"
    assert read(content, distance="length_m").matrix.tolist() == [[0, 40], [90, 0]]


def test_a_graph_keeps_its_lone_nodes_and_their_attributes():
    star = nx.star_graph([900, 100, 200])
    star.add_node(5)
    nx.set_node_attributes(star, {900: 1, 100: 2, 200: 3, 5: 4}, "demand")
    found = pmsweep.load(star)
    assert found.client_ids.tolist() == ["900", "100", "200", "5"]
    assert found.weights.tolist() == [1, 2, 3, 4] and found.matrix[1].tolist() == [1, 0, 2, np.inf]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("u,v,km,oneway\n1,2,5,T\n2,3,1,F\n", "row 2, column 'oneway': 'T' does not say which way"),
        ("p sp 3 3\na 1 2 4\na 2 3 4\n", "announces 3 arcs and has 2; it is cut off"),
        ("p sp 90000000 2\na 1 2 4\na 2 3 4\n", "announces 90,000,000 nodes"),
        ("p sp 3 2\na 1 2 4\na 2 3 -4\n", "row 3, column 'length'"),
        ("p sp 3 2\na 1 2 4\ne 2 3 4\n", "row 3, column 1"),
        ("<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 5\nOrigin 1\n 2 : 5;\n", "table of trips"),
    ],
)
def test_a_bad_network_is_refused_with_its_place(refusal, content, message):
    assert message in refusal(content)


def test_the_roads_of_bremen_have_their_published_strong_parts(data):
    from scipy.sparse.csgraph import connected_components

    network = pmsweep.load(data / "roads" / "bremen-time.gr.gz")
    count, parts = connected_components(network.inward(), connection="strong")
    assert (count, np.bincount(parts).max()) == (722, 33_151) and "warning" not in network.notes
