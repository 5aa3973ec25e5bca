"""Given costs: matrices, long tables and edge lists, and how they are told apart."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from exports import content_of
from hypothesis import given, settings
from hypothesis import strategies as st

import pmsweep

INF = np.inf


def dense(instance):
    return content_of(instance).tolist()


def named(instance):
    return " ".join(instance.client_ids), " ".join(instance.site_ids)


@pytest.mark.parametrize(
    ("content", "clients", "sites"),
    [
        ("0 1 2\n3 0 4\n5 6 0", "0 1 2", "0 1 2"),
        (",a,b,c\na,0,1,2\nb,3,0,4\nc,5,6,0", "a b c", "a b c"),
        ("a,b,c\n0,1,2\n3,0,4\n5,6,0", "a b c", "a b c"),
        ("a b c\na 0 1 2\nb 3 0 4\nc 5 6 0", "a b c", "a b c"),
        ("a,0,1,2\nb,3,0,4\nc,5,6,0", "a b c", "a b c"),
        (",07,08,09\n07,0,1,2\n08,3,0,4\n09,5,6,0", "07 08 09", "07 08 09"),
        ("id;7;8;9\n7;0;1;2\n8;3;0;4\n9;5;6;0", "7 8 9", "7 8 9"),
        (",0,1,2\n0,0,1,2\n1,3,0,4\n2,5,6,0", "0 1 2", "0 1 2"),
        ("Minutes\nfrom/to,North,Mid,South\np,0,1,2\nq,3,0,4\nr,5,6,0", "p q r", "North Mid South"),
    ],
)
def test_a_square_matrix_is_known_with_any_labels(read, content, clients, sites):
    instance = read(content)
    assert (dense(instance), named(instance)) == (
        [[0, 1, 2], [3, 0, 4], [5, 6, 0]],
        (clients, sites),
    )


@pytest.mark.parametrize("header", [",North,South", "id,Store 1,Store 2", "client,A,B", ",11,12"])
def test_an_oblong_matrix_is_known_by_its_labels(read, header):
    assert dense(read(header + "\np,1,2\nq,3,4\nr,5,6\n")) == [[1, 2], [3, 4], [5, 6]]


def test_the_ids_of_a_matrix_need_not_come_first(read):
    instance = read("A,B,client\n1,2,p\n3,4,q\n5,6,r\n")
    assert (dense(instance), named(instance)) == ([[1, 2], [3, 4], [5, 6]], ("p q r", "A B"))


def test_a_matrix_takes_weights_and_opening_costs_by_id(read):
    content = ",A,B,C,demand\np,1,inf,2,10\nq,3,4,5,20\n"
    assert read(content).weights.tolist() == [10, 20]
    instance = read(
        content,
        clients=pd.DataFrame({"pop": [7, 6], "tag": ["q", "p"]}),
        weight="pop",
        sites=pd.DataFrame({"id": ["C", "B"], "opening_cost": [9, 8]}),
    )
    assert (dense(instance), named(instance)) == ([[INF, 2], [4, 5]], ("p q", "B C"))
    assert (instance.weights.tolist(), instance.opening_costs.tolist()) == ([6, 7], [8, 9])


def test_arrays_frames_and_sparse_matrices_can_be_matrices(read):
    values = [[1, 2], [3, 4], [5, 0]]
    assert dense(pmsweep.load(np.array(values), format="matrix")) == values
    frame = pd.DataFrame(values, index=[*"pqr"], columns=["North", "South"])
    assert named(pmsweep.load(frame, format="matrix")) == ("p q r", "North South")
    sparse = scipy.sparse.csr_array(([0.0, 2], ([0, 1], [1, 0])))
    scipy.sparse.save_npz(file := io.BytesIO(), sparse)
    assert dense(pmsweep.load(sparse)) == dense(read(file.getvalue())) == [[INF, 0], [2, INF]]


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("client,site,distance\n", {}),
        ("Origin ID,Destination ID,travel time\n", {}),
        ("from,to,cost\n", {}),
        ("customer,shop,km\n", {}),
        ("", {}),
        ("a,b,c\n", {"site_column": "b", "distance": "c"}),
    ],
)
def test_a_long_table_stays_sparse_and_lacks_what_it_does_not_list(read, header, options):
    instance = read(header + "p,A,1\np,B,0\nq,B,3\nr,A,4\n", **options)
    assert (dense(instance), named(instance)) == ([[1, 0], [INF, 3], [4, INF]], ("p q r", "A B"))
    assert instance.matrix is None and len(instance.pair_sites) == 4


def test_the_clients_are_the_end_that_the_demand_follows(read):
    instance = read("origin,destination,cost,demand\nA,01,1,5\nA,02,2,6\nB,01,3,5\nB,02,4,6\n")
    assert (dense(instance), named(instance)) == ([[1, 3], [2, 4]], ("01 02", "A B"))
    assert instance.weights.tolist() == [5, 6]


@settings(max_examples=40)
@given(
    edges=st.lists(st.tuples(*[st.integers(0, 5)] * 3), min_size=1, max_size=12),
    directed=st.booleans(),
)
def test_an_edge_list_gives_the_distances_of_floyd_and_warshall(read, edges, directed):
    lines = "".join(f"{u},{v},{length}\n" for u, v, length in edges)
    instance = read("source,target,weight\n" + lines, directed=directed)
    best = np.where(np.eye(6), 0, INF)
    for u, v, length in edges + ([] if directed else [(v, u, d) for u, v, d in edges]):
        best[u, v] = min(best[u, v], length)
    for k, i, j in itertools.product(range(6), repeat=3):
        best[i, j] = min(best[i, j], best[i, k] + best[k, j])
    nodes = instance.site_ids.astype(int)
    assert dense(instance) == best[np.ix_(nodes, nodes)].tolist()


def test_nodes_that_no_side_table_lists_are_junctions(read, saved):
    clients, sites = saved("id,demand\nc,2\na,3\n", "c.csv"), saved("site\nd\n", "s.csv")
    instance = read("from,to,km\na,b,1\nb,c,2\nb,d,4\n", clients=clients, sites=sites)
    assert (dense(instance), named(instance)) == ([[5], [6]], ("a c", "d"))
    assert instance.weights.tolist() == [3, 2]


def test_ids_that_differ_by_a_slip_are_pointed_out(read, caplog):
    read("source,target,km\nAsh,Elm,1\nash,Oak,2\n")
    assert "'Ash' and 'ash' are taken as different ids" in caplog.text


def test_a_long_table_in_which_no_place_serves_itself_is_pointed_out(read):
    content = "origin,destination,km\nA,B,1\nB,A,2\n"
    assert dense(read(content)) == [[1, INF], [INF, 2]]
    assert "such as 'A' with itself" in read(content).notes["warning"]
    assert "warning" not in read(content + "A,A,0\n").notes


PAIRS = "client,site,cost,demand\np,A,1,5\nq,A,2,6\n"


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (",A,B\np,1,\nq,3,4\n", {}, "row 2, column 'B': the cell is empty"),
        (",A,B\np,1,2\nq,-3,4\n", {}, "row 3, column 'A': '-3' is not a distance"),
        (",A,A\np,1,2\nq,3,4\n", {}, "header, column 3: the id 'A' repeats column 2"),
        ("1.5 2.5 3.5 4.5\n" * 4, {}, "the table is square: give --format matrix"),
        ("0 1 2 3\n1 0 -2 3\n1 2 0 3\n1 2 3 0\n", {}, "row 2, column 3: '-2' is not a distance"),
        (PAIRS + "p,A,3,5\n", {}, "row 4, column 'site': this pair repeats row 2"),
        (
            PAIRS + "p,B,3,7\n",
            {},
            "row 4, column 'demand': 'p' has a weight of 7 here, but 5 in row 2",
        ),
        (PAIRS, {"sites": {"id": ["A", "Z"]}}, "row 1, column 'id': 'Z' is not an id in"),
        (PAIRS, {"clients": {"id": ["p"], "demand": [1]}}, "no row for the client 'q'"),
        ("client,site,km,minutes\np,A,1,2\n", {}, "name the column of distances with --distance"),
        ("name,other,cost\nA,p,1\nA,q,2\n", {}, "say with --site-column which"),
        ("u,v,length\na,b,1\nb,a,2\n", {}, "row 3, column 'length': the way back, in row 2"),
        ("u,v,length\na,b,1\n", {"weight": "w"}, "give --clients"),
        ("1 2 30\n2 3 45\n1 3 12\n3 4 8\n", {}, "--format matrix, pairs or edges"),
    ],
)
def test_a_fault_or_a_doubt_is_named_with_its_place(refusal, content, options, message):
    assert message in refusal(content, **options)
