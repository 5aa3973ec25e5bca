"""Changing several files together.

The new files are written into `.change/` first, and then a list of them, which decides the change.
Only then do they move into place. If that is cut short, the next writer finishes it; a change that
has no list yet is dropped.
"""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from .. import signals
from .disk import Fill
from .folder import Folder, StoreError

_PLACE = ".change"
_LIST = f"{_PLACE}/list.json"  # its name sorts before those of the other files
_INSIDE = re.compile(r"(\w+/)?[^./\\:][^/\\:]*")


class _Change(NamedTuple):
    new: list[str]
    old: list[str]  # these leave before the first new file comes


def replace(folder: Folder, files: Mapping[str, Fill | None], *, never_mixed: bool) -> None:
    """Write these files, and remove those that are given as None.

    Files move one at a time. So a kill leaves either some old ones beside new ones, or, with
    `never_mixed`, some missing.
    """
    with folder.alone():
        _finish(folder)
        new = {name: fill for name, fill in files.items() if fill is not None}
        leaving = (name for name in files if never_mixed or name not in new)
        change = _Change([*new], [*filter(folder.exists, leaving)])
        for name in change.old:
            with folder.explained("write", name):
                if folder.local and (folder.local / name).is_dir():
                    raise StoreError(f"cannot write {folder.path(name)}: it is a folder")
        try:
            for name, fill in new.items():
                folder.put(_staged(name), fill, known_as=name)
        except BaseException:
            with suppress(StoreError):
                _clear(folder)
            raise
        with signals.postponed(lambda: folder.hurry(finish=True)):
            _carry_out(folder, change)


def finish(folder: Folder) -> None:
    """Complete or drop a change that was cut short."""
    with folder.alone():
        _finish(folder)


def undelivered(folder: Folder) -> dict[str, str]:
    """For a reader: the files of a decided change that are not in place yet, and where they are."""
    change = _decided(folder)
    return {name: _staged(name) for name in change.new} if change else {}


def _carry_out(folder: Folder, change: _Change) -> None:
    try:
        folder.put(_LIST, lambda file: file.write(json.dumps(change._asdict()).encode()))
        for name in change.old:
            folder.move(name, _retired(name))
    except BaseException:  # as when Windows will not let go of a file that a spreadsheet has open
        with suppress(StoreError):
            for name in change.old:
                if folder.exists(_retired(name)):
                    folder.move(_retired(name), name)
            _clear(folder)
        raise
    try:
        for name in change.new:
            folder.move(_staged(name), name)
        _clear(folder)
    except BaseException:
        with suppress(StoreError):
            _finish(folder)
        raise


def _finish(folder: Folder) -> None:
    if change := _decided(folder):
        waiting = [name for name in change.new if folder.exists(_staged(name))]
        if waiting == change.new:
            for name in change.old:
                folder.remove(name)
        for name in waiting:
            folder.move(_staged(name), name)
    _clear(folder)


def _decided(folder: Folder) -> _Change | None:
    """A store may come from anyone, so a list that names a file outside it is not followed."""
    if not folder.exists(_LIST):
        return None
    with suppress(json.JSONDecodeError, UnicodeError, TypeError):
        change = _Change(**json.loads(folder.content(_LIST).to_pybytes()))
        if all(map(_INSIDE.fullmatch, change.new + change.old)):
            return change
    return None


def _clear(folder: Folder) -> None:
    """The list goes first, as it would otherwise promise files that are gone."""
    for name in sorted(f"{_PLACE}/{each}" for each in folder.names(_PLACE)):
        folder.remove(name)


def _staged(name: str) -> str:
    return f"{_PLACE}/new--{name.replace('/', '--')}.staged"


def _retired(name: str) -> str:
    return f"{_PLACE}/old--{name.replace('/', '--')}.staged"
