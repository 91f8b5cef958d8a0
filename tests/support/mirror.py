"""An HTTP server on loopback, with synthetic files in the layouts of Copernicus, ETOPO and PROJ."""

import functools
import hashlib
import http.server
import itertools
import json
import re
import ssl
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from rasterio.io import MemoryFile
from rasterio.transform import Affine

_COPERNICUS = re.compile(r"/(Copernicus_DSM_COG_([13]0)_([NS]\d\d)_00_([EW]\d{3})_00_DEM)/\1\.tif")
_ETOPO = re.compile(
    r"/mgg/global/relief/ETOPO2022/data/15s/15s_surface_elev_gtif/ETOPO_2022_v1_15s_([NS]\d\d)([EW]\d{3})_surface\.tif"
)
RELIEF = "/fatiando-data/earth-topography-10arcmin/releases/download/v1/earth-topography-10arcmin.nc"
#: The sea lies between these longitudes.
SEA = (10.6, 14.0)
#: The height of the seabed, in metres.
DEPTH = -800.0
#: Copernicus is higher than ETOPO by this much, which shows which of them was used.
TREES = 7.0


def ground(longitude, latitude):
    """The height in metres that the synthetic tiles are sampled from."""
    hills = (
        400 + np.round(150 * np.sin(np.radians(900 * longitude))) + np.round(100 * np.cos(np.radians(700 * latitude)))
    )
    return np.where((longitude > SEA[0]) & (longitude < SEA[1]), DEPTH, hills)


def geotiff(function, west, north, steps, shape, nodata=None):
    """The bytes of a GeoTIFF of `function(longitude, latitude)` at the cells' centres."""
    x, y = west + steps[0] * (np.arange(shape[1]) + 0.5), north - steps[1] * (np.arange(shape[0]) + 0.5)
    georeference = {"crs": "EPSG:4326", "transform": Affine(steps[0], 0, west, 0, -steps[1], north), "nodata": nodata}
    with MemoryFile() as file:
        with file.open(
            "GTiff", shape[1], shape[0], 1, dtype="float32", tiled=True, compress="zstd", zstd_level=1, **georeference
        ) as raster:
            raster.write(np.broadcast_to(function(x, y[:, None]), shape).astype("f4"), 1)
        return file.read()


def _degrees(text):
    return int(text[1:]) * (-1 if text[0] in "SW" else 1)


class World(NamedTuple):
    """What each product holds, as a function of longitude and latitude."""

    copernicus: Callable = lambda x, y: np.maximum(ground(x, y) + TREES, 0)
    etopo: Callable = ground


@functools.cache
def _copernicus(heights, code, south, west):
    """Cell centres lie on whole degrees, and the east and south edges are left out."""
    poleward = max(abs(south), abs(south + 1))
    widths = {50: 3600, 60: 2400, 70: 1800, 80: 1200, 85: 720, 90: 360}
    columns = next(width for limit, width in widths.items() if poleward <= limit)
    shape = [count * 10 // int(code) for count in (3600, columns)]
    steps = 1 / shape[1], 1 / shape[0]
    corner = west - steps[0] / 2, south + 1 + steps[1] / 2
    return geotiff(heights, *corner, steps, shape)


@functools.cache
def _etopo(heights, north, west):
    return geotiff(heights, west, north, (1 / 240, 1 / 240), (3600, 3600), -99999)


def tile_name(code, south, west):
    """The name of a Copernicus tile. `code` is the size of its cells in tenths of an arc second."""
    latitude = f"S{-south:02}" if south < 0 else f"N{south:02}"
    longitude = f"W{-west:03}" if west < 0 else f"E{west:03}"
    return f"Copernicus_DSM_COG_{code}_{latitude}_00_{longitude}_00_DEM"


class Mirror(http.server.ThreadingHTTPServer):
    """`faults` maps a part of a path to what goes wrong with its next requests: a status, "cut", or other bytes."""

    def __init__(self, certificate=None):
        """With the paths of a certificate and its key, it speaks HTTPS."""
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http{'s' if certificate else ''}://127.0.0.1:{self.server_port}"
        if certificate:
            context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
            context.load_cert_chain(*certificate)
            self.socket = context.wrap_socket(self.socket, server_side=True)
        self.world = World()
        self.requests = []
        self.faults = {}
        souths = [-35, -34, -17, 44, 45, 46, 49, 50]
        wests = [-180, -71, -70, 8, 9, 10, 179]
        self.tiles = {tile_name(*tile) for tile in itertools.product((10, 30), souths, wests)}
        geoid = geotiff(lambda x, y: 20 + y / 3, -180.5, 90.5, (1, 1), (181, 360))
        listed = {"properties": {"name": "us_nga_egm08_25.tif", "sha256sum": hashlib.sha256(geoid).hexdigest()}}
        self.files = {"/us_nga_egm08_25.tif": geoid, "/files.geojson": json.dumps({"features": [listed]}).encode()}
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def content(self, path):
        """The bytes that the provider serves at a path, or None."""
        if path == "/tileList.txt":
            return "\r\n".join(sorted(self.tiles)).encode()
        match = _COPERNICUS.fullmatch(path)
        if match and match[1] in self.tiles:
            return _copernicus(self.world.copernicus, match[2], _degrees(match[3]), _degrees(match[4]))
        if match := _ETOPO.fullmatch(path):
            north, west = _degrees(match[1]), _degrees(match[2])
            if north % 15 == 0 and west % 15 == 0:
                return _etopo(self.world.etopo, north, west)
        return self.files.get(path)

    def next_fault(self, path):
        """Take the next fault that is planned for a path, or None."""
        for part, planned in self.faults.items():
            if part in path and planned:
                return planned.pop(0)
        return None


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        fault = self.server.next_fault(self.path)
        body = fault if isinstance(fault, bytes) else self.server.content(self.path)
        if isinstance(fault, int) or body is None:
            self.send_error(fault or 404)
            return
        self.send_response(200)
        if fault != "cut unannounced":
            self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if isinstance(fault, str) else body)

    def log_message(self, *_):
        pass
