"""A file's claims cost no memory, and a shortage of the machine is never called damage."""

import errno
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest
import scipy.sparse

from pmsweep.datasets.containers import far_blanks

POINTS = pd.DataFrame({"x": [1, 2], "y": [3, 4]})


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        pa.ArrowMemoryError("malloc of size 64 failed"),
        pa.ArrowException("Unknown error: Failed to launch worker thread"),
        RuntimeError("can't start new thread"),
        OSError(errno.ENOMEM, "Cannot allocate memory"),
    ],
)
def test_a_shortage_is_not_blamed_on_the_file(read, monkeypatch, error):
    def fail(*arguments, **keywords):
        raise error

    content = POINTS.to_parquet()
    monkeypatch.setattr(pyarrow.parquet, "ParquetFile", fail)
    with pytest.raises(MemoryError, match=r"too few threads, to read .*input\.csv"):
        read(content)


def test_a_matrix_that_claims_millions_of_empty_rows_is_refused_unread(refusal, monkeypatch):
    matrix = scipy.sparse.coo_matrix(([1.0], ([0], [0])), shape=(3_000_000, 3))
    scipy.sparse.save_npz(file := io.BytesIO(), matrix)
    monkeypatch.setattr(scipy.sparse, "load_npz", pytest.fail)
    assert "claims a matrix of 3,000,000 by 3, but stores only 1" in refusal(file.getvalue())


def test_an_array_that_claims_more_than_it_holds_is_cut_off(refusal):
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    np.lib.format.write_array_header_1_0(header := io.BytesIO(), claim)
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("format.npy", header.getvalue())
    assert "is cut off: format.npy" in refusal(file.getvalue())


def test_formatted_blanks_out_to_the_last_column_are_dropped_before_they_are_read(read):
    sheet = (book := openpyxl.Workbook()).active
    for number, row in enumerate([["x", "y"], [1, 3], [2, 4]], start=1):
        for column, value in enumerate(row, start=1):
            sheet.cell(number, column, value)
        for column in (3, 900, 16_384):
            sheet.cell(number, column).number_format = "0.00"
    book.save(file := io.BytesIO())
    assert openpyxl.load_workbook(far_blanks.dropped(file.getvalue())).active.max_column == 2
    assert read(file.getvalue()).points.tolist() == POINTS.to_numpy().tolist()
