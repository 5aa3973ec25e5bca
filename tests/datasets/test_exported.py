"""Made-up files of the kinds that real tools export. Their optima come from enumeration."""

from pathlib import Path

import pytest

import pmsweep

FOLDER = Path(__file__).parent / "exported"
MATRIX = {"format": "matrix"}


@pytest.mark.parametrize(
    ("name", "options", "p", "sites", "cost"),
    [
        ("pandas-header.csv", MATRIX, 1, "1", 56.5),
        ("numbered-sites.csv", MATRIX | {"header_row": 1}, 1, "205", 56.5),
        ("index-and-text.csv", {}, 2, "Elm Fir", 409.392),
        ("roundoff-diagonal.csv", {}, 2, "1 3", 14.09),
        ("upper-triangle.csv", {"symmetric": True}, 2, "1 3", 14.09),
        ("condensed.npy", MATRIX, 2, "1 3", 14.09),
        ("gazetteer.txt", {}, 1, "Damson", 1209.007),
        ("pop.csv", {"weight": "pop"}, 1, "Birch", 2_249_997.07),
        ("blank-time.csv", {"missing": "unreachable"}, 1, "S1", 67),
        ("quote.tsv", {}, 1, "Alder", 289.053),
        ("epsg-4647.geojson", {}, 2, "Birch Fir", 81_325_886.84),
        ("mercator.geojson", {"sites": FOLDER / "utm.geojson"}, 2, "Birch Fir", 81_130.69),
        ("ufllib.txt", {}, None, "2", 42),
        ("demand.vrp", {}, 1, "3", 20),
        ("two-ids.geojson", {}, 1, "node/4", 632.029),
    ],
)
def test_each_has_its_optimum(name, options, p, sites, cost):
    instance = pmsweep.load(FOLDER / name, **options)
    result = pmsweep.solve(instance, p=p, exact=True)
    assert " ".join(instance.site_ids[result.medians]) == sites
    assert result.upper_bound == pytest.approx(cost, abs=0.005)


@pytest.mark.parametrize(
    ("name", "options", "flag"),
    [
        ("numbered-sites.csv", MATRIX, "--header-row 1"),
        ("upper-triangle.csv", {}, "--symmetric"),
        ("condensed.npy", {}, "--format matrix"),
        ("blank-time.csv", {}, "--missing unreachable"),
    ],
)
def test_a_refusal_names_the_way_on(name, options, flag):
    with pytest.raises(pmsweep.InputError, match=flag):
        pmsweep.load(FOLDER / name, **options)
