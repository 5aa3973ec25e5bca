"""Binary files by their first bytes: those that have a reader, and names for the others.

General detectors of file types know few of the formats in which data is kept.
"""

import re
from collections.abc import Collection

from pmsweep.solver.errors import InputError

_READ = {
    rb"PK\x03\x04": "zip",
    rb"PAR1": "parquet",
    rb"\x93NUMPY": "npy",
    rb"SQLite format 3\0.{52}GP(KG|1[01])": "gpkg",
    rb"\0\0\x27\x0a": "shp",
}

_EXPORT, _UNPACK = "export the table as CSV or Parquet", "unpack it"
_CONVERT, _RESAVE = "convert it to a GeoPackage", "save it as xlsx or CSV"
_NO_TABLE = "it holds no table that can be read"

_REFUSED = {
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted workbook", _RESAVE),
    rb"SQLite format 3\0": ("an SQLite database", _EXPORT),
    rb".{8}DUCK.\0": ("a DuckDB database", _EXPORT),
    rb".{4}Standard (Jet|ACE) DB": ("an Access database", _EXPORT),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _EXPORT),
    rb"\x89HDF": ("an HDF5 file", _EXPORT),
    rb"CDF[\x01\x02\x05]": ("a NetCDF file", _EXPORT),
    rb"ARROW1\0|FEA1\0|\xff{4}..\0\0": ("an Arrow or Feather file", _EXPORT),
    rb"Obj\x01": ("an Avro file", _EXPORT),
    rb"ORC[\0-\x08\x0a-\x1f].{0,64}\0": ("an ORC file", _EXPORT),
    rb"\x80[\x02-\x05]": ("a Python pickle, which is not safe to read", _EXPORT),
    rb"(RDX[23]\n)?X\n\0\0": ("an R data file", "save the table with write.csv"),
    rb"<stata_dta>|[\x71-\x73][\x01\x02]\x01\0": ("a Stata file", _EXPORT),
    rb"\$FL[23]@": ("an SPSS file", _EXPORT),
    rb"\0{12}\xc2\xea\x81\x60": ("a SAS file", _EXPORT),
    rb"[\x03\x83].[\x01-\x0c][\x01-\x1f].{3}\0": ("a dBase table", "give its .shp file, or a CSV"),
    rb"fgb\x03": ("a FlatGeobuf file", _CONVERT),
    rb"\0\0\0.\x0a\x09OSMHeader": ("an OpenStreetMap extract", _CONVERT),
    rb"BZh\d1AY&SY": ("a bzip2 archive", _UNPACK),
    rb"\xfd7zXZ": ("an xz archive", _UNPACK),
    rb"\x28\xb5\x2f\xfd": ("a Zstandard archive", _UNPACK),
    rb"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    rb"Rar!\x1a": ("a RAR archive", _UNPACK),
    rb".{257}ustar(\0| +\0)": ("a tar archive", _UNPACK),
    rb"%PDF-\d": ("a PDF document", _NO_TABLE),
    rb"\x89PNG": ("a PNG image", _NO_TABLE),
    rb"\xff\xd8\xff": ("a JPEG image", _NO_TABLE),
    rb"GIF8[79]a": ("a GIF image", _NO_TABLE),
    rb"II[*+]\0|MM\0[*+]": ("a TIFF image or raster", _NO_TABLE),
    rb"\x7fELF|MZ\x90\0": ("a program", _NO_TABLE),
}

# A member's name -> what the zip archive is.
_ARCHIVES = {
    r"content\.xml": ("an OpenDocument file", _RESAVE),
    r"xl/workbook\.bin": ("a binary workbook", _RESAVE),
    r"word/.*": ("a Word document", _NO_TABLE),
    r".*\.npy": ("a zip archive of numpy arrays (npz)", "save one of them with numpy.save"),
    r".*\.gdbtable": ("a zipped file geodatabase", _CONVERT),
}


def kind(data: bytes, where: str) -> str | None:
    """The kind of a binary file that has a reader. Any other that is known is refused."""
    for signature, found in _READ.items():
        if re.match(signature, data, re.DOTALL):
            return found
    for signature, (what, advice) in _REFUSED.items():
        if re.match(signature, data, re.DOTALL):
            raise InputError(f"{where} is {what}; {advice}")
    return None


def require_text(data: bytes, where: str) -> None:
    """Text in a code page has next to no control codes, and packed data has one in eight."""
    head = data[:4096]
    if len(re.findall(rb"[\0-\x08\x0e-\x19\x1c-\x1f]", head)) > max(2, len(head) / 50):
        raise InputError(f"{where} is a binary file of an unknown kind; {_EXPORT}")


def require_readable_archive(members: Collection[str], where: str) -> None:
    for pattern, (what, advice) in _ARCHIVES.items():
        if any(re.fullmatch(pattern, member) for member in members):
            raise InputError(f"{where} is {what}; {advice}")
    if not any(member.startswith("xl/") for member in members):
        raise InputError(
            f"{where} is a zip archive, but no xlsx workbook, shapefile or sparse matrix; {_UNPACK}"
        )
