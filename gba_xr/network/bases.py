"""The stations of known gravity, and which segments are tied to them."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gba_xr._errors import InputError, require_number
from gba_xr._quality import warn
from gba_xr.network.readings import abridged_list, describe_row, describe_rows, name_keys

BASE_COLUMNS = ["name", "gravity", "error", "file", "file_line"]


def bases_from_mapping(bases: Mapping[Any, Any]) -> pd.DataFrame:
    rows = []
    for name, given in bases.items():
        value, error = given if isinstance(given, tuple | list) and len(given) == 2 else (given, 0.0)
        numbers = (require_number(f"The base {name!r}", number, "mGal") for number in (value, error))
        rows.append((str(name), *numbers, "", 0))
    return pd.DataFrame(rows, columns=BASE_COLUMNS)


def bases_read(bases: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """Those that have readings, in order, with their keys."""
    if bases.empty:
        raise InputError("No base is given. Give one as {'NAME': mGal} (--base NAME=VALUE); 0 gives relative values.")
    if len(wild := bases[~(bases["gravity"].abs() < 1e6) | (bases["error"] < 0)]):
        raise InputError(
            f"The base {describe_row(wild.iloc[0])} has {wild['gravity'].iloc[0]:.12g} ± "
            f"{wild['error'].iloc[0]:g}. Give its "
            "gravity in mGal, and an error that is not negative."
        )
    bases = bases.assign(key=name_keys(bases["name"]))
    is_read = bases["key"].isin(names.index)

    def described(row: pd.Series) -> str:
        alike = difflib.get_close_matches(row["key"], names.index, 1, 0.7) if len(bases) < 20 else []
        return describe_row(row) + "".join(f", though {names[key]!r} was" for key in alike)

    unread = abridged_list((described(row) for _, row in bases[~is_read].head(8).iterrows()), int((~is_read).sum()))
    if not is_read.any():
        raise InputError(
            f"No base was read: {unread} has no readings. Name one of the stations: {abridged_list(map(repr, names))}."
        )
    if unread:
        warn(f"bases: these were never read, and tie nothing: {unread}. Check their names, or leave them out.")
    return (
        bases[is_read]
        .sort_values(["key", "gravity"])
        .drop_duplicates(["key", "gravity", "error"])
        .reset_index(drop=True)
    )


def tied(occupations: pd.DataFrame, bases: pd.DataFrame) -> np.ndarray:
    """Which occupations lead to a base through the stations that segments share."""
    stations, keys = pd.factorize(occupations["key"])
    segments = keys.size + occupations["segment"].to_numpy()
    links = coo_array((np.ones(stations.size), (stations, segments)), shape=[segments.max() + 1] * 2)
    parts = connected_components(links, directed=False)[1]
    result = np.isin(parts[stations], parts[keys.get_indexer(bases["key"])])
    if not result.all():
        loose = occupations[~result]
        warn(
            f"untied: {loose['key'].nunique():,} stations have no gravity, since their segments share no station with "
            f"any that leads to a base. Those begin at {describe_rows(loose.drop_duplicates('segment'))}. Check the "
            "spelling of the station that should tie them, or give one of theirs as a base."
        )
    return result
