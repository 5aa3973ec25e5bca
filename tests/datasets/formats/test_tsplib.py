import numpy as np
import pytest

import pmsweep

FULL = np.array([[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]])
LAYOUTS = {
    "FULL_MATRIX": "9999 1 2 3 1 9999 4 5\n2 4 9999 6 3 5 6 9999",
    "UPPER_ROW": "1 2 3 4 5 6",
    "LOWER_ROW": "1 2 4 3 5 6",
    "UPPER_COL": "1 2 4 3 5 6",
    "LOWER_COL": "1 2 3 4 5 6",
    "UPPER_DIAG_ROW": "0 1 2 3 0 4 5 0 6 0",
    "LOWER_DIAG_ROW": "0 1 0 2 4 0 3 5 6 0",
    "UPPER_DIAG_COL": "0 1 0 2 4 0 3 5 6 0",
    "LOWER_DIAG_COL": "0 1 2 3 0 4 5 0 6 0",
}


def nodes(kind="EUC_2D", rows="1 0 0\n2 3 4.5\n5 1e1 2\n", dimension=3):
    return f"DIMENSION : {dimension}\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n{rows}EOF\n"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_explicit_layout_gives_the_same_matrix(read, layout):
    head = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    assert (read(f"{head}EDGE_WEIGHT_SECTION\n{LAYOUTS[layout]}").matrix == FULL).all()


def with_demands(text, rows="5\t50\n1\t0\n2\t1\n"):
    return text.replace("EOF", f"DEMAND_SECTION\t\t\n{rows}DEPOT_SECTION\n\t1\n\t-1\nEOF")


@pytest.mark.parametrize("kind", ["EUC_2D", "ATT"])
def test_demands_are_the_weights_of_the_nodes_that_they_name(read, kind):
    assert read(with_demands(nodes(kind))).weights.tolist() == [0, 1, 50]
    plain = read(with_demands(nodes(kind)), weight="none")
    assert plain.fingerprint == read(nodes(kind)).fingerprint
    assert plain.notes["not used"] == "DEPOT_SECTION"


def test_the_rounding_is_the_files_own_unless_given(read):
    assert read(nodes()).rounding == "nearest"
    assert read(nodes("CEIL_2D")).rounding == "ceil"
    instance = read(nodes(), rounding="floor")
    assert instance.rounding == instance.notes["rounding"] == "floor"
    assert (list(instance.site_ids), instance.points[2].tolist()) == (["1", "2", "5"], [10, 2])
    assert read(nodes("ATT"), rounding="none").matrix[0, 2] == pytest.approx(10.4**0.5)


@pytest.mark.parametrize(
    ("name", "tour", "length"),
    [
        ("burma14", "1 2 14 3 4 5 6 12 7 13 8 11 9 10", 3323),
        ("gr17", "1 4 13 7 8 6 17 14 15 3 11 10 2 5 9 12 16", 2085),
        (
            "att48",
            "1 8 38 31 44 18 7 28 6 37 19 27 17 43 30 36 46 33 20 47 21 32 39 48 5 42 24 10 45 35 4"
            " 26 2 29 34 41 16 22 3 23 14 25 13 11 12 15 40 9",
            10628,
        ),
    ],
    ids=["GEO", "EXPLICIT", "ATT"],
)
def test_an_optimal_tour_has_its_published_length(data, name, tour, length):
    matrix = pmsweep.load(data / "tsplib" / f"{name}.tsp").matrix
    stops = np.array(tour.split(), dtype=int) - 1
    assert matrix[stops, np.roll(stops, 1)].sum() == length
    assert not matrix.diagonal().any()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (nodes(dimension=4), "row 6, column 3: the data ends 3 numbers short"),
        (nodes(dimension=10**12), "row 1: 1,000,000,000,000 points are over the limit"),
        (nodes("GEO", dimension=10**6), "over the limit of 2,000,000,000 cells"),
        (nodes(dimension="many"), "row 1: DIMENSION must be a whole number"),
        (nodes("EUC2D"), "row 2: unknown EDGE_WEIGHT_TYPE 'EUC2D'; the nearest is 'EUC_2D'"),
        (nodes(rows="1 0 0\n2 1\n3 1 1\n"), "row 5, column 3: the row has 2 numbers"),
        (nodes(rows="1 0 0\n2 1 x\n3 1 1\n"), "row 5, column 3: 'x' is not a finite number"),
        (nodes(rows="1 0 0\n2 1 1\n2 1 1\n"), "row 6, column 1: '2' is not a new node number"),
        (with_demands(nodes(), "1 0\n2 1\n3 1\n"), "row 10, column 1: '3' is not the number of a"),
        (with_demands(nodes(), "1 0\n2 1\n2 1\n"), "row 10, column 1: '2' is not a new node"),
        (with_demands(nodes(), "1 0\n2 -1\n5 1\n"), "row 9, column 2: '-1' is not a demand"),
        (with_demands(nodes(), "1 0\n2 1\n"), "row 9, column 2: the data ends 2 numbers short"),
        (nodes()[:39], "has no NODE_COORD_SECTION"),
    ],
)
def test_a_fault_is_named_with_its_place(refusal, content, message):
    assert message in refusal(content)
