"""The report of an adjustment."""

import os
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from gba_xr.dataset.crs import WGS84
from gba_xr.io.writing.output import write_file
from gba_xr.network import tables
from gba_xr.network.adjust import NetworkSolution
from gba_xr.plot.axes import literal
from gba_xr.plot.map_frame import frame
from gba_xr.raster.target_grid import unwrap_longitudes
from gba_xr.report import HTML_SUFFIXES, page

#: So many stations are named on the map.
_MOST_NAMES = 25
_TIDES = {"computed": "computed, without ocean loading", "meter": "the meter's own", "none": "none"}


def write_network_report(solved: NetworkSolution, readings: xr.Dataset, path: str | os.PathLike) -> None:
    write_file(path, HTML_SUFFIXES, lambda: _render(solved, readings))


def _render(solved: NetworkSolution, readings: xr.Dataset) -> bytes:
    residuals, segments, meters, bases = (
        of(solved).to_dataframe() for of in (tables.residuals_of, tables.segments_of, tables.meters_of, tables.bases_of)
    )
    stations, settings = (
        solved.stations.sort_values("gravity_error", ascending=False, na_position="first"),
        solved.settings,
    )
    left_out = residuals[residuals["reason"] != ""].sort_values(
        "reason", key=lambda r: r == "unattended", kind="stable"
    )
    if len(segments) > page.MOST_ROWS:
        segments = segments.sort_values(["note", "rms"], ascending=False)
    errors, unplaced = stations["gravity_error"], int(stations["latitude"].isna().sum())
    return page.render(
        "network.html",
        title="Gravity network",
        summary=f"{len(stations):,} stations from {len(residuals):,} readings in {len(segments):,} segments.",
        doubts=[*readings.encoding.get("issues", []), *solved.issues],
        errors=f"Half of the stations have a standard error below {errors.median():.3f} mGal. The largest is "
        f"{errors.max():.3f} mGal, at {stations['name'][errors.idxmax()]}.",
        map=page.picture(_draw_network, solved) if unplaced < len(stations) else None,
        unplaced=unplaced,
        bases=page.table({
            "Base": (bases["name"], None), "Given (mGal)": (bases["given"], ".3f"),
            "Error": (bases["given_error"], ".3f"), "Given − adjusted": (bases["residual"], "+z.3f"),
        }),
        meters=page.table({
            "Meter": (meters.index, None), "Scale": (meters["scale"], ".6f"),
            "Error": (meters["scale_error"], ".6f"), "Noise (mGal)": (meters["noise"], ".4f"),
        }),
        rejected=page.table({
            "Station": (left_out["name"], None), "File": (left_out["file"], None), "Line": (left_out["file_line"], "d"),
            "Residual (mGal)": (left_out["residual"], "+z.3f"), "Used": (np.where(left_out["used"], "yes", "no"), None),
            "Why": (left_out["reason"], None), "Note": (left_out["note"], None),
        }),
        segments=page.table({
            "Segment": (segments.index, "d"), "Meter": (segments["meter"], None),
            "Start (UTC)": (segments["start"], "%Y-%m-%d %H:%M"), "Hours": (segments["hours"], ".1f"),
            "Drift (mGal/h)": (segments["drift_rate"], "+z.4f"), "Error": (segments["drift_rate_error"], ".4f"),
            "RMS residual (mGal)": (segments["rms"], ".4f"), "Doubt": (segments["note"], None),
        }),
        drifts=list(_drift_pictures(residuals, segments[: page.MOST_ROWS])),
        stations=page.table({
            "Station": (stations["name"], None), "Gravity (mGal)": (stations["gravity"], ".3f"),
            "Error": (errors, ".3f"), "Occupations": (stations["occupations"], ".0f"),
        }),
        settings=[
            ("Files", readings.attrs.get("source_file", "")),
            ("Tide", _TIDES[settings.tide]),
            ("Drift", f"a polynomial of degree {settings.drift} in each segment"),
            ("Gradient from the mark to the sensor", f"{settings.gradient:g} mGal/m"),
        ],
    )  # fmt: skip


def _draw_network(solved: NetworkSolution, ax: Axes) -> None:
    net, stations = solved.solver.network, solved.stations.dropna(subset="latitude")
    stations = stations.assign(longitude=unwrap_longitudes(stations["longitude"].to_numpy(), WGS84))
    places = stations[["longitude", "latitude"]].reindex(net.keys).to_numpy()
    ties = np.unique(np.sort([net.station[:-1], net.station[1:]], 0)[:, np.diff(net.segment) == 0], axis=1)
    ax.add_collection(LineCollection(list(places[ties.T]), colors="0.7", linewidths=0.6, zorder=1))
    x, y, errors = stations["longitude"], stations["latitude"], 1000 * stations["gravity_error"]
    is_base, size = stations.index.isin(net.bases["key"]), float(np.clip(8000 / len(stations), 2, 45))
    shown = errors[errors > 0.1]
    limits = np.nan_to_num([shown.min(), shown.max()], nan=1)
    norm = LogNorm(*limits) if limits[1] > 30 * limits[0] else None
    dots = ax.scatter(
        x[shown.index], y[shown.index], size, shown, cmap="viridis_r", norm=norm, edgecolors="0.2", lw=0.3
    )
    ax.scatter(x[is_base], y[is_base], 110, "none", marker="^", edgecolors="black", label="base")
    if errors.isna().any():
        ax.scatter(x[errors.isna()], y[errors.isna()], size, "#D55E00", marker="x", label="tied to no base")
    named = stations if len(stations) <= _MOST_NAMES else stations[is_base][:_MOST_NAMES]
    for (east, north), names in named.groupby(["longitude", "latitude"])["name"]:
        label = literal(", ".join(name[:20] for name in names[:3]))
        side, step = ("right", -7) if east > (x.min() + x.max()) / 2 else ("left", 7)
        ax.annotate(label, (east, north), (step, 5), textcoords="offset points", fontsize=8, ha=side)
    # A line of stations still needs a map with two sides.
    spans = np.ptp(x) * np.cos(np.radians(y.mean())), np.ptp(y)
    half = np.maximum(spans, max(max(spans) / 2, 0.001)) * 0.6 / [np.cos(np.radians(y.mean())), 1]
    west_east, south_north = (
        ((v.min() + v.max()) / 2 - h, (v.min() + v.max()) / 2 + h) for v, h in zip((x, y), half, strict=True)
    )
    frame(ax, WGS84, (west_east, south_north))
    ax.legend(loc="best", fontsize="small")
    ax.figure.colorbar(dots, cax=ax.inset_axes((1.03, 0.0, 0.035, 1.0)), label="Standard error (µGal)")


def _drift_pictures(residuals: pd.DataFrame, segments: pd.DataFrame) -> Iterator[tuple[str, str]]:
    figure = Figure(figsize=(5.4, 3.6))
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(3, 2))
    figure.subplots_adjust(0.16, 0.14, 0.98, 0.91, hspace=0.08)
    upper.set_ylabel("Drift (µGal)")
    lower.set_ylabel("Residual (µGal)")
    groups = residuals.sort_values("time").groupby("segment")
    for number, segment in segments.iterrows():
        rows = groups.get_group(number)
        hours = (rows["time"] - rows["time"].iloc[0]) / pd.Timedelta(hours=1)
        drift, residual = 1000 * rows["drift"], 1000 * rows["residual"]
        drawn = [*upper.plot(hours, drift, "0.2", lw=1), *lower.plot(hours, 0 * hours, "0.2", lw=1)]
        for chosen, style in (
            (rows["used"] & rows["score"].notna(), {"marker": "o", "color": "#0072B2"}),
            (rows["used"] & rows["score"].isna(), {"marker": "o", "color": "0.5", "fillstyle": "none", "mew": 0.5}),
            (~rows["used"], {"marker": "x", "color": "#D55E00", "label": "left out"}),
        ):
            for ax, values in ((upper, drift + residual), (lower, residual)):
                drawn += ax.plot(hours[chosen], values[chosen], ls="", ms=3.5, **style)
        if not rows["used"].all():
            drawn.append(upper.legend(fontsize="small"))
        for ax in (upper, lower):
            ax.relim()
            ax.autoscale_view()
        label = f"Segment {number}, meter {segment['meter'][:24]}"
        upper.set_title(literal(label) + f": {segment['note']}" * bool(segment["note"]), fontsize="medium")
        lower.set_xlabel(f"Hours after {rows['time'].iloc[0]:%Y-%m-%d %H:%M} UTC")
        yield label, page.encoded(figure, dpi=100)
        for artist in drawn:
            artist.remove()
