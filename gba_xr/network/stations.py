"""The stations' names and positions, as the readings give them, and the checks of both."""

import numpy as np
import pandas as pd

from gba_xr._errors import InputError
from gba_xr._quality import QualityIssue
from gba_xr._remedy import option
from gba_xr.network.readings import POSITION_COLUMNS, abridged_list, describe_row, describe_rows
from gba_xr.physics.constants import EARTH_RADIUS

#: One station's recorded positions may differ by this much, m. A meter's GNSS may lag by some hundreds.
POSITION_TOLERANCE = 1000.0
#: One station's recorded heights may differ by this much, m, which is 0.4 mGal of Bouguer anomaly.
HEIGHT_TOLERANCE = 2.0
#: No station is this far from the others of its segment, m.
_IMPLAUSIBLE_DISTANCE = 1_000_000.0


def chord_distance(
    longitude: np.ndarray, latitude: np.ndarray, other_longitude: np.ndarray, other_latitude: np.ndarray
) -> np.ndarray:
    """The straight line between points on a spherical Earth, m. Angles are in degrees."""
    east = np.radians(longitude - other_longitude)
    north, other_north = np.radians(latitude), np.radians(other_latitude)
    haversine = np.sin((north - other_north) / 2) ** 2 + np.cos(north) * np.cos(other_north) * np.sin(east / 2) ** 2
    return 2 * EARTH_RADIUS * np.sqrt(np.abs(haversine))


def station_names(readings: pd.DataFrame) -> tuple[pd.Series, list[QualityIssue]]:
    """The most frequent spelling of each station's name, indexed by key."""
    counts = readings.groupby(["key", "name"], sort=True).size().sort_values(ascending=False, kind="stable")
    spellings = counts.index.to_frame(index=False)
    names = spellings.drop_duplicates("key").set_index("key")["name"]
    if len(names) == len(spellings):
        return names, []
    variants = readings[readings["name"] != names[readings["key"]].to_numpy()].drop_duplicates("name")
    variant_list = abridged_list(f"{describe_row(row)} as {names[row['key']]!r}" for _, row in variants.iterrows())
    text = (
        f"these differ only in case or spacing, and are taken as one station: {variant_list}. Spell them alike or, if "
        "they are different places, rename them."
    )
    return names, [QualityIssue(text, label="names")]


def _longitude_latitude(table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return table["longitude"].to_numpy(), table["latitude"].to_numpy()


def _median_positions(readings: pd.DataFrame, group: str) -> tuple[np.ndarray, np.ndarray]:
    """For each reading, the median longitude and latitude of those with the same value in the column `group`."""
    # By its cosine and sine, the median longitude also holds across the antimeridian.
    east = np.radians(readings["longitude"])
    components = pd.DataFrame({"cosine": np.cos(east), "sine": np.sin(east), "latitude": readings["latitude"]})
    cosine, sine, latitude = components.groupby(readings[group]).transform("median").to_numpy().T
    return np.degrees(np.arctan2(sine, cosine)), latitude


def mirrored_readings(readings: pd.DataFrame) -> tuple[pd.DataFrame, list[QualityIssue]]:
    """The readings whose position has a wrong sign or swapped axes, with the position that would fit their segment."""
    x, y = _longitude_latitude(readings)
    centre = _median_positions(readings, "segment")
    distance = chord_distance(x, y, *centre)
    images = np.array([(x, -y), (-x, y), (-x, -y), (y, x)])
    image_distances = np.array([chord_distance(image_x, image_y, *centre) for image_x, image_y in images])
    nearest_image = image_distances.min(axis=0)
    is_mirrored = (distance > _IMPLAUSIBLE_DISTANCE) & (nearest_image < _IMPLAUSIBLE_DISTANCE / 5)
    # Near the equator or the prime meridian, a wrong sign moves a station less far.
    is_mirrored |= (distance > _IMPLAUSIBLE_DISTANCE / 10) & (nearest_image < distance / 10)

    rows = np.flatnonzero(is_mirrored)
    mirrored = readings.iloc[rows].copy()
    best_image = image_distances[:, rows].argmin(axis=0)
    mirrored[["longitude", "latitude"]] = images[best_image, :, rows].reshape(-1, 2)
    if not rows.size:
        return mirrored, []
    text = (
        f"{describe_rows(mirrored.drop_duplicates('key'))}: the position, such as longitude {x[rows[0]]:.5f} and "
        f"latitude {y[rows[0]]:.5f}, is far from the others of its day, and its mirror image is among them. Correct "
        "its sign. Until then the station has no position in the result, and its error allows for the wrong tide."
    )
    return mirrored, [QualityIssue(text, label="hemisphere")]


def positions_for_tide(readings: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each reading's longitude and latitude, or else the median of its station, its segment or its meter.

    That is near enough, since 50 km change the tide by 1 µGal.
    """
    longitude, latitude = _longitude_latitude(readings)
    for group in ("key", "segment", "meter"):
        is_missing = np.isnan(longitude + latitude)
        if is_missing.any():
            longitude, latitude = np.where(is_missing, _median_positions(readings, group), (longitude, latitude))
    return longitude, latitude


def station_positions(readings: pd.DataFrame) -> tuple[pd.DataFrame, list[QualityIssue]]:
    """The median of each station's POSITION_COLUMNS, indexed by key. A position in a file's header is no station's."""
    located = readings[(readings["position_source"] != "header") & readings["latitude"].notna()]
    _require_one_position_per_name(located)
    positions = located.groupby("key")[POSITION_COLUMNS].median()
    return _with_height_errors(positions, located[located["position_source"] == "meter"])


def _require_one_position_per_name(readings: pd.DataFrame) -> None:
    distances = chord_distance(*_longitude_latitude(readings), *_median_positions(readings, "key"))
    # The first readings of an occupation may still have the last station's position.
    distances = pd.Series(distances, readings.index).groupby(readings["occupation"]).transform("min")
    if not (distances > POSITION_TOLERANCE / 2).any():
        return
    farthest = readings.loc[distances.idxmax()]
    namesakes = readings[readings["key"] == farthest["key"]]
    separations = chord_distance(*_longitude_latitude(namesakes), farthest["longitude"], farthest["latitude"])
    raise InputError(
        f"{describe_row(farthest)} and {describe_row(namesakes.iloc[separations.argmax()])} have one name, and lie "
        f"{separations.max() / 1000:,.1f} km apart. If they are two stations, rename one. If a position is wrong, "
        f"correct it or give the right one in {option('open_readings', 'positions')}."
    )


def _with_height_errors(positions: pd.DataFrame, readings: pd.DataFrame) -> tuple[pd.DataFrame, list[QualityIssue]]:
    """Raise `height_error` where the heights that meters recorded with the `readings` contradict each other.

    None of those heights can then be trusted, so all their stations get the RMS of the contradictions.
    """
    median_heights = readings.groupby("occupation")["height"].transform("median")
    occupations = readings.assign(height=median_heights).drop_duplicates("occupation")
    heights = occupations.groupby("key")["height"]
    ranges = (heights.max() - heights.min()).dropna()
    contradictions = ranges[ranges > HEIGHT_TOLERANCE]
    if contradictions.empty:
        return positions, []
    error = float(np.sqrt(np.mean(contradictions**2)))
    positions.loc[ranges.index, "height_error"] = np.fmax(positions.loc[ranges.index, "height_error"], error)

    worst_station = occupations[occupations["key"] == ranges.idxmax()].dropna(subset="height").sort_values("height")
    lowest, highest = worst_station.iloc[0], worst_station.iloc[-1]
    text = (
        f"the readings give {len(contradictions):,} stations more than one height, such as {lowest['height']:g} m for "
        f"{describe_row(lowest)} and {highest['height']:g} m for {describe_row(highest)}. Give surveyed ones with "
        f"{option('open_readings', 'positions')}. Until then height_error is {error:.2g} m."
    )
    return positions, [QualityIssue(text, label="heights")]


def check_shared_positions(stations: pd.DataFrame) -> list[QualityIssue]:
    """Find stations of different gravity at one position: a meter keeps the last position that was typed in."""
    gravity = stations.groupby(["longitude", "latitude"])["gravity"]
    gravity_range = gravity.transform("max") - gravity.transform("min")
    sharing = stations[(gravity_range > 1) & (stations["position_source"] == "meter")]
    if sharing.empty:
        return []
    text = (
        f"{describe_rows(sharing)} have the same position in the meter's file, though their gravity differs by over "
        f"1 mGal. Give the surveyed ones with {option('open_readings', 'positions')}."
    )
    return [QualityIssue(text, label="positions")]
