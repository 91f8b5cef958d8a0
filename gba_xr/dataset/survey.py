"""A read-only view of a Dataset: its heights and its observation, in standard units."""

from collections.abc import Callable, Hashable
from functools import cached_property, partial

import numpy as np
import xarray as xr

from gba_xr._errors import InputError
from gba_xr._remedy import ANY, in_words_for, option, remedy
from gba_xr.dataset import names, outputs, platforms, roles, units, vertical
from gba_xr.dataset.conversions import state_unit_conversion
from gba_xr.dataset.position import Position, find_position
from gba_xr.dataset.voids import DUMMIES


def terrain_remedy() -> str:
    return in_words_for(
        python="Give a DEM to reduce or assign_terrain, or take existing ones with assign_terrain_correction.",
        command="Give a DEM with --dem, or take existing ones with --terrain-column and --terrain-density.",
    )


def geoid_remedy() -> str:
    method = in_words_for(python=", or to ds.gba.assign_geoid", command="")
    return (
        f"Give a number, a grid or a file as {option('reduce', 'geoid')}{method}. "
        "It is never taken to be zero unless you say so."
    )


class MissingInputError(InputError):
    """A quantity needs something that the Dataset lacks. `lack` names it."""

    def __init__(self, message: str, lack: str = "") -> None:
        super().__init__(message)
        self.lack = lack


class Survey:
    """Stations or a grid. Make a new one for each call: it keeps what it has read."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset = dataset
        self.variables_by_role = roles.variables_by_role(dataset)
        self._read: dict[str, xr.DataArray] = {}
        #: Whether the data came with heights, and not only with the word that they are a ship's.
        self.has_own_height = self.has_any_height
        stated = platforms.codes_in(dataset)
        #: The codes of `platforms`.
        self.platform = xr.DataArray(np.uint8(platforms.UNSTATED))
        if stated is not None:
            self.platform = stated.where(stated != platforms.UNKNOWN, platforms.UNSTATED)
        if platforms.may_hold(self.platform, platforms.SHIP):
            self.dataset = _with_ships_at_sea_level(self)
            self.variables_by_role = roles.variables_by_role(self.dataset)
            self._read = {}

    def name_of(self, role: str) -> str | None:
        """The name of the variable that plays a role, if any. Several candidates are an error."""
        return roles.choose(self.variables_by_role, role)

    def read(self, role: str) -> xr.DataArray:
        """The variable that plays a role, as float64 in standard units. Voids are NaN, and heights count upward."""
        if role not in self._read:
            self._read[role] = self._standardised(role)
        return self._read[role]

    def _standardised(self, role: str) -> xr.DataArray:
        variable = self.dataset[self.name_of(role)]
        if role == "height":
            vertical_axis = vertical.Vertical.stated(self.dataset)
            variable = variable.assign_attrs(vertical.height_attributes(variable.name, variable.attrs, vertical_axis))
        kind = names.KINDS[role]
        values = roles.in_standard_units(variable, kind)
        unit = roles.unit_of(variable, kind)
        # Absolute gravity that is converted twice is refused by its size.
        if role != "gravity" and units.lookup(str(unit), kind) not in (None, 1):
            if kind == "length":
                state_unit_conversion(variable, f"The variable {variable.name!r}", unit, "m")
            else:  # not by its name, which a reduction changes
                state_unit_conversion(variable, f"The given {outputs.word_for(role)}", unit, "mGal")
        if role in names.OBSERVATIONS:
            values = values.where(~variable.isin(DUMMIES).variable)
        if role in ("height", "ellipsoidal_height") and vertical.is_depth(variable.attrs):
            return 0.0 - values  # negation would give -0.0
        return values

    @cached_property
    def position(self) -> Position:
        """The horizontal coordinates and their CRS."""
        return find_position(self.dataset)

    @cached_property
    def template(self) -> xr.DataArray:
        """The variable whose chunks the results follow."""
        dimensions = {*self.position.x.dims, *self.position.y.dims}
        lazy = (self.dataset[name] for name, variable in self.dataset.variables.items() if variable.chunks is not None)
        return next((variable for variable in lazy if dimensions <= set(variable.dims)), self.position.x)

    @cached_property
    def latitude(self) -> xr.DataArray:
        """Geodetic latitude on WGS84, degrees."""
        return self.position.chunked_like(self.template).latitude()

    @property
    def heights_given(self) -> set[str]:
        """Which of the three heights are variables of the Dataset."""
        return {"height", "ellipsoidal_height", "geoid_height"} & set(self.variables_by_role)

    @property
    def height_role(self) -> str | None:
        """The role of the height that is given: that above sea level if both are."""
        return next((role for role in ("height", "ellipsoidal_height") if role in self.variables_by_role), None)

    @property
    def has_any_height(self) -> bool:
        return self.height_role is not None

    @property
    def has_geoid(self) -> bool:
        """Whether the geoid's height is given, or follows from the two other heights."""
        return "geoid_height" in self.variables_by_role or len(self.heights_given) == 2

    def _height(self, role: str, other: str, sign: int, surface: str) -> xr.DataArray:
        """The height of a role, which is the `other` height plus `sign` times the geoid's if it is not given."""
        if len(self.heights_given) == 3:  # any two give the third, station by station
            return _or_else(self.read(role), self.read(other) + sign * self.read("geoid_height"))
        if role in self.variables_by_role:
            return self.read(role)
        if other not in self.variables_by_role:
            for name in map(str, self.dataset.variables):
                if names.is_height_on_a_datum(name):
                    raise MissingInputError(ambiguous_height_message(name), "a height")
            ships = remedy(" Data from ships or satellites need none: give {}.", "open_stations", platform="ship")
            raise MissingInputError(
                f"There is no height among the variables ({', '.join(map(repr, self.dataset.variables))}). "
                "Name it 'height' if it is above sea level, or 'ellipsoidal_height' if it is from GNSS"
                + remedy(", as with {}", "open_stations", columns={"height": ANY})
                + "."
                + (ships if platforms.codes_in(self.dataset) is None else "")
                + self._note_on_derived("height", "ellipsoidal_height"),
                "a height",
            )
        if "geoid_height" not in self.variables_by_role:
            raise MissingInputError(
                f"This needs a geoid, to turn {self.name_of(other)!r} into the height above {surface}. "
                + geoid_remedy(),
                "a geoid",
            )
        return self.read(other) + sign * self.read("geoid_height")

    @cached_property
    def height(self) -> xr.DataArray:
        """Hp, the orthometric height (above sea level), m."""
        return self._height("height", "ellipsoidal_height", -1, "sea level")

    def require_height(self) -> xr.DataArray:
        """Refuse now, before any long work, data from which the height above sea level cannot be had."""
        return self.height

    @cached_property
    def ellipsoidal_height(self) -> xr.DataArray:
        """h, the height above the ellipsoid, m."""
        return self._height("ellipsoidal_height", "height", +1, "the ellipsoid")

    @cached_property
    def geoid_height(self) -> xr.DataArray:
        """N, the geoid's height above the ellipsoid, m. Measured heights come before a model, so that h = Hp + N."""
        if len(self.heights_given) == 3:
            return _or_else(self.read("ellipsoidal_height") - self.read("height"), self.read("geoid_height"))
        if "geoid_height" in self.variables_by_role:
            return self.read("geoid_height")
        return self.ellipsoidal_height - self.height

    @cached_property
    def observation_role(self) -> str:
        """The role of the observation."""
        for role in names.OBSERVATIONS:
            if role in self.variables_by_role:
                return role
        for name, values in self.dataset.items():
            if outputs.ORIGIN not in values.attrs and names.is_reduced(str(name)):
                message = f"There is no observation. {already_reduced_message(str(name))}"
                raise MissingInputError(message, "an observation")
        raise MissingInputError(
            f"There is no observation among the variables ({', '.join(map(repr, self.dataset.variables))}). "
            "Name it 'gravity', 'gravity_disturbance' or 'free_air_anomaly'"
            + remedy(", as with {}", "open_stations", columns={"gravity": ANY})
            + "."
            + self._note_on_derived(*names.OBSERVATIONS),
            "an observation",
        )

    def _note_on_derived(self, *candidates: str) -> str:
        """A sentence on why a variable with the right name does not count."""
        for name in candidates:
            if name in self.dataset and outputs.origin_of(name, self.dataset[name]) == outputs.DERIVED:
                advice = in_words_for(
                    python=f"del ds[{name!r}].attrs[{outputs.ORIGIN!r}]",
                    command=remedy("{}", "open_stations", columns={name: name}),
                )
                return f" {name!r} is marked as derived by gba-xr, and so is no input. To make it one: {advice}."
        return ""

    @property
    def has_observation(self) -> bool:
        return any(role in self.variables_by_role for role in names.OBSERVATIONS)

    @cached_property
    def observation(self) -> xr.DataArray:
        """The observed gravity, disturbance or free-air anomaly, mGal. Implausible values are refused."""
        values = self.read(self.observation_role)
        what = f"The variable {values.name!r}"
        require = partial(require_plausible, role=self.observation_role, what=what, unit_remedy=_unit_remedy)
        return roles.validated(values, require)

    def require_observation(self) -> xr.DataArray:
        """Refuse now, before any long work, data without a plausible observation."""
        return self.observation

    @cached_property
    def unit_terrain(self) -> xr.DataArray:
        """T, the terrain correction for unit density, mGal per kg/m³."""
        if "unit_terrain_correction" not in self.dataset:
            raise MissingInputError(
                f"This needs terrain corrections. {terrain_remedy()}",
                "terrain corrections",
            )
        return roles.as_numbers(self.dataset["unit_terrain_correction"])

    def optional(self, name: str, kind: str) -> xr.DataArray | None:
        """A variable in the standard unit of its kind, or None if the Dataset lacks it."""
        return roles.in_standard_units(self.dataset[name], kind) if name in self.dataset else None


def already_reduced_message(name: str) -> str:
    """Why a Bouguer anomaly cannot be the observation, and what to give instead."""
    return (
        f"{name!r} seems to be a Bouguer anomaly, which is already reduced: another reduction would take the rock off "
        "twice. Give the observed gravity or the free-air anomaly. That is the simple Bouguer anomaly plus "
        f"4.1936e-5 × density × height. "
        + in_words_for(
            python=f"To map it as it is, use ds.gba.grid({name!r}, ...).",
            command=remedy("To map it as it is, give {}.", "fit", variable=name),
        )
    )


def ambiguous_height_message(name: str) -> str:
    """Why a name such as "zWGS84" does not say which height it is, and how to say so."""
    return (
        f"{name!r} names a horizontal datum, so it could be the height above the ellipsoid or above sea level. "
        + remedy("Say which: {} or ", "open_stations", columns={"ellipsoidal_height": name})
        + remedy("{}.", "open_stations", columns={"height": name})
    )


def _or_else(values: xr.DataArray, fallback: xr.DataArray) -> xr.DataArray:
    return values.where(values.notnull(), fallback)


def _unit_remedy(unit: str) -> str:
    command = remedy("Give {}.", "open_stations", units={"gravity": unit})
    return in_words_for(python=f"Set its 'units' attribute to {unit!r}.", command=command)


#: Absolute gravity in mGal, from a balloon to the deepest trench.
GRAVITY_RANGE = (9.5e5, 9.9e5)


def _sample_median(values: np.ndarray) -> float:
    """The median of a sample; NaN if there is no value."""
    is_finite = np.isfinite(values)
    finite = np.ravel(values) if is_finite.all() else values[is_finite]
    return float(np.median(finite[:: 1 + finite.size // 10_000])) if finite.size else np.nan


def is_absolute(values: np.ndarray, unit: object) -> bool:
    """Whether values are typically those of absolute gravity, whatever they are called."""
    low, high = GRAVITY_RANGE
    to_mgal = units.lookup(str(unit), "acceleration") or 1.0
    return low < _sample_median(values) * to_mgal < high


def require_plausible(values: np.ndarray, role: str, what: str, unit_remedy: Callable[[str], str]) -> None:
    """Refuse observations whose typical value cannot be what the role says. `unit_remedy` says how to name a unit."""
    typical = _sample_median(values)
    if np.isnan(typical):
        return
    low, high = GRAVITY_RANGE
    if role != "gravity":
        if abs(typical) > 1e4:
            raise InputError(
                f"{what}: values near {typical:.6g} mGal cannot be a {role}. If they are absolute gravity, "
                "name them 'gravity'; otherwise check the unit."
            )
    elif not low < typical < high:
        for unit, factor in (("m/s2", 1e5), ("Gal", 1e3), ("um/s2", 0.1), ("uGal", 1e-3), ("nm/s2", 1e-4)):
            if low < typical * factor < high:
                raise InputError(f"{what}: values near {typical:.6g} look like {unit}. {unit_remedy(unit)}")
        offset = 900_000 if low < typical + 900_000 < high else ANY
        raise InputError(
            f"{what}: values near {typical:.6g} mGal are not absolute gravity, which is near 980,000. "
            + remedy("If an archive has taken a constant off, give {}. ", "open_stations", gravity_offset=offset)
            + "Tie relative readings to a base station first, and name an anomaly 'free_air_anomaly' or "
            "'gravity_disturbance'."
        )


def _with_ships_at_sea_level(survey: Survey) -> xr.Dataset:
    """The Dataset with each ship at sea level that has no height, or has the seabed's, as archives often give it.

    The seabed's height becomes `water_depth`.
    """
    dataset = survey.dataset
    is_ship = survey.platform == platforms.SHIP
    if not survey.has_any_height:
        return _with_new_ship_heights(survey, is_ship)
    if "height" not in survey.variables_by_role:
        if "geoid_height" not in survey.variables_by_role:
            return dataset
        return _with_filled_height(survey, "ellipsoidal_height", is_ship, survey.read("geoid_height"))
    height = survey.read("height")
    is_seabed_height = is_ship & (height < platforms.DEEPEST_SHIP) & ~platforms.on_layer(dataset)
    may_fill = is_ship
    if "ellipsoidal_height" in survey.variables_by_role:
        may_fill = is_ship & survey.read("ellipsoidal_height").isnull()
    dataset = _with_filled_height(survey, "height", may_fill, xr.DataArray(0.0), replace=is_seabed_height)
    if is_seabed_height.chunks is None and not is_seabed_height.any():
        return dataset
    depth = (-height).where(is_seabed_height)
    if "water_depth" in dataset and outputs.ORIGIN in dataset["water_depth"].attrs:
        depth = depth.fillna(roles.as_numbers(dataset["water_depth"]))
    return outputs.joined(dataset, {"water_depth": outputs.describe(depth, "water_depth", outputs.ASSIGNED)})


def _with_new_ship_heights(survey: Survey, is_ship: xr.DataArray) -> xr.Dataset:
    """For data with no height at all: a height that is zero for ships, and NaN for the rest."""
    dataset = survey.dataset
    if "height" in dataset.variables or (survey.position.is_grid and is_ship.ndim):  # the DEM will give them
        return dataset
    height = xr.where(is_ship, 0.0, np.nan)
    if survey.position.is_grid:
        origin = outputs.FROM_DEM
    else:
        origin = outputs.ASSIGNED
        height = height + xr.zeros_like(survey.position.x)
    return dataset.assign(height=outputs.describe(height, "height", origin).variable)


def _with_filled_height(
    survey: Survey, role: str, may_fill: xr.DataArray, sea_level: xr.DataArray, replace: xr.DataArray | bool = False
) -> xr.Dataset:
    """The Dataset with `sea_level` where a height is missing and may be filled, and where it is to be replaced."""
    dataset = survey.dataset
    name = survey.name_of(role)
    is_changed = (may_fill & survey.read(role).isnull()) | replace
    if is_changed.chunks is None and not is_changed.any():
        return dataset
    attributes = {key: value for key, value in dataset[name].attrs.items() if key in ("source_column", "standard_name")}
    heights = xr.where(is_changed, sea_level, survey.read(role)).variable
    update = {name: (heights.dims, heights.data, {**attributes, "units": "m", "positive": "up"})}
    return dataset.assign_coords(update) if name in dataset.coords else dataset.assign(update)


def survey_around(dataset: xr.Dataset, variable: Hashable) -> Survey:
    """The grid's positions and heights, among which the variable to be filtered does not count.

    Its name may be one that heights have too: GMT calls every grid "z".
    """
    if variable not in dataset.variables or variable in dataset.dims:
        return Survey(dataset)
    # It stays in the Dataset, since it may be all that holds the CRS.
    return Survey(dataset.assign({variable: dataset[variable].assign_attrs({outputs.ORIGIN: outputs.DERIVED})}))
