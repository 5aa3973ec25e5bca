"""Whether a table is a matrix, and which of its columns are sites."""

import string

import numpy as np
import pandas as pd
import pytest

import pmsweep

ROWS = "\n101,1.5,2.5\n205,3.5,1.5\n330,1.5,4.5\n"
SITES = [[1.5, 2.5], [3.5, 1.5], [1.5, 4.5]]


@pytest.mark.parametrize("noise", ["-2.220446049250313e-16", "2e-16", "3e-08"])
def test_round_off_on_the_diagonal_does_not_make_points_of_a_matrix(read, noise):
    matrix = read(f"0,4,5\n4,{noise},6\n5,6,0\n").matrix
    assert matrix.min() == 0 and np.allclose(matrix, [[0, 4, 5], [4, 0, 6], [5, 6, 0]], atol=1e-7)


@pytest.mark.parametrize("content", ["1,4,5.5\n4,1,6\n5.5,6,1\n", "1,-4,5.5\n-4,1,6\n5.5,6,1\n"])
def test_a_symmetric_square_is_not_taken_for_points(readings, content):
    assert set(readings(content)) == {"--format matrix", "--format points"}


@pytest.mark.parametrize(("header", "flag"), [("", "--id 1"), ("zone,North,South", "--id zone")])
def test_a_first_column_that_may_be_ids_is_asked_about(readings, header, flag):
    found = readings(header + ROWS, format="matrix")
    assert found[flag]().matrix.tolist() == SITES and found["--id none"]().n_sites == 3


@pytest.mark.parametrize(
    "content",
    [
        "tract_id,North,South" + ROWS,
        ",client,A,B\n0,101,1.5,2.5\n1,205,3.5,1.5\n2,330,1.5,4.5\n",
        "id,lat,lon,A,B\np,60,10,1.5,2.5\nq,61,11,3.5,1.5\nr,62,12,1.5,4.5\n",
    ],
)
def test_columns_that_describe_the_client_are_no_sites(read, content):
    assert read(content, format="matrix").matrix.tolist() == SITES


def test_a_column_that_looks_like_weights_is_asked_about(readings):
    found = readings("client,A,B,pop\np,1,2,30\nq,3,1,50\n")
    assert found["--weight pop"]().weights.tolist() == [30, 50]
    assert found["--weight none"]().matrix.tolist() == [[1, 2], [3, 1]]


def test_a_place_keeps_its_column_whatever_words_its_name_has(read):
    assert read(",Origin,Pop,Elm\nOrigin,0,1,2\nPop,1,0,3\nElm,2,3,0\n").n_sites == 3
    assert read(",People's Park,Elm,Fir\np,1,2,3\nq,4,5,6\n").n_sites == 3


def test_the_places_w_x_and_y_are_no_weights_or_coordinates(read):
    letters, values = [*string.ascii_uppercase], np.abs(np.subtract.outer(range(26), range(26)))
    for index in (True, False):
        instance = read(pd.DataFrame(values, letters, letters).to_csv(index=index))
        assert np.array_equal(instance.matrix, values) and (instance.weights == 1).all()


@pytest.mark.parametrize(
    "header", [",east,north", ",Height,Width", ",Sepal.Len,Petal.Len", "client,F1,F2"]
)
def test_named_rows_under_names_of_measures_are_asked_about(readings, header):
    found = readings(header + "\nAsh,1.5,2.5\nElm,3.5,1.5\nFir,1.5,4.5\n")
    assert found["--format matrix"]().matrix.tolist() == SITES
    assert found["--format points --coordinates all"]().points.tolist() == SITES


def test_named_rows_under_names_of_places_are_not(read):
    assert read(",North,East End,Area 5\nAsh,1,2,3\nElm,4,5,6\n").n_sites == 3


def test_a_stacked_matrix_is_a_table_of_pairs(read):
    stacked = pd.DataFrame(SITES, [*"pqr"], [*"AB"]).stack()
    for content in (stacked.to_csv(), stacked.reset_index().to_csv(index=False)):
        assert read(content).matrix.tolist() == SITES
    assert pmsweep.load(stacked).matrix.tolist() == SITES
