"""Cells as people type them."""

import io
from datetime import time, timedelta

import openpyxl
import pandas as pd
import pytest

import pmsweep


def pairs(*cells):
    return "client;site;cost\n" + "".join(f"c{at};A;{cell}\n" for at, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (("$30,000", "$ 45,000", "0", "$-"), [30_000, 45_000, 0, 0], "$"),
        (("1.200,50 €", "45 EUR"), [1200.5, 45], "€"),
        (("30.000 €", "950 €"), [30_000, 950], "€"),
        (("CHF 1'200.50", "CHF 3"), [1200.5, 3], "CHF"),
        (("5 km", "2,5km", "0", "3 Kilometres"), [5, 2.5, 0, 3], "km"),
        (("1 hour 5 mins", "45 mins", "0:10:30"), [65, 45, 10.5], "minutes"),
    ],
)
def test_one_unit_throughout_is_read_and_noted(read, cells, values, unit):
    found = read(pairs(*cells))
    assert found.matrix[:, 0].tolist() == values and found.notes["distance unit"] == unit


@pytest.mark.parametrize(
    "cells",
    [
        ("5 km", "900 m"),
        ("5 km", "9"),
        ("$5", "€6"),
        ("59:30", "1:02:00"),
        ("$4", "$5k"),
        ("4 km", "5°"),
    ],
)
def test_a_second_unit_is_refused_with_its_row(refusal, cells):
    assert f"row 3, column 'cost': {cells[1]!r} is not" in refusal(pairs(*cells), distance="cost")


def test_a_matrix_has_one_unit_in_all_its_columns(read, refusal):
    content = ",North,South\nAsh,5 km,6 km\nElm,7 km,8 km\n"
    assert read(content).matrix.tolist() == [[5, 6], [7, 8]]
    assert "column 'South'" in refusal(content.replace("6 km", "6 mi").replace("8 km", "8 mi"))


def test_hours_and_minutes_are_assumed_aloud(read):
    found = read(pairs("1:30", "0:05"))
    assert found.matrix[:, 0].tolist() == [90, 5] and "hours and minutes" in found.notes["warning"]


@pytest.mark.parametrize("shown", ["h:mm:ss", "[h]:mm"])
def test_the_times_of_a_workbook_are_minutes_also_past_a_day(read, shown):
    sheet = (book := openpyxl.Workbook()).active
    for row in (["client", "site", "time"], ["a", "A", time(0, 16, 30)], ["b", "A", 26 / 24]):
        sheet.append(row)
    sheet["C3"].number_format = shown
    book.save(file := io.BytesIO())
    assert read(file.getvalue()).matrix[:, 0].tolist() == [16.5, 1560]


def test_the_durations_of_a_frame_are_minutes():
    frame = pd.DataFrame({"client": [*"ab"], "site": "A", "time": [timedelta(1), timedelta(0, 90)]})
    assert pmsweep.load(frame).matrix[:, 0].tolist() == [1440, 1.5]


@pytest.mark.parametrize(
    "cells",
    [
        "33°52'30\"S;151°15'00\"E",
        "33° 52.5' S;151° 15' E",
        "S 33 52 30;E 151 15",
        "33.875 S;151.25°E",
        "-33:52:30;151:15:00",
        "-33°52\u203230\u2033;151,25°",
    ],
)
def test_degrees_may_have_minutes_and_a_hemisphere(read, cells):
    found = read(f"name;lat;lon\nA;{cells}\nB;{cells}\n")
    assert found.points[0].tolist() == [-33.875, 151.25]


@pytest.mark.parametrize("cell", ["88.1 W", "-41.2 S", "41°75'N"])
def test_an_impossible_latitude_is_refused(refusal, cell):
    assert f"row 3, column 'lat': {cell!r} is not" in refusal(f"lat;lon\n41 N;8 W\n{cell};8 W\n")


def test_times_in_a_header_are_names(read):
    assert read("id,08:00,09:00\na,1,2\nb,3,4\n", coordinates="all").n_clients == 2
