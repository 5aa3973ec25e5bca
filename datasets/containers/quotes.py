"""Tab-separated dumps, such as GeoNames', quote nothing: a quote in them is a letter."""

import re
from collections import Counter

from ..decimals import is_number

# A cell that starts with a quote, and is not a quoted cell as it stands.
_NOT_CLOSED = r'(?![^"\t\n]*+(?:""[^"\t\n]*+)*+" *(?![^\t\n]))'
_BARE = re.compile(rf'(?<![^\t\n]) *"{_NOT_CLOSED}[^\t\n]*')
_SUSPECT = re.compile(rf'"(?<![^\t\n ]"){_NOT_CLOSED}')  # far quicker to search for


def with_bare_ones_quoted(text: str) -> str:
    """Such cells in proper quotes, if each is in a whole row. Otherwise a quoted cell runs on."""
    if not _SUSPECT.search(text):
        return text
    lines = text.split("\n")
    bare = [at for at, line in enumerate(lines) if '"' in line and _BARE.search(line)]
    tabs = Counter(line.count("\t") for line in lines[:1000] if line)
    usual = tabs.most_common(1)[0][0] if tabs else 0
    if 0 < next(filter(None, lines), "").count("\t") < usual:  # most rows quote a tab
        return text
    for at in bare:
        cells = lines[at].split("\t")
        if len(cells) != usual + 1 or not any(is_number(cell.strip()) for cell in cells):
            return text
        lines[at] = _BARE.sub(lambda cell: '"{}"'.format(cell[0].replace('"', '""')), lines[at])
    return "\n".join(lines)
