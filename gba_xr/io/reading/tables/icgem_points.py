"""The values of a global model at a user's points, as ICGEM's calculation service writes them."""

import re

from gba_xr.io.reading.tables.layout import Layout, split

#: A column's number, its name, and perhaps its unit in square brackets.
_DESCRIPTION = re.compile(r"\s*(\d+)\s+([A-Za-z]\w*)(?:[^\[]*\[([^\]]*)\])?")


def find_layout(lines: list[str]) -> Layout | None:
    """The layout that the numbered descriptions of the columns give. None for any other file."""
    end = next((number for number, line in enumerate(lines) if line.startswith("end_of_head")), 0)
    start = next((number for number in range(end) if lines[number].startswith("description of columns")), end)
    columns = [match for match in map(_DESCRIPTION.match, lines[start:end]) if match]
    if not columns or [int(column[1]) for column in columns] != list(range(1, len(columns) + 1)):
        return None
    rows = [split(line, " ") for line in lines[end + 1 :] if line.strip()]
    return Layout(" ", [column[2] for column in columns], [column[3] or "" for column in columns], end + 1, rows)
