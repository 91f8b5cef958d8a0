"""Synthetic surveys over a DEM, with the attraction of all terrain to the cap's radius from Harmonica."""

import boule
import numpy as np
import xarray as xr
from scipy import ndimage

import gba_xr
from tests.support import prisms
from tests.support.closed_forms import K
from tests.support.prisms import on_ellipsoid

CAP = 166_735.0


def around(centres, longitude, latitude):
    """East and north along the surface. Within the cap this is a metre from the geodesic, and much quicker."""
    lon, lat = np.radians([longitude, latitude])
    axes = np.array(
        [[-np.sin(lon), np.cos(lon), 0], [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]]
    )
    level = axes @ (centres - on_ellipsoid(longitude, latitude)[:, None])
    return level * (1 + (level**2).sum(0) / (6 * prisms.R**2))


def unit_attractions(dem, station_cells, weights=1.0):
    """The attraction per unit density of the rock above sea level, on top of some cells.

    Beyond 25 km the cells are taken three by three, as two half-dense prisms with the block's mean and variance.
    """
    weights = xr.zeros_like(dem) + weights
    fine = prisms.Cells(dem)
    coarse = prisms.Cells(dem.coarsen(x=3, y=3).mean())
    rows, columns = np.indices(dem.shape).reshape(2, -1)
    parent = rows // 3 * (dem.shape[1] // 3) + columns // 3
    variance, coarse_weights = (
        blocks.values.ravel() for blocks in (dem.coarsen(x=3, y=3).var(), weights.coarsen(x=3, y=3).mean())
    )
    attractions = []
    for cell in station_cells:
        x, y, height = float(dem.x[columns[cell]]), float(dem.y[rows[cell]]), fine.heights[cell]
        east, north = around(coarse.centres, x, y)
        distance = np.hypot(east, north)
        far = (distance >= 25_000) & (distance < CAP)
        near = (distance < 25_000)[parent]
        shape = east[far], north[far], coarse.width[far], coarse.length[far]
        tops = coarse.heights[far]
        spread = np.sqrt(variance[far])
        total = sum(prisms.pull(*shape, 0.0, tops + side * spread, coarse_weights[far] / 2, height) for side in (-1, 1))
        shape = *fine.around(x, y, near), fine.width[near], fine.length[near]
        attractions.append(total + prisms.pull(*shape, 0.0, fine.heights[near], weights.values.ravel()[near], height))
    return np.array(attractions)


class Pool:
    """Stations on cells within a DEM's middle, with their terrain's attraction worked out once."""

    def __init__(self, dem, count, half_width, density=None, seed=0):
        """`half_width` is in cells. `density` is a grid; without one the attraction is per unit density."""
        self.dem = dem
        rng = np.random.default_rng(seed)
        picks = rng.choice((2 * half_width) ** 2, count, replace=False)
        self.rows, self.columns = (
            index - half_width + size // 2
            for index, size in zip(np.divmod(picks, 2 * half_width), dem.shape, strict=True)
        )
        cells = self.rows * dem.shape[1] + self.columns
        geometry = prisms.Cells(dem)
        self.attraction = unit_attractions(dem, cells, 1.0 if density is None else density)
        columns = {"longitude": geometry.lon[cells], "latitude": geometry.lat[cells], "height": geometry.heights[cells]}
        self.stations = xr.Dataset({name: ("station", values) for name, values in columns.items()})
        self.normal = boule.GRS80.normal_gravity((None, columns["latitude"], columns["height"]))
        self.cell = geometry.width[cells].mean(), geometry.length[cells].mean()
        self.east, self.north = self.columns * self.cell[0], -self.rows * self.cell[1]

    def gravity(self, density):
        """Normal gravity and the terrain's attraction at each station, in mGal."""
        return xr.DataArray(self.normal + density * self.attraction, dims="station")

    def geology(self, rng):
        """An isostatic regional field and buried blocks, in mGal."""
        import harmonica

        smoothing = rng.uniform(15_000, 40_000)
        smoothed = ndimage.gaussian_filter(self.dem.values.astype(float), smoothing / np.array(self.cell[::-1]))
        regional = -K * 2670 * rng.uniform(0.6, 1.0) * smoothed[self.rows, self.columns]
        x, y = rng.choice(self.east, 12), rng.choice(self.north, 12)
        half = rng.uniform(1000, 5000, 12)
        top = float(self.stations.height.min()) - rng.uniform(500, 4000, 12)
        blocks = np.column_stack([x - half, x + half, y - half, y + half, top - rng.uniform(500, 3000, 12), top])
        points = (self.east, self.north, self.stations.height.values)
        return regional + harmonica.prism_gravity(points, blocks, rng.uniform(-300, 300, 12), "g_z", parallel=False)

    def errors(self, rng):
        """0.05 mGal of noise, and 2% of blunders of 10 to 60 mGal."""
        count = self.attraction.size
        is_blunder = rng.random(count) < 0.02
        blunders = rng.uniform(10, 60, count) * rng.choice([-1, 1], count)
        return rng.normal(0, 0.05, count) + np.where(is_blunder, blunders, 0.0)

    def messy_estimates(self, with_terrain, surveys, count):
        """For seeded surveys of `count` stations each: the local estimate less the truth, and its standard error."""
        errors = []
        for seed in range(surveys):
            rng = np.random.default_rng(seed)
            truth = rng.uniform(2200, 2900)
            survey = with_terrain.assign(gravity=self.gravity(truth) + self.geology(rng) + self.errors(rng))
            estimate = survey.isel(
                station=rng.choice(self.attraction.size, count, replace=False)
            ).gba.estimate_density()
            errors.append((float(estimate.density) - truth, float(estimate.standard_error)))
        return np.transpose(errors)


def rockies(data):
    return gba_xr.open_grid(data / "dems/tut_relief.nc").load().rename(lon="x", lat="y").astype(float)


def rockies_pool(data, count):
    """In the middle 95 by 120 km of the DEM, where the whole cap is on it."""
    return Pool(rockies(data), count, 65)
