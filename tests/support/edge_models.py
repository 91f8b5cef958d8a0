"""Bodies that reach beyond a grid, with their exact fields from Harmonica's prisms."""

from dataclasses import dataclass

import harmonica
import numpy as np
import rioxarray  # noqa: F401
import xarray as xr

#: Its scale is true at the origin, where the grids lie.
LOCAL = "+proj=tmerc +lat_0=45 +lon_0=9 +ellps=WGS84"
FAR = 2e6
EOTVOS = 1e-4  # mGal/m


@dataclass(frozen=True)
class Model:
    """Prisms, turned clockwise by `strike` degrees about the origin, on a regional plane in mGal/m east and north."""

    prisms: list
    density: float | list = 300.0
    strike: float = 0.0
    slope: tuple[float, float] = (0.0, 0.0)

    def _field(self, nodes: xr.Dataset, height: float, field: str) -> xr.DataArray:
        x, y = np.meshgrid(nodes.x, nodes.y)
        cosine, sine = np.cos(np.radians(self.strike)), np.sin(np.radians(self.strike))
        points = (x * cosine - y * sine, x * sine + y * cosine, np.full(x.shape, height))
        densities = np.broadcast_to(self.density, len(self.prisms)).astype(float)
        values = harmonica.prism_gravity(points, self.prisms, densities, field, parallel=False)
        return xr.DataArray(values, nodes.coords, ("y", "x"))

    def gravity(self, nodes: xr.Dataset, height: float = 0.0) -> xr.DataArray:
        """In mGal."""
        return self._field(nodes, height, "g_z") + self.slope[0] * nodes.x + self.slope[1] * nodes.y

    def upward_derivative(self, nodes: xr.Dataset) -> xr.DataArray:
        """In mGal/m."""
        return -EOTVOS * self._field(nodes, 0.0, "g_zz")


def centred_nodes(width: float = 40e3, length: float = 40e3, spacing: float = 400.0) -> xr.Dataset:
    """A south-up grid about the origin, `width` metres from west to east."""
    x, y = (np.linspace(-side / 2, side / 2, round(side / spacing) + 1) for side in (width, length))
    return xr.Dataset(coords={"y": y, "x": x}).rio.write_crs(LOCAL)


def fault(strike: float = 0.0, offset: float = 0.0, top: float = 500.0, bottom: float = 2000.0) -> Model:
    """The edge of a wide sheet, `offset` metres from the origin. The default makes a step of 19 mGal."""
    return Model([[offset, FAR, -FAR, FAR, -bottom, -top]], strike=strike)


def basin(strike: float = 0.0, corner: float = 5e3, reach: float = 60e3) -> Model:
    """Light sediments 2 km thick, which run off the north-east corner if the strike is 0. They give −30 mGal."""
    return Model([[corner, reach, corner, reach, -2100, -100]], -400.0, strike)


def scattered_bodies(seed: int, count: int = 40) -> Model:
    """Blocks of 2 to 14 km, over an area 80 km wide."""
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-40e3, 40e3, (2, count))
    half_x, half_y = rng.uniform(1e3, 7e3, (2, count))
    top = -rng.uniform(300, 3000, count)
    bottom = top - rng.uniform(500, 3000, count)
    prisms = np.column_stack([x - half_x, x + half_x, y - half_y, y + half_y, bottom, top])
    return Model(prisms.tolist(), rng.uniform(-300, 300, count).tolist(), rng.uniform(0, 90))
