"""The result store: Parquet tables in a folder or under a URI. docs/store.md has the format."""

from pmsweep.store.reader import Status, Store
from pmsweep.store.rows import settings_of
from pmsweep.store.writer import Writer, save

__all__ = ["Status", "Store", "Writer", "save", "settings_of"]
