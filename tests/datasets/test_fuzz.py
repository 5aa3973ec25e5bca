"""Whatever the bytes, a reader gives an instance or an error that names the file."""

import gzip
import io
import re
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st

import pmsweep
from pmsweep.datasets.options import FORMATS

SAMPLES = Path(__file__).parents[2] / "examples" / "data"
PIECES = [
    *(b"", b",", b";", b"\n", b" ", b"\t", b'"', b"-", b"0", b"1e999", b"9" * 30, b"nan", b"\xff"),
    *(b"\0", b"x", b"#", b"{", b"[]", b"null", b":", b".", b"id", b"lat", b"from,to"),
    *(b"(", b")", b"NA", b"0,1,2\n", b"POINT ", b"-1e-17"),
]
EDIT = st.tuples(
    st.integers(0, 999), st.sampled_from([0, 1, 2, 9, 40, 999]), st.sampled_from(PIECES)
)
EDITS = st.lists(EDIT, min_size=1, max_size=3)


def edited(content, edits):
    for place, removed, inserted in edits:
        at = place * len(content) // 1000
        content = content[:at] + inserted + content[at + removed :]
    return content


def loads_or_is_refused(path, source=None, **options):
    try:
        instance = pmsweep.load(source or path, **options)
    except pmsweep.InputError as error:
        assert path.name in str(error)
    else:
        assert instance.n_clients and instance.n_sites and np.isfinite(instance.weights).all()


@pytest.fixture(scope="module")
def binaries(tmp_path_factory):
    towns, folder = pd.read_csv(SAMPLES / "towns.csv"), tmp_path_factory.mktemp("layer")
    places = gpd.GeoDataFrame(towns[["name"]], geometry=gpd.points_from_xy(towns.lon, towns.lat))
    places = places.set_crs(4326).to_crs(27700)
    places.to_file(folder / "towns.shp")

    def zip_shapefile(file):
        with zipfile.ZipFile(file, "w") as archive:
            for part in sorted(folder.iterdir()):
                archive.writestr(zipfile.ZipInfo(part.name), part.read_bytes())

    writers = {
        "xlsx": towns.to_excel,
        "parquet": towns.to_parquet,
        "geoparquet": places.to_parquet,
        "gpkg": lambda file: places.to_file(file, driver="GPKG", layer="towns"),
        "shapefile": zip_shapefile,
        "npy": lambda file: np.save(file, towns[["lat", "lon"]].to_numpy()),
        "npz": lambda file: scipy.sparse.save_npz(file, scipy.sparse.csr_array(np.eye(3))),
        "gzip": lambda file: file.write(gzip.compress(towns.to_csv().encode(), mtime=0)),
    }
    files = {kind: io.BytesIO() for kind in writers}
    for kind, write in writers.items():
        write(files[kind])
    contents = {kind: file.getvalue() for kind, file in files.items()}
    return contents | {"xlsx": with_sheet(contents["xlsx"], lambda xml: xml)}


def with_sheet(workbook, change):
    """The workbook with its sheet changed, and without the time at which it was made."""
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as old, zipfile.ZipFile(file, "w") as new:
        for name in old.namelist():
            xml = re.sub(rb"\d+-\d+-\d+T[\d:]+Z", b"2000-01-01T00:00:00Z", old.read(name))
            new.writestr(zipfile.ZipInfo(name), change(xml) if "sheet1" in name else xml)
    return file.getvalue()


@pytest.mark.parametrize("sample", sorted(path.name for path in SAMPLES.iterdir()))
@settings(max_examples=60)
@given(edits=EDITS)
def test_a_damaged_text_file_loads_or_is_refused(saved, sample, edits):
    loads_or_is_refused(saved(edited((SAMPLES / sample).read_bytes(), edits)))


EXPORTS = {
    "numbered": ("0,1,2\n1.5,2.5,3.5\n4.5,5.5,6.5\n", {"format": "matrix"}),
    "triangle": (",A,B,C\nA,0,4,5\nB,,0,6\nC,,,0\n", {"symmetric": True}),
    "staircase": ("4\n5 6\n7 8 9\n1 2 3 4\n", {"symmetric": True, "missing": "unreachable"}),
    "condensed": ("4\n5\n1\n6\n2\n3\n", {"symmetric": True}),
    "one way": ("client,site,km,demand\nA,A,0,2\nA,B,1,2\nB,C,2,3\nC,A,4,1\n", {"symmetric": True}),
    "router": ("from,to,time\na,b,1\nb,a,\na,c,NA\nc,b,4\n", {"missing": "unreachable"}),
    "osrm": ('{"durations": [[0, 1.5], [null, 0]]}', {"missing": "unreachable"}),
    "write.table": ('"x" "y"\n"1" 1.5 2\n"2" 3.5 4\n"3" 1 1\n', {}),
    "pairs in cells": (',n,at\n0,a,"(60.1, 10.5)"\n1,b,"(61.5, 11)"\n', {}),
    "wkt": ('n,wkt\na,SRID=3857;POINT (1 2)\nb,"SRID=3857;POLYGON ((0 0,4 0,0 4,0 0))"\n', {}),
    "bare quotes": ('n\tlat\tlon\n"a\t1\t2\nb"\t3\t4\n"c" d\t5\t6\n', {}),
    "ufllib": ("FILE: a\n2 3 0\n1 9 1 2 3\n2 8 4 5 6\n", {}),
    "cvrplib": (
        "DIMENSION: 2\nEDGE_WEIGHT_TYPE: EUC_2D\nNODE_COORD_SECTION\n1 0 0\n2 3 4\n"
        "DEMAND_SECTION\n1 0\n2 7\nEOF\n",
        {},
    ),
    "polygon": (
        '{"crs": {"properties": {"name": "EPSG:25832"}}, "features": [{"geometry":'
        ' {"type": "Polygon", "coordinates": [[[0, 0], [4, 0], [0, 4], [0, 0]]]}}]}',
        {"metric": "haversine"},
    ),
}


@pytest.mark.parametrize("kind", EXPORTS)
@settings(max_examples=50)
@given(edits=EDITS)
def test_a_damaged_export_loads_or_is_refused(saved, kind, edits):
    content, options = EXPORTS[kind]
    loads_or_is_refused(saved(edited(content.encode(), edits)), **options)


@pytest.mark.parametrize(
    ("sample", "role"), [("towns.csv", "sites"), ("roads.csv", "sites"), ("roads.csv", "clients")]
)
@settings(max_examples=40)
@given(edits=EDITS)
def test_a_damaged_side_table_loads_or_is_refused(saved, sample, role, edits):
    path = saved(edited((SAMPLES / "towns.csv").read_bytes(), edits))
    loads_or_is_refused(path, SAMPLES / sample, **{role: path})


@pytest.mark.parametrize(
    "kind", ["xlsx", "parquet", "npy", "npz", "gzip", "geoparquet", "gpkg", "shapefile"]
)
@settings(max_examples=40)
@given(changes=st.lists(st.tuples(st.integers(0, 99999), st.integers(0, 255)), max_size=3))
def test_a_damaged_binary_file_loads_or_is_refused(saved, binaries, kind, changes):
    content = bytearray(binaries[kind])
    for place, byte in changes:
        content[place % len(content)] = byte
    loads_or_is_refused(saved(content))


@settings(max_examples=40)
@given(edits=EDITS)
def test_a_damaged_worksheet_loads_or_is_refused(saved, binaries, edits):
    loads_or_is_refused(saved(with_sheet(binaries["xlsx"], lambda xml: edited(xml, edits))))


def test_a_parquet_file_whose_text_is_damaged_is_refused(refusal, binaries):
    assert "is damaged" in refusal(binaries["parquet"].replace(b"Dunmoor", b"Dun\x80oor"))


def test_a_worksheet_with_an_absurd_row_is_refused(refusal, binaries):
    far = with_sheet(
        binaries["xlsx"], lambda xml: xml.replace(b'row r="11"', b'row r="99999999999"')
    )
    assert "past row 1,048,576" in refusal(far)


@settings(max_examples=300)
@given(
    content=st.binary() | st.lists(st.sampled_from([*PIECES, b"1", b"2 3", b"\n"])).map(b"".join),
    start=st.sampled_from([*[b""] * 4, b"PAR1", b"PK\3\4", b"\x93NUMPY", b"\x1f\x8b", b'{"']),
    format=st.none() | st.sampled_from(list(FORMATS)),
)
def test_any_bytes_load_or_are_refused(saved, content, start, format):
    loads_or_is_refused(saved(start + content), format=format)
