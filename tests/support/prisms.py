"""Gravity of a DEM through Harmonica and PROJ's geodesics. It shares no code with the package."""

import numpy as np
import pyproj

R = 6_371_000.0
GEOD = pyproj.Geod(ellps="WGS84")
GEOCENTRIC = pyproj.Transformer.from_crs(4979, 4978, always_xy=True)


def on_ellipsoid(longitude, latitude):
    """Geocentric X, Y and Z in metres, along the first axis."""
    return np.array(GEOCENTRIC.transform(longitude, latitude, 0 * latitude))


class Cells:
    """The cells of a DEM with axes x and y, as longitude, latitude and true sides."""

    def __init__(self, dem):
        self.to_degrees = pyproj.Transformer.from_crs(dem.rio.crs, 4326, always_xy=True).transform
        x, y = (axis.ravel() for axis in np.meshgrid(dem.x, dem.y))
        dx, dy = float(dem.x[1] - dem.x[0]) / 2, float(dem.y[1] - dem.y[0]) / 2
        self.lon, self.lat = self.to_degrees(x, y)
        self.width = GEOD.inv(*self.to_degrees(x - dx, y), *self.to_degrees(x + dx, y))[2]
        self.length = GEOD.inv(*self.to_degrees(x, y - dy), *self.to_degrees(x, y + dy))[2]
        self.heights = dem.transpose("y", "x").values.ravel().astype(float)
        self.step = abs(dy)
        self.centres = on_ellipsoid(self.lon, self.lat)

    def within_chord(self, x, y, radius):
        """Indices of the cells within `radius` metres in a straight line, which include all within it by geodesic.

        A chord costs a hundredth of a geodesic. The extra metre allows for rounding.
        """
        offsets = self.centres - on_ellipsoid(*self.to_degrees(x, y))[:, None]
        return np.flatnonzero((offsets**2).sum(axis=0) < (radius + 1) ** 2)

    def around(self, x, y, subset=slice(None)):
        """The cells' offsets in metres from a point, east and north along the grid's axes."""
        lon, lat = self.to_degrees(x, y)
        north = GEOD.inv(lon, lat, *self.to_degrees(x, y + self.step))[0]
        azimuth, _, distance = GEOD.inv(*np.broadcast_arrays(lon, lat, self.lon[subset], self.lat[subset]))
        angle = np.radians(azimuth - north)
        return distance * np.sin(angle), distance * np.cos(angle)


def pull(east, north, width, length, start, end, density, height):
    """The downward attraction in mGal, at `height`, of prisms from `start` up to `end` (negative if `end` is lower)."""
    import harmonica

    east, north, width, length, start, end, density = np.broadcast_arrays(
        east, north, width, length, start, end, density
    )
    drop = (east**2 + north**2) / (2 * R)
    outline = [east - width / 2, east + width / 2, north - length / 2, north + length / 2]
    prisms = np.column_stack([*outline, np.minimum(start, end) - drop, np.maximum(start, end) - drop])
    signed = density * np.sign(end - start)
    return float(
        harmonica.prism_gravity((0.0, 0.0, height), prisms, signed, "g_z", parallel=False, disable_checks=True)
    )


def terrain_corrections(dem, stations, radius, inner_radius=0.0, sea=None):
    """The terrain correction in mGal of flat-topped cells, for rock of 2670 kg/m³. `sea` is a mask on the DEM's cells."""
    cells = Cells(dem)
    corrections = []
    for x, y, height in zip(stations.x.values, stations.y.values, stations.height.values, strict=True):
        candidates = cells.within_chord(x, y, radius)
        east, north = cells.around(x, y, candidates)
        distance = np.hypot(east, north)
        in_zone = (distance < radius) & (distance >= inner_radius) & np.isfinite(cells.heights[candidates])
        zone = candidates[in_zone]
        shape = east[in_zone], north[in_zone], cells.width[zone], cells.length[zone]
        correction = pull(*shape, cells.heights[zone], height, 2670.0, height)
        if sea is not None:
            correction -= pull(*shape, cells.heights[zone], 0.0, 1030.0 * sea.values.ravel()[zone], height)
        corrections.append(correction)
    return np.array(corrections)


def assert_within_limits(actual, expected, method="blocks"):
    """Assert that terrain corrections in mGal agree to the stated accuracy of a method."""
    absolute, relative = (0.05, 2e-3) if method == "smooth" else (0.02, 5e-4)
    assert np.isfinite(np.asarray(actual)).all()
    np.testing.assert_allclose(actual, expected, atol=absolute, rtol=relative)
