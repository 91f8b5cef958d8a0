import numpy as np
import pytest
from numpy.testing import assert_allclose

from gba_xr import InputError
from tests.support.closed_forms import PLUS, K, scatter
from tests.support.scenes import ORIGIN, grid, quietly


def test_map_has_true_aspect_a_labelled_bar_and_a_centred_scale():
    data = (
        grid(np.linspace(-12, 20, 600).reshape(20, 30), 0.1, 4326, (10, 60))
        .assign_attrs(units="mGal")
        .to_dataset(name="bouguer_anomaly")
    )
    ax = data.gba.plot.map("bouguer_anomaly")
    mesh = ax.collections[0]
    assert_allclose(ax.get_aspect(), 2, rtol=1e-3)
    assert mesh.get_clim() == pytest.approx((-20, 20), abs=0.2) and mesh.colorbar.ax.get_ylabel().endswith("(mGal)")
    with pytest.raises(InputError, match="'bouguer_anomaly'"):
        data.gba.plot.map("bouger")


def test_map_marks_flagged_stations_over_a_shaded_grid(dem, stations):
    stations["height"][3] += 900
    result = quietly(stations.gba.reduce, dem, radius=5000)
    for ax in (
        result.gba.plot.map("hd1", hillshade=dem),
        dem.to_dataset(name="height").gba.plot.map("height", hillshade=True, stations=result),
    ):
        assert_allclose(ax.collections[-1].get_offsets(), [[stations.x[3], stations.y[3]]])
        assert ax.images[0].get_array()[..., 3].std() > 0.05
        ax.figure.canvas.draw()


def test_profile_of_a_grid_has_true_distances():
    plane = grid(np.zeros((50, 50)), 1000)
    data = (plane + (plane.x - ORIGIN[0]) / 1000).to_dataset(name="ramp")
    distance, values = data.gba.plot.profile((490_000, 4_995_000), (510_000, 4_995_000)).lines[0].get_data()
    assert_allclose(distance[-1], 20 / 0.9996, atol=1e-3)
    assert_allclose(values, np.linspace(-10, 10, values.size), atol=1e-3)


def test_diagram_draws_the_stations_and_three_lines():
    survey = scatter()
    ax = survey.gba.plot.diagram(standard="nozaki2006", estimator="regression")
    assert ax.get_title().startswith("Density 2400 ± 1 ")
    for points, level in zip(ax.collections, survey.gba.datum_levels(standard="nozaki2006").values(), strict=True):
        assert_allclose(points.get_offsets(), np.column_stack([level, survey.free_air_anomaly]))
    hd1 = ax.collections[1].get_offsets()
    assert_allclose(np.interp(hd1[:, 0], *ax.lines[1].get_data()), hd1[:, 1], atol=1e-6)


def test_the_local_diagram_draws_what_was_fitted_though_a_regional_field_hides_it():
    survey = scatter(600)
    survey["free_air_anomaly"] = survey["free_air_anomaly"] + 900 * (survey.longitude - 10) + 40 * (survey.station == 5)
    ax = survey.gba.plot.diagram(standard="nozaki2006")
    (x, y), (line,) = ax.collections[0].get_offsets().T, ax.lines
    assert x.size > 550 and ax.collections[1].get_offsets()[:, 1].max() > 20
    assert_allclose(np.polyfit(*line.get_data(), 1), [2400 * K * PLUS, 0], atol=1e-4)
    assert np.std(y - 2400 * K * PLUS * x) < 0.02 * np.std(y)


def test_the_drawn_density_map_has_no_lone_nodes_or_holes():
    density = grid(np.where(np.arange(30) < 15, 2500.0, np.nan) * np.ones((30, 1)), 1000).assign_attrs(window=2000)
    density[10, 25], density[20, 5] = 3300, np.nan
    mapped = density.to_dataset(name="density").assign(standard_error=50 + 0 * density, base_height=0 * density)
    drawn = mapped.gba.plot.density().collections[0].get_array().filled(np.nan)
    assert_allclose(drawn[:, :140], 2500)
    assert np.isnan(drawn[:, 160:]).all()


def test_every_nettleton_curve_passes_through_the_invariant_points():
    *curves, points = scatter(2000).gba.plot.nettleton(densities=[2000, 2400, 2800], standard="nozaki2006").lines
    assert len(points.get_xdata()) > 3 and np.ptp(curves[1].get_ydata()) < 1e-6
    for curve in curves:
        assert_allclose(np.interp(points.get_xdata(), *curve.get_data()), points.get_ydata(), atol=1e-6)
