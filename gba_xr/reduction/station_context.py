"""Whether each station is on the ground, afloat, aloft or on the seabed, and what lies under it."""

from functools import cached_property

import numpy as np
import xarray as xr

from gba_xr.dataset import platforms
from gba_xr.dataset.flags import Flag
from gba_xr.dataset.survey import Survey
from gba_xr.physics.constants import WATER_DENSITY
from gba_xr.reduction.settings import terrain_attributes
from gba_xr.terrain.placement import MISMATCH_RANGE, is_aloft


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
        """On or above the sea."""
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
    def off_ground(self) -> xr.DataArray:
        return self.afloat | self.aloft | self.submerged

    @cached_property
    def surface(self) -> xr.DataArray:
        """The top of the rock under each station: its own height on the ground, and NaN where nothing tells it."""
        ground = xr.DataArray(np.nan) if self.dem_height is None else self.dem_height
        if platforms.may_hold(self.survey.platform, platforms.SHIP):
            depth = self.survey.optional("water_depth", "length")
            sounded = ground if depth is None else ground.where(ground < 0, -abs(depth)).fillna(ground)
            ground = xr.where(self.is_on(platforms.SHIP), sounded.clip(max=0), ground)
        return xr.where(self.afloat | self.aloft, ground, self.height)

    @cached_property
    def water_column(self) -> xr.DataArray:
        """The thickness of the water under each station, m. Water above it counts as negative."""
        return xr.where(self.afloat, -self.surface, xr.where(self.submerged, self.height.clip(max=0), 0.0))
