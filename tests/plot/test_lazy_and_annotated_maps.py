"""A map computes a lazy grid once, states its CRS and density, and shows stations on any colour."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr
from matplotlib.text import Text

from tests.support.scenes import grid
from tests.support.scheduling import counting

RAMP = np.linspace(-1, 1, 60) * np.ones((40, 1))


@pytest.fixture
def lazy():
    """A grid whose variables all come from one calculation in two chunks, and the list of that calculation's runs."""
    runs = []

    def calculate(block):
        runs.append(block.shape)
        return block

    source = grid(RAMP, 500).chunk(x=30)
    shared = source.copy(data=source.data.map_blocks(calculate, meta=source.data._meta))
    return xr.Dataset({"field": shared, "dem_height": 300 * shared, "height": 300 * abs(shared)}), runs


@pytest.mark.parametrize("kind", ["Dataset", "DataArray", "own DEM and limit"])
def test_a_lazy_grid_is_computed_once(lazy, kind):
    data, runs = lazy
    with counting() as computes:
        if kind == "Dataset":
            ax = data.gba.plot.map("field", hillshade=True, coast=True, contours=0.5)
        elif kind == "DataArray":
            ax = data.set_coords("dem_height").field.gba.plot.map(hillshade=True, coast=True, contours=0.5)
        else:
            dem = data.dem_height
            ax = data.field.gba.plot.map(hillshade=dem, coast=dem, contours=0.5, vmax=data.field.max())
    assert (len(computes), len(runs)) == (1, 2)
    assert ax.images and "coast" in [lines.get_gid() for lines in ax.collections]


def test_lazy_stations_are_computed_once(stations):
    lazy = stations.assign(outlier=stations.station == 3).chunk()
    for draw in (lambda: lazy.gba.plot.map("gravity"), lambda: grid(RAMP, 500).gba.plot.map(stations=lazy)):
        with counting() as computes:
            draw()
        assert len(computes) == 1


@pytest.mark.slow
def test_the_command_computes_a_lazy_grid_once(gba, lazy, monkeypatch):
    data, runs = lazy
    data.gba.write("grid.nc")
    runs.clear()
    monkeypatch.setattr("gba_xr.cli.plot.open_grids_or_stations", lambda path, crs: data)
    with counting() as computes:
        assert gba("plot", "grid.nc", "--variable", "field", "--shade", "--contours", 0.5, "-o", "map.svg")[0] == 0
    assert (len(computes), len(runs)) == (1, 2)


def note_of(ax):
    (note,) = {text for text in ax.figure.findobj(Text) if "WGS 84" in text.get_text()}
    return note


@pytest.mark.parametrize(
    ("density", "words"),
    [(2670.0, "2670 kg/m³"), ("2300.0", "2300 kg/m³"), ("map", "from a map"), (None, ""), ([1, 2], "")],
)
def test_the_note_states_the_crs_and_the_density(density, words):
    ax = grid(RAMP, 500).assign_attrs(density=density).rename("field").gba.plot.map()
    crs, _, stated = note_of(ax).get_text().partition("; reduction density ")
    assert (crs, stated, ax.get_title()) == ("WGS 84 / UTM zone 32N (EPSG:32632)", words, "Field")


@pytest.mark.slow_except(part=slice(None), has_own_axes=False)
@pytest.mark.parametrize("has_own_axes", [False, True])
@pytest.mark.parametrize("part", [slice(None), np.s_[:, :6], np.s_[:5]])
def test_the_note_is_inside_the_figure_and_touches_nothing(part, has_own_axes):
    values = grid(1e-7 * RAMP, 500)[part].assign_attrs(density=2670.0)
    ax = values.gba.plot.map(ax=plt.subplots()[1] if has_own_axes else None)
    ax.set_title("A later title")
    ax.figure.savefig(io.BytesIO())
    box = note_of(ax).get_window_extent()
    for text in (box, ax.title.get_window_extent()):
        assert ax.figure.bbox.contains(*text.min) and ax.figure.bbox.contains(*text.max)
    others = [ax.title.get_window_extent(), ax.bbox, ax.yaxis.get_tightbbox(), ax.child_axes[0].get_tightbbox()]
    assert not box.count_overlaps(others)


@pytest.mark.slow_except(count=20)
@pytest.mark.parametrize("count", [20, 50_000])
@pytest.mark.parametrize("shade", [0, 255])
def test_stations_show_on_black_and_on_white(count, shade):
    field = grid(np.full(RAMP.shape, shade), 500)
    rng = np.random.default_rng(0)
    places = {axis: ("station", rng.uniform(field[axis].min(), field[axis].max(), count)) for axis in "xy"}
    stations = xr.Dataset(places).rio.write_crs(field.rio.crs)
    ax = field.gba.plot.map(stations=stations, cmap="gray", vmin=0, vmax=255, scale_bar=False)
    ax.figure.set_dpi(200)
    ax.figure.canvas.draw()
    pixels = np.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, 0].astype(int)
    (left, bottom), (right, top) = ax.bbox.padded(-5).get_points().astype(int)
    contrast = abs(pixels[bottom:top, left:right] - shade)
    assert (contrast > 50).sum() > count / 2
    assert contrast.mean() < 50  # and the map still shows


def test_a_map_of_a_global_set_keeps_its_longitudes():
    longitude, latitude = np.random.default_rng(0).uniform([-180, -80], [180, 80], (300, 2)).T
    stations = xr.Dataset({"longitude": ("n", longitude), "latitude": ("n", latitude), "field": ("n", latitude)})
    assert stations.gba.plot.map("field").get_xlim() == pytest.approx((-180, 180), abs=20)
