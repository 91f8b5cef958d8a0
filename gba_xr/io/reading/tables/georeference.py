"""Settle a described table's position, height and CRS between its geometry, its columns and what the user says."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd
import pyproj

from gba_xr._errors import InputError
from gba_xr._quality import warn
from gba_xr._remedy import option, remedy
from gba_xr.dataset import names, units
from gba_xr.dataset.crs import (
    WGS84,
    as_crs,
    crs_name,
    degrees_per_unit,
    geographic_part,
    has_old_ellipsoid,
    on_own_ellipsoid,
    same_crs,
    transform,
)
from gba_xr.dataset.vertical import Vertical
from gba_xr.io.reading.options import ReaderOptions
from gba_xr.io.reading.tables.columns import find_column
from gba_xr.io.reading.tables.described import DescribedTable, Geometry
from gba_xr.io.reading.tables.points import GEOGRAPHIC, PROJECTED, claimants
from gba_xr.physics.constants import FOOT, GEOID_RANGE

_HEIGHTS = ("height", "ellipsoidal_height")
#: Columns may lie this far from the geometry, beside their rounding, m. Earth-centred datums differ by up to 2 m.
_POSITION_TOLERANCE = 3.0
#: How far Z may be from a column of heights of the same kind, m.
_HEIGHT_TOLERANCE = 1.0
_METRES_PER_DEGREE = 111_200.0


def georeferenced(
    table: DescribedTable, options: ReaderOptions, prefers_degrees: bool = False
) -> tuple[DescribedTable, ReaderOptions]:
    """The table without the geometry that is not used, and the options with what the file says and the user does not.

    With `prefers_degrees`, longitude and latitude that agree with a projected geometry are the position.
    """
    options = dataclasses.replace(options, columns=_by_header(table, options.columns))
    geometry = table.description.geometry
    if geometry is None:
        options = _without_geometry(table, options)
    else:
        table, options = _with_position(table, geometry, options, prefers_degrees)
        table, options = _with_height(table, geometry, options)
    return table, _with_described_roles(table, options)


def _by_header(table: DescribedTable, columns: dict[str, Any]) -> dict[str, Any]:
    """The user's choices as the headers spell them. A choice of several columns stays as it is."""
    return {
        role: choice
        if isinstance(choice, tuple | list) or (role in GEOGRAPHIC and "+" in str(choice))
        else table.headers[find_column(table.headers, choice, table.name)]
        for role, choice in columns.items()
    }


def _kind_of(crs: Any) -> tuple[str, str]:
    return PROJECTED if as_crs(crs).is_projected else GEOGRAPHIC


def _conflicts(given: Any, own: pyproj.CRS | None) -> bool:
    return given is not None and own is not None and not same_crs(as_crs(given), as_crs(own))


def _warn_of_conflict(table: DescribedTable, given: Any) -> None:
    warn(
        f"{table.name} states the CRS {crs_name(as_crs(table.description.crs))}, but its coordinates are taken to be "
        f"in {crs_name(as_crs(given))}, as you said. They are not reprojected. If the file is right, leave out "
        f"{option('open_stations', 'crs')}."
    )


def _merged_crs(given: Any, own: pyproj.CRS | None) -> Any:
    """The user's CRS, unless it only repeats the horizontal part of the file's."""
    if given is None:
        return own
    as_crs(given)
    return given if own is None or Vertical.of(given) or _conflicts(given, own) else own


def _without_geometry(table: DescribedTable, options: ReaderOptions) -> ReaderOptions:
    """A CRS of longitude and latitude says nothing of x and y."""
    own = table.description.crs
    given = options.crs or table.description.settings.get("crs")
    if own is not None and own.is_geographic:
        has_degrees = all(claimants(table.headers, role) or role in table.description.roles for role in GEOGRAPHIC)
        uses_degrees = set(GEOGRAPHIC) & set(options.columns) or (has_degrees and "x" not in options.columns)
        if not uses_degrees or (given is not None and _kind_of(given) == PROJECTED):
            own = None
    if _conflicts(options.crs, own) and _kind_of(options.crs) == _kind_of(own):
        _warn_of_conflict(table, options.crs)
    return dataclasses.replace(options, crs=_merged_crs(given, own))


def _with_described_roles(table: DescribedTable, options: ReaderOptions) -> ReaderOptions:
    """Described degrees give way to x and y that have a CRS, and any described role to the user's choice."""
    roles = {
        role: header
        for role, header in table.description.roles.items()
        if header in table.headers and header not in options.columns.values()
    }
    others = [header for header in table.headers if header not in roles.values()]
    has_xy = all(claimants(others, role) for role in PROJECTED)
    is_projected = options.crs is not None and _kind_of(options.crs) == PROJECTED
    if set(PROJECTED) & set(options.columns) or (has_xy and is_projected):
        roles = {role: header for role, header in roles.items() if role not in GEOGRAPHIC}
    return dataclasses.replace(options, columns=roles | options.columns)


def _with_position(
    table: DescribedTable, geometry: Geometry, options: ReaderOptions, prefers_degrees: bool
) -> tuple[DescribedTable, ReaderOptions]:
    own = table.description.crs
    given = options.crs or table.description.settings.get("crs")
    point_headers = (geometry.x, geometry.y)
    chosen = {role: options.columns[role] for role in (*GEOGRAPHIC, *PROJECTED) if role in options.columns}
    kind = _kind_of_points(table, geometry, given)

    def by_columns(columns: dict[str, str], crs: Any) -> tuple[DescribedTable, ReaderOptions]:
        return table.without(point_headers), dataclasses.replace(options, columns=options.columns | columns, crs=crs)

    if chosen and not any(header in point_headers for header in chosen.values()):
        fits_own_crs = own is not None and (own.is_projected or "x" not in chosen)
        return by_columns({}, _merged_crs(given, own if fits_own_crs else None))

    if not chosen and _conflicts(given, own):  # it may be the CRS of the columns
        columns = _coordinate_columns(table, geometry, _kind_of(given))
        if columns and not _distances(table, geometry, own, columns, given, options).any():
            return by_columns(columns, given)

    crs = _crs_of_points(table, kind, options.crs)
    points = dict(zip(kind, point_headers, strict=True))
    if crs is not None and not chosen:
        for roles in dict.fromkeys((GEOGRAPHIC, kind)):
            columns = _coordinate_columns(table, geometry, roles)
            if not columns:
                continue
            distances, columns_crs = _compare(table, geometry, crs, columns, options)
            if distances.any():
                _warn_of_disagreement(table, columns, points, distances)
            elif roles == kind and _are_copies(table, geometry, columns):
                has_degrees_too = prefers_degrees and _coordinate_columns(table, geometry, GEOGRAPHIC)
                if kind == GEOGRAPHIC or not has_degrees_too or options.crs or Vertical.of(crs):
                    return by_columns(columns, crs)
            elif roles != kind and prefers_degrees and options.crs is None and not Vertical.of(crs):
                return by_columns(columns, columns_crs if has_old_ellipsoid(as_crs(crs)) else crs)
    if kind == GEOGRAPHIC and own is None and options.crs is None:
        warn(
            f"{table.name} states no CRS, so its points are taken as longitude and latitude on WGS84. "
            + remedy("Confirm that, or name another, with {}.", "open_stations", crs="EPSG:4326")
        )
    if geometry.x in (*GEOGRAPHIC, *PROJECTED) and not chosen and geometry.x != kind[0]:
        table, points = _with_points_renamed(table, points)
    return table, dataclasses.replace(options, columns=options.columns if chosen else options.columns | points, crs=crs)


def _kind_of_points(table: DescribedTable, geometry: Geometry, given: Any) -> tuple[str, str]:
    """Whether the points are degrees or projected. Numbers too large for degrees settle it before any CRS does."""
    sample = slice(None, None, 1 + len(table.lines) // 2000)
    sizes = np.abs([_numbers(table, header)[sample] for header in (geometry.x, geometry.y)]).max(axis=0)
    if (sizes > 400).sum() > (sizes <= 400).sum():
        return PROJECTED
    crs = table.description.crs or given
    return GEOGRAPHIC if crs is None else _kind_of(crs)


def _crs_of_points(table: DescribedTable, kind: tuple[str, str], given: Any) -> Any:
    own = table.description.crs
    if own is not None and _kind_of(own) != kind:  # as in a GeoJSON file that was never reprojected
        if given is None or _kind_of(given) != kind:
            raise InputError(
                f"{table.name} is in {crs_name(own)} by its format or its own word, but its points are too large for "
                f"degrees. Give their projected CRS with {option('open_stations', 'crs')}."
            )
        return given
    if given is not None and _kind_of(given) != kind:
        if own is None:
            raise InputError(
                f"{table.name} has points that are too large for degrees, so they cannot be in "
                f"{crs_name(as_crs(given))}. Give their projected CRS with {option('open_stations', 'crs')}."
            )
        warn(
            f"{table.name} is in {crs_name(as_crs(own))}, and is read so. Its points cannot be in "
            f"{crs_name(as_crs(given))}, and {option('open_stations', 'crs')} does not reproject them. Leave it out."
        )
        return own
    if _conflicts(given, own):
        _warn_of_conflict(table, given)
    crs = _merged_crs(given, own)
    return WGS84 if crs is None and kind == GEOGRAPHIC else crs


def _with_points_renamed(table: DescribedTable, points: dict[str, str]) -> tuple[DescribedTable, dict[str, str]]:
    """Small projected coordinates without a CRS were headed as degrees."""
    new_headers = {header: f"geometry_{axis}" for header, axis in zip(points.values(), "xy", strict=True)}
    table = dataclasses.replace(table, headers=[new_headers.get(header, header) for header in table.headers])
    return table, {role: new_headers[header] for role, header in points.items()}


def _coordinate_columns(table: DescribedTable, geometry: Geometry, roles: tuple[str, str]) -> dict[str, str]:
    """The first pair of the file's own columns that claims these roles, or nothing."""
    headers = [header for header in table.headers if header not in (geometry.x, geometry.y)]
    candidates = {role: sorted(claimants(headers, role), key=lambda header: header != role) for role in roles}
    return {role: found[0] for role, found in candidates.items()} if all(candidates.values()) else {}


def _numbers(table: DescribedTable, header: str) -> np.ndarray:
    cells = table.cells(header)
    if cells.dtype == np.float64:
        return cells.to_numpy()
    return pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)


def _unit(table: DescribedTable, header: str, role: str, options: ReaderOptions) -> str | None:
    stored = table.description.settings.get("variables", {}).get(header, {})
    in_file = table.stated_unit(table.headers.index(header), names.KINDS[role])
    return options.units.get(role) or options.units.get(header) or stored.get("units") or in_file


def _are_copies(table: DescribedTable, geometry: Geometry, columns: dict[str, str]) -> bool:
    """Whether the columns are as complete and as exact as the geometry. gba-xr's own are, in whatever unit."""
    return bool(table.description.settings) or all(
        np.array_equal(_numbers(table, header), _numbers(table, point_header), equal_nan=True)
        for header, point_header in zip(columns.values(), (geometry.x, geometry.y), strict=True)
    )


def _compare(
    table: DescribedTable, geometry: Geometry, crs: Any, columns: dict[str, str], options: ReaderOptions
) -> tuple[np.ndarray, Any]:
    """The distances, and the CRS that suits the columns. Degrees may be on the geometry's datum or on WGS84."""
    if "x" in columns:
        return _distances(table, geometry, crs, columns, crs, options), crs
    horizontal = as_crs(crs)
    own_degrees = horizontal if horizontal.is_geographic else geographic_part(horizontal)
    distances = _distances(table, geometry, crs, columns, own_degrees, options)
    if not distances.any() or same_crs(own_degrees, WGS84):
        return distances, own_degrees
    on_wgs84 = _distances(table, geometry, crs, columns, WGS84, options)
    return (on_wgs84, WGS84) if np.count_nonzero(on_wgs84) < np.count_nonzero(distances) else (distances, own_degrees)


def _distances(
    table: DescribedTable,
    geometry: Geometry,
    crs: Any,
    columns: dict[str, str],
    columns_crs: Any,
    options: ReaderOptions,
) -> np.ndarray:
    """How far the columns are from the geometry, m: 0 where they agree or are empty, infinite where only it is."""
    crs, columns_crs = as_crs(crs), as_crs(columns_crs)
    is_geographic = columns_crs.is_geographic
    crs_unit = degrees_per_unit(columns_crs) if is_geographic else columns_crs.axis_info[0].unit_conversion_factor
    points = transform(_numbers(table, geometry.x), _numbers(table, geometry.y), crs, columns_crs)
    typed = [_numbers(table, header) for header in columns.values()]
    factors = [units.lookup(str(_unit(table, columns[role], role, options)), names.KINDS[role]) for role in columns]
    # All feet count as one.
    scales = [1.0 if factor is None or abs(factor / crs_unit - 1) < 1e-4 else factor / crs_unit for factor in factors]
    x, y = (values if scale == 1 else values * scale for values, scale in zip(typed, scales, strict=True))

    distances = np.zeros(x.size)
    rows = np.flatnonzero((x != points[0]) | (y != points[1]))
    rows = rows[np.isfinite(x[rows] + y[rows])]
    if not rows.size:
        return distances
    if is_geographic:
        places = [on_own_ellipsoid(east[rows], north[rows], columns_crs) for east, north in ((x, y), points)]
        gaps = np.linalg.norm(places[0] - places[1], axis=-1)
    else:
        gaps = crs_unit * np.hypot(x[rows] - points[0][rows], y[rows] - points[1][rows])
    step = max(map(_last_digit, typed))
    if table.description.settings or step <= min(map(_last_digit, points)):  # the geometry is no more exact
        step = 0.0
    rounding = step / np.sqrt(2) * abs(scales[1]) * crs_unit * (_METRES_PER_DEGREE if is_geographic else 1)
    distances[rows] = np.where(gaps <= _POSITION_TOLERANCE + rounding, 0, np.nan_to_num(gaps, nan=np.inf))
    return distances


def _last_digit(values: np.ndarray) -> float:
    """The step to which numbers were rounded, if it is between 0.01 and 0.000001."""
    sample = values[np.isfinite(values)][:1000]
    steps = (10.0**-digits for digits in range(2, 7) if np.allclose(sample, sample.round(digits), rtol=0, atol=1e-9))
    return next(steps, 0.0)


def _warn_of_disagreement(
    table: DescribedTable, columns: dict[str, str], points: dict[str, str], distances: np.ndarray
) -> None:
    measured = distances[np.isfinite(distances)]
    size = f"by up to {measured.max():,.0f} m" if measured.any() else "which is empty there"
    warn(
        f"{table.name}: the columns {' and '.join(map(repr, columns.values()))} disagree with the geometry, {size}, at "
        f"{np.count_nonzero(distances):,} stations, such as {table.row_word} {table.lines[distances.argmax()]}. The "
        "geometry is used."
        + remedy(" To use the columns, give {}.", "open_stations", columns=columns)
        + remedy(" To confirm the geometry, give {}.", "open_stations", columns=points)
    )


def _with_height(
    table: DescribedTable, geometry: Geometry, options: ReaderOptions
) -> tuple[DescribedTable, ReaderOptions]:
    """Z is the height if no column is. The vertical part of the file's CRS describes Z, if there is one."""
    own_vertical = Vertical.of(table.description.crs)
    vertical = Vertical.of(options.crs)
    is_files_word = vertical is not None and vertical == own_vertical
    is_ellipsoidal = vertical is not None and not vertical.datum
    flat = dataclasses.replace(options, crs=as_crs(options.crs)) if is_files_word else options
    if is_ellipsoidal:
        options = flat
    if geometry.z is None or geometry.z in options.columns.values():
        return table, options

    claimed = {role: options.columns.get(role) or next(iter(claimants(table.headers, role)), None) for role in _HEIGHTS}
    heights = {role: header for role, header in claimed.items() if header}
    z_role = "ellipsoidal_height" if is_ellipsoidal else "height"
    if heights:
        role = z_role if z_role in heights else next(iter(heights))
        z = _numbers(table, geometry.z)
        cells = _numbers(table, heights[role])
        if np.allclose(z, cells, rtol=0, atol=0.01, equal_nan=True):
            return table.without([geometry.z]), options
        is_same_kind = role == z_role and vertical is not None and not geometry.is_z_nominal
        if vertical is not None:
            z = z * (units.lookup(vertical.unit, "length") or 1.0) * (-1 if vertical.is_depth else 1)
        metres = cells * (units.lookup(str(_unit(table, heights[role], role, options)), "length") or 1.0)
        if role not in options.columns:
            _compare_heights(table, {role: heights[role]}, {z_role: geometry.z}, metres, z, is_same_kind)
        return table, flat

    if vertical is None or (geometry.is_z_nominal and is_files_word and is_ellipsoidal):
        other_role = "height" if is_ellipsoidal else "ellipsoidal_height"
        surfaces = {"height": "sea level", "ellipsoidal_height": "the ellipsoid"}
        warn(
            f"{table.name}: the points' Z is taken as the height above {surfaces[z_role]}."
            + remedy(" Confirm that with {}.", "open_stations", columns={z_role: geometry.z})
            + remedy(
                f" If it is above {surfaces[other_role]}, give {{}}.", "open_stations", columns={other_role: geometry.z}
            )
        )
    return table, dataclasses.replace(options, columns=options.columns | {z_role: geometry.z})


def _compare_heights(
    table: DescribedTable,
    column: dict[str, str],
    z_column: dict[str, str],
    heights: np.ndarray,
    z: np.ndarray,
    is_same_kind: bool,
) -> None:
    """Warn if a column of heights and the points' Z, both in metres, differ by more than their datums can."""
    gaps = np.nan_to_num(np.abs(heights - z) * (z != 0))
    is_apart = gaps > (_HEIGHT_TOLERANCE if is_same_kind else GEOID_RANGE)
    is_in_feet = gaps.max() > _HEIGHT_TOLERANCE and np.allclose(FOOT * heights, z, atol=0.1, equal_nan=True)
    if not (is_apart.any() or is_in_feet):
        return
    ((role, header),) = column.items()
    warn(
        f"{table.place(table.headers.index(header), gaps.argmax())} differs from the point's Z by {gaps.max():,.1f} m. "
        "The column is used."
        + (remedy(" It seems to be in feet: give {}.", "open_stations", units={role: "ft"}) if is_in_feet else "")
        + remedy(" To use Z, give {}.", "open_stations", columns=z_column)
        + remedy(" To confirm the column, give {}.", "open_stations", columns=column)
    )


def warn_of_cut_headers(table: DescribedTable, headers_by_role: dict[str, str], options: ReaderOptions) -> None:
    """A name that was cut may have lost its unit or its datum. Absolute gravity and positions show theirs."""
    for role, header in headers_by_role.items():
        is_open = role not in ("gravity", *GEOGRAPHIC, *PROJECTED) and not _unit(table, header, role, options)
        if is_open and header in table.description.cut_headers:
            unit = "m" if names.KINDS[role] == "length" else "mGal"
            warn(
                f"{table.name}: a Shapefile cuts names to ten letters, so {header!r} may have lost its end. It is "
                f"taken as the {role} in {unit}."
                + remedy(" Confirm that, or name another unit, with {}.", "open_stations", units={role: unit})
            )
