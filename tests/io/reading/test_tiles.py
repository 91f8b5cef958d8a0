"""Grids that are read piece by piece."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gba_xr
from gba_xr import InputError
from tests.support.scenes import correction, hills


@pytest.fixture
def tiles(tmp_path, dem):
    """Four tiles that share an edge row, as SRTM's do."""
    paths = []
    for rows in (slice(0, 121), slice(120, None)):
        for columns in (slice(0, 101), slice(100, None)):
            paths.append(tmp_path / f"tile{len(paths)}.tif")
            dem[rows, columns].rio.to_raster(paths[-1], compress="deflate")
    return paths


@pytest.fixture
def vrt(tmp_path, tiles, dem):
    sources = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{path.name}</SourceFilename><SourceBand>1</SourceBand>'
        f'<SrcRect xOff="0" yOff="0" xSize="{width}" ySize="{height}"/>'
        f'<DstRect xOff="{left}" yOff="{top}" xSize="{width}" ySize="{height}"/></SimpleSource>'
        for path, (top, height, left, width) in zip(
            tiles,
            [(0, 121, 0, 101), (0, 121, 100, 140), (120, 120, 0, 101), (120, 120, 100, 140)],
            strict=True,
        )
    )
    transform = ", ".join(map(str, dem.rio.transform().to_gdal()))
    (tmp_path / "all.vrt").write_text(
        f'<VRTDataset rasterXSize="240" rasterYSize="240"><SRS>EPSG:32632</SRS><GeoTransform>{transform}</GeoTransform>'
        f'<VRTRasterBand dataType="Float64" band="1">{sources}</VRTRasterBand></VRTDataset>'
    )
    return tmp_path / "all.vrt"


@pytest.mark.slow_except(chunks=70)
@pytest.mark.parametrize("chunks", [None, 70, "auto"])
@pytest.mark.parametrize("form", ["list", "glob", "vrt", ".tif", ".nc", ".zarr"])
def test_every_form_gives_the_same_dem(tmp_path, dem, stations, tiles, vrt, form, chunks):
    path = {"list": tiles[::-1], "glob": tmp_path / "tile*.tif", "vrt": vrt}.get(form, tmp_path / f"dem{form}")
    if form.startswith("."):
        dem.to_dataset(name="z").gba.write(path)
    opened = gba_xr.open_grid(path, chunks=chunks)
    assert (opened.chunks is None) == (chunks is None)
    assert_array_equal(opened[200:5:-7, 3], dem[200:5:-7, 3])
    assert_allclose(opened.x, dem.x)
    assert_allclose(correction(stations, opened, radius=5000), correction(stations, dem, radius=5000), atol=1e-3)
    if chunks:
        assert opened.data.name == gba_xr.open_grid(path, chunks=chunks).data.name


def test_a_gap_between_tiles_is_a_void(tiles):
    assert np.isnan(gba_xr.open_grid(tiles[:3])[130:, 110:]).all()


def test_tiles_on_both_sides_of_180(tmp_path):
    dem = hills(cell=0.001, crs=4326, centre=(180, -17))
    dem[:, :120].rio.to_raster(tmp_path / "east.tif")
    dem[:, 120:].assign_coords(x=dem.x[120:] - 360).rio.to_raster(tmp_path / "west.tif")
    assert_array_equal(gba_xr.open_grid(tmp_path / "*.tif"), dem)


def test_tiles_that_do_not_fit(tmp_path, tiles, dem):
    dem.assign_coords(x=dem.x + 30).rio.to_raster(tmp_path / "odd.tif")
    with pytest.raises(InputError, match=r"odd\.tif does not fit.*separate DEMs"):
        gba_xr.open_grid([*tiles, tmp_path / "odd.tif"])


@pytest.mark.parametrize("chunks", [None, 100])
@pytest.mark.parametrize("form", ["list", "vrt"])
@pytest.mark.parametrize("harm", ["deleted", "cut short", "garbled"])
def test_a_missing_or_damaged_tile_is_named(stations, tiles, vrt, harm, form, chunks):
    content = tiles[2].read_bytes()
    if harm == "deleted":
        tiles[2].unlink()
    else:
        tiles[2].write_bytes(content[:20_000] + (b"" if harm == "cut short" else bytes(len(content) - 20_000)))
    with pytest.raises(InputError, match=r"tile2\.tif"):
        correction(stations, gba_xr.open_grid(vrt if form == "vrt" else tiles, chunks=chunks), radius=9000)
