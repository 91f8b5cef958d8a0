"""Airy's model on plain arrays: the load of a column, and the root that carries it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gba_xr._errors import InputError, require_number
from gba_xr.physics.constants import CAP_RADIUS, CRUST_DENSITY, EARTH_RADIUS, WATER_DENSITY

#: What a cell holds. All are linear in its masses but the floor, so that they can be averaged.
LOAD, FLOOR, BELOW, AT_ZERO, ABOVE = range(5)
#: From afar the relief is three sheets, kg/m², at sea level and this far below and above it, m.
SHEET_HEIGHT = 4000.0
#: An anti-root is no thinner than this where the seabed leaves it no room, m.
_LEAST_ROOM = 100.0


@dataclass(frozen=True)
class AiryModel:
    """The arguments of assign_isostasy and their defaults, checked."""

    crust: float = 30_000.0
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
            if value < 30 and (value, name) != (0, "water_density"):
                raise InputError(f"{name}={value:g} is no density in kg/m³. The usual one is {usual:g}.")

    def cells(self, height: np.ndarray, layers: Sequence[tuple[np.ndarray, float]] = ()) -> np.ndarray:
        """LOAD to ABOVE along a first axis. Layers are thicknesses and densities, from the top down."""
        is_sea = height < 0
        for thickness, _ in layers:
            is_sea &= ~(thickness > 0)
        density = np.where(is_sea, np.float32(self.density - self.water_density), np.float32(self.density))
        result = _from_sea_level(height, density)
        for thickness, own in layers:
            result += _from_sea_level(height, own - self.density)
            result -= _from_sea_level(height := height - thickness, own - self.density)
        result[FLOOR] = np.minimum(height, 0)
        return result

    def roots(self, load: np.ndarray, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far each root reaches down from the depth `crust`, m, and its density contrast.

        An anti-root reaches up. One that would pass the seabed stops there, and keeps its mass by a larger contrast.
        """
        thickness = np.maximum(load / self.contrast, -np.maximum(self.crust + floor, _LEAST_ROOM))
        return thickness, -np.divide(load, np.abs(thickness), out=np.zeros_like(load), where=thickness != 0)


def _from_sea_level(height: np.ndarray, density: np.ndarray | float) -> np.ndarray:
    """The sheets have the column's mass and its first two moments in height, with the widening of a sphere."""
    result, widening = np.zeros((ABOVE + 1, *height.shape), np.float32), height * np.float32(2 / EARTH_RADIUS)
    result[LOAD] = load = density * height
    ratio = height * np.float32(1 / SHEET_HEIGHT)
    first, second = load * ratio * (1 / 2 + widening / 3), load * ratio * ratio * (1 / 3 + widening / 4)
    result[BELOW], result[ABOVE] = (second - first) / 2, (second + first) / 2
    result[AT_ZERO] = load * (1 + widening / 2) - second
    return result
