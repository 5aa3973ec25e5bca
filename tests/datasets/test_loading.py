import dataclasses
import subprocess
import sys
from pathlib import Path

import pytest

import pmsweep
from pmsweep import datasets
from pmsweep.datasets import limits, loading
from pmsweep.solver.model.result import FIGURES
from pmsweep.solver.model.settings import Settings

SAMPLES = Path(__file__).parents[2] / "examples" / "data"


def test_options_share_no_name_with_settings_or_figures():
    options, parameters = (
        {f.name for f in dataclasses.fields(c)} for c in (datasets.Options, Settings)
    )
    assert not options & {*parameters, *FIGURES}


def test_paths_are_resolved_and_listed_without_being_opened(tmp_path):
    source, options = loading.resolve("a.csv", {"sites": "in/b.csv", "metric": "Cosine"}, tmp_path)
    assert options["metric"] == "cosine"
    assert loading.files(source, **options) == [tmp_path / "a.csv", tmp_path / "in" / "b.csv"]
    assert loading.resolve("birch1:n=200", {}, tmp_path)[0] == "birch1:n=200,clusters=100,seed=0"
    assert loading.files("birch1:n=200") == []


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("towns.csv", {"wieght": "demand"}, "nearest is 'weight'"),
        ("towns.csv", {"metric": "euclid"}, "nearest is 'euclidean'"),
        ("towns.csv", {"encoding": "hex"}, "unknown encoding"),
        ("towns.csv", {"weight": [1, 2]}, "weight must be a name"),
        ("towns.csv", {"sheet": "A"}, "no sheets"),
        ("graph.txt", {"weight": "demand"}, "--weight does not apply"),
        ("trips.csv", {"metric": "cosine"}, "--metric does not apply"),
        ("absent.csv", {}, "absent.csv: no such file"),
        (".", {}, "directory"),
    ],
)
def test_a_bad_option_or_path_is_refused(source, options, message):
    with pytest.raises(pmsweep.InputError, match=message):
        pmsweep.load(SAMPLES / source, **options)


def test_a_matrix_too_large_for_the_free_memory_is_refused(monkeypatch):
    import psutil

    little = psutil.virtual_memory()._replace(available=10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: little)
    with pytest.raises(pmsweep.InputError, match=r"needs 2\.4 GB of memory, and 1\.0 GB is free"):
        limits.require_matrix(10_000, 10_000, "big.txt")


@pytest.mark.parametrize(
    ("files", "libraries"),
    [
        ("graph.txt warehouses.txt drill.tsp", {"pandas", "pyarrow", "numba"}),
        ("towns.csv towns.geojson matrix.csv", {"pyogrio", "pyproj", "shapely", "geopandas"}),
    ],
)
def test_a_file_loads_without_the_libraries_that_it_does_not_need(files, libraries):
    code = (
        "import sys, pmsweep; [pmsweep.load(path) for path in sys.argv[1:]];"
        f"print({libraries} & set(sys.modules))"
    )
    paths = [SAMPLES / name for name in files.split()]
    assert subprocess.check_output([sys.executable, "-c", code, *paths], text=True) == "set()\n"


def test_every_public_instance_loads(data):
    folders = ("orlib", "uflp", "tsplib", "san-francisco", "points", "ufllib")
    prose = ("LICENSE.txt", "capinfo.txt")
    paths = [p for folder in folders for p in (data / folder).iterdir() if p.name not in prose]
    found = {path.parent.name: set() for path in paths}
    for path in paths:
        found[path.parent.name].add(pmsweep.load(path).notes["format"])
    assert found == {
        "orlib": {"OR-Library p-median"},
        "uflp": {"OR-Library location"},
        "tsplib": {"TSPLIB"},
        "san-francisco": {"points", "origin-destination table"},
        "points": {"points"},
        "ufllib": {"UflLib", "OR-Library location"},
    }
