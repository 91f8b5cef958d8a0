"""The layout of a text table: its delimiter, its header, its row of units, and how a line splits into cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from gba_xr.dataset import names, units
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables.numbers import is_number, is_value
from gba_xr.io.reading.tables.table import uneven_row_error

#: The layout is worked out from this many lines.
SAMPLE_LINES = 400
#: A header with known words is sought in this many.
_TITLE_LINES = 60
#: In order of preference. A space stands for any run of blanks.
_DELIMITERS = ("\t", ";", ",", "|", " ")
_COMMENT = re.compile(r"\s*(?:#+|/+|%+|!+)\s?")
#: An empty line or a horizontal rule: around the header, and among typed rows.
_HEADER_RULE = re.compile(r"[\s=_\-+|,;/#*]*")
_ROW_RULE = re.compile(r"""[\s=_\-+|,;"`]*""")
_BLANK_SEPARATED = re.compile(r'"([^"]*)"|(\S+)')


@dataclass(frozen=True)
class Layout:
    """Where the parts of a text table are."""

    delimiter: str
    #: Empty if the table has no header.
    headers: list[str]
    #: The cells of the row of units. Empty if there is none.
    units: list[str]
    #: The number of lines above the first row of data.
    skipped: int
    #: The first rows of data.
    rows: list[list[str]]
    #: The header as it was typed.
    header_line: str = ""
    #: For a header that spans several columns, the names of those after the first.
    spans: dict[str, list[str]] = field(default_factory=dict)

    @property
    def width(self) -> int:
        """The usual number of cells in a row."""
        if not self.rows:
            return len(self.headers)
        return Counter(map(len, self.rows)).most_common(1)[0][0]


# Splitting lines


def split(line: str, delimiter: str) -> list[str]:
    """A line's cells, without their quotes and the blanks around them."""
    if delimiter == " ":
        return [quoted or bare for quoted, bare in _BLANK_SEPARATED.findall(line)]
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def without_comment_mark(line: str) -> str:
    comment = _COMMENT.match(line)
    return line[comment.end() :] if comment else line


def _split_at_wide_gaps(line: str) -> list[str]:
    """Split at tabs and at two blanks or more, so that a cell may hold single ones."""
    return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]


def split_header(line: str, delimiter: str, width: int) -> list[str]:
    """A header's cells. Blanks part the names of aligned columns, but also the words of "Elev (ft)" and "Free air"."""
    comment = _COMMENT.match(line)
    if comment and line[comment.end() : comment.end() + 1] != delimiter.strip():
        line = line[comment.end() :]
    if delimiter != " ":
        return split(line, delimiter)
    words_with_units = re.findall(r'"[^"]*"|[^\s(\[]+\s*[(\[][^)\]]*[)\]]|\S+', line)
    candidates = [[cell.strip('"') for cell in words_with_units], _split_at_wide_gaps(line)]
    return max(candidates, key=lambda cells: (len(cells) == width, count_roles(cells, ()), -len(cells)))


def split_aligned(lines: list[str], width: int, skipped: int, name: str) -> list[list[str]]:
    """Rows of aligned columns whose cells hold blanks or are empty. They are split at wide gaps, or else by position.

    `skipped` is the number of lines in the file above `lines`.
    """
    rows = [_split_at_wide_gaps(line) if line.strip() else [""] * width for line in lines]
    if all(len(row) == width for row in rows):
        return rows

    # A column is a run of character positions at which some line has text.
    has_text = np.zeros(max(map(len, lines)) + 2, bool)
    for line in lines:
        has_text[1 : len(line) + 1] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) > ord(" ")
    extents = np.flatnonzero(np.diff(has_text)).reshape(-1, 2)
    if len(extents) > width:
        extents = _joined_at_single_blanks(extents)
    if len(extents) == width:
        return [[line[start:end].strip() for start, end in extents] for line in lines]

    cell_counts = [len(split(line, " ")) for line in lines]
    uneven = next((index for index, count in enumerate(cell_counts) if count not in (0, width)), 0)
    raise uneven_row_error(name, skipped + uneven + 1, cell_counts[uneven], width)


def _joined_at_single_blanks(extents: np.ndarray) -> np.ndarray:
    """Join the (start, end) pairs that are only one position apart."""
    wide_gaps = np.flatnonzero(extents[1:, 0] - extents[:-1, 1] > 1)
    starts = extents[np.append(0, wide_gaps + 1), 0]
    ends = extents[np.append(wide_gaps, -1), 1]
    return np.column_stack([starts, ends])


def is_data_line(line: str, layout: Layout) -> bool:
    """False for a rule, a repeat of the header and a comment. A line of numbers after a # is a station named so."""
    if _ROW_RULE.fullmatch(line) or line == layout.header_line:
        return False
    if not _COMMENT.match(line):
        return True
    fewest_numbers = 2 if len(layout.headers) > 2 else 1
    return sum(map(is_number, split(line, layout.delimiter))) >= fewest_numbers


# The row of units


def _is_unit(cell: str) -> bool:
    return any(units.lookup(cell, kind) is not None for kind in units.EXAMPLES)


def is_units_row(cells: list[str]) -> bool:
    return any(map(_is_unit, cells)) and not any(map(is_number, cells))


def _units_under_headers(header_line: str, headers: list[str], line: str) -> list[str]:
    """An aligned row of units, each under the nearest header, since a column without a unit leaves only blanks."""
    if comment := _COMMENT.match(line):
        line = " " * comment.end() + line[comment.end() :]
    words = list(re.finditer(r"\S+", line))
    if len(words) == len(headers):
        return [word[0] for word in words]

    header_centres = []
    end = 0
    for header in headers:
        end = header_line.index(header, end) + len(header)
        header_centres.append(end - len(header) / 2)
    cells = [""] * len(headers)
    for word in words:
        nearest = np.abs(np.array(header_centres) - sum(word.span()) / 2).argmin()
        cells[nearest] = f"{cells[nearest]} {word[0]}".strip()
    return cells


# A header that is known by its words


def find_layout(lines: list[str], is_header: Callable[[list[str]], bool], delimiter: str | None) -> Layout | None:
    """The layout under the first line that passes as a header. This serves tables with few numbers in a row."""
    for number, line in enumerate(lines[:_TITLE_LINES]):
        line = line[: limits.LINE_BYTES]
        first_row = next((below for below in lines[number + 1 : number + 9] if re.search(r"\d", below)), "")
        for candidate in _candidate_delimiters(line, delimiter):
            width = len(split(first_row[: limits.LINE_BYTES], candidate))
            headers = split_header(line, candidate, width)
            if width > 1 and is_header(headers):
                return _layout_under_header(lines, number, headers, candidate)
    return None


def _candidate_delimiters(text: str, stated: str | None) -> list[str]:
    return [stated] if stated else [delimiter for delimiter in _DELIMITERS if delimiter in text]


def _layout_under_header(lines: list[str], header_number: int, headers: list[str], delimiter: str) -> Layout:
    header_line = lines[header_number]
    bare = Layout(delimiter, headers, [], header_number + 1, [], header_line)
    data_lines = (number for number in range(bare.skipped, len(lines)) if is_data_line(lines[number], bare))
    numbers = list(itertools.islice(data_lines, SAMPLE_LINES))
    rows = [split(lines[number], delimiter) for number in numbers]
    # A row with a date or a time is data, even if it has no number and its station is called "M".
    has_units = rows and is_units_row(rows[0]) and all(_is_unit(c) or not re.search(r"\d", c) for c in rows[0])
    if not has_units:
        return Layout(delimiter, headers, [], bare.skipped, rows, header_line)
    unit_cells = rows[0]
    if delimiter == " " and len(unit_cells) != len(headers):
        unit_cells = _units_under_headers(header_line, headers, lines[numbers[0]])
    return Layout(delimiter, headers, unit_cells, numbers[0] + 1, rows[1:], header_line)


# A header that is inferred from the rows of numbers under it


def infer_layout(lines: list[str], named_headers: Collection[str], delimiter: str | None) -> Layout:
    """The layout for the delimiter that fits best. `named_headers` are those that the user has named."""
    lines = lines[:SAMPLE_LINES]
    excel_hint = re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0]) if lines else None
    if excel_hint:
        delimiter = excel_hint[1]
        lines = ["", *lines[1:]]
    delimiters = _candidate_delimiters("".join(lines), delimiter) or [" "]
    layouts = [_layout_for_delimiter(lines, candidate, named_headers) for candidate in delimiters]
    return max(layouts, key=lambda layout: _score(layout, named_headers))


def count_roles(headers: list[str], named_headers: Collection[str]) -> int:
    """How many different roles the headers claim. One that the user has named counts as a role."""
    claims = {header if header in named_headers else names.role_in(header) for header in headers}
    return len(claims - {None})


def _score(layout: Layout, named_headers: Collection[str]) -> tuple[int, bool, bool, int]:
    """Greater for a likelier delimiter. Blanks lie within the cells of other tables too, so they lose a tie."""
    role_count = count_roles(layout.headers, named_headers)
    number_count = sum(is_number(cell) for row in layout.rows[:50] for cell in row)
    header_fits = len(layout.headers) == layout.width > 1
    return (
        min(role_count, 2) if number_count else 0,
        header_fits,
        layout.delimiter != " " and role_count > 1,
        number_count,
    )


def _layout_for_delimiter(lines: list[str], delimiter: str, named_headers: Collection[str]) -> Layout:
    rows = [split(line, delimiter) for line in lines]
    is_comment = [bool(_COMMENT.match(line)) for line in lines]
    value_counts = [0 if comment else sum(map(is_value, row)) for comment, row in zip(is_comment, rows, strict=True)]
    first_row, width = _first_data_row(rows, value_counts)
    preamble = {
        number: split_header(lines[number], delimiter, width)
        for number in range(first_row)
        if not _HEADER_RULE.fullmatch(lines[number])
    }
    plain_text = {number for number in preamble if not value_counts[number] and not is_comment[number]}
    header_number = _likeliest_header(preamble, plain_text, width, named_headers)

    def data_from(start: int) -> list[list[str]]:
        return [rows[number] for number in range(start, len(rows)) if value_counts[number] > 1]

    if header_number is None:
        return Layout(delimiter, [], [], first_row, data_from(first_row))

    header_line = lines[header_number]
    headers = preamble[header_number]
    spans: dict[str, list[str]] = {}
    first_row = header_number + 1
    for top in (header_number, header_number - 1):
        if delimiter == " " or top not in preamble or top + 1 not in preamble:
            continue
        if joined := _two_row_header(preamble[top], preamble[top + 1], headers, named_headers):
            headers, spans = joined
            first_row = top + 2
            break

    # Past the header, only rules and one row of units are skipped: an early row with few numbers is data too.
    unit_cells: list[str] = []
    while first_row < len(lines):
        if not unit_cells and is_units_row(preamble.get(first_row, [])):
            unit_cells = preamble[first_row]
            if delimiter == " ":
                unit_cells = _units_under_headers(header_line, headers, lines[first_row])
        elif not _HEADER_RULE.fullmatch(lines[first_row]):
            break
        first_row += 1
    return Layout(delimiter, headers, unit_cells, first_row, data_from(first_row), header_line, spans)


def _first_data_row(rows: list[list[str]], value_counts: list[int]) -> tuple[int, int]:
    """The index of the first line that is like most rows of data, and their usual number of cells."""
    shapes = Counter((len(row), count) for row, count in zip(rows, value_counts, strict=True) if count > 1)
    width, usual_count = max(shapes, key=lambda shape: (shapes[shape], shape), default=(0, 0))
    for number, count in enumerate(value_counts):
        if count > 1 and count >= usual_count - 1 and len(rows[number]) >= width - 1:
            return number, width
    return len(rows), width


def _likeliest_header(
    preamble: dict[int, list[str]], plain_text: set[int], width: int, named_headers: Collection[str]
) -> int | None:
    """Which line above the data is the header. `plain_text` are the lines that are no comments and hold no values."""
    ranks = {}
    for number, cells in preamble.items():
        role_count = count_roles(cells, named_headers)
        is_sentence = len(cells) > max(width + 1, 3 * role_count) and number not in plain_text
        if (role_count > 1 and not is_sentence) or (
            len(cells) == width and number in plain_text and not is_units_row(cells)
        ):
            # A title can mention "gravity" and "height" too, so a header that is as wide as the rows comes first.
            ranks[number] = (role_count > 1 and len(cells) >= width - 1, len(cells) == width, role_count, number)
    return max(ranks, key=ranks.__getitem__, default=None)


def _two_row_header(
    top: list[str], bottom: list[str], single: list[str], named_headers: Collection[str]
) -> tuple[list[str], dict[str, list[str]]] | None:
    """The headers and spans from two rows, whose upper cells may span columns. None if the row `single` is as good."""
    is_title = sum(map(bool, top)) < 2 or not any(bottom)
    has_data = any(map(is_value, top)) or any(is_value(cell) and not re.fullmatch(r"\d", cell) for cell in bottom)
    if is_title or has_data:
        return None

    headers = []
    spans: dict[str, list[str]] = {}
    spanning = ""
    for upper, lower in itertools.zip_longest(top, bottom, fillvalue=""):
        spanning = upper or spanning
        candidates = [f"{spanning} {lower}".strip(), lower, upper] if lower else [upper]
        header = next((name for name in candidates if name in named_headers or names.role_in(name)), candidates[0])
        headers.append(header)
        if lower and not upper and not names.role_in(header):
            spans.setdefault(spanning, []).append(header)

    single_roles = set(map(names.role_in, single)) - {None}
    joined_roles = set(map(names.role_in, headers)) - {None}
    subdivides = single is top and spans and not is_units_row(bottom) and len(joined_roles) > 1
    if len(joined_roles) >= len(single_roles) and (joined_roles != single_roles or subdivides):
        return headers, spans
    return None
