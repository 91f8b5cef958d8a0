"""Checks of DEMs, for faults that no single station would show. Each gives the quality issues that it finds."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from gba_xr._quality import QualityIssue
from gba_xr._remedy import in_words_for, remedy
from gba_xr.dataset.position import Position
from gba_xr.dataset.vertical import Vertical
from gba_xr.raster.geometry import Window
from gba_xr.raster.source import GridSource, label_of
from gba_xr.terrain.options import TerrainOptions

#: Zeros are looked for along this many rows of a DEM.
_PROFILES = 9
#: The coarsest DEM is read at this many of them.
_PROBES = 12
#: A window with no more cells than this is read whole.
_FEW_CELLS = 2_000_000
#: Water as shallow as this, m, may be an error of the coarser DEM.
_SHALLOW = 5.0
#: Zeros are no coast if the ground beside them is this high, m, and so many times higher than its own next step.
_CLIFF_HEIGHT, _CLIFF_RATIO = 30.0, 4.0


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


def check_vertical_datum(dems: Sequence[xr.DataArray]) -> Iterator[QualityIssue]:
    """Whether DEMs that are taken as heights above sea level say that they are ellipsoidal."""
    for dem in dems:
        stated = Vertical.stated(dem)
        if (
            dem.attrs.get("standard_name") == "height_above_reference_ellipsoid"
            or dem.attrs.get("vertical_datum") == "ellipsoid"
            or (stated and not stated.datum)
        ):
            yield QualityIssue(
                f"The DEM {label_of(dem)!r} says that its heights are above the ellipsoid, but they are taken as above "
                "sea level. " + remedy("Give {}.", "reduce", dem_datum="ellipsoid")
            )


def check_radius_unit(radius: float, finest: GridSource) -> Iterator[QualityIssue]:
    """Whether the radius seems to be in kilometres: the customary 166.7, or hardly enough to reach the next cell."""
    if 166 <= radius <= 167 or radius < min(200, 2 * min(finest.geometry.cell_size())):
        yield QualityIssue(
            f"radius={radius:g} is in metres, and takes in hardly any terrain. Did you mean {radius * 1000:.0f}?"
        )


def check_zeros(
    dem: GridSource, dems: list[GridSource], position: Position, options: TerrainOptions
) -> Iterator[QualityIssue]:
    """Whether one of `dems`, which come finest first, has 0 for the sea or for missing data around the survey.

    Only a few profiles are read. A DEM whose values only dask can work out is skipped: that would compute it.
    """
    if dem.dask_arrays:
        return
    window = _window_of_zones(dem, position, options.reach)
    if window is None:
        return
    profiles = _read_profiles(dem, window)
    in_given_order = sorted(dems, key=lambda source: source.given_order)
    for_each_dem = [0 if source is dem else None for source in in_given_order]
    advice = in_words_for(
        python=remedy("Make those cells voids with {}.", "open_grid", nodata=0),
        command=remedy("Make those cells voids with {}.", "open_grid", nodata=for_each_dem),
    )
    coarsest = dems[-1]
    if dem is not coarsest and options.sea != "none" and _hides_the_sea(dem, profiles, coarsest):
        yield QualityIssue(f"{dem.what} is 0 where {coarsest.what} has sea, and so hides its depths. {advice}")
        return
    cliff = _cliff_beside_zeros(profiles)
    if cliff is not None:
        height, u, v = cliff
        x, y = dem.geometry.coordinates(u, v)
        yield QualityIssue(
            f"{dem.what} drops from {height:.0f} m to a plain of exactly 0, for instance at {x:.8g}, {y:.8g}. "
            f"Unless that is a sea cliff, those cells hold no data, as a reprojection leaves them. {advice}"
        )


def _window_of_zones(dem: GridSource, position: Position, radius: float) -> Window | None:
    """About the cells that lie within `radius` metres of the survey."""
    geometry = dem.geometry
    box = Window.around(*geometry.locate(*position.outline(), position.crs))
    if box is None:
        return None
    width, length = np.maximum(geometry.cell_size(), 1e-3)
    return box.grown(radius / length, radius / width).overlap(geometry.stored_cells)


def _read_profiles(dem: GridSource, window: Window) -> list[_Profile]:
    """Some evenly spaced rows of a window, and then some of the columns in which those have a zero."""
    whole = dem.read(window) if np.prod(window.shape) <= _FEW_CELLS else None

    def profile(cells: Window) -> _Profile:
        heights = dem.read(cells) if whole is None else whole[cells.within(window)]
        v, u = np.mgrid[cells.top : cells.bottom, cells.left : cells.right].reshape(2, -1) + 0.5
        return _Profile(heights.ravel(), u, v)

    rows = np.unique(np.linspace(window.top, window.bottom - 1, _PROFILES).astype(int)).tolist()
    profiles = [profile(window._replace(top=row, bottom=row + 1)) for row in rows]

    with_zeros = np.unique(np.concatenate([row.u[row.heights == 0] for row in profiles])).astype(int)
    # To read one column can cost as much as the whole file.
    max_columns = 3 if whole is None else _PROFILES
    picks = np.linspace(0, with_zeros.size - 1, min(with_zeros.size, max_columns + 2)).astype(int)
    columns = with_zeros[picks[1:-1]].tolist()
    return profiles + [profile(window._replace(left=column, right=column + 1)) for column in columns]


def _hides_the_sea(fine: GridSource, profiles: list[_Profile], coarse: GridSource) -> bool:
    """Whether the coarse DEM has sea under most zeros of the fine one. DEMs of the land store the sea as 0."""
    heights, u, v = np.concatenate(profiles, axis=1)
    zeros = np.flatnonzero(heights == 0)
    if coarse.dask_arrays or zeros.size < 0.02 * heights.size:
        return False
    probes = zeros[np.linspace(0, zeros.size - 1, _PROBES).astype(int)]
    x, y = fine.geometry.coordinates(u[probes], v[probes])
    at_sea = 0
    for coarse_u, coarse_v in zip(*coarse.geometry.locate(x, y, fine.geometry.crs), strict=True):
        cell = Window.around(coarse_u, coarse_v)
        if cell and coarse.read(cell).item() < -_SHALLOW:
            at_sea += 1
    return at_sea > _PROBES / 2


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
