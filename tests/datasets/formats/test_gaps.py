"""Routers leave a cell blank where there is no route."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from exports import content_of

import pmsweep

EXPECTED = [[12, np.inf], [30, 9], [25, 11]]
ROWS = "a,S1,12\na,S2,{}\nb,S1,30\nb,S2,9\nc,S1,25\nc,S2,11\n"
EXPORTS = {
    "r5py": "from_id,to_id,travel_time\n" + ROWS.format(""),
    "r5r": "from_id,to_id,travel_time_p50\n" + ROWS.format("NA"),
    "QNEAT": "origin_id;destination_id;total_cost\n" + ROWS.format("NULL").replace(",", ";"),
    "no header": ROWS.format("nan"),
    "matrix": ",S1,S2\na,12,\nb,30,9\nc,25,11\n",
    "tabs": "\tS1\tS2\na\t12\t\nb\t30\t9\nc\t25\t11\n",
    "R": '"S1" "S2"\n"a" 12 NA\n"b" 30 9\n"c" 25 11\n',
    "OSRM": '{"code": "Ok", "durations": [[12, null], [30, 9], [25.0, 11]]}',
}


@pytest.mark.parametrize("how", EXPORTS)
def test_a_blank_is_refused_until_it_is_declared_unreachable(read, refusal, how):
    message = refusal(EXPORTS[how])
    assert ", row " in message and ", column " in message and "--missing unreachable" in message
    assert content_of(read(EXPORTS[how], missing="unreachable")).tolist() == EXPECTED


def test_the_best_site_reaches_every_client(read):
    instance = read(EXPORTS["r5py"], missing="unreachable")
    result = pmsweep.solve(instance, p=1)
    assert (instance.site_ids[result.medians[0]], result.upper_bound) == ("S1", 67)


def test_objects_may_hold_nan():
    values = np.where(np.isinf(EXPECTED), np.nan, EXPECTED)
    for source in (values, pd.DataFrame(values).convert_dtypes(), scipy.sparse.csr_array(values)):
        instance = pmsweep.load(source, format="matrix", missing="unreachable")
        assert content_of(instance).tolist() == EXPECTED
    assert np.isnan(values[0, 1])


def test_a_bare_matrix_keeps_its_blank_cells_and_columns_in_place(read):
    options = {"format": "matrix", "missing": "unreachable"}
    assert read(",1.5,\n,2.5,3\n", **options).matrix[1].tolist() == [np.inf, 2.5, 3]
    tabs = read("1\t\t3\t4\n5\t6\t\t8\n", **options)
    assert tabs.matrix.tolist() == [[1, np.inf, 3, 4], [5, 6, np.inf, 8]]
    assert read(",8,,\n1,,2,3\n4,,5,6\n7,,8,9\n1,,2,3\n", **options).n_clients == 5
    assert read("1.5\t2.5\n\t3.5\n\t4.5\n", **options).matrix[2].tolist() == [np.inf, 4.5]
    assert read("a,S,\na,T,4\nb,S,3\nb,T,5\n", missing="unreachable").matrix[0, 0] == np.inf


def test_an_edge_without_a_length_is_no_edge(read):
    instance = read("u,v,km\na,b,1\nb,c,2\na,c,\n", format="edges", missing="unreachable")
    assert instance.matrix[0].tolist() == [0, 1, 3]


def test_a_router_may_answer_with_two_matrices(readings):
    found = readings('{"durations": [[0, 1]], "distances": [[0, 9]]}')
    assert found["--distance distances"]().matrix.tolist() == [[0, 9]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (EXPORTS["r5py"].replace(",9", ",9x"), "row 5, column 'travel_time': '9x' is not"),
        (EXPORTS["matrix"].replace(",9", ",-1"), "row 3, column 'S2': '-1' is not"),
        ("client,site,km,demand\na,S,1,\n", "row 2, column 'demand': the cell is empty"),
        ("1.5,2,3\n4,5.5,6\n7,8,9\n1,2\n3\n", "row 4, column 3: the row has 2 cells"),
        ("x,y\n1,\n", "--missing does not apply"),
    ],
)
def test_the_flag_excuses_nothing_else(read, content, message):
    with pytest.raises(pmsweep.InputError, match=message):
        read(content, missing="unreachable")


def test_a_blank_row_is_not_dropped_from_a_bare_matrix(refusal):
    message = refusal("1.5,2\n,\n3,\n", format="matrix", missing="unreachable")
    assert "row 2: every cell is empty" in message
