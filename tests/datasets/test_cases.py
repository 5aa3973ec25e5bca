"""Small inputs that were once misread in silence or refused, each with its right optimum."""

import json
import shlex
from pathlib import Path

import pytest

from pmsweep.cli import main

CASES = Path(__file__).parent / "cases"
R5R = "--clients r5r-people.csv --missing unreachable --unserved-cost 60 --p 1"
BOOK = "--sheet Costs --client-sheet Demand --site-sheet Sites --capacity capacity"


@pytest.fixture
def run(monkeypatch, capsys):
    """The exit code, what was printed as JSON, and the messages."""
    monkeypatch.chdir(CASES)

    def command(words):
        code = main([*shlex.split(words), "--json"])
        out, err = capsys.readouterr()
        return code, out and json.loads(out), err

    return command


@pytest.mark.parametrize(
    ("arguments", "cost", "sites", "warning"),
    [
        ("tableau.csv --p 2 --capacity Supply", 2515, "S1 S3", None),
        ("tableau.csv --p 2 --capacity none", 1985, "S2 S3", None),
        ("border-rows.csv --format matrix --p 2 --capacity given", 1521, "South West", None),
        ("border-rows.csv --p 2 --capacity none", 1521, "South West", None),
        ("summary-columns.csv --format matrix --p 1", 35, "South", None),
        ("sites-in-rows.csv --format matrix --p 2", 21, "South West", "--no-transpose"),
        ("sites-in-rows.csv --transpose --p 2", 21, "South West", None),
        ("osmnx-edges.csv --p 2", 2673.6, None, None),
        ("pgrouting.csv --distance cost --p 1", 70, None, None),
        ("pgrouting.csv --directed --p 1", 70, None, None),
        ("compass.csv --p 2", 15, "E W", None),
        ("arcgis-lines.csv --p 1", 16.8, None, None),
        ("towns.csv --sites sites-capacity.csv --capacity capacity", 120_599.435, None, None),
        (
            "towns.csv --sites sites-fixed-costs.csv --p 2 --open-cost fixedCosts",
            132_715.2303,
            None,
            None,
        ),
        ("thousands-points.csv --p 1 --decimal comma", 386_737.9123, None, None),
        ("sites-in-rows.csv --format matrix --clients demand.csv --p 2", 1985, None, None),
        ("costs.csv --clients demand.csv --p 2", 1985, None, None),
        (f"book.xlsx {BOOK}", 4215, "North West", None),
        ("gap-column.xlsx --client-column 2 --site-column 3 --distance 4 --p 1", 35, "South", None),
        ("dms.csv --p 2", 41_338.3229, None, None),
        ("units.csv --p 1", 13, "B", None),
        ("towns.csv --sites currency.csv", 115_091.3084, None, None),
        ("clock.xlsx --format matrix --p 2", 84, None, None),
        (f"r5r.csv {R5R}", 30_200, "s", None),
        ("valhalla.json --p 1", 1140, None, None),
        ("roads.gr --p 1", 130, None, None),
        ("roads.geojson --p 1", 170, None, None),
        ("places.kml --p 2", 308.8612, None, None),
    ],
)
def test_the_optimum_is_that_of_the_input_as_it_was_meant(run, arguments, cost, sites, warning):
    code, found, said = run(f"solve {arguments} --exact")
    assert code == 0 and found["optimal"], said
    assert found["upper_bound"] == pytest.approx(cost, abs=1e-3)
    assert sites is None or found["medians"] == sites.split()
    assert warning in said if warning else not said


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        ("null-island.csv --p 2", "row 5 (client 'Dale') lies at (0, 0)"),
        ("towns.csv --sites sites-swapped.csv --p 1", "the sites' two coordinates look swapped"),
        ("towns.csv --sites sites-capacity.csv", "--capacity capacity"),
        ("towns.csv --sites sites-fixed-costs.csv --p 2", "--open-cost fixedCosts"),
        ("thousands-points.csv --p 1", "'1.200' is read as 1.2; give --decimal comma"),
    ],
)
def test_a_doubtful_input_is_solved_with_one_warning(run, arguments, warning):
    code, found, said = run(f"solve {arguments} --exact")
    assert code == 0 and warning in said and said.count("\n") == 1
    assert any(warning in text for key, text in found["notes"].items() if "warning" in key)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            "gap-column.xlsx --client-column 3 --site-column 4 --distance 5",
            "1 is 'note', 2 is 'client', 3 is 'site', 4 is 'cost'",
        ),
        ("tableau.csv", "its border gives capacities, and column 'Supply' is not used"),
        ("border-rows.csv --format matrix", "row 'Capacity' is not used; give --capacity Capacity"),
        ("trips.csv --clients counties.csv", "'01001' is not an id in trips.csv, which has '1001'"),
        ("trips.csv --clients counties.csv --missing unreachable", "only by leading zeros"),
        ("r5r.csv --clients r5r-people.csv", "having no route, give --missing unreachable"),
    ],
)
def test_a_refusal_names_its_cause(run, arguments, cause):
    code, _, said = run(f"solve {arguments} --p 1")
    assert code == 2 and cause in said
