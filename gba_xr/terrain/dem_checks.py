"""Checks of DEMs, for faults that no single station would show. Each gives the quality issues that it finds."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from gba_xr._quality import QualityIssue
from gba_xr._remedy import remedy
from gba_xr.dataset.dummies import looks_like_dummy
from gba_xr.dataset.position import Position
from gba_xr.dataset.vertical import Vertical
from gba_xr.raster.geometry import Window
from gba_xr.raster.source import GridSource, label_of
from gba_xr.terrain.dem_list import DemList
from gba_xr.terrain.dem_samples import (
    FEW_CELLS,
    TooCostlyError,
    heights_at,
    is_plainly_stored,
    read_windows,
    window_of_zones,
)
from gba_xr.terrain.options import TerrainOptions

#: Zeros are looked for along this many rows of a DEM.
_PROFILES = 9
#: The coarsest DEM is read at this many of them.
_PROBES = 12
#: Water as shallow as this, m, may be an error of the coarser DEM.
_SHALLOW = 5.0
#: Zeros are no coast if the ground beside them is this high, m, and so many times higher than its own next step.
_CLIFF_HEIGHT, _CLIFF_RATIO = 30.0, 4.0
#: Undeclared voids lie at least so many metres from their neighbours, at so many places.
_GREAT_STEP, _FEWEST_STEPS = 150.0, 6


class _Profile(NamedTuple):
    """The heights along a row or a column of a DEM, and the positions of their cells."""

    heights: np.ndarray
    u: np.ndarray
    v: np.ndarray


def check_nesting(dems: list[GridSource]) -> Iterator[QualityIssue]:
    """Whether each DEM is wide enough for the cells of the next. They come finest first."""
    for fine, coarse in itertools.pairwise(dems):
        width, length = fine.geometry.cell_size()
        shorter_side = min(width * fine.geometry.columns, length * fine.geometry.rows)
        if shorter_side < 2 * max(coarse.geometry.cell_size()):
            yield QualityIssue(
                f"{fine.what} is less than two cells of {coarse.what} wide, so the seam between them is rough "
                "beside the stations. Add a DEM whose resolution lies between the two."
            )


def check_vertical_datum(dems: Sequence[xr.DataArray], given: DemList) -> Iterator[QualityIssue]:
    """Whether DEMs that are taken as heights above sea level say that they are ellipsoidal."""
    for dem, datum in zip(dems, given.datums, strict=True):
        stated = Vertical.stated(dem)
        if datum == "geoid" and (
            dem.attrs.get("standard_name") == "height_above_reference_ellipsoid"
            or dem.attrs.get("vertical_datum") == "ellipsoid"
            or (stated and not stated.datum)
        ):
            advice = remedy("Give {}.", "reduce", dem_datum="ellipsoid")
            if sum(other is not None for other in given.datums) > 1:
                advice = given.advice_on_datum()
            yield QualityIssue(
                f"The DEM {label_of(dem)!r} says that its heights are above the ellipsoid, but they are taken as above "
                f"sea level. {advice}"
            )


def check_radius_unit(radius: float, finest: GridSource) -> Iterator[QualityIssue]:
    """Whether the radius seems to be in kilometres: the customary 166.7, or hardly enough to reach the next cell."""
    if 166 <= radius <= 167 or radius < min(200, 2 * min(finest.geometry.cell_size())):
        yield QualityIssue(
            f"The radius of {radius:g} is in metres, and takes in hardly any terrain. Did you mean {radius * 1000:.0f}?"
        )


def check_zeros(
    dem: GridSource, dems: list[GridSource], position: Position, options: TerrainOptions, given: DemList
) -> Iterator[QualityIssue]:
    """Whether one of `dems`, which come finest first, has 0 for the sea, or 0 or a dummy for voids, around the survey.

    Only a few profiles are read. A DEM is skipped if dask must compute much of it, or run a user's function.
    """
    window = window_of_zones(dem.geometry, position, options.reach)
    if window is None or not is_plainly_stored(dem):
        return
    coarsest = dems[-1]
    try:
        whole = read_windows(dem, [window])[0] if np.prod(window.shape) <= FEW_CELLS else None
        profiles = _read_profiles(dem, window, whole)
        hides_the_sea = dem is not coarsest and options.sea != "none" and _hides_the_sea(dem, profiles, coarsest)
    except TooCostlyError:
        return
    rows = np.array([row.heights for row in profiles if np.ptp(row.v) == 0]) if whole is None else whole
    dummy = _dummy_among(rows)
    if dummy is not None:
        text = f"{dem.what} has cells of exactly {dummy:g}, far from all around them. They seem to be voids."
        yield QualityIssue(f"{text} {given.advice_on_voids(dem, dummy)}", "dummy", ("dummy", dem.what))
        return
    advice = given.advice_on_voids(dem, 0)
    cause = ("zeros", dem.what)
    if hides_the_sea:
        yield QualityIssue(
            f"{dem.what} is 0 where {coarsest.what} has sea, and so hides its depths. {advice}", cause=cause
        )
        return
    cliff = _cliff_beside_zeros(profiles)
    if cliff is not None:
        height, u, v = cliff
        x, y = dem.geometry.coordinates(u, v)
        yield QualityIssue(
            f"{dem.what} drops from {height:.0f} m to a plain of exactly 0, for instance at {x:.8g}, {y:.8g}. "
            f"Unless that is a sea cliff, those cells hold no data, as a reprojection leaves them. {advice}",
            cause=cause,
        )


def _read_profiles(dem: GridSource, window: Window, whole: np.ndarray | None) -> list[_Profile]:
    """Some evenly spaced rows of a window, and then some of the columns in which those have a zero."""

    def along(lines: list[Window]) -> list[_Profile]:
        parts = read_windows(dem, lines) if whole is None else [whole[line.within(window)] for line in lines]
        profiles = []
        for line, heights in zip(lines, parts, strict=True):
            v, u = np.mgrid[line.top : line.bottom, line.left : line.right].reshape(2, -1) + 0.5
            profiles.append(_Profile(heights.ravel(), u, v))
        return profiles

    rows = np.unique(np.linspace(window.top, window.bottom - 1, _PROFILES).astype(int)).tolist()
    profiles = along([window._replace(top=row, bottom=row + 1) for row in rows])

    with_zeros = np.unique(np.concatenate([row.u[row.heights == 0] for row in profiles])).astype(int)
    # To read one column can cost as much as the whole file.
    max_columns = 3 if whole is None else _PROFILES
    picks = np.linspace(0, with_zeros.size - 1, min(with_zeros.size, max_columns + 2)).astype(int)
    columns = with_zeros[picks[1:-1]].tolist()
    return profiles + along([window._replace(left=column, right=column + 1) for column in columns])


def _dummy_among(rows: np.ndarray) -> float | None:
    """A height such as −999 from which nearly every step to another height is a great one."""
    before, after = rows[:, :-1], rows[:, 1:]
    is_great = np.abs(after - before) > _GREAT_STEP
    at_steps = np.append(before[is_great], after[is_great])
    for candidate in np.unique(at_steps[looks_like_dummy(at_steps)]):
        is_step = ((before == candidate) != (after == candidate)) & np.isfinite(before + after)
        if is_step.sum() >= _FEWEST_STEPS and is_great[is_step].mean() > 0.9:
            return float(candidate)
    return None


def _hides_the_sea(fine: GridSource, profiles: list[_Profile], coarse: GridSource) -> bool:
    """Whether the coarse DEM has sea under most zeros of the fine one. DEMs of the land store the sea as 0."""
    heights, u, v = np.concatenate(profiles, axis=1)
    zeros = np.flatnonzero(heights == 0)
    if zeros.size < 0.02 * heights.size:
        return False
    probes = zeros[np.linspace(0, zeros.size - 1, _PROBES).astype(int)]
    x, y = fine.geometry.coordinates(u[probes], v[probes])
    under = heights_at(coarse, x, y, fine.geometry.crs, _PROBES).height
    return bool((under < -_SHALLOW).sum() > _PROBES / 2)


def _cliff_beside_zeros(profiles: list[_Profile]) -> tuple[float, float, float] | None:
    """The height, u and v of one cliff, if runs of zeros mostly end at one."""
    run_ends = 0
    cliffs = []
    for profile in profiles:
        backward = _Profile(*(values[::-1] for values in profile))
        for heights, u, v in (profile, backward):
            padded = np.append(0, heights)  # one zero is enough at the edge
            is_last_zero = (padded[:-4] == 0) & (padded[1:-3] == 0) & (np.abs(padded[2:-2]) > 0)
            for end in np.flatnonzero(is_last_zero):
                run_ends += 1
                # Resampling may have blurred the first cell after the zeros, so the top is the second.
                top, beyond = heights[end + 2 : end + 4]
                if abs(top) > max(_CLIFF_HEIGHT, _CLIFF_RATIO * abs(beyond - top)):
                    cliffs.append((float(top), float(u[end]), float(v[end])))
    return cliffs[len(cliffs) // 2] if len(cliffs) > max(0.7 * run_ends, 2) else None
