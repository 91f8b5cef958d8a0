import numpy as np
import pytest
from numpy.testing import assert_allclose

from gba_xr import InputError
from tests.support.closed_forms import scatter
from tests.support.scenes import ORIGIN, grid, quietly


def test_map_has_true_aspect_a_labelled_bar_and_a_centred_scale():
    data = (
        grid(np.linspace(-5, 20, 600).reshape(20, 30), 0.1, 4326, (10, 60))
        .assign_attrs(units="mGal")
        .to_dataset(name="bouguer_anomaly")
    )
    ax = data.gba.plot.map("bouguer_anomaly")
    mesh = ax.collections[0]
    assert_allclose(ax.get_aspect(), 2, rtol=1e-3)
    assert mesh.get_clim() == pytest.approx((-20, 20), abs=0.05) and mesh.colorbar.ax.get_ylabel().endswith("(mGal)")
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
    ax = survey.gba.plot.diagram(standard="nozaki2006")
    assert ax.get_title().startswith("Density 2400")
    for points, level in zip(ax.collections, survey.gba.datum_levels(standard="nozaki2006").values(), strict=True):
        assert_allclose(points.get_offsets(), np.column_stack([level, survey.free_air_anomaly]))
    hd1 = ax.collections[1].get_offsets()
    assert_allclose(np.interp(hd1[:, 0], *ax.lines[1].get_data()), hd1[:, 1], atol=1e-6)


def test_every_nettleton_curve_passes_through_the_invariant_points():
    *curves, points = scatter(2000).gba.plot.nettleton(densities=[2000, 2400, 2800], standard="nozaki2006").lines
    assert len(points.get_xdata()) > 3 and np.ptp(curves[1].get_ydata()) < 1e-6
    for curve in curves:
        assert_allclose(np.interp(points.get_xdata(), *curve.get_data()), points.get_ydata(), atol=1e-6)
