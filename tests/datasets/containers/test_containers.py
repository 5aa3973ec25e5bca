"""One table, saved in every way, is one instance."""

import csv
import gzip
import io
import json
import unicodedata

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pmsweep
from pmsweep import Instance
from pmsweep.datasets import limits

IDS = ["060750479.01", "Café Süd", "007"]
POINTS, WEIGHTS = [[1.5, -2.25], [1234.5, 4.0], [0.125, 6.0]], [1200, 30, 0]
EXPECTED = Instance.from_points(POINTS, WEIGHTS, client_ids=IDS).fingerprint
FRAME = pd.DataFrame(POINTS, columns=["x", "y"]).assign(id=IDS, demand=WEIGHTS)
CLEAN = "id,x,y,demand\n060750479.01,1.5,-2.25,1200\nCafé Süd,1234.5,4,30\n007,0.125,6,0\n"
BODY = CLEAN.partition("\n")[2]
GERMAN = "id;x;y;demand\n060750479.01;1,5;-2,25;1.200\nCafé Süd;1.234,5;4;30\n007;0,125;6;0\n"
QUOTED = "\n".join(",".join(f'"{c}"' for c in line.split(",")) for line in CLEAN.splitlines())

SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "decomposed accents": unicodedata.normalize("NFD", CLEAN),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   ").replace("Café Süd", '"Café Süd"'),
    "stray spaces": CLEAN.replace(",", " , "),
    "decimal commas": GERMAN,
    "spaced thousands": GERMAN.replace("1.2", "1\u00a02"),
    "quoted thousands": CLEAN.replace("1200", '"1,200"').replace("1234.5", '"1,234.5"'),
    "signs": CLEAN.replace("-", "\u2212").replace(",4,", ",+4e0,"),
    "quoted": QUOTED,
    "quoted with spaces": QUOTED.replace(",", " , "),
    "formula ids": CLEAN.replace("007", '="007"'),
    "headers": " ID ,X (km),  Y,Demand [t]\n" + BODY,
    "title": "Customers, 2024\nExported;today\n\n" + CLEAN,
    "padded title": "Customers,,,\n,,,\n" + CLEAN + ",,,\n",
    "separator hint": "sep=;\n" + GERMAN,
    "comments": "# 3 points\n# " + CLEAN,
    "blank rows": "\n" + CLEAN.replace("\n", "\n\n  \n"),
    "trailing commas": "id,x,y,demand\n" + BODY.replace("\n", ",\n"),
    "margin": "".join(f",{line},\n" for line in CLEAN.splitlines()),
}


@pytest.mark.parametrize("how", SAVED)
def test_text_as_people_save_it_is_the_clean_table(read, how):
    assert read(SAVED[how]).fingerprint == EXPECTED


@pytest.mark.parametrize("way", ["to_parquet", "to_excel"])
def test_binary_containers_are_known_by_content_and_refused_when_cut(read, refusal, way):
    file = io.BytesIO()
    getattr(FRAME, way)(file)
    assert read(file.getvalue()).fingerprint == EXPECTED
    assert read(gzip.compress(file.getvalue())).fingerprint == EXPECTED
    assert "input.csv is damaged or cut off" in refusal(file.getvalue()[:-40])


def test_objects_in_memory_are_read_like_files():
    for table in (FRAME, FRAME.set_index("id"), FRAME.convert_dtypes(), FRAME.to_dict("list")):
        assert pmsweep.load(table).fingerprint == EXPECTED
    for array in (POINTS, np.array(POINTS), pd.DataFrame(POINTS)):
        assert pmsweep.load(array).points.tolist() == POINTS
    with pytest.raises(pmsweep.InputError, match="DataFrame, row 1, column 'y': 'nan' is not"):
        pmsweep.load(FRAME.assign(y=[1, None, 2]))
    with pytest.raises(pmsweep.InputError, match="row 1, column 2: 'nan' is not"):
        pmsweep.load(np.ma.masked_equal(POINTS, 4))


def test_npy_files_are_checked_against_their_header(read, refusal):
    file = io.BytesIO()
    np.save(file, np.asfortranarray(POINTS, dtype=">f4"))
    assert read(file.getvalue()).points.tolist() == POINTS
    assert "cut off" in refusal(file.getvalue()[:-1])
    assert "over the limit" in refusal(
        file.getvalue().replace(b"(3, 2), }" + b" " * 12, b"(3000000000000, 2), }")
    )
    np.save(file := io.BytesIO(), np.array([{}]))
    assert "pickled" in refusal(file.getvalue())


def test_a_workbook_may_have_a_cover_a_title_and_its_sites_on_another_sheet(read, refusal):
    book = openpyxl.Workbook()
    book.active["A1"] = "Read me"
    clients, sites = book.create_sheet("Clients"), book.create_sheet("Depots")
    for row in (["Plan"], [], [None, "id", "x", "y"], [None, 7, 1.234, 2], [None, 8, 3, "4"]):
        clients.append(row)
    clients["B4"].number_format = "000"
    for row in (["name", "x", "y"], ["D", 5, 6]):
        sites.append(row)
    book.save(file := io.BytesIO())
    instance = read(file.getvalue(), site_sheet="depots")
    assert (list(instance.client_ids), instance.points.tolist()) == (
        ["007", "8"],
        [[1.234, 2], [3, 4]],
    )
    assert (list(instance.site_ids), instance.sites.tolist()) == (["D"], [[5, 6]])
    assert "nearest is 'Clients'" in refusal(file.getvalue(), sheet="Client")


def test_geojson_points_keep_their_ids_and_properties(read, refusal):
    features = [
        {"id": name, "properties": {"demand": 2}, "geometry": {"type": "Point", "coordinates": xy}}
        for name, xy in (("1.10", [-122.5, 37.5]), ("b", [10, 50, 300]))
    ]
    text = json.dumps({"features": features}).replace('"1.10"', "1.10")
    instance = read(text)
    assert (instance.metric, instance.points.tolist()) == ("haversine", [[37.5, -122.5], [50, 10]])
    assert (list(instance.client_ids), instance.weights.tolist()) == (["1.10", "b"], [2, 2])
    assert read(json.dumps({"features": features, "crs": "EPSG::27700"})).metric == "euclidean"
    assert "feature 1: the geometry is a Polygon" in refusal(text.replace("Point", "Polygon"))
    assert "feature 1: the geometry is a LineString" in refusal(text.replace("Point", "LineString"))
    assert "broken or cut off" in refusal(text[:-5])


def test_a_typed_number_keeps_its_point_whatever_the_text_beside_it(read, refusal):
    def workbook(**columns):
        pd.DataFrame(columns).to_excel(file := io.BytesIO())
        return file.getvalue()

    book = workbook(x=[1.234, 5], y=["1,5", "2,5"], demand=["1.200", "950"])
    properties = {"demand": "1.200", "size": "1,5"}
    point = {"properties": properties, "geometry": {"type": "Point", "coordinates": [1.234, 1]}}
    for options in ({}, {"decimal": "comma"}):
        instance = read(book, **options)
        assert instance.points.tolist() == [[1.234, 1.5], [5, 2.5]]
        assert instance.weights.tolist() == [1200, 950]
        assert read(json.dumps({"features": [point]}), **options).points.tolist() == [[1, 1.234]]
    assert "row 3, column 'x': '1,5'" in refusal(workbook(x=[1.234, "1,5"], y=[1, 2]))
    assert read(workbook(x=["1,200"], y=[1]), decimal="point").points.tolist() == [[1200, 1]]


def test_a_legacy_code_page_is_guessed_aloud_or_given(read):
    content = "name,x,y\nМосква,1,2\nИркутск,3,4\nНижний Новгород,5,6\n".encode("cp1251")  # noqa: RUF001
    guessed = read(content)
    assert guessed.client_ids[1] == "Иркутск" and "guess" in guessed.notes["encoding"]
    assert "encoding" not in read(content, encoding="windows-1251").notes


def test_a_doubtful_decimal_mark_is_asked_for(read, refusal):
    content = "x;y;demand\n1;2;1.200\n3;4;950\n"
    assert "row 2, column 'demand': '1.200' can be read in two ways" in refusal(content)
    assert "two ways" in refusal(content.replace("950", "3.400"))
    assert read(content, decimal="comma").weights.tolist() == [1200, 950]
    assert read(content, decimal="point").weights.tolist() == [1.2, 950]
    assert read("x;y\n1,125;2,250\n3,500;4,750\n").points[0].tolist() == [1.125, 2.25]


@pytest.mark.parametrize(
    "content",
    [
        "1.5 2\n3 4.25",
        " 1.5\t 2\n3  \t\t4.25\n",
        "1,5 2\n3 4,25\n",
        "1.5, 2\n3, 4.25",
        "My data set\n1.5,2\n3,4.25",
    ],
)
def test_a_file_without_a_header_loses_no_row(read, content):
    assert read(content).points.tolist() == [[1.5, 2], [3, 4.25]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nx,y\n1,2\n\n3,\n", "row 6, column 'y': the cell is empty"),
        ("x,y\n1,2\n3\n5,6\n", "row 3, column 'y': the row has 1 cell and the header has 2"),
        ("x,y\n1,2\n3,4,5\n5,6\n", "row 3, column 3: the row has 3 cells"),
        ("x,y\n1,5,2\n3,5,4\n", "row 2, column 3: the row has 3 cells"),
        ("x,y\nkm,km\n1,2\n3,4\n", "row 2, column 'x': 'km' is not a number"),
        ("abc,2\n1,2\n3,4\n", "row 1, column 1: 'abc' is not a number"),
        (",2\n1,2\n3,4\n", "row 1, column 1: the cell is empty"),
        ('x,y,name\n1,2,"a\n3,4,b\n', "row 2: a quote is stray or never closed"),
        ("x;y\n1,5;2\n2,5;3\n3.5;4\n", "row 4, column 'x': '3.5' is not a number"),
        ("id,x,y\na,1,2\nb,3,4\nTotal,4,6\n", "row 4, column 'id': a row of totals"),
        ("x,y\n", "no rows of data"),
        (" \n", "is empty"),
        (CLEAN.encode() + b"\xe9,1,2,3\n", "row 5: a byte here is not utf-8"),
        (gzip.compress(CLEAN.encode())[:-9], "gzip file is cut off"),
        (b"\xd0\xcf\x11\xe0", "save it as xlsx"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "bytes",
)
def test_a_fault_is_named_with_its_place(refusal, content, message):
    assert message in refusal(content)


@pytest.mark.parametrize("fault", ["7,\n", "7\n", '7,"8\n1,"2\n', "7,8,9\n"])
def test_a_fault_far_down_a_file_is_found_too(refusal, fault):
    assert "row 1003" in refusal("x,y\n\n" + "1.5,2\n" * 1000 + fault + "3,4\n")


def test_a_file_that_unpacks_past_the_limit_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 1000)
    assert "limit of 1,000 bytes" in refusal(gzip.compress(b"1 2\n" * 1000))


NAMES = st.text('ab0 ,;"\n\t=é', min_size=1, max_size=6).map(lambda text: f"n{text}.")
NUMBERS = st.floats(-1e9, 1e9)


@given(
    rows=st.lists(
        st.tuples(NAMES, NUMBERS, NUMBERS), min_size=1, max_size=8, unique_by=lambda r: r[0]
    ),
    delimiter=st.sampled_from(",;\t"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
)
def test_what_a_csv_writer_wrote_comes_back_exactly(read, rows, delimiter, quoting):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([("id", "x", "y"), *rows])
    instance = read(text.getvalue(), decimal="point")
    assert list(zip(instance.client_ids, *instance.points.T, strict=True)) == rows


def test_tabs_may_be_quoted_in_most_rows(read):
    instance = read('id\tx\ty\n"a\tb"\t0\t1\n"c\td"\t2\t3\n')
    assert instance.client_ids.tolist() == ["a\tb", "c\td"]
