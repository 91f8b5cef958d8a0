"""Which column plays which role, by the user's choice or by its header."""

import functools
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from gba_xr._errors import InputError
from gba_xr._remedy import remedy
from gba_xr.dataset import names, units

#: What a column of stations' names may be headed, the likeliest first.
STATION_SPELLINGS = """station stationname stationid siteid site sitename stationno stationnumber stn sta stat name
    point pointid pointname punkt estacion estacao punto ponto nom nombre nome base id"""
_GEOGRAPHIC = {"longitude", "latitude"}
_PROJECTED = {"x", "y"}


def find_column(headers: Sequence[str], choice: Any, source: str) -> int:
    """The index of the column that the user means: by its header, then in any letter case, then by number from 1."""
    if isinstance(choice, str):
        for normalise in (str, lambda text: units.fold(text).strip()):
            matches = [column for column, header in enumerate(headers) if normalise(header) == normalise(choice)]
            if len(matches) == 1:
                return matches[0]
    if str(choice).isdecimal() and 1 <= int(choice) <= len(headers):
        return int(choice) - 1
    raise InputError(f"{source} has no column {choice!r}. It has, numbered from 1: {', '.join(map(repr, headers))}.")


def header_stem(header: str) -> str:
    """A header in lower case, without its unit, accents and punctuation."""
    without_unit = re.sub(r"[(\[].*|[\s_](mgal|ugal|c?m|utc|gmt)$", "", units.fold(header).strip())
    return re.sub(r"[\W_]", "", without_unit)


def columns_by_spelling(headers: Sequence[str], spellings: Mapping[str, str]) -> dict[str, int]:
    """For each role that has a column, the one with its likeliest spelling. No column gets two roles.

    `spellings` has, for each role, the stems of its headers with blanks between them.
    """
    stems = [header_stem(header) for header in headers]
    columns: dict[str, int] = {}
    for role, words in spellings.items():
        for word in words.split():
            if word in stems and stems.index(word) not in columns.values():
                columns[role] = stems.index(word)
                break
    return columns


def choose_station_columns(
    headers: Sequence[str], source: str, stated: Mapping[str, Any], excluded: Collection[str], is_projected: bool
) -> dict[str, int]:
    """The column for each role of a station: the user's choices in `stated`, and then what the headers claim.

    Headers in `excluded` claim nothing. `is_projected` says that a projected CRS was given.
    """
    stated_columns = {role: find_column(headers, choice, source) for role, choice in stated.items()}
    if len(set(stated_columns.values())) < len(stated_columns):
        raise InputError(f"{source}: one column was given two roles. Give each role a column of its own.")

    claims: dict[str, list[int]] = {}
    for column, header in enumerate(headers):
        if header in excluded or column in stated_columns.values():
            continue
        bare = header.removesuffix("_input")
        role = names.role_in(bare if bare in names.OBSERVATIONS else header)
        if role and role not in stated_columns:
            claims.setdefault(role, []).append(column)

    # Only one position and one observation are used, so only their columns need to be unambiguous.
    for role in _unused_roles(set(stated_columns), set(claims), is_projected):
        claims.pop(role, None)
    for role, columns in claims.items():
        preferred = [column for column in columns if not names.is_second_choice(headers[column].removesuffix("_input"))]
        claims[role] = preferred or columns
    ambiguous = {role: [headers[column] for column in columns] for role, columns in claims.items() if len(columns) > 1}
    if ambiguous:
        raise _ambiguity_error(source, ambiguous)
    return stated_columns | {role: columns[0] for role, columns in claims.items()}


def _unused_roles(stated: set[str], claimed: set[str], is_projected: bool) -> set[str]:
    """The kind of position that is not used, and all kinds of observation but one."""
    available = stated | claimed
    if stated & (_PROJECTED | _GEOGRAPHIC):
        uses_projected = bool(stated & _PROJECTED)
    else:
        uses_projected = available >= _PROJECTED and (is_projected or not available >= _GEOGRAPHIC)
    observations = [role for group in (stated, claimed) for role in names.OBSERVATIONS if role in group]
    return (_GEOGRAPHIC if uses_projected else _PROJECTED) | (set(names.OBSERVATIONS) - set(observations[:1]))


def _ambiguity_error(source: str, candidates: dict[str, list[str]]) -> InputError:
    likeliest = {}
    for role, headers in candidates.items():
        ordered = sorted(
            headers, key=lambda header: header_stem(header) == "h" and header[0] == "h"
        )  # beside another height, it is seldom this one
        likeliest[role] = min(ordered, key=functools.partial(_unit_rank, role))
    listed = "; ".join(f"the {role} could be {' or '.join(map(repr, headers))}" for role, headers in candidates.items())
    return InputError(
        f"{source}: {listed}. " + remedy("Say which for each, as in {}.", "open_stations", columns=likeliest)
    )


def _unit_rank(role: str, header: str) -> int:
    """0 for a header that states the standard unit, 1 for no unit, 2 for another, and 3 for one that is not known."""
    unit = names.unit_in(header, names.KINDS[role])
    if unit is None:
        return 1
    return {1.0: 0, None: 3}.get(units.lookup(unit, names.KINDS[role]), 2)
