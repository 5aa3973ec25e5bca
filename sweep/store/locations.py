"""What names a store: a path or a URI, which may hold keys that must never be shown."""

import os
import re
from typing import NamedTuple

from pmsweep.solver.errors import InputError

_WITH_BUCKETS = ("s3", "gs", "gcs")
_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL")


class Uri(NamedTuple):
    scheme: str
    keys: str
    place: str  # the bucket or host, and the path
    query: str

    @classmethod
    def of(cls, text: str) -> "Uri":
        """An '@' ends the keys only if it comes before the path, which may have its own."""
        scheme, _, rest = text.partition("://")
        head = re.split("[/?#]", rest, maxsplit=1)[0]
        # No bucket has a colon, and a host has one only before its port.
        pattern = ":" if scheme in _WITH_BUCKETS else r":(?!\d*$|.*\]|\\)"
        is_unescaped = re.search(pattern, head.rpartition("@")[2])  # a key holds a slash
        keys, at, _ = (rest if is_unescaped else head).rpartition("@")
        place, _, query = rest[len(keys + at) :].partition("?")
        if keys and scheme.startswith("abfs"):  # Azure names the container in a user's place
            container, _, keys = keys.partition(":")
            place = f"{container}@{place}" if container else place
        return cls(scheme, keys, place, query)

    def __str__(self) -> str:
        """Without keys, which a query may hold too."""
        return f"{self.scheme}://{self.place}"

    def check(self) -> None:
        if re.search("[/?#]", self.keys):
            raise InputError(
                f"cannot open {self}: in the keys of a URI, write / as %2F, ? as %3F and # as %23"
            )
        if self.scheme in _WITH_BUCKETS and not self.place.partition("/")[0]:
            raise InputError(f"{self} names no bucket; write {self.scheme}://BUCKET/FOLDER")

    @property
    def identity(self) -> tuple[str, list[str]]:
        """What tells this store from all others: its place, and the server that holds it."""
        server = [each for each in self.query.split("&") if each.startswith("endpoint_override=")]
        if self.scheme == "s3" and not server:
            server = [*filter(None, map(os.environ.get, _ENDPOINT_VARIABLES))][:1]
        return str(self).rstrip("/"), server


def without_secrets(location: str) -> str:
    """A location that is fit to print."""
    return str(Uri.of(location)) if "://" in location else location
