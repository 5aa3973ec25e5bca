"""Half a matrix, in any form, is asked about, and is the whole one with `symmetric`."""

import io
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from exports import content_of
from scipy.spatial.distance import pdist, squareform

import pmsweep

WHOLE = np.array([[0, 4, 5, 7], [4, 0, 6, 8], [5, 6, 0, 19], [7, 8, 19, 0.0]])
BOTH = (True, False)


def is_whole(instance):
    return np.array_equal(content_of(instance), WHOLE)


@pytest.mark.parametrize(("index", "header"), list(product(BOTH, BOTH)))
@pytest.mark.parametrize("ids", [None, [*"ABCD"]])
def test_a_saved_triangle_is_refused_until_it_is_declared(read, refusal, index, header, ids):
    for upper, strict, filling in product(BOTH, BOTH, (0, np.nan)):
        kept = np.triu(np.ones((4, 4), bool), int(strict))
        half = pd.DataFrame(np.where(kept if upper else kept.T, WHOLE, filling), ids, ids)
        content = half.to_csv(index=index, header=header)
        assert is_whole(read(content, symmetric=True)), content
        assert "--symmetric" in refusal(content, format="matrix", missing="unreachable") or (
            strict and filling and not index
        )
        assert refusal(content)


@pytest.mark.parametrize(
    "content",
    [
        "0\n4,0\n5,6,0\n7,8,19,0\n",
        "4\n5 6\n7 8 19\n",
        "0 4 5 7\n0 6 8\n0 19\n0\n",
        "4\t5\t7\n6\t8\n19\n",
        "A\nB 4\nC 5 6\nD 7 8 19\n",
        "4\nA 0\nB 4 0\nC 5 6 0\nD 7 8 19 0\n",
        "A,B,C,D\n4\n5,6\n7,8,19\n",
        ",A,B,C\nB,4,,\nC,5,6,\nD,7,8,19\n",
        ",B,C,D\nA,4,5,7\nB,0,6,8\nC,0,0,19\n",
        "0,4,5,7\n0,0,6,8\n0,0,0,19\n0,0,0,0\n",
    ],
)
def test_a_triangle_may_be_ragged_and_lack_its_diagonal(readings, content):
    assert is_whole(readings(content)["--symmetric"]())


def test_a_triangle_can_be_taken_as_written(readings):
    assert readings("0,4,5\n0,0,6\n0,0,0\n")["--asymmetric"]().matrix[2].tolist() == [0, 0, 0]


def test_arrays_and_sparse_matrices_can_be_triangles():
    for half in (np.triu(WHOLE), np.tril(WHOLE), scipy.sparse.csr_array(np.triu(WHOLE))):
        assert is_whole(pmsweep.load(half, symmetric=True))
        with pytest.raises(pmsweep.InputError, match="give --symmetric"):
            pmsweep.load(half, format="matrix")


def test_weights_follow_their_places_where_rows_and_columns_differ_in_order(read):
    instance = read(",B,A,C,demand\nA,4,0,5,1\nB,0,,6,2\nC,,,0,3\n", symmetric=True)
    assert dict(zip(instance.client_ids, instance.weights, strict=True)) == dict(A=1, B=2, C=3)
    assert instance.matrix.tolist() == [[0, 4, 5], [4, 0, 6], [5, 6, 0]]


def test_the_condensed_form_is_asked_about(readings):
    np.save(file := io.BytesIO(), squareform(WHOLE))
    found = readings(file.getvalue())
    assert is_whole(found["--format matrix"]()) and found["--format points"]().n_clients == 6
    for gap in "\n,":
        text = gap.join(map(str, squareform(WHOLE)))
        assert is_whole(readings(text)["--format matrix --symmetric"]())
        assert readings(text, format="matrix")["--asymmetric"]().matrix.size == 6


@pytest.mark.parametrize("line", [[4, 1, 6, 2, 9], [4, -1, 6, 2, 9, 3], range(10)])
def test_points_on_a_line_are_not_taken_for_it(line):
    assert pmsweep.load(np.array(line)).points.ravel().tolist() == list(line)


@pytest.mark.parametrize("metric", ["euclidean", "sqeuclidean", "cosine", "chebyshev"])
def test_any_metric_is_asked_about_and_other_numbers_are_warned_of(metric):
    random = np.random.default_rng(0)
    with pytest.raises(pmsweep.InputError, match="between 60 places"):
        pmsweep.load(pdist(random.normal(size=(60, 3)), metric))
    assert "--format matrix" in pmsweep.load(random.random(1770)).notes["warning"]


@pytest.mark.parametrize("header", ["client,site", "origin,destination", "from_id,to_id"])
@pytest.mark.parametrize(("ids", "diagonal"), list(product(["ABCD", "1234"], BOTH)))
def test_pairs_listed_one_way_are_asked_about(read, refusal, header, ids, diagonal):
    pairs = sorted([*combinations(range(4), 2), *[(at, at) for at in range(4)] * diagonal])
    content = header + ",km\n" + "".join(f"{ids[i]},{ids[j]},{WHOLE[i, j]}\n" for i, j in pairs)
    assert ": give --" in refusal(content)
    instance = read(content, symmetric=True)
    assert is_whole(instance) and "".join(instance.site_ids) == ids


def test_numbered_clients_and_sites_are_not_one_set_of_places(read):
    assert read("client,site,km\n1,1,3\n2,1,2\n2,2,5\n3,2,4\n").n_sites == 2


def test_a_list_of_all_pairs_is_a_network_only_where_that_changes_nothing(read, readings):
    rows = "from,to,km\nA,B,4\nA,C,5\nA,D,7\nB,C,6\nB,D,8\nC,D,{}\n"
    assert read(rows.format(9)).matrix[2, 3] == 9
    assert readings(rows.format(19))["--format edges"]().matrix[2, 3] == 12
    rectangle = "source,target,km\na,X,1\na,Y,2\nb,X,3\nb,Y,1\nc,X,2\nc,Y,2\n"
    assert readings(rectangle)["--format pairs"]().matrix.shape == (3, 2)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0,4,5\n4,0,6\n5,7,0\n", "row 2, column 3: the way back is 7"),
        ("0,4,\n,0,6\n,,0\n", "row 1, column 3: there is no distance here or on the way back"),
        ("1.5,2\n3,4\n5,6\n", "needs a square, not 3 by 2"),
        ("4,,\n5,6,\n7,8,19\n", "may or may not be the diagonal"),
        ("client,site,km\nA,B,1\nB,A,2\n", "row 3, column 'km': the way back has another"),
        ("client,site,km\nA,X,1\nB,X,2\n", "needs the same places at both ends"),
        ("client,site,km,demand\nA,B,1,5\nB,C,2,6\n", "no row gives 'C' its weight"),
        ("from,to,km\nA,B,1\nB,C,2\n", "--format edges in place of --symmetric"),
        ("x,y\n1,2\n3,4\n", "--symmetric does not apply"),
    ],
)
def test_what_cannot_be_symmetric_is_refused(refusal, content, message):
    assert message in refusal(content, symmetric=True)
