"""The filters' errors at the edges, and their peak memory. Run: python -m tests.benchmarks.filters

Errors are RMS over the whole grid, against Harmonica's prisms; each row gives its worst case. Memory is the peak of
NumPy's allocations during the call, the result included, as a multiple of the grid's own. Nothing is timed.
"""

import tracemalloc

import numpy as np
import xarray as xr

import gba_xr  # noqa: F401
from tests.support.edge_models import FAR, Model, basin, centred_nodes, fault, scattered_bodies

PRISM = [-3e3, 3e3, -4e3, 2e3, -3e3, -1e3]
FILTERS = {
    "upward_continuation": {"distance": 2000},
    "derivative": {"direction": "up"},
    "horizontal_gradient": {},
    "tilt": {},
    "bandpass": {"shortest": 5000, "longest": 50_000},
    "apparent_density": {"depth": 1000, "thickness": 2000},
}


def errors(model, nodes, noise=0.0, gaps=False):
    """Of the field 2 km up in mGal, and of the upward derivative in mGal/km."""
    field = model.gravity(nodes)
    field = (field + np.random.default_rng(0).normal(0, noise, field.shape)).where(np.logical_not(gaps))
    grid = field.to_dataset(name="field")
    continued = grid.gba.upward_continuation("field", distance=2000) - model.gravity(nodes, 2000)
    derivative = grid.gba.derivative("field", direction="up") - model.upward_derivative(nodes)
    return [float(np.sqrt((error**2).mean())) for error in (continued, 1000 * derivative)]


def cases():
    """Rows of a name, the models, their nodes, and the options of `errors`. The square is 40 km wide, at 400 m."""
    square, strip, tiny = centred_nodes(), centred_nodes(100e3, 6e3), centred_nodes(8e3, 6e3, 2000)
    strikes = (0, 10, 25, 35, 45, 70, 90, 125, 160)
    corners = (0, 90, 180, 270)
    bodies = [scattered_bodies(seed) for seed in range(10, 18)]
    on_plane = Model([PRISM], slope=(5e-4, -3e-4))
    round_outline = {"gaps": np.hypot(square.x, square.y) > 19e3}
    lost_corner = {"gaps": square.x + square.y > 22e3}
    return [
        ("fault at the middle, along an axis", [fault(0), fault(90)], square, {}),
        ("  north-up", [fault(0), fault(90)], square.sortby("y", ascending=False), {}),
        ("  any strike", [fault(strike) for strike in strikes], square, {}),
        ("  8 km off the middle", [fault(strike, 8e3) for strike in strikes], square, {}),
        ("  15 km off the middle", [fault(strike, 15e3) for strike in strikes], square, {}),
        ("  0.1 to 1 km deep", [fault(strike, 3e3, 100, 1000) for strike in strikes], square, {}),
        ("  3 to 5 km deep", [fault(strike, 3e3, 3000, 5000) for strike in strikes], square, {}),
        ("  with 0.3 mGal of noise", [fault(strike) for strike in strikes], square, {"noise": 0.3}),
        ("  round outline", [fault(strike) for strike in strikes], square, round_outline),
        ("  a corner missing", [fault(strike) for strike in strikes], square, lost_corner),
        ("  100 by 6 km, across", [fault(0), fault(30)], strip, {}),
        ("  100 by 6 km, along", [fault(90)], strip, {}),
        ("basin off each corner", [basin(strike) for strike in corners], square, {}),
        ("  oblique", [basin(25), basin(45), basin(160)], square, {}),
        ("  ending 5 km outside", [basin(strike, 8e3, 25e3) for strike in corners], square, {}),
        ("dyke", [Model([[-1e3, 1e3, -FAR, FAR, -4e3, -500]], strike=strike) for strike in strikes], square, {}),
        ("prism across an edge", [Model([[16e3, 24e3, -4e3, 4e3, -3e3, -1e3]])], square, {}),
        ("prism across a corner", [Model([[16e3, 23e3, 16e3, 23e3, -3e3, -1e3]])], square, {}),
        ("prism on a plane", [on_plane], square, {}),
        ("  with 0.3 mGal of noise", [on_plane], square, {"noise": 0.3}),
        ("  round outline", [on_plane], square, round_outline),
        ("  100 by 6 km", [on_plane], strip, {}),
        ("40 bodies in and around the grid", bodies, square, {}),
        ("  round outline", bodies, square, round_outline),
        ("  100 by 6 km", bodies, strip, {}),
        ("  5 by 4 nodes", bodies, tiny, {}),
    ]


def peak_memory(field, method):
    """As a multiple of the grid."""

    def run(values):
        getattr(values.to_dataset(name="field").gba, method)("field", **FILTERS[method]).compute()

    run(field[:20, :20])  # The first call imports modules.
    tracemalloc.start()
    run(field)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / field.nbytes


def large_grids():
    def noise(x, y, crs):
        values = np.random.default_rng(0).normal(size=(y.size, x.size))
        return xr.DataArray(values, {"y": y, "x": x}, ("y", "x")).rio.write_crs(crs)

    square = noise(450e3 + 100 * np.arange(1000), 5e6 + 100 * np.arange(1000), 32632)
    return {
        "1000 by 1000": square,
        "with gaps": square.where(np.hypot(square.x - 500e3, square.y - 5.05e6) < 45e3),
        "float32": square.astype(np.float32),
        "lazy": square.chunk(250),
        "30° to 60° N": noise(0.03 * np.arange(1001), 30 + 0.03 * np.arange(1001), 4326),
        "10,000 by 50": noise(450e3 + 10 * np.arange(10_000), 5e6 + 10 * np.arange(50), 32632),
    }


def main():
    print(f"{'Worst RMS error':36} 2 km up, mGal   derivative, mGal/km")
    for name, models, nodes, options in cases():
        continued, derivative = np.max([errors(model, nodes, **options) for model in models], axis=0)
        print(f"{name:36} {continued:13.3f} {derivative:13.3f}")
    print(f"\n{'Peak memory':14}", *FILTERS)
    for name, field in large_grids().items():
        print(f"{name:14}", *(f"{peak_memory(field, method):{len(method)}.1f}" for method in FILTERS))


if __name__ == "__main__":
    main()
