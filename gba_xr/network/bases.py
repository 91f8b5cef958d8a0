"""The bases, which are the stations of known gravity, and which occupations are tied to them."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gba_xr._errors import InputError, require_number
from gba_xr._quality import QualityIssue
from gba_xr._remedy import in_words_for
from gba_xr.network.readings import MAX_LISTED, abridged_list, describe_row, describe_rows, name_keys

#: The columns of a table of bases. Gravity and its standard error are in mGal; an error of 0 holds the base fixed.
BASE_COLUMNS = ["name", "gravity", "error", "file", "file_line"]
#: Gravity on the Earth is below this, mGal, so a larger value is in another unit.
_MAX_GRAVITY = 1e6
#: A table of this many bases is a catalogue. Most of those were not meant to be read, so no spelling is suggested.
_CATALOGUE_SIZE = 20


def bases_from_mapping(bases: Mapping[Any, Any]) -> pd.DataFrame:
    """A table of bases from {name: gravity} or {name: (gravity, error)}, in mGal."""
    rows = []
    for name, given in bases.items():
        has_error = isinstance(given, tuple | list) and len(given) == 2
        gravity, error = given if has_error else (given, 0.0)
        gravity = require_number(f"The base {name!r}", gravity, "mGal")
        error = require_number(f"The base {name!r}", error, "mGal")
        rows.append((str(name), gravity, error, "", 0))
    return pd.DataFrame(rows, columns=BASE_COLUMNS)


def occupied_bases(bases: pd.DataFrame, station_names: pd.Series) -> tuple[pd.DataFrame, list[QualityIssue]]:
    """The bases that have readings, sorted by their new column `key`. `station_names` is indexed by key."""
    _require_plausible(bases)
    bases = bases.assign(key=name_keys(bases["name"]))
    is_occupied = bases["key"].isin(station_names.index)

    def describe_unread(base: pd.Series) -> str:
        if len(bases) < _CATALOGUE_SIZE:
            similar_keys = difflib.get_close_matches(base["key"], station_names.index, n=1, cutoff=0.7)
            if similar_keys:
                return f"{describe_row(base)}, though {station_names[similar_keys[0]]!r} was"
        return describe_row(base)

    unread = bases[~is_occupied]
    unread_list = abridged_list([describe_unread(base) for _, base in unread.head(MAX_LISTED).iterrows()], len(unread))
    if not is_occupied.any():
        raise InputError(
            f"No base was read: {unread_list} has no readings. Name one of the stations: "
            f"{abridged_list(map(repr, station_names))}."
        )
    issues = []
    if len(unread):
        text = f"these were never read, and tie nothing: {unread_list}. Check their names, or leave them out."
        issues.append(QualityIssue(text, label="bases"))
    occupied = bases[is_occupied].sort_values(["key", "gravity"]).drop_duplicates(["key", "gravity", "error"])
    return occupied.reset_index(drop=True), issues


def _require_plausible(bases: pd.DataFrame) -> None:
    if bases.empty:
        example = in_words_for(python="{'NAME': mGal}", command="--base NAME=VALUE")
        raise InputError(f"No base is given. Give one as {example}; 0 gives relative values.")
    is_implausible = ~(bases["gravity"].abs() < _MAX_GRAVITY) | (bases["error"] < 0)
    if is_implausible.any():
        base = bases[is_implausible].iloc[0]
        raise InputError(
            f"The base {describe_row(base)} has {base['gravity']:.12g} ± {base['error']:g}. Give its gravity in mGal, "
            "and an error that is not negative."
        )


def tied_occupations(occupations: pd.DataFrame, bases: pd.DataFrame) -> tuple[pd.DataFrame, list[QualityIssue]]:
    """The occupations that are connected to a base, through the stations that segments share."""
    # The graph has a node for each station and each segment, and an edge for each occupation.
    station_nodes, keys = pd.factorize(occupations["key"])
    segment_nodes = keys.size + occupations["segment"].to_numpy()
    n_nodes = segment_nodes.max() + 1
    graph = coo_array((np.ones(station_nodes.size), (station_nodes, segment_nodes)), shape=(n_nodes, n_nodes))
    _, component = connected_components(graph, directed=False)
    is_tied = np.isin(component[station_nodes], component[keys.get_indexer(bases["key"])])

    issues = []
    untied = occupations[~is_tied]
    if len(untied):
        text = (
            f"{untied['key'].nunique():,} stations have no gravity, since their segments share no station with any "
            f"that leads to a base. Those begin at {describe_rows(untied.drop_duplicates('segment'))}. Check the "
            "spelling of the station that should tie them, or give one of theirs as a base."
        )
        issues.append(QualityIssue(text, label="untied"))
    return occupations[is_tied].reset_index(drop=True), issues
