"""Which rows are titles, which is the header, and which are data."""

import io

import pandas as pd
import pytest

BODY = "11.0,9.5,31.0\n12.0,11.0,30.0\n14.0,13.0,33.0\n21.0,23.0,36.0\n"
WHOLE = "11,9,31\n12,11,30\n14,13,33\n21,23,36\n"
MATRIX = {"format": "matrix"}


@pytest.mark.parametrize(
    ("content", "sites", "least"),
    [
        ("0,1,2\n" + BODY, "0 1 2", 56.5),
        ('"101","205","330"\n' + WHOLE, "101 205 330", 56),
        ("101,205,330\n0,4,5\n4,0,6\n5,6,0\n", "101 205 330", 9),
        ('"7" "9"\n"1" 4 5\n"2" 1 3\n"3" 2 2\n', "7 9", 7),
        ('"N" "S"\n"a" 4 5\n"b" 1 3\n"c" 2 2\n', "N S", 7),
    ],
)
def test_numbers_are_a_header_where_something_shows_it(read, content, sites, least):
    instance = read(content, **MATRIX)
    assert (" ".join(instance.site_ids), instance.matrix.sum(axis=0).min()) == (sites, least)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("101,205,330\n" + BODY, MATRIX),
        ("20,12,15\n" + BODY, MATRIX),
        ("330,101,205\n" + WHOLE, MATRIX),
        ("0,1,2\n" + WHOLE, MATRIX),
        ("0.0,1.0,2.0\n" + BODY, MATRIX),
        ("0,1,2\n5,7,1000000000\n8,9,4\n3,6,2\n", MATRIX),
        ("0,1,2\n5,,1\n8,9,\n3,6,2\n", MATRIX | {"missing": "unreachable"}),
        ("1,2\n12,45\n16,73\n2,38\n", MATRIX),
        ("1,2,3\n" + WHOLE, MATRIX),
        ("010,012,020\n" + WHOLE, MATRIX),
        ("Town,101,205\nA,1.5,2.5\nB,3.5,1.5\nC,1.5,1.5\n", MATRIX),
        ("0,1,2,3,4\n1,0,5,6,7\n2,5,0,8,9\n3,6,8,0,3\n4,7,9,3,0\n", MATRIX),
        (",4,5\n4,,6\n5,6,\n", MATRIX | {"missing": "unreachable"}),
        ("0,1\n5,2\n3,7\n", {"coordinates": "all"}),
        ("0\n2.5\n1.5\n", {}),
        ("3 2\n2.5 1.5\n4.5 1.5\n0.5 0.5\n", {"coordinates": "all"}),
        ("depot,40,50\nc1,1,2\nc2,3,4\n", {"coordinates": "2,3"}),
    ],
)
def test_a_first_row_that_stands_apart_is_asked_about_whatever_else_is_given(
    readings, content, options
):
    found = readings(content, **options)
    rows = content.count("\n")
    assert found["--header-row 0"]().n_clients == rows
    assert found["--header-row 1"]().n_clients == rows - 1


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (BODY, MATRIX),
        (WHOLE, MATRIX),
        ("0,1,2\n1,0,1\n2,1,0\n", {}),
        ("0,4,5\n4.5,0,6.5\n5.5,6.5,0\n", {}),
        ("1,2,3\n4,5,6\n", MATRIX),
        ("0,0\n1.5,2.5\n3.5,1.5\n", {}),
        ("40,50\n1.5,72.5\n63.5,1.5\n8.5,3.5\n", {}),
        ("1,10,20\n2,3.5,4.5\n3,1.5,2.5\n", {"id": 1}),
        ("x,1,2\ny,3,4\nz,5,6\n", {}),
        ("Minneapolis/St Paul,44.9,-93.2\nDuluth,46.8,-92.1\n", {}),
        ('Alder,"(60.1, 10.5)"\nBirch,"(61.5, 11.0)"\n', {}),
    ],
)
def test_a_first_row_like_the_rest_is_data(read, content, options):
    assert read(content, **options).n_clients == content.count("\n")


def test_a_first_row_whose_ids_are_usual_names_is_data(read):
    assert read("u,v,3\nv,w,4\nu,q,9\n").matrix[0].tolist() == [0, 3, 7, 9]


def test_a_workbook_with_numbered_columns_is_asked_about(readings):
    pd.DataFrame([[11, 9, 31], [12, 11, 30]]).to_excel(file := io.BytesIO(), index=False)
    assert readings(file.getvalue(), **MATRIX)["--header-row 1"]().matrix[0, 0] == 11


def test_a_row_as_wide_as_the_table_is_no_title(refusal):
    assert "no column holds coordinates" in refusal(",place,kind\n0,Alder,a\n1,Birch,b\n2,Elm,b\n")
    assert "row 1, column 2: the cell is empty" in refusal("Alder,,\nBirch,1,2\nCedar,3,4\n")
    assert "row 1, column 3: '-' is not" in refusal("a,S,-\na,T,4\nb,S,3\nb,T,5\n")


def test_a_row_that_lacks_one_cell_may_be_a_header_or_a_title(readings):
    found = readings("My towns\nAlder 1.5 2\nBirch 3 4\n")
    assert found["--header-row 0"]().points.tolist() == [[1.5, 2], [3, 4]]


def test_the_first_row_of_the_sites_has_a_flag_of_its_own(readings, saved):
    found = readings("x,y\n1,2\n", sites=saved("0,1\n5,6\n", "sites.csv"), header_row=1)
    assert found["--site-header-row 1"]().sites.tolist() == [[5, 6]]
    assert found["--site-header-row 0"]().sites.tolist() == [[0, 1], [5, 6]]


@pytest.mark.parametrize(
    "names", [['"Old" Birch', "Elm", "Fir"], ['"Old Birch', "Elm", 'Fir"'], ['5" Oak', '"', "Fir"]]
)
def test_a_bare_quote_between_tabs_is_a_letter(read, names):
    rows = "".join(f"{name}\t{at}\t1\n" for at, name in enumerate(names))
    assert list(read("name\tx\ty\n" + rows).client_ids) == names


def test_the_fields_of_a_dump_keep_their_places_though_some_are_empty(read, refusal):
    dump = (
        '31\t"Alder\tAl,Aldre\t60.1\t10.5\tV\tID\t\t02\t\t1052\t17\t2012-11-03\n'
        '47\tBirch"\t\t61.5\t11.5\tV\tID\t\t06\t\t8022\t92\t2013-11-23\n'
    )
    instance = read(dump, id=2, coordinates="4,5", weight=11, metric="haversine")
    assert instance.weights.tolist() == [1052, 8022] and instance.client_ids[0] == '"Alder'
    assert "name the coordinates" in refusal(dump)
