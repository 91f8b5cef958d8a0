import xml.etree.ElementTree

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.contour import ContourSet
from matplotlib.text import Text
from numpy.testing import assert_allclose

from gba_xr import InputError
from tests.support.scenes import ORIGIN, grid

RAMP = np.linspace(0, 1, 60) * np.ones((40, 1))


def drawn(values, name, **options):
    return grid(values, 500).to_dataset(name=name).gba.plot.map(name, **options)


def contours_of(ax, gid=None):
    return next((one for one in ax.collections if isinstance(one, ContourSet) and one.get_gid() == gid), None)


@pytest.mark.parametrize(
    ("name", "low", "high", "is_centred"),
    [
        ("bouguer_anomaly", -180, -60, False),
        ("bouguer_anomaly", -180, 20, False),
        ("free_air_anomaly", -30, 50, True),
        ("height", -300, 500, False),
        ("field_tilt", -10, 90, True),
    ],
)
def test_the_scale_is_fitted_and_diverges_only_where_the_sign_matters(name, low, high, is_centred):
    mesh = drawn(low + (high - low) * RAMP, name).collections[0]
    assert_allclose(mesh.get_clim(), (-high, high) if is_centred else (low, high))
    lightness = mesh.cmap(np.linspace(0, 1, 9))[:, :3] @ [0.3, 0.6, 0.1]
    assert lightness.argmax() == (4 if is_centred else 8)


@pytest.mark.parametrize("name", ["residual", "height"])
def test_no_data_has_a_colour_that_no_value_has(name):
    ax = drawn(np.where(RAMP > 0.9, np.nan, RAMP - 0.5), name)
    colours = ax.collections[0].cmap(np.linspace(0, 1, 256))[:, :3]
    assert np.linalg.norm(colours - to_rgb(ax.get_facecolor()), axis=1).min() > 0.1
    assert [text.get_text() for text in ax.get_legend().texts] == ["no data"]


@pytest.mark.parametrize(("name", "options"), [("terrain_correction", {}), ("height", {"equalize": True})])
def test_equalisation_gives_each_colour_its_share(name, options):
    values = np.exp(8 * np.random.default_rng(0).random((40, 60))) / 10
    mesh = drawn(values, name, **options).collections[0]
    assert_allclose(np.histogram(mesh.norm(values.ravel()), 4, (0, 1))[0] / values.size, 0.25, atol=0.04)


def test_contours_lie_at_their_values_with_labels_and_a_rough_field_has_none():
    ax = drawn(59 * RAMP, "height", contours=10)
    lines, west = contours_of(ax), ax.get_xlim()[0] + 250
    assert list(lines.levels) == [10, 20, 30, 40, 50]
    for level, pieces in zip(lines.levels, lines.allsegs, strict=True):
        assert_allclose(np.concatenate(pieces)[:, 0], west + 500 * level)
    assert sorted(text.get_text() for text in lines.labelTexts) == ["10", "20", "30", "40", "50"]
    assert contours_of(drawn(RAMP, "height")) is not None
    assert contours_of(drawn(np.random.default_rng(0).random((200, 200)), "height")) is None


@pytest.mark.parametrize("floor", [-np.inf, 0])
def test_the_coast_is_the_dems_sea_level(floor):
    dem = grid(np.zeros((300, 400)), 100)
    dem = (dem + 5000 - np.hypot(dem.x - ORIGIN[0], dem.y - ORIGIN[1])).clip(min=floor)
    (shore,) = contours_of(drawn(RAMP, "gravity", hillshade=dem), "coast").allsegs[0]
    assert_allclose(np.hypot(*(shore - ORIGIN).T), 5000, atol=150)


@pytest.mark.parametrize(
    ("crs", "cell", "middle", "metres"), [(4326, 0.01, (10, 60), 55_800), (3857, 500, (0, 8_399_738), 0.5)]
)
def test_the_scale_bar_has_its_length_on_the_ground(crs, cell, middle, metres):
    ax = grid(RAMP, cell, crs, middle).to_dataset(name="height").gba.plot.map("height")
    (bar,) = ax.artists
    length = 1000 * float(bar.txt_label.get_text().removesuffix(" km"))
    assert bar.size_bar.get_children()[0].get_width() * metres == pytest.approx(length, rel=0.005)
    assert not grid(RAMP, 4, 4326, (0, 0)).to_dataset(name="height").gba.plot.map("height").artists


def test_a_flat_an_empty_and_a_tiny_map_can_be_drawn(stations):
    for values in (0 * RAMP, np.nan * RAMP, RAMP[:1], RAMP[:2, :2]):
        drawn(values, "residual_error").figure.canvas.draw()
    ax = stations.isel(station=[0]).gba.plot.map("gravity")
    ax.figure.canvas.draw()
    assert not any(text.get_text().startswith("+9") for text in ax.figure.findobj(Text))  # no offset on gravity


@pytest.mark.slow
@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")])
def test_the_command_draws_a_grid_with_its_stations(gba, tmp_path, dem, stations, suffix, start):
    dem[::4, ::4].to_dataset(name="field").gba.write("grid.tif")
    stations.assign(outlier=stations.station == 3).gba.write("stations.csv")
    title = "$5 <b> & $6"
    assert gba(
        "plot",
        "grid.tif",
        "--stations",
        "stations.csv",
        "--dem",
        "grid.tif",
        "--title",
        title,
        "--range",
        "-5/900",
        "-o",
        f"map.{suffix}",
    )[::2] == (0, "")
    assert (tmp_path / f"map.{suffix}").read_bytes().startswith(start)
    if suffix == "svg":
        assert {title, "outlier (1)"} <= set(xml.etree.ElementTree.parse("map.svg").getroot().itertext())


def test_mistakes_are_named(gba, stations):
    stations.gba.write("stations.csv")
    for flags, words in (
        (["-o", "map.jpeg"], ".png, .pdf, .svg"),
        (["--cmap", "plaid", "-o", "a.png"], "--cmap"),
        (["--contours", 5, "-o", "a.png"], "--spacing"),
        (["--variable", "bouger", "-o", "a.png"], "'gravity'"),
    ):
        status, _, errors = gba("plot", "stations.csv", *flags)
        assert status == 2 and words in errors
    with pytest.raises(InputError, match="larger"):
        drawn(RAMP, "height", contours=1e-5)
