"""What other libraries' objects carry survives, or is converted."""

import numpy as np
import pint_xarray
import pytest
import verde
import xarray as xr
from numpy.testing import assert_allclose

from tests.support.scenes import hills, on_ground, table

UNITS = pint_xarray.unit_registry
DEM = hills(80)
STATIONS = on_ground(DEM, 5, margin=2500).assign(free_air_anomaly=("station", np.arange(5.0)))


def bouguer(stations, dem, radius=2000, density=2400):
    return stations.gba.reduce(dem, geoid=0, radius=radius, density=density, standard="nozaki2006").bouguer_anomaly


@pytest.mark.filterwarnings("ignore:outer_ring")
@pytest.mark.parametrize("is_quantified", [True, False], ids=["quantities", "their names"])
def test_pints_units_are_converted(is_quantified):
    stations = STATIONS.assign(
        height=(STATIONS.height / 0.3048).pint.quantify("ft"),
        free_air_anomaly=(10 * STATIONS.free_air_anomaly).pint.quantify("um/s^2"),
    )
    dem = (DEM / 0.3048).pint.quantify("ft", x="m", y="m")
    if not is_quantified:
        stations, dem = stations.pint.dequantify(), dem.pint.dequantify()
    result = bouguer(stations, dem, 2 * UNITS.km, 2.4 * UNITS("g/cm^3"))
    assert_allclose(result, bouguer(STATIONS, DEM), atol=1e-4)


def test_verdes_upward_is_the_height():
    coordinates = verde.grid_coordinates((5e5, 5.01e5, 5e6, 5.001e6), spacing=500, extra_coords=2500)
    grid = verde.make_xarray_grid(coordinates, np.full((3, 3), 20.0), "free_air_anomaly", extra_coords_names="upward")
    assert_allclose(grid.rio.write_crs(32632).gba.simple_bouguer_anomaly(), 20 - 0.111969 * 2500, atol=0.01)


@pytest.mark.filterwarnings("ignore:Left out")
def test_the_coordinates_of_trial_densities_stay():
    trials = xr.DataArray([2000.0, 3000.0], {"trial": [1, 0], "rock": ("trial", ["shale", "gabbro"])}, "trial")
    result = table(height=100, free_air_anomaly=0).gba.reduce(density=trials).sel(trial=1)
    assert result.rock == "shale"
    assert_allclose(result.simple_bouguer_anomaly, -4.19359e-5 * 2000 * 100, atol=1e-4)
