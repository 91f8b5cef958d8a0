"""The records that part the rows of a text table into lines: those of Geosoft XYZ, and GMT's segment headers.

Each holds for all rows under it, up to the next record of its kind.
"""

import re
from collections import defaultdict

import numpy as np
import pandas as pd

from gba_xr.io.reading.tables.numbers import is_number
from gba_xr.io.reading.tables.table import Table

#: By kind, the number of each record's line in the file, and its text.
Records = dict[str, dict[int, str]]

_SAMPLE_BYTES = 1 << 20
_RECORD = re.compile(
    rb"^[ \t]*(?:"
    rb"(?P<line>(?:line|tie|trend|test|base|special|random)[ \t]+[\w.:-]+|(?:line|tie)\d[\w.:-]*)"
    rb"(?:[ \t]+/[^\d\n]*)?[ \t]*"
    # A spreadsheet puts empty cells after it.
    rb"|(?P<padded_line>(?:line|tie)[ \t]+\d[\w.:-]*)[ \t]*[,;]+"
    rb"|//[ \t]*flight[ \t]+(?P<flight>[\w.:-]+)[ \t,;]*"
    rb"|//[ \t]*date[ \t]+(?P<date>[\w./:-]+)[ \t,;]*"
    rb"|>(?P<segment>.*)"
    rb")$",
    re.I | re.M,
)
_GMT_LABEL = re.compile(r"""(?:^|\s)-L\s*(?:"([^"]*)"|'([^']*)'|(\S+))""")
_GMT_VALUE = re.compile(r"(?:^|\s)-Z\s*(\S+)")
_GMT_OPTION = re.compile(r"""(?:^|\s)-[A-Z](?:"[^"]*"|\S*)""")


def take_out(content: bytes) -> tuple[bytes, Records]:
    """The content with its records' lines emptied, and the records."""
    records: Records = defaultdict(dict)
    if not _RECORD.search(content[:_SAMPLE_BYTES]):
        return content, records
    number, counted = 1, 0

    def take(record: re.Match[bytes]) -> bytes:
        nonlocal number, counted
        kind = str(record.lastgroup)
        text = record[kind].decode().strip()
        if kind == "segment" and sum(map(is_number, re.split("[,;\t]", text)[1:])) > 1:
            return record[0]  # a row whose first cell starts with >
        number += content.count(b"\n", counted, record.start())
        counted = record.start()
        records[kind.removeprefix("padded_")][number] = text
        return b""

    return _RECORD.sub(take, content), records


def add_columns(table: Table, records: Records) -> None:
    """Add the columns line, flight, date and segment_value, as far as there are records for them."""
    if "line" in records:
        table.append("line", _by_row(table, records["line"], _geosoft_labels(list(records["line"].values()))))
    elif "segment" in records:
        headers = list(records["segment"].values())
        labels = _by_row(table, records["segment"], _segment_labels(headers))
        table.append("line", labels)
        values = [match[1] if match else "" for match in map(_GMT_VALUE.search, headers)]
        if any(values):
            table.append("segment_value", _by_row(table, records["segment"], values))
    if "flight" in records:
        table.append("flight", _by_row(table, records["flight"], list(records["flight"].values())))
    if "date" in records:
        texts = _by_row(table, records["date"], list(records["date"].values()))
        dates = pd.to_datetime(texts, format="%Y/%m/%d", errors="coerce")
        are_dates = (dates.notna() == (texts != "")).all()
        table.append("date", dates.to_numpy("M8[ns]") if are_dates else texts)


def _by_row(table: Table, records: dict[int, str], labels: list[str]) -> np.ndarray:
    """For each row, the label of the last record above it. It is empty above the first."""
    return np.array(["", *labels], object)[np.searchsorted(list(records), table.lines)]


def _geosoft_labels(records: list[str]) -> list[str]:
    """The lines' numbers. If lines of two types share one, all but the plain lines keep their type: "Tie 10"."""
    lines = []
    for record in records:
        line_type = re.split("[^A-Za-z]", record)[0]
        lines.append((line_type.title(), record[len(line_type) :].strip()))
    is_shared = len({number for _, number in lines}) < len(set(lines))
    return [f"{line_type} {number}" if is_shared and line_type != "Line" else number for line_type, number in lines]


def _segment_labels(headers: list[str]) -> list[str]:
    """The label after -L, or else the text beside the options. Where these tell no lines apart, numbers from 1."""
    labels = []
    for header in headers:
        match = _GMT_LABEL.search(header)
        labels.append("".join(match.groups("")) if match else _GMT_OPTION.sub("", header).strip())
    if len(labels) > 1 and len(set(labels)) == 1:
        labels = [""] * len(labels)
    if any(labels):
        return [label or f"segment {number}" for number, label in enumerate(labels, 1)]
    return [str(number) for number in range(1, len(labels) + 1)]
