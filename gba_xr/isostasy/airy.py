"""Airy's model on plain arrays: the load of a column, and the root that carries it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gba_xr._errors import InputError, require_number
from gba_xr.physics.constants import CAP_RADIUS, CRUST_DENSITY, EARTH_RADIUS, WATER_DENSITY

#: The values of a cell: its load in kg/m², the level of its rock where that is below sea level in m, and the three
#: sheets in kg/m². All but the floor are linear in its masses, so that cells can be averaged.
LOAD, FLOOR, LOWER_SHEET, MIDDLE_SHEET, UPPER_SHEET = range(5)
N_CELL_VALUES = 5
#: From afar the relief acts as three thin sheets of mass: at sea level, and this far below and above it, m.
SHEET_HEIGHT = 4000.0
#: An anti-root is no thinner than this where the seabed leaves it no room, m.
_MIN_ANTI_ROOT = 100.0


@dataclass(frozen=True)
class AiryModel:
    """The arguments of assign_isostasy and their defaults, checked."""

    #: The thickness of the crust under land at sea level, m.
    crust: float = 30_000.0
    #: The density of the mantle less that of the crust, kg/m³.
    contrast: float = 350.0
    density: float = CRUST_DENSITY
    water_density: float = WATER_DENSITY
    cap_radius: float = CAP_RADIUS

    def __post_init__(self) -> None:
        if not 1000 <= require_number("crust", self.crust, "metres") <= 300_000:
            raise InputError(f"crust={self.crust:g} is no thickness of the crust in metres. The usual one is 30000.")
        for name, usual in (
            ("contrast", AiryModel.contrast),
            ("density", CRUST_DENSITY),
            ("water_density", WATER_DENSITY),
        ):
            value = require_number(name, getattr(self, name), "kg/m³")
            is_dry_ocean = name == "water_density" and value == 0
            if value < 30 and not is_dry_ocean:
                raise InputError(f"{name}={value:g} is no density in kg/m³. The usual one is {usual:g}.")

    def cell_values(self, height: np.ndarray, layers: Sequence[tuple[np.ndarray, float]] = ()) -> np.ndarray:
        """The values LOAD to UPPER_SHEET of cells of these heights, along a first axis.

        Each layer is a thickness in metres and a density. They replace the rock from the surface down.
        """
        is_sea = height < 0
        for thickness, _ in layers:
            is_sea &= ~(thickness > 0)
        density = np.where(is_sea, np.float32(self.density - self.water_density), np.float32(self.density))
        values = _column_from_sea_level(height, density)
        level = height
        for thickness, layer_density in layers:
            # A layer is the column up to its top, less the column up to its bottom.
            values += _column_from_sea_level(level, layer_density - self.density)
            level = level - thickness
            values -= _column_from_sea_level(level, layer_density - self.density)
        values[FLOOR] = np.minimum(level, 0)
        return values

    def roots(self, load: np.ndarray, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each root reaches down from the depth `crust`, m, and its density contrast, kg/m³.

        An anti-root reaches up, and has a negative thickness. Under deep ocean it could rise above the seabed. It is
        cut off there, and its density contrast is raised to conserve its mass.
        """
        thickest_anti_root = np.maximum(self.crust + floor, _MIN_ANTI_ROOT)
        thickness = np.maximum(load / self.contrast, -thickest_anti_root)
        contrast = -np.divide(load, np.abs(thickness), out=np.zeros_like(load), where=thickness != 0)
        return thickness, contrast


def _column_from_sea_level(height: np.ndarray, density: np.ndarray | float) -> np.ndarray:
    """The cell values of a column from sea level to a height, without FLOOR.

    The sheets have the column's mass and its first two moments in height. On a sphere the column widens upward.
    """
    load = density * height
    widening = height * np.float32(2 / EARTH_RADIUS)
    relative_height = height * np.float32(1 / SHEET_HEIGHT)
    mass = load * (1 + widening / 2)
    first_moment = load * relative_height * (1 / 2 + widening / 3)
    second_moment = load * relative_height * relative_height * (1 / 3 + widening / 4)

    values = np.zeros((N_CELL_VALUES, *height.shape), np.float32)
    values[LOAD] = load
    values[LOWER_SHEET] = (second_moment - first_moment) / 2
    values[MIDDLE_SHEET] = mass - second_moment
    values[UPPER_SHEET] = (second_moment + first_moment) / 2
    return values
