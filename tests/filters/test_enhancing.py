"""Derivatives and the tilt against Harmonica's tensor of a prism; bands against sine waves."""

import harmonica
import numpy as np
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_dataset

PRISM = [-1500, 2500, -3000, 1000, -3500, -1500]
LOCAL = "+proj=tmerc +lat_0=58 +lon_0=20 +ellps=WGS84"
EAST, NORTH = np.arange(-20_000, 20_001, 400.0), np.arange(18_000, -18_001, -600.0)


def over_prism(kind="north-up", heights=0.0):
    """The grid, with the true derivatives in mGal/m."""
    crs, x, y = {
        "feet": (f"{LOCAL} +units=us-ft", EAST / 0.3048006, NORTH / 0.3048006),
        "degrees": ("EPSG:4326", 20 + EAST / 59_000, 58 + NORTH / 111_000),
        "westward": (f"{LOCAL} +axis=wsu", EAST, NORTH),
    }.get(kind, (LOCAL, EAST, NORTH))
    places = *pyproj.Transformer.from_crs(crs, LOCAL, always_xy=True).transform(*np.meshgrid(x, y)), heights
    places = np.broadcast_arrays(*places)
    fields = {"field": ("g_z", 1), "up": ("g_zz", -1e-4), "east": ("g_ez", 1e-4), "north": ("g_nz", 1e-4)}
    grids = {
        name: (("y", "x"), unit * harmonica.prism_gravity(places, PRISM, 400, of, parallel=False))
        for name, (of, unit) in fields.items()
    }
    data = xr.Dataset(grids, {"x": x, "y": y}).rio.write_crs(crs)
    data["tilt"] = np.degrees(np.arctan2(-data["up"], np.hypot(data["east"], data["north"])))
    return {"south-up": data.sortby("y"), "transposed": data.transpose().sortby("x", ascending=False)}.get(kind, data)


@pytest.mark.parametrize("kind", ["north-up", "south-up", "transposed", "feet", "degrees", "westward"])
def test_derivatives_and_tilt_over_a_prism(kind):
    data = over_prism(kind)
    for direction in ("up", "east", "north"):
        found = data.gba.derivative("field", direction=direction)
        assert abs(found - data[direction]).max(skipna=False) < 0.01 * abs(data[direction]).max()
        assert (found.dims, found.units, found.rio.crs) == (data["field"].dims, "mGal/m", data.rio.crs)
    slope = np.hypot(data["east"], data["north"])
    assert abs(data.gba.horizontal_gradient("field") - slope).max() < 0.01 * slope.max()
    off = abs(data.gba.tilt("field") - data["tilt"]).where(data["field"] > data["field"].max() / 10).max()
    assert off < 2


def test_second_derivatives_meet_laplaces_equation():
    second = [
        over_prism().gba.derivative("field", direction=direction, order=2) for direction in ("up", "east", "north")
    ]
    assert abs(sum(second)).max() < 0.02 * abs(second[0]).max()
    assert second[0].units == "mGal/m2"


def test_a_regional_plane_and_another_unit():
    data = over_prism()
    data["field"] = (10 * (data["field"] - 100 + 1e-3 * data.x)).assign_attrs(units="um/s2")
    for direction, slope in (("up", 0), ("east", 1e-3), ("north", 0)):
        assert_allclose(data.gba.derivative("field", direction=direction), data[direction] + slope, atol=5e-5)


@pytest.mark.parametrize("chunks", [None, 20])
def test_gaps_stay_gaps_and_spoil_little(chunks):
    data = over_prism()
    gaps = (np.hypot(data.x - 9000, data.y) < 2500) | (data.x + data.y < -25_000) | ((data.x == 0) & (data.y == 6000))
    holed = data.assign(field=data["field"].where(~gaps))
    holed = holed.chunk(chunks) if chunks else holed
    found = {direction: holed.gba.derivative("field", direction=direction) for direction in ("up", "east", "north")}
    for result in (*found.values(), holed.gba.tilt("field"), holed.gba.bandpass("field", longest=9000)):
        assert (result.chunks is None) == (chunks is None)
        assert (result.isnull() == gaps).all()
    for direction, result in found.items():
        assert abs(result - data[direction]).max() < 0.01 * abs(data[direction]).max()


@pytest.mark.parametrize("limit", [4500, 6000, 10_000])
def test_two_sine_waves_are_parted(limit):
    nodes = xr.Dataset(coords={"x": np.arange(0, 120e3, 400), "y": np.arange(100e3, 0, -500)}).rio.write_crs(LOCAL)
    long, short = (
        np.sin(2 * np.pi * (a * nodes.x + b * nodes.y) / size + 1) for a, b, size in ((0.6, 0.8, 17e3), (1, 0, 3e3))
    )
    data, inner = nodes.assign(field=long + short - 40), {"x": slice(20e3, 100e3), "y": slice(80e3, 20e3)}
    regional, residual = data.gba.bandpass("field", shortest=limit), data.gba.bandpass("field", longest=limit)
    for found, wave in (
        (regional, long - 40),
        (residual, short),
        (data.gba.bandpass("field", shortest=1500, longest=limit), short),
    ):
        assert abs(found - wave).sel(inner).max() < 0.01
    assert_allclose(regional + residual, data["field"], atol=1e-6)


@pytest.mark.slow
def test_a_draped_grid_gets_a_warning_and_its_remedy_levels_it(gba):
    heights = 300 + 300 * np.sin(EAST / 1500) * np.cos(NORTH[:, None] / 2000)
    draped = over_prism(heights=heights)[["field"]].assign(height=(("y", "x"), heights))[
        {"x": slice(20, 81), "y": slice(10, 51)}
    ]
    with pytest.warns(GravityWarning, match=r"draped.*at 600 m or more"):
        draped.gba.tilt("field")
    draped["field"][3:6, 3:6] = np.nan
    draped.gba.write("draped.nc")
    assert gba("filter", "draped.nc", "--variable", "field", "--level", 600, "--derivative", "up", "-o", "up.tif")[
        ::2
    ] == (0, "")
    found, expected = open_dataset("up.tif")["field_derivative_up"], over_prism(heights=600.0)["up"][10:51, 20:81]
    assert (found.isnull().values == draped["field"].isnull().values).all()
    assert np.nanmax(abs(found.values - expected.values)[5:-5, 5:-5]) < 0.02 * abs(expected).max()


@pytest.mark.parametrize(
    ("flags", "method"),
    [
        (["--tilt"], lambda data: data.gba.tilt("field")),
        (["--horizontal-gradient"], lambda data: data.gba.horizontal_gradient("field")),
        (
            ["--derivative", "north", "--order", 2],
            lambda data: data.gba.derivative("field", direction="north", order=2),
        ),
        (["--up", 1000], lambda data: data.gba.upward_continuation("field", distance=1000)),
        (["--shortest", 2000, "--longest", 9000], lambda data: data.gba.bandpass("field", shortest=2000, longest=9000)),
    ],
)
def test_the_command_gives_what_the_method_does(gba, flags, method):
    (data := over_prism()[["field"]].assign(height=100.0)).gba.write("grid.nc")
    assert gba("filter", "grid.nc", *flags, "-o", "out.nc")[::2] == (0, "")
    expected, found = method(data), open_dataset("out.nc")
    assert_allclose(found[expected.name], expected, atol=1e-9)
    assert found["height"].max() == 100 + 1000 * ("--up" in flags)


def test_bad_arguments_are_refused(gba):
    data = over_prism()
    for options in ({}, {"shortest": 9000, "longest": 2000}, {"longest": 20}, {"shortest": 20}):
        with pytest.raises(InputError, match="in metres"):
            data.gba.bandpass("field", **options)
    with pytest.raises(InputError, match="'up', 'east', 'north'"):
        data.gba.derivative("field", direction="down")
    data.gba.write("grid.nc")
    for flags in ([], ["--tilt", "--derivative", "up"], ["--tilt", "--order", 2]):
        assert gba("filter", "grid.nc", "--variable", "field", *flags, "-o", "out.nc")[0] == 2
    assert gba("filter", "grid.nc", "--variable", "field", "--tilt", "-o", "grid.nc")[0] == 2
