"""Finding the instance of some rows again, and saying what is amiss with it."""

from dataclasses import dataclass, replace
from pathlib import Path

from pmsweep.datasets.formats import generators
from pmsweep.solver.errors import InputError
from pmsweep.solver.model.instance import Instance

from ..records.sources import ChangedError
from ..store import Store
from ..store.instances import copy_name
from .claims import FALSE, Row, require


@dataclass
class Sources:
    store: Store
    data: Path | None  # the folder to which the files have moved
    problems: list[str]
    notes: list[str]

    def quietly(self, row: Row) -> Instance | None:
        """The same as `instance`, with nothing added to the problems or the notes."""
        return replace(self, problems=[], notes=[]).instance(row)

    def instance(self, row: Row) -> Instance | None:
        """The instance as it was solved: from its source if that is unchanged, else the copy."""
        source, fingerprint = row["source"], row["fingerprint"]
        copied = self.store.folder.exists(copy_name(fingerprint))
        try:
            require(
                None not in map(row.get, ("name", "options", "notes")), "its entry is not whole"
            )
            if source is not None:
                current, trouble = self._read_again(row)
                if current is not None:
                    self.store.copy(row)  # notes a damaged one
                    return current
                if not copied:
                    raise InputError(f"{trouble}; if it has moved, --data names its folder")
                # An edit counts against the rows for as long as they go by the file's name.
                renamed = row["name"].endswith(f"@{fingerprint[:8]}")
                edited = (
                    not renamed and not generators.is_generator(source) and Path(source).exists()
                )
                (self.problems if edited else self.notes).append(
                    f"{trouble}; the rows of {row['name']} were checked against the store's copy"
                )
            return self.store.instance(fingerprint)
        except FALSE as error:
            self.problems.append(f"the rows of {row['name']} cannot be checked: {error}")
            return None

    def _read_again(self, row: Row) -> tuple[Instance | None, str]:
        """The instance that was solved, from its source, or else why that does not give it."""
        try:
            return self.store.from_source(row, self.data), ""
        except ChangedError as error:
            return None, str(error)
        except InputError as error:
            return None, f"{row['source']} can no longer be read ({error})"
