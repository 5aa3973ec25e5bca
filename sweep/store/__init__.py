"""The result store: Parquet tables in a folder or under a URI. docs/store.md has the format."""

from .reader import Status, Store
from .rows import settings_of
from .saving import save
from .writer import Writer

__all__ = ["Status", "Store", "Writer", "save", "settings_of"]
