"""The HTML report of a network adjustment: its quality issues, map, tables and drift curves."""

import os
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from gba_xr.dataset.crs import WGS84
from gba_xr.io.writing.output import write_file
from gba_xr.network import tables
from gba_xr.network.adjust import NetworkSolution
from gba_xr.network.least_squares import Network
from gba_xr.plot.axes import literal
from gba_xr.plot.map_frame import frame, map_limits
from gba_xr.raster.target_grid import unwrap_longitudes
from gba_xr.report import HTML_SUFFIXES, page

#: At most this many stations are named on the map.
_MAX_NAMES = 25
_TIDES = {"computed": "computed, without ocean loading", "meter": "the meter's own", "none": "none"}
_MICROGAL_PER_MGAL = 1000
_CHECKED_STYLE = {"marker": "o", "color": "#0072B2"}
_UNCHECKED_STYLE = {"marker": "o", "color": "0.5", "fillstyle": "none", "mew": 0.5}
_LEFT_OUT_STYLE = {"marker": "x", "color": "#D55E00", "label": "left out"}


def write_network_report(solution: NetworkSolution, readings: xr.Dataset, path: str | os.PathLike) -> None:
    """Write the report of the `solution` that was adjusted from the `readings`."""
    write_file(path, HTML_SUFFIXES, lambda: _render(solution, readings))


def _render(solution: NetworkSolution, readings: xr.Dataset) -> bytes:
    residuals = tables.residual_table(solution).to_dataframe()
    segments = tables.segment_table(solution).to_dataframe()
    if len(segments) > page.MOST_ROWS:  # The table will be cut, so the worst come first.
        segments = segments.sort_values(["note", "rms"], ascending=False)
    stations = solution.stations.sort_values("gravity_error", ascending=False, na_position="first")
    errors = stations["gravity_error"]
    n_unlocated = int(stations["latitude"].isna().sum())
    options = solution.options
    return page.render(
        "network.html",
        title="Gravity network",
        summary=f"{len(stations):,} stations from {len(residuals):,} readings in {len(segments):,} segments.",
        issues=[*readings.encoding.get("issues", []), *solution.issues],
        error_summary=f"Half of the stations have a standard error below {errors.median():.3f} mGal. The largest is "
        f"{errors.max():.3f} mGal, at {stations['name'][errors.idxmax()]}.",
        map=page.picture(_draw_network, solution) if n_unlocated < len(stations) else None,
        n_unlocated=n_unlocated,
        bases=page.table(_base_columns(tables.base_table(solution).to_dataframe())),
        meters=page.table(_meter_columns(tables.meter_table(solution).to_dataframe())),
        flagged_readings=page.table(_flagged_reading_columns(residuals)),
        segments=page.table(_segment_columns(segments)),
        drift_pictures=list(_drift_pictures(residuals, segments[: page.MOST_ROWS])),
        stations=page.table(_station_columns(stations)),
        settings=[
            ("Files", readings.attrs.get("source_file", "")),
            ("Tide", _TIDES[options.tide]),
            ("Drift", f"a polynomial of degree {options.drift} in each segment"),
            ("Gradient from the mark to the sensor", f"{options.gradient:g} mGal/m"),
        ],
    )


#: For each heading of a table, the values and their format, as `page.table` takes them.
_Columns = dict[str, tuple[Any, str | None]]


def _base_columns(bases: pd.DataFrame) -> _Columns:
    return {
        "Base": (bases["name"], None),
        "Given (mGal)": (bases["given"], ".3f"),
        "Error": (bases["given_error"], ".3f"),
        "Given − adjusted": (bases["residual"], "+z.3f"),
    }


def _meter_columns(meters: pd.DataFrame) -> _Columns:
    return {
        "Meter": (meters.index, None),
        "Scale": (meters["scale"], ".6f"),
        "Error": (meters["scale_error"], ".6f"),
        "Noise (mGal)": (meters["noise"], ".4f"),
    }


def _flagged_reading_columns(residuals: pd.DataFrame) -> _Columns:
    """The readings that have a `reason`. Unattended ones are many and harmless, so they come last."""
    flagged = residuals[residuals["reason"] != ""]
    flagged = flagged.sort_values("reason", key=lambda reason: reason == "unattended", kind="stable")
    return {
        "Station": (flagged["name"], None),
        "File": (flagged["file"], None),
        "Line": (flagged["file_line"], "d"),
        "Residual (mGal)": (flagged["residual"], "+z.3f"),
        "Used": (np.where(flagged["used"], "yes", "no"), None),
        "Why": (flagged["reason"], None),
        "Note": (flagged["note"], None),
    }


def _segment_columns(segments: pd.DataFrame) -> _Columns:
    return {
        "Segment": (segments.index, "d"),
        "Meter": (segments["meter"], None),
        "Start (UTC)": (segments["start"], "%Y-%m-%d %H:%M"),
        "Hours": (segments["hours"], ".1f"),
        "Drift (mGal/h)": (segments["drift_rate"], "+z.4f"),
        "Error": (segments["drift_rate_error"], ".4f"),
        "RMS residual (mGal)": (segments["rms"], ".4f"),
        "Doubt": (segments["note"], None),
    }


def _station_columns(stations: pd.DataFrame) -> _Columns:
    return {
        "Station": (stations["name"], None),
        "Gravity (mGal)": (stations["gravity"], ".3f"),
        "Error": (stations["gravity_error"], ".3f"),
        "Occupations": (stations["occupations"], ".0f"),
    }


def _draw_network(solution: NetworkSolution, ax: Axes) -> None:
    """A map of the ties, the bases, and the stations coloured by their standard errors."""
    network = solution.adjustment.network
    stations = solution.stations.dropna(subset="latitude")
    stations = stations.assign(longitude=unwrap_longitudes(stations["longitude"].to_numpy(), WGS84))
    x, y = stations["longitude"], stations["latitude"]
    positions = stations[["longitude", "latitude"]].reindex(network.station_keys).to_numpy()
    ax.add_collection(LineCollection(list(positions[_ties(network)]), colors="0.7", linewidths=0.6, zorder=1))

    errors = _MICROGAL_PER_MGAL * stations["gravity_error"]
    has_error = errors > 0.1  # A fixed base has none.
    least, greatest = np.nan_to_num([errors[has_error].min(), errors[has_error].max()], nan=1)
    norm = LogNorm(least, greatest) if greatest > 30 * least else None
    size = float(np.clip(8000 / len(stations), 2, 45))
    dots = ax.scatter(
        x[has_error], y[has_error], s=size, c=errors[has_error], cmap="viridis_r", norm=norm, edgecolors="0.2", lw=0.3
    )
    is_base = stations.index.isin(network.bases["key"])
    ax.scatter(x[is_base], y[is_base], s=110, c="none", marker="^", edgecolors="black", label="base")
    is_untied = errors.isna()
    if is_untied.any():
        ax.scatter(x[is_untied], y[is_untied], s=size, c="#D55E00", marker="x", label="tied to no base")

    named = stations if len(stations) <= _MAX_NAMES else stations[is_base][:_MAX_NAMES]
    _name_stations(ax, named, middle_longitude=(x.min() + x.max()) / 2)
    frame(ax, WGS84, map_limits(WGS84, x, y))
    ax.legend(loc="best", fontsize="small")
    ax.figure.colorbar(dots, cax=ax.inset_axes((1.03, 0.0, 0.035, 1.0)), label="Standard error (µGal)")


def _ties(network: Network) -> np.ndarray:
    """A row for each pair of stations that were read one after the other in a segment."""
    pairs = np.column_stack([network.station[:-1], network.station[1:]])
    is_in_one_segment = np.diff(network.segment) == 0
    return np.unique(np.sort(pairs[is_in_one_segment], axis=1), axis=0)


def _name_stations(ax: Axes, stations: pd.DataFrame, middle_longitude: float) -> None:
    """Each name stands on the side toward the map's middle. Stations at one position share a label."""
    for (longitude, latitude), names in stations.groupby(["longitude", "latitude"])["name"]:
        label = literal(", ".join(name[:20] for name in names[:3]))
        alignment, offset = ("right", -7) if longitude > middle_longitude else ("left", 7)
        ax.annotate(label, (longitude, latitude), (offset, 5), textcoords="offset points", fontsize=8, ha=alignment)


def _drift_pictures(residuals: pd.DataFrame, segments: pd.DataFrame) -> Iterator[tuple[str, str]]:
    """For each segment, a label and an encoded picture. One figure serves all, since a new one is slow to make."""
    figure = Figure(figsize=(5.4, 3.6))
    drift_ax, residual_ax = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    figure.subplots_adjust(left=0.16, bottom=0.14, right=0.98, top=0.91, hspace=0.08)
    drift_ax.set_ylabel("Drift (µGal)")
    residual_ax.set_ylabel("Residual (µGal)")
    by_segment = residuals.sort_values("time").groupby("segment")
    for number, segment in segments.iterrows():
        artists = _draw_segment(drift_ax, residual_ax, by_segment.get_group(number))
        label = f"Segment {number}, meter {segment['meter'][:24]}"
        title = literal(label)
        if segment["note"]:
            title += f": {segment['note']}"
        drift_ax.set_title(title, fontsize="medium")
        yield label, page.encoded(figure, dpi=100)
        for artist in artists:
            artist.remove()


def _draw_segment(drift_ax: Axes, residual_ax: Axes, readings: pd.DataFrame) -> list[Artist]:
    """Draw a segment's readings about its drift curve, and their residuals. Returns what was drawn."""
    start = readings["time"].iloc[0]
    hours = (readings["time"] - start) / pd.Timedelta(hours=1)
    drift = _MICROGAL_PER_MGAL * readings["drift"]
    residual = _MICROGAL_PER_MGAL * readings["residual"]
    is_used = readings["used"]
    is_checked = readings["score"].notna()

    artists: list[Artist] = []
    artists += drift_ax.plot(hours, drift, "0.2", lw=1)
    artists += residual_ax.plot(hours, np.zeros(len(hours)), "0.2", lw=1)
    groups: list[tuple[pd.Series, Any]] = [
        (is_used & is_checked, _CHECKED_STYLE),
        (is_used & ~is_checked, _UNCHECKED_STYLE),
        (~is_used, _LEFT_OUT_STYLE),
    ]
    for in_group, style in groups:
        artists += drift_ax.plot(hours[in_group], (drift + residual)[in_group], ls="", ms=3.5, **style)
        artists += residual_ax.plot(hours[in_group], residual[in_group], ls="", ms=3.5, **style)
    if not is_used.all():
        artists.append(drift_ax.legend(fontsize="small"))
    for ax in (drift_ax, residual_ax):
        ax.relim()
        ax.autoscale_view()
    residual_ax.set_xlabel(f"Hours after {start:%Y-%m-%d %H:%M} UTC")
    return artists
