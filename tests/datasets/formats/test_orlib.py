import pytest

import pmsweep

GRAPH = " 4 5 2 \n 1 2 3\n 2 3 0\n 3 4 7\n 1 4 20\n 2 1 5\n"
LOCATION = "2 3\n capacity 7.5\n capacity 9.\n 4\n 1 2\n 5\n 3\n 4\n 6\n 5.5 6\n"
UFLLIB = "3 4 0\n1 20 4 9 7 12\n2 15 8 3 10 6\n3 30 5 6 2 4\n"


def test_costs_are_shortest_paths_and_the_last_repeated_edge_counts(read):
    instance = read(GRAPH)
    assert instance.matrix[0].tolist() == [0, 5, 5, 12]
    assert (instance.matrix == instance.matrix.T).all()
    assert (instance.default_p, list(instance.site_ids)) == (2, ["1", "2", "3", "4"])


def test_location_files_keep_opening_costs_and_ignore_demands(read):
    instance = read(LOCATION)
    assert instance.matrix.tolist() == [[1, 2], [3, 4], [5.5, 6]]
    assert (instance.opening_costs.tolist(), instance.weights.tolist()) == ([7.5, 9], [1, 1, 1])


@pytest.mark.parametrize("title", ["FILE: tiny.txt\n", ""])
def test_a_ufllib_file_has_a_row_for_each_site(read, title):
    instance = read(title + UFLLIB)
    assert instance.matrix.T.tolist() == [[4, 9, 7, 12], [8, 3, 10, 6], [5, 6, 2, 4]]
    assert (instance.opening_costs.tolist(), instance.site_ids[0]) == ([20, 15, 30], "1")


def test_a_ufllib_instance_has_its_published_optimum(data):
    instance = pmsweep.load(data / "ufllib" / "B1.1.txt.gz")
    assert pmsweep.solve(instance, exact=True).upper_bound == 23468


def test_points_that_begin_like_a_graph_by_chance_are_asked_about(readings):
    assert readings("67 2 19\n58 56 53\n38 7 38\n")["--format orlib"]().n_sites == 67


def test_the_format_flag_overrides_the_content(read):
    assert read(GRAPH, format="points", coordinates="all").points.shape == (6, 3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRAPH[:-7], "row 5, column 3: the data ends 3 numbers short"),
        (GRAPH[:-3], "row 6, column 3: the row has 2 numbers"),
        (GRAPH + "1 3 4\n", "row 7, column 1: the data goes on"),
        (GRAPH.replace("3 4 7", "3 9 7"), "row 4, column 2: '9' is not a node from 1 to 4"),
        (GRAPH.replace("7", "-7"), "row 4, column 3: '-7' is not a length"),
        (GRAPH.replace("7", "nan"), "row 4, column 3: 'nan' is not a finite number"),
        (GRAPH.replace("4 5 2", "4 5 9"), "row 1, column 3: '9' is not a number of medians"),
        (GRAPH.replace("4 5 2", "4000000000 5 2"), "limit of 2,000,000,000 cells"),
        ("FILE: a\n" + UFLLIB[:-3], "row 5, column 5: the data ends 1 numbers short"),
        (UFLLIB.replace("2 15", "7 15"), "row 3, column 1: '7' is not the number of the next site"),
        (UFLLIB.replace(" 9 ", " -9 "), "row 2, column 4: '-9' is not a cost"),
        (LOCATION[:-3], "row 10, column 1: the data ends 1 numbers short"),
        (LOCATION.replace("2 3", "2 3000000000000"), "limit of 2,000,000,000 cells"),
    ],
)
def test_a_fault_is_named_with_its_place(refusal, content, message):
    assert message in refusal(content)


def test_pmed1_gives_the_published_optimum_at_its_known_medians(data):
    matrix = pmsweep.load(data / "orlib" / "pmed1.txt").matrix
    assert matrix[:, [6, 12, 64, 90, 98]].min(axis=1).sum() == 5819
