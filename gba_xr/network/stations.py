"""The stations that the readings name, and their places."""

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr.network.readings import POSITION_COLUMNS, abridged_list, describe_row, describe_rows
from gba_xr.physics.constants import EARTH_RADIUS

#: One station's recorded positions may differ by this much, m. A meter's GNSS may lag by some hundreds.
POSITION_TOLERANCE = 1000.0
#: And its heights by this much, which is 0.4 mGal of anomaly.
HEIGHT_TOLERANCE = 2.0
#: A station this far from the others of its day, m, is astray if its mirror image is within a fifth of that.
_ASTRAY = 1_000_000.0


def chord_distance(longitude: np.ndarray, latitude: np.ndarray, other_x: np.ndarray, other_y: np.ndarray) -> np.ndarray:
    """The chord, m."""
    east, north, other = np.radians(longitude - other_x), np.radians(latitude), np.radians(other_y)
    square = np.sin((north - other) / 2) ** 2 + np.cos(north) * np.cos(other) * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS * np.sqrt(np.abs(square))


def names_of(readings: pd.DataFrame) -> pd.Series:
    """By key, the most frequent spelling."""
    counts = readings.groupby(["key", "name"], sort=True).size().sort_values(ascending=False, kind="stable")
    spellings = counts.index.to_frame(index=False)
    names = spellings.drop_duplicates("key").set_index("key")["name"]
    if len(names) < len(spellings):
        odd = readings[readings["name"] != names[readings["key"]].to_numpy()].drop_duplicates("name")
        warn(
            "names: these differ only in case or spacing, and are taken as one station: "
            f"{abridged_list(f'{describe_row(row)} as {names[row.key]!r}' for _, row in odd.iterrows())}. "
            "Spell them alike or, if "
            "they are different places, rename them."
        )
    return names


def _middles(readings: pd.DataFrame, by: str) -> tuple[np.ndarray, np.ndarray]:
    """For each reading, the median place of its group."""
    east = np.radians(readings["longitude"])
    parts = pd.DataFrame({"c": np.cos(east), "s": np.sin(east), "north": readings["latitude"]})
    c, s, north = parts.groupby(readings[by]).transform("median").to_numpy().T
    return np.degrees(np.arctan2(s, c)), north


def astray(readings: pd.DataFrame) -> pd.DataFrame:
    """The readings whose position has a wrong sign or its axes swapped, with the position that would fit."""
    x, y = readings["longitude"].to_numpy(), readings["latitude"].to_numpy()
    middle = _middles(readings, "segment")
    mirrors = np.array([(x, -y), (-x, y), (-x, -y), (y, x)])
    gaps = np.array([chord_distance(east, north, *middle) for east, north in mirrors])
    far = chord_distance(x, y, *middle)
    rows = np.flatnonzero(
        (far > _ASTRAY) & (gaps.min(0) < _ASTRAY / 5) | (far > _ASTRAY / 10) & (gaps.min(0) < far / 10)
    )
    found = readings.iloc[rows].copy()
    if rows.size:
        warn(
            f"hemisphere: {describe_rows(found.drop_duplicates('key'))}: the position, such as longitude "
            f"{x[rows[0]]:.5f} and latitude {y[rows[0]]:.5f}, is far from the others of its day, and its mirror image "
            "is among them. Correct its sign. Until then the station has no position in the result, and its error "
            "allows for the wrong tide."
        )
    found[["longitude", "latitude"]] = mirrors[gaps[:, rows].argmin(0), :, rows].reshape(-1, 2)
    return found


def places_for_tide(readings: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """A reading without a position takes that of its station, its segment or its meter: 50 km change it by 1 µGal."""
    x, y = readings["longitude"].to_numpy(), readings["latitude"].to_numpy()
    for by in ("key", "segment", "meter"):
        if (unknown := np.isnan(x + y)).any():
            x, y = np.where(unknown, _middles(readings, by), (x, y))
    return x, y


def places_of(readings: pd.DataFrame) -> pd.DataFrame:
    """By key. The position in a file's header is no station's."""
    own = readings[(readings["position_source"] != "header") & readings["latitude"].notna()]
    x, y = _middles(own, "key")
    apart = chord_distance(own["longitude"].to_numpy(), own["latitude"].to_numpy(), x, y)
    # The first readings of a visit may still have the last station's position.
    apart = pd.Series(apart, own.index).groupby(own["visit"]).transform("min")
    if (apart > POSITION_TOLERANCE / 2).any():
        one = own.loc[apart.idxmax()]
        same = own[own["key"] == one["key"]]
        gaps = chord_distance(
            same["longitude"].to_numpy(), same["latitude"].to_numpy(), one["longitude"], one["latitude"]
        )
        raise InputError(
            f"{describe_row(one)} and {describe_row(same.iloc[gaps.argmax()])} have one name, and lie "
            f"{gaps.max() / 1000:,.1f} km "
            "apart. If they are two stations, rename one. If a position is wrong, correct it or give positions= "
            "(--positions)."
        )
    return _with_doubted_heights(own.groupby("key")[POSITION_COLUMNS].median(), own)


def _with_doubted_heights(places: pd.DataFrame, own: pd.DataFrame) -> pd.DataFrame:
    """Where a meter's heights contradict each other, none of those that the meters recorded can be trusted."""
    own = own[own["position_source"] == "meter"]
    visits = own.assign(height=own.groupby("visit")["height"].transform("median")).drop_duplicates("visit")
    heights = visits.groupby("key")["height"]
    if not (spans := (heights.max() - heights.min()).dropna()).gt(HEIGHT_TOLERANCE).any():
        return places
    same = visits[visits["key"] == spans.idxmax()].dropna(subset="height").sort_values("height")
    error = float(np.sqrt(np.mean(spans[spans > HEIGHT_TOLERANCE] ** 2)))
    warn(
        f"heights: the readings give {(spans > HEIGHT_TOLERANCE).sum():,} stations more than one height, such as "
        f"{same['height'].iloc[0]:g} m for {describe_row(same.iloc[0])} and {same['height'].iloc[-1]:g} m for "
        f"{describe_row(same.iloc[-1])}. Give surveyed ones with positions= (--positions). Until then height_error is "
        f"{error:.2g} m."
    )
    places.loc[spans.index, "height_error"] = np.fmax(places.loc[spans.index, "height_error"], error)
    return places


def warn_of_shared_places(stations: pd.DataFrame) -> None:
    """A meter keeps the last position that was typed in."""
    gravity = stations.groupby(["longitude", "latitude"])["gravity"]
    shared = stations[
        (gravity.transform("max") - gravity.transform("min") > 1) & (stations["position_source"] == "meter")
    ]
    if len(shared):
        warn(
            f"positions: {describe_rows(shared)} have the same position in the meter's file, though their gravity "
            "differs by over 1 mGal. Give the surveyed ones with positions= (--positions)."
        )
