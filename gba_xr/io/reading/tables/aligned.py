"""Part the lines of an aligned table where a split at every blank will not do."""

import numpy as np

from gba_xr.io.reading.tables.layout import split, split_wide
from gba_xr.io.reading.tables.table import uneven_row


def aligned_rows(lines: list[str], width: int, skipped: int, name: str) -> list[list[str]]:
    """For aligned columns whose cells hold blanks or are empty: part them at wide gaps, or else by position."""
    rows = [split_wide(line) if line.strip() else [""] * width for line in lines]
    if all(len(row) == width for row in rows):
        return rows
    inked = np.zeros(max(map(len, lines)) + 2, bool)
    for line in lines:
        inked[1 : len(line) + 1] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) > 32
    spans = np.flatnonzero(np.diff(inked)).reshape(-1, 2)
    if len(spans) > width:
        spans = _joined_at_single_blanks(spans)
    if len(spans) == width:
        return [[line[start:end].strip() for start, end in spans] for line in lines]
    number, line = next(
        ((n, line) for n, line in enumerate(lines, 1) if len(split(line, " ")) not in (0, width)), (1, lines[0])
    )
    raise uneven_row(name, skipped + number, len(split(line, " ")), width)


def _joined_at_single_blanks(spans: np.ndarray) -> np.ndarray:
    wide = np.flatnonzero(spans[1:, 0] - spans[:-1, 1] > 1)
    return np.column_stack([spans[np.append(0, wide + 1), 0], spans[np.append(wide, -1), 1]])
