"""Every reader option, written in a spec, gives the instance that `load` gives."""

import json

import pandas as pd
import pytest
from sweeping import inline  # noqa: F401

import pmsweep
from pmsweep.planning.spec import OPTIONS
from pmsweep.store import Store, writer

FILES = {
    "odd.txt": "Ort|a|b|Bedarf|Miete\nЮг|0,5|0|1|3\nСевер|4|3,5|2|1\nЗапад|9|1|5|2\n",  # noqa: RUF001
    "towns.csv": "id,x,y\nA,0,0\nB,4,3\nC,9,1\n",
    "stalls.csv": "id,x,y,room,heads\nA,0,0,6,1\nB,4,3,5,2\nC,9,1,7,3\n",
    "lots.csv": "lot,u,v\nL1,1,1\nL2,8,2\n",
    "roads.csv": "a,b,len\nA,B,1\nB,C,2\nC,A,7\n",
    "half.csv": "0,1,\n0,0,2\n0,0,0\n",
    "turned.csv": "depot,A,B,C\nL1,1,5,9\nL2,8,4,2\n",
    "bare.csv": "0,1\n8,2\n",
    "people.csv": "id,heads\nA,4\nB,1\nC,9\n",
}
LINKS = {"client_column": "a", "site_column": "b", "distance": "len"}
CASES = [
    (
        "odd.txt",
        {"encoding": "koi8-r", "delimiter": "|", "decimal": ",", "header_row": 1, "id": "Ort"}
        | {"coordinates": ["a", "b"], "weight": "Bedarf", "open_cost": "Miete"},
    ),
    ("stalls.csv", {"coordinates": ["x", "y"], "capacity": "room", "load": "heads"}),
    ("towns.csv", {"metric": "manhattan", "rounding": "floor"}),
    ("towns.csv", {"sites": "lots.csv", "site_id": "lot", "site_coordinates": ["u", "v"]}),
    ("towns.csv", {"sites": "bare.csv", "site_header_row": 0}),
    ("half.csv", {"symmetric": True, "missing": "unreachable"}),
    ("book.xlsx", {"sheet": "towns", "site_sheet": "lots"}),
    ("turned.csv", {"transpose": True, "strict": True, "id": "depot"}),
    ("roads.csv", LINKS | {"format": "edges", "clients": "book.xlsx", "client_sheet": "nodes"}),
    ("roads.csv", LINKS | {"format": "edges", "directed": True}),
    ("roads.csv", LINKS | {"format": "edges", "clients": "people.csv", "weight": "heads"}),
]


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "data").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text, "koi8-r")
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for sheet, x in (("lots", [1, 8]), ("towns", [0, 4, 9])):
            pd.DataFrame({"x": x, "y": 2}).to_excel(book, sheet_name=sheet, index=False)
        pd.DataFrame({"id": [*"ABC"], "demand": 2}).to_excel(book, sheet_name="nodes", index=False)
    return folder


def test_the_cases_cover_every_option():
    assert {name for _, options in CASES for name in options} == set(OPTIONS)


@pytest.mark.usefixtures("inline")
@pytest.mark.parametrize("in_grid", [False, True])
@pytest.mark.parametrize(("source", "options"), CASES)
def test_an_option_reaches_the_reader_and_the_store(
    folder, tmp_path, monkeypatch, source, options, in_grid
):
    keys = [f"{name} = {json.dumps(value)}" for name, value in options.items()]
    own, shared = ([], keys) if in_grid else (keys, [])
    lines = ["[[instances]]", f'source = "{source}"', *own, "[grid]", "p = 1", *shared]
    (folder / "spec.toml").write_text("\n".join(lines))
    monkeypatch.setattr(writer, "COPY_BYTES", 0)  # so that the store reads the source again
    (run,) = pmsweep.sweep(folder / "spec.toml", out=tmp_path / "out").itertuples()
    assert Store(tmp_path / "out").instance(run.fingerprint).n_clients == 3

    monkeypatch.chdir(folder)
    instance = pmsweep.load(source, **options)
    assert run.fingerprint == instance.fingerprint
    assert run.upper_bound == pmsweep.solve(instance, p=1).upper_bound
