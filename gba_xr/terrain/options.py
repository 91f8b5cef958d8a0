"""The options of a terrain correction."""

import math
from dataclasses import dataclass, fields

from gba_xr._errors import InputError, require_choice, require_number
from gba_xr._remedy import option
from gba_xr.physics.cap import chord
from gba_xr.physics.constants import CAP_RADIUS, EARTH_RADIUS, WATER_DENSITY


@dataclass(frozen=True)
class TerrainOptions:
    """The arguments of assign_terrain and their defaults, checked. `sea` is "auto", "all", "none" or "mask"."""

    radius: float = CAP_RADIUS
    inner_radius: float = 0.0
    method: str = "smooth"
    station_height: str = "ground"
    sea: str = "auto"
    water_density: float = WATER_DENSITY
    fill_voids: float | None = None
    dem_datum: str = "geoid"
    #: A description of the ice and lakes, for the attributes. The layers themselves belong to the TerrainJob.
    layers: str | None = None
    #: So many layers, from the top, are taken off the DEM.
    layers_removed: int = 0
    #: Cells below this height of the DEM can be sea.
    sea_level: float = 0.0

    def __post_init__(self) -> None:
        require_number("radius", self.radius, "metres", positive=True)
        if not 0 <= require_number("inner_radius", self.inner_radius, "metres") < self.radius:
            raise InputError(
                f"{option('reduce', 'inner_radius')} must lie from 0 up to the radius of {self.radius!r} m, but is "
                f"{self.inner_radius!r}."
            )
        require_choice("method", self.method, ("smooth", "blocks", "exact"))
        require_choice("station_height", self.station_height, ("ground", "given", "dem"))
        require_choice("dem_datum", self.dem_datum, ("geoid", "ellipsoid"))
        if require_number("water_density", self.water_density, "kg/m³") < 30 and self.water_density != 0:
            raise InputError(
                f"{option('reduce', 'water_density')} takes kg/m³, in which {self.water_density!r} is no density. Sea "
                "water has 1030."
            )
        if self.fill_voids is not None:
            require_number("fill_voids", self.fill_voids, "metres")

    @property
    def smooth(self) -> bool:
        return self.method == "smooth"

    @property
    def reach(self) -> float:
        return min(self.radius, math.pi * EARTH_RADIUS)

    @property
    def squared_chords(self) -> tuple[float, float]:
        """The zone as a range of the squared chord. The whole Earth has no edge."""
        is_whole_earth = self.radius > 3.1 * EARTH_RADIUS
        outer = 3 * EARTH_RADIUS if is_whole_earth else chord(self.radius)
        return float(chord(self.inner_radius)) ** 2, float(outer) ** 2

    @property
    def area(self) -> float:
        return math.pi * float(chord(self.radius) ** 2 - chord(self.inner_radius) ** 2)


#: Those that the user gives.
TERRAIN_OPTIONS = [field.name for field in fields(TerrainOptions) if field.name not in ("layers_removed", "sea_level")]
