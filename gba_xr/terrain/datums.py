"""The vertical datum of each DEM. Where DEMs on both datums are summed together, all are brought to the geoid."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy import ndimage
from scipy.spatial import KDTree

from gba_xr._errors import InputError, require_choice
from gba_xr._quality import warn
from gba_xr._remedy import option
from gba_xr.dataset.position import Position
from gba_xr.dataset.survey import Survey, geoid_remedy
from gba_xr.raster.geometry import GridGeometry, Window
from gba_xr.raster.source import GridSource
from gba_xr.terrain.adjusted import Adjustment
from gba_xr.terrain.dem_samples import sampled, window_of_zones
from gba_xr.terrain.layers import LayerWindow

#: In the encoding of a public DEM, whose heights are above the geoid: the product's name. Unlike an attribute, it does
#: not outlive arithmetic, which may have changed the datum.
PRODUCT = "gba_product"
#: The geoid under a DEM is interpolated from at most so many stations, to a lattice of at most so many nodes a side.
_STATIONS, _NODES = 40_000, 200
#: The lattice is no finer than this, m.
_FINEST_LATTICE = 500.0
_NEIGHBOURS = 6


def datums_of(dems: Sequence[xr.DataArray], dem_datum: Any) -> list[str | None]:
    """The datum that the argument `dem_datum` gives each DEM. A public DEM has None, since its own is known."""
    given = list(dem_datum) if isinstance(dem_datum, list | tuple) else [dem_datum]
    if isinstance(dem_datum, str):  # as the command has it
        given = dem_datum.split(",")
    for datum in given:
        require_choice("dem_datum", datum, ("geoid", "ellipsoid"))
    is_public = [PRODUCT in getattr(dem, "encoding", {}) for dem in dems]
    own_count = is_public.count(False)
    if len(given) == 1:
        if "ellipsoid" in given and not own_count:
            warn(f"{option('reduce', 'dem_datum')} has no effect: Copernicus and ETOPO have heights above the geoid.")
        return [None if public else given[0] for public in is_public]
    if len(given) == len(dems):
        return [None if public else datum for public, datum in zip(is_public, given, strict=True)]
    if len(given) != own_count:
        raise InputError(
            f"{option('reduce', 'dem_datum')} has {len(given)} values, for {own_count} DEM(s) of your own. Give one "
            "for all, or one for each. Copernicus and ETOPO need none."
        )
    remaining = iter(given)
    return [None if public else next(remaining) for public in is_public]


def to_geoid(dem: GridSource, survey: Survey, position: Position, reach: float) -> list[Adjustment]:
    """What takes the geoid off an ellipsoidal DEM. It is the stations' own geoid, so that their heights fit the DEM."""
    if not survey.has_geoid:
        raise InputError(
            f"{dem.what} has heights above the ellipsoid, and another DEM has heights above sea level. To join them "
            f"needs a geoid. {geoid_remedy()}"
        )
    geometry = dem.geometry
    x, y, geoid = sampled(position, _STATIONS, survey.geoid_height)
    stations = geometry.on_ellipsoid(*geometry.locate(x, y, position.crs))
    is_known = np.isfinite(stations).all(axis=1)
    zones = window_of_zones(geometry, position, reach)
    if zones is None or not is_known.any():
        return []

    sizes = np.multiply(zones.shape, geometry.cell_size()[::-1])
    rows, columns = np.clip(sizes // _FINEST_LATTICE, 2, _NODES).astype(int)
    u, v = np.linspace(zones.left, zones.right, columns), np.linspace(zones.top, zones.bottom, rows)
    nodes = np.nan_to_num(geometry.on_ellipsoid(*np.meshgrid(u, v)))
    ranks = np.arange(min(_NEIGHBOURS, is_known.sum())) + 1
    distances, neighbours = KDTree(stations[is_known]).query(nodes, ranks)
    weights = np.maximum(distances, 1.0) ** -2
    heights = (weights * geoid[is_known][neighbours]).sum(axis=-1) / weights.sum(axis=-1)
    axes = dict(zip("xy", geometry.coordinates(u, v), strict=True))
    lattice = xr.DataArray(heights, axes, ("y", "x")).rio.write_crs(geometry.crs)
    return [Adjustment(GridSource(lattice, "The geoid"), _less_geoid)]


def _less_geoid(geoid: LayerWindow, geometry: GridGeometry, cells: Window, heights: np.ndarray) -> np.ndarray:
    """The lattice is in the DEM's own CRS, so it is interpolated along one axis and then along the other."""
    x, y = geometry.coordinates(np.arange(cells.left, cells.right) + 0.5, np.arange(cells.top, cells.bottom) + 0.5)
    lattice, window = geoid.geometry, geoid.window
    u = lattice.locate(x, y[0], geometry.crs, near=(window.left + window.right) / 2)[0] - window.left - 0.5
    v = lattice.locate(x[0], y, geometry.crs)[1] - window.top - 0.5
    rows = np.arange(geoid.values.shape[0])
    along_rows = ndimage.map_coordinates(geoid.values, np.meshgrid(rows, u, indexing="ij"), order=1, mode="nearest")
    v = np.clip(v, 0, rows[-1])
    above = v.astype(int)
    share = (v - above).astype(np.float32)[:, None]
    return heights - (1 - share) * along_rows[above] - share * along_rows[np.minimum(above + 1, rows[-1])]
