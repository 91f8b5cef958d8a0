"""Notice surveys that were joined though their numbers mean different things.

xarray.concat keeps the attributes and the CRS of the first part for all. Only values survive it, so each station of a
survey that is not in plain WGS84 and metres carries a number that says what it came in. That number also holds a few
bits of the position and the height, so it lapses when the user converts those.
"""

import warnings
import zlib
from collections.abc import Iterator

import numpy as np
import pyproj
import xarray as xr

from gba_xr._errors import InputError
from gba_xr.dataset import names, outputs, roles, units, vertical
from gba_xr.dataset.crs import crs_name, has_old_ellipsoid, is_as_wgs84
from gba_xr.dataset.station_checks import StationCheck
from gba_xr.dataset.survey import Survey

CRS_CHECKSUM = "crs_checksum"
#: In a result: 1 for the stations whose height is derived. Levelled ones that are joined to them get NaN.
HEIGHT_FROM_GNSS = "height_from_gnss"

#: The number's digits and their bases: the CRS, the position, the vertical datum, the units, the height.
_BASES = (65_521, 61, 1021, 1021, 61)


def _code(text: str, base: int) -> int:
    return zlib.crc32(text.encode()) % (base - 1) + 1 if text else 0


def _horizontal(crs: pyproj.CRS) -> int:
    """The same for the spellings of one CRS, and for the Earth-centred datums."""
    if is_as_wgs84(crs):
        return 0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a PROJ string leaves things out
        try:
            parameters = crs.to_dict()
        except pyproj.exceptions.CRSError:
            parameters = {"name": crs.name}
    kept = {
        key: value for key, value in parameters.items() if key not in ("datum", "ellps", "towgs84", "no_defs", "type")
    }
    datum = crs.geodetic_crs.datum.name if has_old_ellipsoid(crs) else ""  # type: ignore[union-attr]
    return 0 if kept == {"proj": "longlat"} and not datum else _code(f"{sorted(kept.items())}{datum}", _BASES[0])


def _units(survey: Survey) -> int:
    """Zero if the heights and the observation are as their names say, in metres and mGal."""
    odd = []
    for role in ("height", "ellipsoidal_height", *names.OBSERVATIONS):
        for name in survey.variables_by_role.get(role, []):
            variable, kind = survey.dataset[name], names.KINDS[role]
            attributes = vertical.height_attributes(name, variable.attrs, vertical.Vertical.stated(survey.dataset))
            unit = attributes.get("units") if role == "height" else None
            scale = units.lookup(str(unit or roles.unit_of(variable, kind)), kind) or 1.0
            if scale != 1 or vertical.is_depth(attributes if role == "height" else variable.attrs):
                odd.append((role, scale, vertical.is_depth(attributes)))
            if names.role_in(name) not in (role, None):
                odd.append((role, scale, False))
    return _code(str(odd) if odd else "", _BASES[3])


def _bits(values: np.ndarray, scale: float) -> np.ndarray:
    return np.round(np.nan_to_num(values * scale, posinf=0, neginf=0)) % _BASES[1]


def _own_bits(survey: Survey) -> tuple[np.ndarray, np.ndarray]:
    position, dataset = survey.position, survey.dataset
    x, y = (dataset[axis.name].values.astype(float) for axis in (position.x, position.y))
    roles_ = ("height", "ellipsoidal_height", *names.OBSERVATIONS)
    others = [dataset[survey.variables_by_role[role][0]] for role in roles_ if role in survey.variables_by_role]
    total = sum((np.nan_to_num(a.values.astype(float)) for a in others if a.dims == position.x.dims), 0 * x)
    return _bits(x + y, 1e5), _bits(total, 1e3)


def _is_plain_list(survey: Survey) -> bool:
    try:
        position = survey.position
    except InputError:
        return False
    found = [survey.dataset[name] for options in survey.variables_by_role.values() for name in options]
    plain = all(variable.chunks is None and variable.dtype.kind in "iuf" for variable in found)
    return plain and position.x.ndim == 1 and position.x.dims == position.y.dims


def with_crs_checksum(dataset: xr.Dataset, datum: str = "") -> xr.Dataset:
    """With the number, if it needs one and has none. `datum` is the vertical one, if the CRS has lost it."""
    survey = Survey(dataset)
    if not _is_plain_list(survey):
        return dataset
    # The terrain's checksum shows a change of projection too.
    first_needed = int(survey.position.crs.is_projected and "terrain_checksum" in dataset)
    if CRS_CHECKSUM in dataset.variables:
        digits = _digits(dataset[CRS_CHECKSUM].values)
        is_idle = first_needed and (digits[0] == digits[0].max(initial=0)).all() and not digits[2:4].any()
        return dataset.drop_vars(CRS_CHECKSUM) if is_idle else dataset
    stated = vertical.Vertical.stated(dataset)
    crs, datum = survey.position.crs, datum or (stated.datum if stated else "")
    codes = _horizontal(crs), _code(datum, _BASES[2]), _units(survey)
    if not any(codes[first_needed:]):
        return dataset
    place, height = (bits.astype(np.int64) for bits in _own_bits(survey))
    number = np.ravel_multi_index((codes[0], place, codes[1], codes[2], height), _BASES).astype(float)
    described = outputs.describe(xr.DataArray(number, dims=survey.position.x.dims), CRS_CHECKSUM, outputs.ASSIGNED)
    return outputs.joined(dataset, {CRS_CHECKSUM: described})


def _digits(numbers: np.ndarray) -> np.ndarray:
    whole = np.clip(np.nan_to_num(numbers), 0, np.prod(_BASES) - 1).astype(np.int64)
    return np.array(np.unravel_index(whole, _BASES))


def with_updated_checksum(dataset: xr.Dataset, before: xr.Dataset) -> xr.Dataset:
    """Stations that are now in another CRS, with a number that says so and still has their vertical datum."""
    if CRS_CHECKSUM not in before or not _is_plain_list(survey := Survey(dataset)):
        return with_crs_checksum(dataset.drop_vars(CRS_CHECKSUM, errors="ignore"))
    place, height = (bits.astype(np.int64) for bits in _own_bits(survey))
    digits = (_horizontal(survey.position.crs), place, _digits(before[CRS_CHECKSUM].values)[2], _units(survey), height)
    return dataset.assign(
        {CRS_CHECKSUM: before.variables[CRS_CHECKSUM].copy(data=np.ravel_multi_index(digits, _BASES).astype(float))}
    )


def _foreign(codes: np.ndarray, unchanged: np.ndarray, now: int) -> np.ndarray:
    """The groups that came in another system and are still in it. If all did, the user has relabelled them."""
    kinds, group = np.unique(codes, return_inverse=True)
    found = ((kinds != now) & (np.bincount(group, unchanged) > np.bincount(group) / 2))[group]
    return found & ~found.all()


def join_checks(survey: Survey, compute: bool = False) -> Iterator[StationCheck]:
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
        needed = [CRS_CHECKSUM, *(name for options in survey.variables_by_role.values() for name in options)]
        survey = Survey(dataset := dataset[needed].compute())
    if not _is_plain_list(survey) or dataset[CRS_CHECKSUM].chunks is not None:
        return
    numbers, crs = dataset[CRS_CHECKSUM].values, survey.position.crs
    bare = ~np.isfinite(numbers)
    digits = _digits(numbers)
    if not numbers.size or all(np.ptp(digits[place]) == 0 for place in (0, 2, 3)):
        return
    place, height = _own_bits(survey)
    same_height, stated = digits[4] == height, digits[2][digits[2] > 0]
    # Unmarked longitudes and latitudes are those of WGS84. Unmarked x and y could be anything.
    for where, matter, remedy in (
        (
            _foreign(digits[0], np.where(bare, crs.is_geographic, digits[1] == place), _horizontal(crs)),
            f"came in another CRS than the joined survey has, {crs_name(crs)}, and so are misplaced",
            "Bring each part to one CRS with part.gba.to_crs(crs) before you join them.",
        ),
        (
            _foreign(digits[2], same_height & (digits[2] > 0), stated[0] if stated.size else 0),
            "have heights on another vertical datum than the rest of the joined survey",
            "Add the difference of the two datums to their heights. Each metre is 0.2 mGal of Bouguer anomaly.",
        ),
        (
            _foreign(digits[3], bare | same_height, _units(survey)),
            "came with other units or another kind of height than the attributes of the joined survey say",
            "Give the parts the same units and the same names before you join them.",
        ),
    ):
        yield StationCheck(xr.DataArray(where, dims=dataset[CRS_CHECKSUM].dims), matter, remedy, "joined")
