"""Stores from before the readers' revision was recorded, whose sources are now read otherwise."""

import shutil

import pyarrow.parquet as pq
import pytest

import pmsweep
from pmsweep import store
from pmsweep.datasets import loading
from pmsweep.datasets.doubts import flags
from pmsweep.records.sources import reload
from pmsweep.solver.model.settings import Settings

NUMBERED = "101,205\n11.0,9.5\n12.0,11.0\n"
ROUTING = (
    "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n"
    "DEMAND_SECTION\n1 0\n2 7\nEOF\n"
)


def older_store(folder, content, recorded, implied):
    """`implied` holds the options that give what was read without them."""
    (source := folder / "input.txt").write_text(content)
    instance, out = pmsweep.load(source, **recorded, **implied), folder / "out"
    result = pmsweep.solve(instance, p=1)
    store.save(out, instance, Settings(p=1), result, source=source, options=recorded)
    (part,) = (out / "instances").iterdir()
    pq.write_table(pq.read_table(part).drop_columns("reader_revision"), part)
    return out, instance.fingerprint


@pytest.mark.parametrize(
    ("content", "recorded", "implied"),
    [
        (NUMBERED, {"format": "matrix"}, {"header_row": 0}),
        ("0,4,5\n0,0,6\n0,0,0\n", {}, {"symmetric": False}),
        ("0,1,2\n1,5,6\n2,7,3\n3,1,1\n", {"format": "matrix"}, {"header_row": 0, "id": "none"}),
        (ROUTING, {}, {"weight": "none"}),
    ],
)
def test_the_fingerprint_answers_todays_question(tmp_path, caplog, content, recorded, implied):
    out, fingerprint = older_store(tmp_path, content, recorded, implied)
    shutil.rmtree(out / "arrays")
    assert store.Store(out).instance(fingerprint).fingerprint == fingerprint
    assert f"was solved as it is read today with {flags(implied)}" in caplog.text


def test_another_reading_is_not_blamed_on_an_edit_alone(tmp_path):
    content = "0,1,2\n11.0,9.5,3.5\n12.0,11.0,4.5\n"
    out, fingerprint = older_store(tmp_path, content, {"format": "matrix"}, {"header_row": 0})
    assert store.Store(out).instance(fingerprint).n_clients == 3
    shutil.rmtree(out / "arrays")
    with pytest.raises(pmsweep.InputError, match="read it by other rules"):
        store.Store(out).instance(fingerprint)


@pytest.mark.parametrize(
    ("content", "recorded", "sites", "cost"),
    [
        (",D1,D2,Supply\nS1,4,6,300\nS2,11,5,200\nDemand,80,120,\n", {}, 3, None),
        ("depot,a,b,c,Min\nN,4,6,9,4\nS,11,5,3,3\n", {"format": "matrix"}, 4, 7),
        ("u,v,length,oneway\n1,2,4,True\n2,3,5,True\n", {}, 3, 9),
        ("source,target,cost,reverse_cost\n1,2,4,-1\n2,3,5,1\n", {"distance": "cost"}, 3, 9),
        ("client,N,E,S,W\na,5,8,12,2\nb,8,3,9,11\n", {}, 3, 49),
        ("client,site,Total_Drive,Shape_Length\na,A,1,20\nb,A,2,30\n", {}, 1, 50),
    ],
)
def test_a_source_that_was_misread_still_opens_as_it_was_solved(
    tmp_path, content, recorded, sites, cost
):
    (source := tmp_path / "input.csv").write_text(content)
    then = loading.load_literally(source, **recorded)
    assert then.n_sites == sites
    assert cost is None or pmsweep.solve(then, p=1).upper_bound == cost
    assert reload(str(source), recorded, then.fingerprint, revision=1).n_sites == sites
