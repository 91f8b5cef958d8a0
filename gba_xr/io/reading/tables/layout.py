"""Work out from its first lines how a text table is laid out."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gba_xr.dataset import names, units
from gba_xr.io.reading.tables.numbers import is_number, is_value
from gba_xr.io.reading.tables.table import uneven_row

#: In order of preference. A space stands for any run of blanks.
DELIMITERS = ("\t", ";", ",", "|", " ")
COMMENT = re.compile(r"\s*(?:#+|/+|%+|!+)\s?")
_RULE = re.compile(r"[\s=_\-+|,;/#*]*")
_BLANK_SEPARATED = re.compile(r'"([^"]*)"|(\S+)')


@dataclass(frozen=True)
class Layout:
    delimiter: str
    #: Empty if the table has no header.
    headers: list[str]
    units: list[str]
    #: The number of lines above the first row of data.
    skipped: int
    #: The first rows.
    rows: list[list[str]]
    roles: int
    spans: dict[str, list[str]]

    @property
    def width(self) -> int:
        return Counter(map(len, self.rows)).most_common(1)[0][0] if self.rows else len(self.headers)

    @property
    def merit(self) -> tuple[int, bool, bool, int]:
        """By this a delimiter is chosen. Blanks lie within the cells of other tables too, so they lose a tie."""
        numbers = sum(is_number(cell) for row in self.rows[:50] for cell in row)
        fits = len(self.headers) == self.width > 1
        return min(self.roles, 2) * (numbers > 0), fits, self.delimiter != " " and self.roles > 1, numbers


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _BLANK_SEPARATED.findall(line)]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def split_wide(line: str) -> list[str]:
    """At tabs and at two blanks or more, so that a cell may hold single ones."""
    return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]


def header_cells(line: str, delimiter: str, width: int) -> list[str]:
    """Blanks part the names in an aligned header, but also the words of "Elev (ft)" and "Free air"."""
    if (mark := COMMENT.match(line)) and line[mark.end() : mark.end() + 1] != delimiter.strip():
        line = line[mark.end() :]
    if delimiter != " ":
        return split(line, delimiter)
    with_units = re.findall(r'"[^"]*"|[^\s(\[]+\s*[(\[][^)\]]*[)\]]|\S+', line)
    options = [[cell.strip('"') for cell in with_units], split_wide(line)]
    return max(options, key=lambda cells: (len(cells) == width, _roles(cells, ()), -len(cells)))


def _roles(cells: list[str], wanted: Collection[str]) -> int:
    return len({cell if cell in wanted else names.role_in(cell) for cell in cells} - {None})


def _is_units(cells: list[str]) -> bool:
    known = any(units.lookup(cell, kind) is not None for cell in cells for kind in units.EXAMPLES)
    return known and not any(map(is_number, cells))


def _first_row(rows: list[list[str]], counts: list[int]) -> tuple[int, int]:
    """The first line that is like most rows of data, and their usual number of cells. `counts` are of values."""
    shapes = Counter((len(row), count) for row, count in zip(rows, counts, strict=True) if count > 1)
    width, values = max(shapes, key=lambda shape: (shapes[shape], shape), default=(0, 0))
    alike = (i for i, count in enumerate(counts) if count > 1 and count >= values - 1 and len(rows[i]) >= width - 1)
    return next(alike, len(rows)), width


def _header_line(above: dict[int, list[str]], plain: set[int], width: int, wanted: Collection[str]) -> int | None:
    """Which of the lines above the data is the header. `plain` are those that are neither comments nor hold values."""
    ranks = {}
    for number, cells in above.items():
        roles = _roles(cells, wanted)
        if roles > 1 or (len(cells) == width and number in plain and not _is_units(cells)):
            # A title can mention "gravity" and "height" too, so a header that is as wide as the rows comes first.
            ranks[number] = (roles > 1 and len(cells) >= width - 1, len(cells) == width, roles, number)
    return max(ranks, key=ranks.__getitem__, default=None)


def _two_rows(
    top: list[str], bottom: list[str], single: list[str], wanted: Collection[str]
) -> tuple[list[str], dict[str, list[str]]] | None:
    """A header of two rows, whose upper cells may span several columns; None if one row is as good."""
    if sum(map(bool, top)) < 2 or not any(bottom):  # a title
        return None
    spans: dict[str, list[str]] = {}
    headers, owner = [], ""
    pairs = list(itertools.zip_longest(top, bottom, fillvalue=""))
    for upper, lower in pairs:
        owner = upper or owner
        options = [f"{owner} {lower}".strip(), lower, upper] if lower else [upper]
        headers.append(next((name for name in options if name in wanted or names.role_in(name)), options[0]))
        if lower and not upper and not names.role_in(headers[-1]):
            spans.setdefault(owner, []).append(headers[-1])
    if any(is_value(lower) and not re.fullmatch(r"\d", lower) for lower in bottom) or any(map(is_value, top)):
        return None  # a row of data
    before, after = ({names.role_in(name) for name in cells} - {None} for cells in (single, headers))
    divides = single is top and spans and not _is_units(bottom) and len(after) > 1
    return (headers, spans) if len(after) >= len(before) and (after != before or divides) else None


def _layout(lines: list[str], delimiter: str, wanted: Collection[str]) -> Layout:
    rows = [split(line, delimiter) for line in lines]
    counts = [0 if COMMENT.match(line) else sum(map(is_value, row)) for line, row in zip(lines, rows, strict=True)]
    first, width = _first_row(rows, counts)
    above = {i: header_cells(lines[i], delimiter, width) for i in range(first) if not _RULE.fullmatch(lines[i])}
    header = _header_line(above, {i for i in above if not counts[i] and not COMMENT.match(lines[i])}, width, wanted)

    headers: list[str] = []
    unit_cells: list[str] = []
    spans: dict[str, list[str]] = {}
    if header is not None:
        # Past the header, only rules and one row of units are skipped: an early row with few numbers is data too.
        headers, first = above[header], header + 1
        for top in (header, header - 1) if delimiter != " " else ():
            if {top, top + 1} <= set(above) and (both := _two_rows(above[top], above[top + 1], headers, wanted)):
                (headers, spans), first = both, top + 2
                break
        while first < len(lines):
            if not unit_cells and _is_units(above.get(first, [])):
                unit_cells = _aligned(lines[header], headers, lines[first]) if delimiter == " " else above[first]
            elif not _RULE.fullmatch(lines[first]):
                break
            first += 1
    data = [row for row, count in zip(rows[first:], counts[first:], strict=True) if count > 1]
    return Layout(delimiter, headers, unit_cells, first, data, _roles(headers, wanted), spans)


def _aligned(header_line: str, headers: list[str], line: str) -> list[str]:
    """The cells of a units row, each under the nearest header: a column without a unit leaves a blank."""
    line = COMMENT.sub(lambda found: " " * len(found[0]), line, count=1) if COMMENT.match(line) else line
    cells = list(re.finditer(r"\S+", line))
    if len(cells) == len(headers):
        return [cell[0] for cell in cells]
    middles, start = [], 0
    for header in headers:
        start = header_line.index(header, start) + len(header)
        middles.append(start - len(header) / 2)
    result = [""] * len(headers)
    for cell in cells:
        nearest = min(range(len(headers)), key=lambda i: abs(middles[i] - sum(cell.span()) / 2))
        result[nearest] = f"{result[nearest]} {cell[0]}".strip()
    return result


def find_layout(lines: list[str], wanted: Collection[str], delimiter: str | None = None) -> Layout:
    """`wanted` are the headers that the user has named."""
    if lines and (stated := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0])):  # Excel's hint
        delimiter, lines = stated[1], ["", *lines[1:]]
    text = "".join(lines)
    options = [delimiter] if delimiter else [option for option in DELIMITERS if option in text] or [" "]
    return max((_layout(lines, option, wanted) for option in options), key=lambda layout: layout.merit)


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
