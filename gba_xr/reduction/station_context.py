"""Whether each station is on the ground, afloat, aloft, on the seabed or underground, and what lies around it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from gba_xr.dataset import platforms
from gba_xr.dataset.flags import Flag
from gba_xr.dataset.survey import Survey
from gba_xr.physics.constants import WATER_DENSITY
from gba_xr.reduction.settings import terrain_attributes
from gba_xr.terrain.graph.at_stations import LAYER_OUTPUTS
from gba_xr.terrain.placement import MISMATCH_RANGE, is_aloft


class Column(NamedTuple):
    """The rock at each station, and the water or ice on it. The simple Bouguer quantities make endless slabs of it."""

    #: The height of the rock's top, m. NaN where nothing tells it.
    rock_top: xr.DataArray
    cover_thickness: xr.DataArray
    cover_density: xr.DataArray
    #: How much of each lies above the station, m.
    rock_above: xr.DataArray
    cover_above: xr.DataArray


class StationContext:
    """From the stations' platforms, and from what the terrain correction stored of them."""

    def __init__(self, survey: Survey) -> None:
        self.survey = survey
        #: The settings of the terrain correction.
        self.terrain = terrain_attributes(survey.dataset)
        self.water_density = self.terrain.get("water_density", WATER_DENSITY)

    @cached_property
    def flags(self) -> xr.DataArray:
        flags = self.survey.dataset.get("flags")
        if flags is None or "flag_masks" not in flags.attrs:
            return xr.DataArray(np.uint8(0))
        return flags.reset_coords(drop=True).fillna(0).astype(np.uint8)

    def has_flag(self, flag: Flag) -> xr.DataArray:
        return (self.flags & flag.value) > 0

    def is_on(self, platform: int) -> xr.DataArray:
        return self.survey.platform == platform

    @cached_property
    def height(self) -> xr.DataArray:
        """Hp or, for GNSS heights without a geoid, h. The cap's curvature term hardly tells them apart."""
        survey = self.survey
        return survey.ellipsoidal_height if survey.heights_given == {"ellipsoidal_height"} else survey.height

    def level_of(self, name: str) -> xr.DataArray | None:
        """A stored height of the DEM, on the datum of `height`."""
        level = self.survey.optional(name, "length")
        on_ellipsoid = level is not None and self.survey.dataset[name].attrs.get("vertical_datum") == "ellipsoid"
        if level is None or not (on_ellipsoid and self.survey.has_geoid):
            return level
        return level - self.survey.geoid_height

    @cached_property
    def dem_height(self) -> xr.DataArray | None:
        return self.level_of("dem_height")

    @cached_property
    def afloat(self) -> xr.DataArray:
        """On or above the sea, or on a lake."""
        return self.has_flag(Flag.AFLOAT) | self.is_on(platforms.SHIP)

    @cached_property
    def aloft(self) -> xr.DataArray:
        if self.dem_height is None:
            return self.is_on(platforms.AIR)
        return is_aloft(
            self.height - self.dem_height,
            self.has_flag(Flag.HEIGHT_MISMATCH),
            self.survey.platform,
            self.survey.dataset["dem_height"].attrs.get("cell_size", 2 * MISMATCH_RANGE[0]),
            self.terrain.get("station_height", "given"),
        )

    @cached_property
    def submerged(self) -> xr.DataArray:
        """On the seabed: by its platform, or because the user has said that all below zero is sea."""
        if self.dem_height is None or self.terrain.get("sea") != "all":
            return self.is_on(platforms.SEABED)
        guess = self.is_on(platforms.UNSTATED) & ~self.afloat & (self.height < 0) & (self.dem_height < 0)
        return self.is_on(platforms.SEABED) | guess

    @cached_property
    def underground(self) -> xr.DataArray:
        return self.is_on(platforms.UNDERGROUND)

    @cached_property
    def on_layer(self) -> xr.DataArray:
        """Whether there is ice or a lake at the station's position."""
        return platforms.on_layer(self.survey.dataset)

    @cached_property
    def off_ground(self) -> xr.DataArray:
        return self.afloat | self.aloft | self.submerged | self.underground

    @cached_property
    def column(self) -> Column:
        """A layer counts for the stations that float on it or lie in or under it. To all others it is rock."""
        platform, zero = self.survey.platform, xr.DataArray(0.0)
        dem_height = xr.DataArray(np.nan) if self.dem_height is None else self.dem_height
        ground = dem_height
        if platforms.may_hold(platform, platforms.SHIP):
            depth = self.survey.optional("water_depth", "length")
            sounded = ground if depth is None else ground.where(ground < 0, -abs(depth)).fillna(ground)
            ground = xr.where(self.is_on(platforms.SHIP), sounded.clip(max=0), ground)
        rock_top = xr.where(self.afloat | self.aloft | self.underground, ground, self.height)
        sea_above = xr.where(self.submerged, -self.height.clip(max=0), zero)
        rock_above = zero
        if platforms.may_hold(platform, platforms.UNDERGROUND):
            under_sea = self.underground & self.has_flag(Flag.SEA_IN_ZONE)
            sea_above = xr.where(under_sea, -dem_height.clip(max=0), sea_above)
            rock_above = xr.where(self.underground, (rock_top - self.height).clip(min=0), zero)
        sea = xr.where(self.afloat, -rock_top, sea_above)
        column = Column(rock_top, sea, xr.DataArray(self.water_density), rock_above, sea_above)
        if not self.on_layer.ndim or self.dem_height is None:
            return column
        counts = self.on_layer & (self.is_on(platforms.SHIP) | self.is_on(platforms.SEABED) | self.underground)
        pairs = zip(self._layered_column(self.dem_height), column, strict=True)
        return Column(*(xr.where(counts, layered, plain) for layered, plain in pairs))

    def _layered_column(self, top: xr.DataArray) -> Column:
        """The column of stations on, in or under a layer. A meter on a lake's bed marks that bed."""
        thickness, density = (self.survey.dataset[name].reset_coords(drop=True) for name in LAYER_OUTPUTS)
        depth = xr.where(self.afloat, 0.0, (top - self.height).clip(min=0))
        thickness = xr.where(self.submerged, depth, thickness)
        rock_top = xr.where(self.submerged, self.height, top - thickness)
        return Column(rock_top, thickness, density, (depth - thickness).clip(min=0), depth.clip(max=thickness))
