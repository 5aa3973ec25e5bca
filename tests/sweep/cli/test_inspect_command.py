"""`pmsweep inspect`, `--strict`, and the sentence that says what is chosen among what."""

import json
import shlex
from pathlib import Path

import pytest
from sweeping import inline  # noqa: F401

import pmsweep
from pmsweep.cli import main

ROOT = Path(__file__).parents[3]
SAMPLES, CASES = ROOT / "examples" / "data", ROOT / "tests" / "datasets" / "cases"
CHOICE = "3 sites (North, South, West) for 5 clients (Alder, Birch, Cedar, Dale, Elm)"


def test_inspect_shows_roles_ranges_unused_columns_warnings_and_flags(monkeypatch, capsys):
    monkeypatch.chdir(CASES)
    assert main(["inspect", "towns.csv", "--sites", "sites-capacity.csv"]) == 0
    rows = {line[:20].strip(): line[20:] for line in capsys.readouterr().out.splitlines()}
    assert rows["Choice"].startswith("3 sites (S1, S2, S3) for 5 clients (Alder, Birch")
    assert rows["Site columns"].endswith("not used 'capacity'")
    assert rows["Weights"] == "from 95 to 240" and "--capacity capacity" in rows["Warning"]
    assert main(["solve", "towns.csv", "--strict", *shlex.split(rows["Flags"])]) == 0


def test_inspect_shows_a_reading_that_is_refused_and_says_why(capsys):
    assert main(["inspect", str(CASES / "tableau.csv")]) == 2
    out, err = capsys.readouterr()
    assert "3 sites (S1, S2, S3)" in out and "--capacity Supply" in err


@pytest.mark.parametrize(
    "arguments",
    [
        *(
            f"{SAMPLES}/{name}"
            for name in ("towns.geojson", "matrix.csv", "trips.csv", "roads.csv")
        ),
        *(f"{SAMPLES}/{name}" for name in ("graph.txt", "samples.txt", "drill.tsp")),
        f"{SAMPLES}/plant.csv --coordinates Ost,Nord --weight Fahrten",
        "book.xlsx --client-sheet Demand --site-sheet Sites",
        "tableau.csv --capacity given",
        "sites-in-rows.csv",
        "thousands-points.csv",
        "pgrouting.csv",
        "arcgis-lines.csv",
        "valhalla.json",
        "places.kml",
    ],
)
def test_strict_refuses_each_guess_and_takes_the_flags_that_inspect_gives(
    monkeypatch, capsys, arguments
):
    monkeypatch.chdir(CASES)
    source, *given = arguments.split()
    assert main(["inspect", source, *given, "--json"]) == 0
    shown = json.loads(capsys.readouterr().out)
    assert main(["solve", source, *given, "--strict", "--p", "1"]) == 2
    assert "--strict guesses nothing; give --" in capsys.readouterr().err
    assert main(["inspect", source, *shown["flags"], "--strict", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["ranges"] == shown["ranges"]
    assert pmsweep.load(source, strict=True, **shown["options"]).n_sites == shown["n_sites"]


@pytest.mark.usefixtures("inline")
def test_every_summary_and_page_says_what_is_chosen_among_what(tmp_path, capsys):
    source = str(CASES / "sites-in-rows.csv")
    assert pmsweep.load(source).notes["choice"] == CHOICE
    assert main(["solve", source, "--p", "1", "--out", str(tmp_path / "one")]) == 0
    assert CHOICE in capsys.readouterr().out
    (spec := tmp_path / "spec.toml").write_text(f"instances = ['{source}']\n[grid]\np = [1, 2]\n")
    assert main(["run", str(spec), "--out", str(tmp_path / "many")]) == 0
    assert CHOICE in capsys.readouterr().out
    for page in (tmp_path / "one" / "solution.html", pmsweep.analysis.report(tmp_path / "many")):
        text = Path(page).read_text(encoding="utf-8")
        assert CHOICE in text and "the rows are taken as the sites" in text


@pytest.mark.usefixtures("inline")
def test_a_sweep_takes_strict_and_transpose_and_a_declined_capacity(tmp_path):
    options = {"format": "matrix", "id": 1, "weight": "Demand", "capacity": "none"}
    grid = options | {"p": 2, "strict": True, "transpose": True}
    pmsweep.sweep(CASES / "tableau.csv", grid, out=tmp_path)
    assert pmsweep.analysis.load(tmp_path)["upper_bound"].tolist() == [1985]
    assert pmsweep.verify(tmp_path).ok
