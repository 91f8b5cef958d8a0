"""Detect surveys that were concatenated although their CRSs, vertical datums or units differ.

xarray.concat keeps the attributes and the CRS of the first part for all. Only values survive it, so each station of a
survey that is not in plain WGS84 and metres carries a checksum that says which systems it was read in. The checksum
also holds hashes of the station's position and height, so that it lapses when the user converts those.
"""

import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import names, outputs, roles, units, vertical
from gba_xr.dataset.crs import crs_name, degrees_per_unit, has_old_ellipsoid, is_as_wgs84
from gba_xr.dataset.station_checks import StationCheck
from gba_xr.dataset.survey import Survey

CRS_CHECKSUM = "crs_checksum"
#: In a result: 1 for the stations whose height is derived. Levelled ones that are joined to them get NaN.
HEIGHT_FROM_GNSS = "height_from_gnss"

_MEASURED_ROLES = ("height", "ellipsoidal_height", *names.OBSERVATIONS)


class _Digits(NamedTuple):
    """The checksum as a mixed-radix number. A code of 0 stands for WGS84, no stated datum, or standard units."""

    crs: np.ndarray | int
    position_hash: np.ndarray | int
    vertical_datum: np.ndarray | int
    units: np.ndarray | int
    #: Of the heights and the observation.
    value_hash: np.ndarray | int


_CRS_BASE = 65_521
_DATUM_BASE = _UNITS_BASE = 1021
_HASH_BASE = 61
_BASES = (_CRS_BASE, _HASH_BASE, _DATUM_BASE, _UNITS_BASE, _HASH_BASE)


def _encode(digits: _Digits) -> np.ndarray:
    return np.ravel_multi_index(digits, _BASES).astype(float)


def _decode(checksums: np.ndarray) -> _Digits:
    """A missing checksum gives zeros."""
    integers = np.clip(np.nan_to_num(checksums), 0, np.prod(_BASES) - 1).astype(np.int64)
    return _Digits(*np.unravel_index(integers, _BASES))


def _varies(codes: np.ndarray | int) -> bool:
    return np.unique(codes).size > 1


def _text_code(text: str, base: int) -> int:
    """A hash from 1 to base - 1, or 0 for no text."""
    if not text:
        return 0
    return zlib.crc32(text.encode()) % (base - 1) + 1


def _projection_parameters(crs: pyproj.CRS) -> list[str]:
    """The words of PROJ's pipeline from a CRS's longitude and latitude to its coordinates, without the ellipsoid.

    PROJ writes the pipeline alike however the CRS was spelled. CRS.to_dict would too, but it always warns.
    """
    if not crs.is_derived:
        return []
    try:
        pipeline = pyproj.Transformer.from_crs(crs.source_crs, crs, always_xy=True).definition
    except pyproj.exceptions.ProjError:
        return [crs.name]
    steps = [step for step in pipeline.split(" step ") if "xy_out=rad" not in step]
    return [word for step in steps for word in step.split() if not word.startswith("ellps=")]


def crs_code(crs: pyproj.CRS) -> int:
    """A hash of a horizontal CRS. It is the same for the spellings of one CRS, and for all Earth-centred datums."""
    if is_as_wgs84(crs):
        return 0
    if crs.is_bound:  # +towgs84 says how to leave the CRS, and does not change its coordinates
        assert crs.source_crs is not None
        crs = crs.source_crs
    assert crs.datum is not None and crs.prime_meridian is not None
    parameters = _projection_parameters(crs)
    if crs.is_geographic and degrees_per_unit(crs) != 1:
        parameters.append(f"unit={degrees_per_unit(crs)}")
    if crs.prime_meridian.longitude:
        radians = crs.prime_meridian.longitude * float(crs.prime_meridian.unit_conversion_factor)
        parameters.append(f"meridian={radians:.8f}")
    if has_old_ellipsoid(crs):
        parameters.append(f"datum={crs.datum.name}")
    return _text_code(" ".join(parameters), _CRS_BASE)


def _units_code(survey: Survey) -> int:
    """Zero if the heights and the observation are as their names say, in metres and mGal."""
    vertical_axis = vertical.Vertical.stated(survey.dataset)
    departures = []
    for role in _MEASURED_ROLES:
        kind = names.KINDS[role]
        for name in survey.variables_by_role.get(role, []):
            variable = survey.dataset[name]
            attributes = vertical.height_attributes(name, variable.attrs, vertical_axis)
            if role == "height":
                variable = variable.assign_attrs(attributes)
            scale = units.lookup(str(roles.unit_of(variable, kind)), kind) or 1.0
            if scale != 1 or vertical.is_depth(variable.attrs):
                departures.append((role, scale, vertical.is_depth(attributes)))
            if names.role_in(name) not in (role, None):
                departures.append((role, scale, False))
    return _text_code(str(departures), _UNITS_BASE) if departures else 0


def _hash(values: np.ndarray, scale: float) -> np.ndarray:
    """It changes when a value does by 1 / scale."""
    return (np.round(np.nan_to_num(values * scale, posinf=0, neginf=0)) % _HASH_BASE).astype(np.int64)


def _station_hashes(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    """Of each station's position, and of its heights and observation, as they are stored."""
    dataset = survey.dataset
    x = dataset[survey.position.x.name].values.astype(float)
    y = dataset[survey.position.y.name].values.astype(float)
    total = 0 * x
    for role in _MEASURED_ROLES:
        if role in survey.variables_by_role:
            variable = dataset[survey.variables_by_role[role][0]]
            if variable.dims == survey.position.x.dims:
                total = total + np.nan_to_num(variable.values.astype(float))
    return _hash(x + y, 1e5), _hash(total, 1e3)


def _role_variables(survey: Survey) -> list[str]:
    return [name for candidates in survey.variables_by_role.values() for name in candidates]


def _is_station_list_in_memory(survey: Survey) -> bool:
    try:
        position = survey.position
    except InputError:
        return False
    variables = [survey.dataset[name] for name in _role_variables(survey)]
    are_loaded_numbers = all(variable.chunks is None and variable.dtype.kind in "iuf" for variable in variables)
    return are_loaded_numbers and position.x.ndim == 1 and position.x.dims == position.y.dims


def with_crs_checksum(dataset: xr.Dataset, datum: str = "") -> xr.Dataset:
    """The stations with a checksum if they need one. `datum` is the vertical datum, if the CRS has lost it."""
    survey = Survey(dataset)
    if not _is_station_list_in_memory(survey):
        return dataset
    # The terrain's checksum shows a change of projection too.
    is_crs_covered = survey.position.crs.is_projected and "terrain_checksum" in dataset
    if CRS_CHECKSUM in dataset.variables:
        stored = _decode(dataset[CRS_CHECKSUM].values)
        holds_only_one_crs = not (_varies(stored.crs) or np.any(stored.vertical_datum) or np.any(stored.units))
        return dataset.drop_vars(CRS_CHECKSUM) if is_crs_covered and holds_only_one_crs else dataset

    vertical_axis = vertical.Vertical.stated(dataset)
    if not datum and vertical_axis:
        datum = vertical_axis.datum
    horizontal_code = crs_code(survey.position.crs)
    datum_code = _text_code(datum, _DATUM_BASE)
    units_code = _units_code(survey)
    if not (datum_code or units_code or (horizontal_code and not is_crs_covered)):
        return dataset
    position_hash, value_hash = _station_hashes(survey)
    checksums = _encode(_Digits(horizontal_code, position_hash, datum_code, units_code, value_hash))
    variable = outputs.describe(xr.DataArray(checksums, dims=survey.position.x.dims), CRS_CHECKSUM, outputs.ASSIGNED)
    return outputs.joined(dataset, {CRS_CHECKSUM: variable})


def with_updated_checksum(dataset: xr.Dataset, before: xr.Dataset) -> xr.Dataset:
    """Reprojected stations, with a checksum of their new CRS and of the vertical datum that they had `before`."""
    survey = Survey(dataset)
    if CRS_CHECKSUM not in before or not _is_station_list_in_memory(survey):
        return with_crs_checksum(dataset.drop_vars(CRS_CHECKSUM, errors="ignore"))
    position_hash, value_hash = _station_hashes(survey)
    datum_codes = _decode(before[CRS_CHECKSUM].values).vertical_datum
    digits = _Digits(crs_code(survey.position.crs), position_hash, datum_codes, _units_code(survey), value_hash)
    return dataset.assign({CRS_CHECKSUM: before.variables[CRS_CHECKSUM].copy(data=_encode(digits))})


def _is_in_other_system(codes: np.ndarray | int, is_unchanged: np.ndarray, current_code: int) -> np.ndarray:
    """True for the stations of each group that was read with another code, and whose values are mostly unchanged.

    If that holds for all stations, the user has relabelled them, and none is marked.
    """
    group_codes, group = np.unique(codes, return_inverse=True)
    is_mostly_unchanged = np.bincount(group, is_unchanged) > np.bincount(group) / 2
    is_other = ((group_codes != current_code) & is_mostly_unchanged)[group]
    return is_other & ~is_other.all()


def join_checks(survey: Survey, compute: bool = False) -> Iterator[StationCheck]:
    """Checks for stations whose part of a joined survey had other systems. Lazy ones are read only with `compute`."""
    dataset = survey.dataset
    if HEIGHT_FROM_GNSS in dataset and dataset[HEIGHT_FROM_GNSS].ndim:
        yield StationCheck(
            dataset[HEIGHT_FROM_GNSS].isnull() & dataset[HEIGHT_FROM_GNSS].notnull().any(),
            "have levelled heights, in a join of results whose other stations have GNSS heights. With another geoid, "
            "the wrong height would be kept for one of the two groups",
            "Join the surveys with xarray.concat before you reduce them.",
            "joined",
        )
    if CRS_CHECKSUM not in dataset or dataset[CRS_CHECKSUM].ndim != 1:
        return
    if compute and not survey.position.is_grid:
        dataset = dataset[[CRS_CHECKSUM, *_role_variables(survey)]].compute()
        survey = Survey(dataset)
    if _is_station_list_in_memory(survey) and dataset[CRS_CHECKSUM].chunks is None:
        yield from _checksum_checks(survey, dataset[CRS_CHECKSUM])


def _checksum_checks(survey: Survey, checksums: xr.DataArray) -> Iterator[StationCheck]:
    stored = _decode(checksums.values)
    if not (_varies(stored.crs) or _varies(stored.vertical_datum) or _varies(stored.units)):
        return
    crs = survey.position.crs
    lacks_checksum = ~np.isfinite(checksums.values)
    position_hash, value_hash = _station_hashes(survey)
    has_same_values = stored.value_hash == value_hash

    def check(where: np.ndarray, problem: str, remedy: str) -> StationCheck:
        return StationCheck(xr.DataArray(where, dims=checksums.dims), problem, remedy, "joined")

    # Longitudes and latitudes without a checksum are those of WGS84. Such x and y could be anything.
    has_same_position = np.where(lacks_checksum, crs.is_geographic, stored.position_hash == position_hash)
    yield check(
        _is_in_other_system(stored.crs, has_same_position, crs_code(crs)),
        f"came in another CRS than the joined survey has, {crs_name(crs)}, and so are misplaced",
        "Bring each part to one CRS with part.gba.to_crs(crs) before you join them.",
    )
    datum_codes = np.asarray(stored.vertical_datum)
    has_datum = datum_codes > 0
    first_datum = datum_codes[has_datum][0] if has_datum.any() else 0
    yield check(
        _is_in_other_system(datum_codes, has_same_values & has_datum, first_datum),
        "have heights on another vertical datum than the rest of the joined survey",
        "Add the difference of the two datums to their heights. Each metre is 0.2 mGal of Bouguer anomaly.",
    )
    yield check(
        _is_in_other_system(stored.units, lacks_checksum | has_same_values, _units_code(survey)),
        "came with other units or another kind of height than the attributes of the joined survey say",
        "Give the parts the same units and the same names before you join them.",
    )
