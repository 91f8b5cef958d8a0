"""Every quantity of a reduction, for one survey under one standard."""

import dataclasses
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from gba_xr._errors import ArgumentError, InputError, require_choice
from gba_xr._quality import QualityIssue, warn, warn_of
from gba_xr.dataset import outputs, platforms
from gba_xr.dataset.station_checks import eager_issues
from gba_xr.dataset.survey import Survey
from gba_xr.physics import bouguer
from gba_xr.physics.cap import Cap, thickness_term
from gba_xr.physics.constants import CRUST_DENSITY, SLAB_FACTOR
from gba_xr.physics.normal import normal_gravity
from gba_xr.physics.standard import Standard, as_standard
from gba_xr.reduction import isostatic
from gba_xr.reduction.consistency import FREE_AIR_QUANTITIES, consistency_checks, latitude_issues
from gba_xr.reduction.height_checks import require_surface, water_above_checks
from gba_xr.reduction.outer_ring import Ring, ring_of, stored_ring_issues
from gba_xr.reduction.parameters import ReliefDensity, as_density, as_gradient, blockwise, per_station
from gba_xr.reduction.settings import Settings, isostasy_attributes, quantity_attributes, warn_of_defaults
from gba_xr.reduction.station_context import StationContext

LEVELS = ("hd0", "hd1", "hd2")
#: The variables that are mapped or gridded if none is named, the likeliest first.
USUAL = (
    "isostatic_anomaly", "bouguer_anomaly", "bouguer_disturbance", "simple_bouguer_anomaly", "gravity_disturbance",
    "free_air_anomaly", "hd0", "hd1", "density", "gravity",
)  # fmt: skip
QUANTITIES = (
    "normal_gravity",
    "gravity_disturbance",
    "free_air_anomaly",
    "terrain_correction",
    *LEVELS,
    "simple_bouguer_anomaly",
    "bouguer_anomaly",
    "bouguer_disturbance",
    "generalized_bouguer_anomaly",
    "simple_bouguer_disturbance",
)
DATUMS = ("geoid", "ellipsoid", "hd0", "hd1", "hd2")

#: The arguments, beside the standard, that each quantity depends on and records.
_DEPENDS_ON = {
    "terrain_correction": ("density",),
    "simple_bouguer_anomaly": ("density",),
    "simple_bouguer_disturbance": ("density",),
    "bouguer_anomaly": ("density",),
    "bouguer_disturbance": ("density", "vgg_anomaly"),
    "generalized_bouguer_anomaly": ("density", "vgg_anomaly", "datum"),
    "isostatic_anomaly": ("density",),
    "isostatic_disturbance": ("density", "vgg_anomaly"),
    "reduced_gravity": ("density", "vgg_anomaly", "datum"),
    "reference_gravity": ("density", "datum"),
}
_WITHOUT_TERRAIN = (
    "normal_gravity",
    "gravity_disturbance",
    "free_air_anomaly",
    "simple_bouguer_anomaly",
    "simple_bouguer_disturbance",
)


class Reduction:
    """Each quantity is a property, on xarray objects. The formulas on plain arrays are in physics/."""

    def __init__(
        self,
        dataset: xr.Dataset,
        standard: Standard | str = "default",
        density: Any = CRUST_DENSITY,
        datum: Any = "geoid",
        vgg_anomaly: Any = 0.0,
    ) -> None:
        self.survey = Survey(dataset)
        self.context = StationContext(self.survey)
        self.standard, self.is_preset = as_standard(standard), isinstance(standard, str)
        self.cap = Cap.of(self.standard)
        self.density_map = density if isinstance(density, ReliefDensity) else None
        self.density = as_density(self.survey, self.density_map.base_density if self.density_map else density)
        self.vgg_anomaly = as_gradient(self.survey, vgg_anomaly)
        if isinstance(datum, str):
            require_choice("datum", datum, DATUMS)
        self.datum = datum if isinstance(datum, str) else per_station(self.survey, "datum", datum, "metres", "length")

    def attributes(self, name: str) -> dict[str, Any]:
        """The settings that a quantity depends on."""
        settings = {key: getattr(self, key) for key in _DEPENDS_ON.get(name, ())}
        attributes = quantity_attributes(self.standard, **settings)
        attributes["atmosphere"] = int(self._for_normal_gravity.atmosphere)
        if self.density_map and "density" in settings:
            attributes |= {"density": "map", "base_density": attributes["density"]}
        if name not in _WITHOUT_TERRAIN:
            terrain = self.context.terrain
            attributes |= {key: terrain[key] for key in ("radius", "method", "dem", "layers") if key in terrain}
        if name in isostatic.ISOSTATIC:
            roots = isostasy_attributes(self.survey.dataset)
            attributes |= {key: roots[key] for key in ("crust", "contrast", "relief")}
        if self._is_draped:
            attributes[outputs.DRAPED] = 1
        return attributes

    @cached_property
    def _is_draped(self) -> bool:
        """Whether this is a grid whose observation is known to follow the ground."""
        survey = self.survey
        names = [name for candidates in survey.variables_by_role.values() for name in candidates]
        marks = [survey.dataset[name].attrs for name in names]
        is_on_dem = any(attributes.get(outputs.ORIGIN) == outputs.FROM_DEM for attributes in marks)
        if is_on_dem and survey.has_observation and not platforms.may_hold(survey.platform, platforms.SHIP):
            return True
        return any(attributes.get(outputs.DRAPED) for attributes in marks)

    def described(self, name: str) -> xr.DataArray:
        """A quantity with its name and attributes."""
        return outputs.describe(getattr(self, name), name, **self.attributes(name))

    def quantity(self, name: str) -> xr.DataArray:
        """A quantity as the user gets it, with coordinates and history."""
        values = self.described(name)
        values.attrs["history"] = outputs.add_history(self.survey.dataset.attrs, name)
        return outputs.with_coordinates(values, self.survey.dataset)

    def input_issues(self, with_terrain: bool = True) -> list[QualityIssue]:
        """Those that show without computing anything."""
        issues = eager_issues(self.survey, consistency_checks(self.context, with_terrain))
        issues += latitude_issues(self.survey)
        if with_terrain and self.is_preset:
            issues += stored_ring_issues(self.context, self.cap)
        return issues

    # Normal gravity and the observation

    @cached_property
    def _for_normal_gravity(self) -> Standard:
        """Anomalies and disturbances that come as input have had the atmosphere seen to already."""
        if self.standard.atmosphere and self.survey.has_observation and self.survey.observation_role != "gravity":
            return dataclasses.replace(self.standard, atmosphere=False)
        return self.standard

    def _normal_at(self, height: xr.DataArray) -> xr.DataArray:
        return blockwise(normal_gravity, self.survey.latitude, height, standard=self._for_normal_gravity)

    @cached_property
    def normal_gravity(self) -> xr.DataArray:
        return self._normal_at(self.survey.ellipsoidal_height)

    @cached_property
    def _normal_at_telluroid(self) -> xr.DataArray:
        return self._normal_at(self.survey.height)

    @cached_property
    def gravity(self) -> xr.DataArray:
        observed, values = self.survey.observation_role, self.survey.observation
        if observed == "gravity":
            return values
        return values + (self.normal_gravity if observed == "gravity_disturbance" else self._normal_at_telluroid)

    @cached_property
    def gravity_disturbance(self) -> xr.DataArray:
        if self.survey.observation_role == "gravity_disturbance":
            return self.survey.observation
        return self.gravity - self.normal_gravity

    @cached_property
    def free_air_anomaly(self) -> xr.DataArray:
        if self.survey.observation_role == "free_air_anomaly":
            return self.survey.observation
        return self.gravity - self._normal_at_telluroid

    # Terrain

    @cached_property
    def height(self) -> xr.DataArray:
        return self.context.height

    @cached_property
    def _rings(self) -> Ring:
        return ring_of(self.context, self.cap, self.standard.outer)

    @cached_property
    def water(self) -> Any:
        """W, the correction for the sea, ice and lakes, mGal."""
        water = self.survey.optional("water_correction", "acceleration")
        return 0.0 if water is None else water + self._rings[1]

    @cached_property
    def unit_terrain(self) -> xr.DataArray:
        """T, the terrain correction per unit density; or T′, which also makes a thin cap exact."""
        unit_terrain, radius = self.survey.unit_terrain, self.context.terrain.get("radius", 0.0)
        if self.standard.cap != "slab" and radius > self.standard.cap_radius + 0.5:
            raise InputError(
                f"The terrain correction reaches {radius:,.0f} m, beyond the standard's cap of "
                f"{self.standard.cap_radius:,.0f} m. Use a smaller radius, or Standard(cap_radius={radius:.0f})."
            )
        unit_terrain = unit_terrain + self._rings[0]
        if self.standard.cap == "exact":
            return unit_terrain + blockwise(thickness_term, self.height, cap=self.cap)
        return unit_terrain

    @cached_property
    def terrain_correction(self) -> xr.DataArray:
        return self.local_density * (self.survey.unit_terrain + self._rings[0]) + self.water

    # A density map

    @cached_property
    def local_density(self) -> xr.DataArray:
        return self.density if self.density_map is None else self.density_map.density.fillna(self.density)

    def _relief_excess(self, unit_attraction: xr.DataArray, curved: bool) -> Any:
        """What the map adds to the attraction of the relief about its base. `unit_attraction` is that above zero."""
        if self.density_map is None:
            return 0.0
        base = self.density_map.base_height
        below = SLAB_FACTOR * (self.cap.above if curved else 1.0) * base
        if curved and self.standard.cap == "exact":
            below = below - blockwise(thickness_term, base, cap=self.cap)
        return ((self.density_map.density - self.density) * (unit_attraction - below)).fillna(0.0)

    @cached_property
    def unit_attraction(self) -> xr.DataArray:
        """The attraction per unit density of all rock above sea level: k·H+·Hd1."""
        return SLAB_FACTOR * self.cap.above * self.height - self.unit_terrain

    @cached_property
    def _known_masses(self) -> Any:
        """What is added to the observation whatever the datum."""
        return self.water - self._relief_excess(self.unit_attraction, curved=True)

    # Datum levels

    def _missing_on_whole_shell(self, name: str) -> xr.DataArray:
        warn(f"{name} does not exist for the whole shell (Nozaki 2006, section 4.1.3), and is NaN. Use Hd1.")
        return self.hd1 * np.nan

    @cached_property
    def hd0(self) -> xr.DataArray:
        """Nozaki's Eq. 14."""
        level = -self.survey.geoid_height
        if self.cap.is_whole_shell:
            return self._missing_on_whole_shell("Hd0")
        return bouguer.density_free_level(self.survey.height, level, self.unit_terrain, self.cap)

    @cached_property
    def hd1(self) -> xr.DataArray:
        """Nozaki's Eq. 16."""
        return bouguer.lower_datum_level(self.survey.height, self.unit_terrain, self.cap)

    @cached_property
    def hd2(self) -> xr.DataArray:
        """Nozaki's Eq. 17."""
        if self.cap.is_whole_shell:
            return self._missing_on_whole_shell("Hd2")
        return bouguer.upper_datum_level(self.survey.height, self.unit_terrain, self.cap)

    @cached_property
    def datum_above_ellipsoid(self) -> xr.DataArray:
        """Hd − H0. Counting from the ellipsoid lets GNSS heights reach it without a geoid."""
        if not isinstance(self.datum, str):
            return self.datum + self.survey.geoid_height
        if self.datum == "ellipsoid":
            return xr.DataArray(0.0)
        return self.survey.geoid_height + (0.0 if self.datum == "geoid" else getattr(self, self.datum))

    # Anomalies

    def _reduction_to(self, above_ellipsoid: Any) -> xr.DataArray:
        rise = above_ellipsoid - self.survey.ellipsoidal_height
        return self._known_masses + bouguer.bouguer_reduction(
            rise, self.unit_terrain, self.density, self.vgg_anomaly, self.cap
        )

    @cached_property
    def generalized_bouguer_anomaly(self) -> xr.DataArray:
        """Nozaki's Eqs. 9 and 10."""
        level = self.datum_above_ellipsoid
        return self.gravity_disturbance + self._reduction_to(level) - bouguer.prey_term(level, self.density)

    @cached_property
    def bouguer_disturbance(self) -> xr.DataArray:
        return self.gravity_disturbance + self._reduction_to(0.0)

    @cached_property
    def reduced_gravity(self) -> xr.DataArray:
        """Nozaki's Eq. 11."""
        level = self.datum_above_ellipsoid
        return self.gravity_disturbance + self._normal_at(level) + self._reduction_to(level)

    @cached_property
    def reference_gravity(self) -> xr.DataArray:
        """Nozaki's Eq. 8."""
        level = self.datum_above_ellipsoid
        return self._normal_at(level) + bouguer.prey_term(level, self.density)

    @cached_property
    def bouguer_anomaly(self) -> xr.DataArray:
        reduction = bouguer.bouguer_reduction(-self.survey.height, self.unit_terrain, self.density, 0.0, self.cap)
        return self.free_air_anomaly + self._known_masses + reduction

    @cached_property
    def simple_bouguer_anomaly(self) -> xr.DataArray:
        """Oliveira's Eq. 9."""
        return self.free_air_anomaly - self._slabs(self.survey.height)

    @cached_property
    def simple_bouguer_disturbance(self) -> xr.DataArray:
        """Oliveira's Eq. 10."""
        return self.gravity_disturbance - self._slabs(self.survey.ellipsoidal_height)

    @cached_property
    def _isostatic_effects(self) -> xr.DataArray:
        return isostatic.effects(self.context, self.density, self.standard)

    @cached_property
    def isostatic_anomaly(self) -> xr.DataArray:
        return -self._isostatic_effects + self.bouguer_anomaly

    @cached_property
    def isostatic_disturbance(self) -> xr.DataArray:
        return -self._isostatic_effects + self.bouguer_disturbance

    def _slabs(self, thickness: xr.DataArray) -> xr.DataArray:
        """The attraction of the station's column as endless slabs, whose base lies `thickness` below the station.

        What lies above the station pulls upward, and so counts against the rest: twice its thickness comes off.
        """
        context = self.context
        if context.dem_height is None:
            require_surface(context)
        column = context.column
        rock_level = column.rock_top - 2 * column.rock_above
        rock = SLAB_FACTOR * self.density * (thickness - (context.height - rock_level))
        cover = SLAB_FACTOR * column.cover_density * (column.cover_thickness - 2 * column.cover_above)
        return rock + cover + self._relief_excess(SLAB_FACTOR * rock_level, curved=False)


def quantity_of(dataset: xr.Dataset, name: str, settings: Settings, method: str = "") -> xr.DataArray:
    """One quantity, with the warnings of its inputs and of the defaults that it falls back on."""
    reduction = Reduction(dataset, *map(settings.value, ("standard", "density", "datum", "vgg_anomaly")))
    values = reduction.quantity(name)
    warn_of(reduction.input_issues(with_terrain=name not in _WITHOUT_TERRAIN))
    if name in FREE_AIR_QUANTITIES:
        warn_of(eager_issues(reduction.survey, water_above_checks(reduction.context)))
    warn_of_defaults(dataset, settings, (*_DEPENDS_ON.get(name, ()), "standard"), method)
    return values


def require_name(name: object) -> None:
    """Refuse a list, or the array itself, in place of the name of one variable."""
    if not isinstance(name, Hashable):
        raise ArgumentError(
            f"variable= takes the name of one variable, not a {type(name).__name__}. Give the name as text. "
            "A DataArray has methods of its own, such as da.gba.tilt() and da.gba.plot.map()."
        )


def variable_of(dataset: xr.Dataset, name: str) -> xr.DataArray:
    """A variable or, if it is not there, that quantity with the default settings."""
    require_name(name)
    if name in dataset.variables and dataset[name].dtype.kind in "fiub":
        return dataset[name]
    if name in (*QUANTITIES, *isostatic.ISOSTATIC):
        return quantity_of(dataset, name, Settings(), "datum_levels" if name in LEVELS else name)
    numeric = [repr(key) for key, values in dataset.data_vars.items() if values.dtype.kind in "fiub" and values.ndim]
    raise InputError(f"There is no numeric variable {name!r}. Choose one of: {', '.join(numeric)}.")
