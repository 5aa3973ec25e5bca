import bz2
import gzip
import io
import lzma
import pickle
import sqlite3
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
import scipy.io

FRAME = pd.DataFrame({"x": [1.5], "y": [2.5]})


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


def zipped(member):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr(member, "x,y\n1,2\n")
    return file.getvalue()


def database():
    connection = sqlite3.connect(":memory:")
    connection.execute("create table places (x, y)")
    return connection.serialize()


FILES = {
    "pickle": pickle.dumps(FRAME),
    "Feather": written(FRAME.to_feather),
    "Stata": written(FRAME.to_stata),
    "MATLAB": written(lambda file: scipy.io.savemat(file, {"a": [1]})),
    "numpy arrays": written(lambda file: np.savez(file, a=[1])),
    "SQLite": database(),
    "bzip2": bz2.compress(b"x,y\n1,2\n"),
    "xz": lzma.compress(b"x,y\n1,2\n"),
    "tar": gzip.compress(tarfile.TarInfo("a.csv").tobuf()),
    "R data": gzip.compress(b"X\n\0\0\0\3\0\4"),
    "PDF": b"%PDF-1.7\n%\xe2\xe3\n",
    "PNG": b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR",
    "HDF5": b"\x89HDF\r\n\x1a\n\0",
    "OpenDocument": zipped("content.xml"),
    "zip archive": zipped("places.csv"),
    "binary file of an unknown kind": np.random.default_rng(0).bytes(2000),
}


@pytest.mark.parametrize("kind", FILES)
def test_a_binary_file_is_named_for_what_it_is(refusal, kind):
    message = refusal(FILES[kind]).partition("input.csv")[2]
    assert kind in message and "encoding" not in message and "UTF" not in message


@pytest.mark.parametrize("first", ["ORC", "BZh9", "PAR", "MZ", "II", "X", "CDF", "fgb"])
def test_text_that_begins_like_a_binary_file_is_text(read, first):
    assert read(f"{first},1.5,2.5\nElm,3.5,4.5\n").n_clients == 2
