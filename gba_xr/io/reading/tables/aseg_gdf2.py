"""ASEG-GDF2, the exchange format of the Australian Society of Exploration Geophysicists (Pratt 2003).

The .dfn defines the fields of each type of record, with their Fortran formats, units and nulls. The .dat has the
records, the .des free text, and the .met or .prj the CRS.
"""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr._remedy import remedy
from gba_xr.dataset import names, units
from gba_xr.io.reading import limits
from gba_xr.io.reading.tables.aseg_crs import FORTRAN_NUMBER, fortran_number, stated_crs
from gba_xr.io.reading.tables.decoding import as_utf8
from gba_xr.io.reading.tables.described import DescribedTable, Description, require_size
from gba_xr.io.reading.tables.points import GEOGRAPHIC, PROJECTED

PARTS = (".dfn", ".dat", ".des", ".met", ".prj")
#: The types of record that hold no stations.
_NOTES = ("COMM", "PROJ", "TRNS")
_DEFINITION = re.compile(r"(?i)DEFN\s*\d*\s*ST\s*=\s*REC\w*\s*,\s*RT\s*=\s*(\w*)\s*;(.*)")
#: The name, the length of an array, the letter, the width, the decimals, and the attributes.
_FIELD = re.compile(r"(?i)([^:]*?)\s*:\s*(\d*)\s*([AIFEDGLX])(\d*)(?:\.(\d+))?(?:E\d+)?\s*(?:[:,](.*))?")
_ATTRIBUTE = re.compile(r"(?i)(?:^|[,:])\s*(UNITS?|NULL|NAME|COMMENTS?)\s*=\s*([^,:]*)")
_NUMBER = re.compile(FORTRAN_NUMBER)
#: A numeric field as Fortran writes it: to the right, or as asterisks if it overflows.
_ALIGNED_NUMBER = re.compile(rf" *(?:{_NUMBER.pattern}|\*+|NaN)?")
#: The spellings of units that are this format's own.
_UNITS = {
    "degrees": "dega",
    "um/s2": "(?:um|micromet(?:re|er)s?)(?:per)?(?:s|sec|second)(?:2|squared|(?:per)?(?:s|sec|second))",
    "m/s2": "met(?:re|er)spersecondsquared",
}
#: The unit that a field's name ends in, as in OBSG84MGAL.
_UNIT_IN_NAME = re.compile(r"(?i)(mgal|ugal|gu)$")
_DATUM_FIRST = re.compile(rf"({'|'.join(names.DATUMS)})(.+)")
_DESCRIPTION_LENGTH = 20_000


@dataclass(frozen=True)
class _Field:
    """One column. An array has one of these for each element."""

    name: str
    letter: str
    width: int
    decimals: int = 0
    attributes: dict[str, str] = field(default_factory=dict)

    @property
    def is_numeric(self) -> bool:
        return self.letter in "IFEDG"

    @property
    def unit(self) -> str:
        stated = self.attributes.get("UNIT", "")
        in_name = _UNIT_IN_NAME.search(self.name)
        if not stated and in_name and self.is_numeric:
            return {"mgal": "mGal", "ugal": "uGal", "gu": "um/s2"}[in_name[1].lower()]
        return next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, units.squeeze(stated))), stated)


def is_definition(content: bytes) -> bool:
    """Whether a .dfn is one of this format."""
    return bool(_DEFINITION.search(content[:10_000].replace(b"\0", b"").decode("latin-1")))


def read_aseg_gdf2(
    parts: dict[str, bytes], name: str, encoding: str | None, choice: str | int | None
) -> DescribedTable:
    """`parts` are the files by their suffix. `choice` is the type of record, if the .dat has several."""
    if ".dat" not in parts:
        raise InputError(
            f"{name} defines the fields of a .dat with the same name, which is not beside it. Put it there."
        )
    texts = {suffix: as_utf8(content, name, encoding).decode() for suffix, content in parts.items()}
    definitions = _record_types(texts[".dfn"], name)
    record_type, records = _data_records(texts[".dat"], definitions, name, choice)
    fields = [item for item in definitions[record_type] if item.name.upper() != "RT"]
    require_size(name, len(records), len(fields))
    rows = _split_records(records, fields, name)
    last_line = texts[".dat"].count("\n") + 1
    if last_line in records:
        _require_whole_last_record(rows, fields, name, last_line)

    if _aligned(next(iter(records.values())), fields):
        _warn_of_implied_points(rows, fields, name)

    kept = {column: item for column, item in enumerate(fields) if item.letter != "X"}
    headers = [item.name for item in kept.values()]
    if len(set(headers)) < len(headers):
        repeated = next(header for header in headers if headers.count(header) > 1)
        raise InputError(f"{name}: its .dfn defines the field {repeated!r} twice. Rename one there.")
    roles, datum = _roles(list(kept.values()))
    crs_names = [value for item in definitions.get("PROJ", [])[:2] for value in item.attributes.values()]
    description = Description(
        crs=stated_crs(texts, crs_names, datum, name),
        roles=roles,
        long_names={item.name: item.attributes["NAME"] for item in kept.values() if item.attributes.get("NAME")},
        comment=re.sub(r"(?m)^COMM ?", "", texts.get(".des", "")).strip()[:_DESCRIPTION_LENGTH],
    )
    return DescribedTable(
        name,
        headers,
        columns=[_values([row[column] for row in rows], item) for column, item in kept.items()],
        lines=np.array(list(records)),
        units=[item.unit for item in kept.values()],
        description=description,
    )


def _record_types(text: str, name: str) -> dict[str, list[_Field]]:
    """The fields of each type of record. That of the data often has no name."""
    definitions: dict[str, list[_Field]] = {}
    for number, line in enumerate(map(str.strip, text.split("\n")), 1):
        if not line.upper().startswith("DEFN"):
            continue
        place = f"{name}: line {number} of its .dfn"
        definition = _DEFINITION.fullmatch(line)
        if not definition:
            raise InputError(
                f"{place} is no definition of a record. Mend it. If it is the last, the file may be cut short."
            )
        for order, entry in enumerate(map(str.strip, definition[2].split(";"))):
            if not entry or re.fullmatch(r"(?i)END\s*DEFN", entry):
                continue
            match = _FIELD.fullmatch(entry)
            if match:
                definitions.setdefault(definition[1].upper(), []).extend(_fields(match, name))
            elif order == 0:  # a later one is the rest of a comment with a semicolon in it
                raise InputError(
                    f"{place} has no field and format, such as GRAV:F10.2. Mend it, unless the file is cut short."
                )
    return definitions


def _fields(match: re.Match[str], name: str) -> list[_Field]:
    field_name, repeats, letter, width, decimals, rest = match.groups("")
    attributes = {key.upper().removesuffix("S"): value.strip() for key, value in _ATTRIBUTE.findall(rest)}
    count = int(repeats or 1)
    if letter.upper() == "X":  # blanks
        return [_Field(field_name, "X", count * int(width or 1))]
    # NAME*5 goes on with an array from its fifth element.
    stem, _, first = field_name.partition("*")
    require_size(name, 0, count)
    start = int(first) if first.strip().isdecimal() else 1
    labels = [f"{stem.strip()}_{start + index}" for index in range(count)] if count > 1 or first else [field_name]
    return [_Field(label, letter.upper(), int(width or 1), int(decimals or 0), attributes) for label in labels]


def _data_records(
    text: str, definitions: dict[str, list[_Field]], name: str, choice: str | int | None
) -> tuple[str, dict[int, str]]:
    """The type of the stations' records, and those records by their line, without the name of the type."""
    data_types = [record_type for record_type in definitions if record_type not in _NOTES]
    if not data_types:
        raise InputError(f"{name}: its .dfn defines no fields of data. It may be cut short: fetch it again.")
    prefixes = sorted(filter(None, {*definitions, *_NOTES, "DATA"}), key=len, reverse=True)
    # Writers leave out the name of the main type, or put DATA for one that has none.
    main_type = next((record_type for record_type in ("", "DATA") if record_type in definitions), data_types[0])
    main_fields = [item for item in definitions[main_type] if item.name.upper() != "RT"]
    has_type_field = len(main_fields) < len(definitions[main_type])
    starts_with_label = any(item.letter == "A" for item in main_fields[:1])
    by_type: dict[str, dict[int, str]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > limits.LINE_BYTES:
            raise InputError(f"{name}, line {number} has over {limits.LINE_BYTES:,} characters. Check the file.")
        prefix = next((prefix for prefix in prefixes if line.startswith(prefix)), "") if line[:1].isalpha() else ""
        is_needless = prefix in (main_type, "DATA") and not has_type_field
        if starts_with_label and (is_needless or _is_label(line, prefix, main_fields)):
            prefix = ""
        record_type = prefix if prefix in definitions or prefix in _NOTES else main_type
        if line.strip(" \t,") and record_type not in _NOTES:
            by_type.setdefault(record_type, {})[number] = _without_type(line, prefix, definitions[record_type])
    if not by_type:
        raise InputError(f"{name} has no records. It may be cut short: fetch or copy it again.")

    labels = {record_type or "DATA": record_type for record_type in by_type}
    if choice is None and len(labels) > 1:
        raise InputError(
            f"{name} has records of the types {', '.join(map(repr, labels))}. "
            + remedy("Choose one, as with {}.", "open_stations", sheet=main_type or "DATA")
        )
    label = next(iter(labels)) if choice is None else str(choice).upper()
    if label not in labels:
        raise InputError(f"{name} has no records of the type {choice!r}. It has {', '.join(map(repr, labels))}.")
    return labels[label], by_type[labels[label]]


def _is_label(line: str, prefix: str, fields: list[_Field]) -> bool:
    """Whether a line is a station whose name begins like a type of record, as COMMON1 does."""
    return prefix in _NOTES and line[4:5] != " " and (_delimited(line, fields) or _aligned(line, fields)) is not None


def _without_type(line: str, prefix: str, fields: list[_Field]) -> str:
    width = fields[0].width if fields[0].name.upper() == "RT" else 0
    if prefix:
        rest = line[len(prefix) :]
        return rest[1:] if rest.startswith(("\t", ",")) else rest.removeprefix(" " * (width - len(prefix)))
    # The blanks may instead belong to the first number, which `_aligned` puts back.
    return line.removeprefix(" " * width) if len(fields) > 1 and fields[1].is_numeric else line


def _split_records(records: dict[int, str], fields: list[_Field], name: str) -> list[list[str]]:
    """The cells of each record: at the fields' widths if it fits them, and otherwise between separators."""
    rows = []
    for number, record in records.items():
        cells = _aligned(record, fields) or _delimited(record, fields, must_be_numbers=False)
        if cells is None:
            raise InputError(
                f"{name}, line {number} fits neither the widths nor the number of the {len(fields)} fields in its "
                ".dfn. Mend that line, and check that the two files belong together. If it is the last, the file may "
                "be cut short."
            )
        rows.append(cells)
    return rows


def _aligned(record: str, fields: list[_Field]) -> list[str] | None:
    """The cells at their fixed widths, or None if a number is out of place. Outer blanks may have been trimmed."""
    if "\t" in record:
        return None
    candidates = [record]
    first_number = _NUMBER.match(record.lstrip(" "))
    if fields[0].is_numeric and first_number:
        candidates.append(" " * (fields[0].width - first_number.end()) + record.lstrip(" "))
    for candidate in candidates:
        cells = []
        end = 0
        for item in fields:
            cell = candidate[end : end + item.width]
            end += item.width
            if item.is_numeric and not (len(cell) == item.width and _ALIGNED_NUMBER.fullmatch(cell)):
                break
            cells.append(cell.strip())
        else:
            if not candidate[end:].strip():
                return cells
    return None


def _delimited(record: str, fields: list[_Field], must_be_numbers: bool = True) -> list[str] | None:
    """The cells between tabs, commas or blanks, or None if they are too few or too many."""
    used = [item for item in fields if item.letter != "X"]
    for separator in ("\t", ",", None):
        cells = [cell.strip().strip('"') for cell in record.split(separator)]
        if len(cells) < len(used) or any(cells[len(used) :]):
            continue
        are_numbers = all(
            _ALIGNED_NUMBER.fullmatch(cell) for cell, item in zip(cells, used, strict=False) if item.is_numeric
        )
        # Among blanks, a word in a number's place may mean that all have shifted.
        may_have_shifted = (
            separator is None
            and len(record) >= sum(item.width for item in fields[:-1])
            and any(not item.is_numeric for item in used)
        )
        if are_numbers or not (must_be_numbers or may_have_shifted):
            remaining = iter(cells)
            return ["" if item.letter == "X" else next(remaining) for item in fields]
    return None


def _require_whole_last_record(rows: list[list[str]], fields: list[_Field], name: str, line: int) -> None:
    """A last line with no line end may have lost digits, which shows in its decimals."""
    decimals = [len(row[-1].partition(".")[2]) for row in rows]
    if fields[-1].is_numeric and decimals[-1] < min(decimals[:-1], default=0):
        raise InputError(
            f"{name}, line {line} ends in {rows[-1][-1]!r}, with fewer decimals than the other lines. The file may be "
            "cut short: fetch it again or, if that number is right, end the line."
        )


def _warn_of_implied_points(rows: list[list[str]], fields: list[_Field], name: str) -> None:
    """Fortran reads 12345 as 123.45 under F8.2. Other programs write 12345 for 12345.00."""
    for column, item in enumerate(fields):
        if item.letter != "F" or not item.decimals or any("." in row[column] for row in rows):
            continue
        if any(len(row[column].lstrip("+-*0")) > item.decimals for row in rows):
            warn(
                f"{name}: the field {item.name!r} has the format F{item.width}.{item.decimals}, but no decimal point. "
                f"It is read as whole numbers. If the point is implied, they are {10**item.decimals:,} times too "
                "large: put it in."
            )


def _values(cells: list[str], item: _Field) -> pd.Series:
    """A field's values, without its nulls. It stays text if a cell is no number, for the checks that name the cell."""
    null = item.attributes.get("NULL", "")
    text = pd.Series(cells, dtype=object)
    text = text.where(text != null, "")
    if not item.is_numeric:
        return text
    text = text.where(~text.str.fullmatch(r"\*+|NaN"), "")
    values = pd.to_numeric(text.str.replace("[dD]", "e", regex=True), errors="coerce")
    is_unreadable = values.isna() & (text != "")
    if _NUMBER.fullmatch(null):
        # A null with more decimals than its format is rounded when it is written.
        null_value = fortran_number(null)
        is_null = (values == null_value) | ((values == round(null_value, item.decimals)) & (abs(null_value) > 9))
        values, text = values.where(~is_null), text.where(~is_null, "")
    return text if is_unreadable.any() else values


def _roles(fields: list[_Field]) -> tuple[dict[str, str], str | None]:
    """The field for each role that its own name does not show, and the datum that the latitude's name states."""
    claimed = set()
    candidates: dict[str, list[str]] = {}
    for item in fields:
        role = names.role_in(item.name)
        if role in PROJECTED and units.lookup(item.unit, "angle"):
            candidates.setdefault(GEOGRAPHIC[PROJECTED.index(role)], []).append(item.name)
        elif role:
            claimed.add(role)
        elif item.is_numeric:
            role = _role_by_description(item)
            if role:
                candidates.setdefault(role, []).append(item.name)
    roles = {role: found[0] for role, found in candidates.items() if len(found) == 1 and role not in claimed}
    if not set(GEOGRAPHIC) <= claimed | set(roles):
        roles = {role: header for role, header in roles.items() if role not in GEOGRAPHIC}
    on_datum = _DATUM_FIRST.fullmatch(units.squeeze(roles.get("latitude", "")))
    return roles, on_datum[1] if on_datum else None


def _role_by_description(item: _Field) -> str | None:
    """That of a name such as GDA94LAT or AHD, or else of the field's long name, if the unit suits it."""
    word = units.squeeze(item.name)
    on_datum = _DATUM_FIRST.fullmatch(word)
    role = names.role_in(item.attributes.get("NAME", ""))
    if on_datum and names.role_in(on_datum[2]) in GEOGRAPHIC:
        role = names.role_in(on_datum[2])
    elif units.SEA_LEVEL.fullmatch(word):
        role = "height"
    if role is None or role in PROJECTED or (item.unit and not units.lookup(item.unit, names.KINDS[role])):
        return None
    return role
