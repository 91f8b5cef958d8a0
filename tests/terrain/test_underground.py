"""Stations underground and boats on lakes, against Harmonica's prisms of the whole relief."""

import boule
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import InputError, Layer, Standard
from tests.support import prisms
from tests.support.closed_forms import K
from tests.support.globes import globe
from tests.support.scenes import ORIGIN, advised, at, grid, has_flag, quietly, rough, table, warned

RADIUS = 6000.0
#: The cap ends with the zone, so that the prisms are all the mass that there is.
TO_RADIUS = Standard(cap_radius=RADIUS)
OPTIONS = {"radius": RADIUS, "standard": TO_RADIUS, "method": "blocks"}
SHAPE = (150, 150)
X, Y = np.meshgrid(*[np.linspace(-1, 1, 150)] * 2)


def attraction(stations, top, base=0.0, cover=None, sea=False, density=2670.0, radius=RADIUS):
    """Of the rock from `base` to its top, and of the sea or a `cover` of (thickness, density) that ends at `top`.

    Normal gravity is that of free air, so inside the normal Earth, below `base`, Poisson's equation takes 4πGρ off it
    for each metre.
    """
    thickness, cover_density = (0 * top, 0.0) if cover is None else cover
    cells, result = prisms.Cells(top), []
    bed = (top - thickness).values.ravel()
    for x, y, height in zip(stations.x.values, stations.y.values, stations.height.values, strict=True):
        east, north = cells.around(x, y)
        zone = np.hypot(east, north) < radius
        outline = east[zone], north[zone], cells.width[zone], cells.length[zone]
        total = prisms.pull(*outline, base, bed[zone], density, height)
        total += prisms.pull(*outline, bed[zone], cells.heights[zone], cover_density, height)
        if sea:
            total += prisms.pull(*outline, np.minimum(cells.heights[zone], 0), 0.0, 1030.0, height)
        result.append(total - 2 * K * density * max(base - height, 0))
    return np.array(result)


def below(dem, depths, east=0.0, north=0.0):
    """Stations at depths below the DEM's cells. Those at no depth are on the ground."""
    stations = at(ORIGIN[0] + 45 + np.asarray(east), ORIGIN[1] + 45 + np.asarray(north), -np.asarray(depths))
    platform = np.where(stations.height < 0, "underground", "ground")
    top = dem.sel(x=stations.x, y=stations.y, method="nearest").values
    return stations.assign(height=stations.height + top, platform=("station", platform))


def observed(stations, free_air):
    return stations.assign(free_air_anomaly=("station", free_air))


def mountains():
    return grid(500 + 400 * X + rough(SHAPE, 60) + 300 * np.exp(-(X**2 + Y**2) / 0.05)).clip(min=5), {}


def coast():
    return grid(-150 + 500 * X + rough(SHAPE, 30)), {"sea": True}


def ice_cap():
    bed = grid(300 + rough(SHAPE, 60))
    top = np.maximum(bed, grid(900 - 900 * (X**2 + Y**2)))
    return top, {"cover": (top - bed, 917.0)}


@pytest.mark.parametrize("scene", [mountains, coast, ice_cap])
def test_a_borehole_in_uniform_rock_has_no_bouguer_anomaly(scene):
    dem, masses = scene()
    stations = below(dem, [0, 1, 30, 200, 700, 1500, 0, 80], east=[0] * 6 + [450, -360])
    if scene is coast:
        stations = stations.isel(station=stations.platform == "underground")
    layers = [Layer(*masses["cover"])] if "cover" in masses else None
    result = observed(stations, attraction(stations, dem, **masses)).gba.reduce(
        dem, geoid=0.0, layers=layers, **OPTIONS
    )
    for name in ("bouguer_anomaly", "bouguer_disturbance", "generalized_bouguer_anomaly"):
        assert_allclose(result[name], 0, atol=0.05, err_msg=name)
    assert not has_flag(result, "afloat").any()


@pytest.mark.slow
def test_the_smooth_surface_is_not_bent_to_a_tunnel():
    slope = grid(900 + 0.3 * 90 * 74.5 * X)
    stations = below(slope, [5, 60, 400], east=[0, 90, -180])
    finer = {name: np.linspace(*slope[name].values[[0, -1]], 149 * 5 + 1) for name in "xy"}
    stations = observed(stations, attraction(stations, slope.interp(finer)))
    result = quietly(stations.gba.reduce, slope, geoid=0.0, sea=False, **OPTIONS | {"method": "smooth"})
    assert_allclose(result.bouguer_anomaly, 0, atol=0.05)


def test_the_disturbance_loses_the_rock_above_the_ellipsoid():
    dem = grid(500 + rough((350, 350), 60), 1000)
    stations = below(dem, [0, 100, dem[174, 175].item() + 10, 900])
    stations["gravity_disturbance"] = ("station", attraction(stations, dem, base=-30.0, radius=166_735))
    assert_allclose(stations.gba.reduce(dem, geoid=30.0, method="blocks").bouguer_disturbance, 0, atol=0.05)


@pytest.mark.parametrize("standard", ["default", "nozaki2006", "hinze2005", "grs67"])
@pytest.mark.parametrize("radius", [20_000, 166_735])
def test_each_standard_takes_its_own_body_up_to_the_station_and_the_prisms_above(standard, radius):
    plain = grid(np.full((350, 350), 500.0), 1000)
    stations = observed(below(plain, [60, 300]), [0.0, 0.0])
    result = stations.gba.reduce(plain, geoid=0.0, standard=standard, radius=radius)
    on_lower_plain = [
        observed(at(*ORIGIN, height), [0.0])
        .gba.reduce(0 * plain + height, geoid=0.0, standard=standard)
        .bouguer_anomaly.item()
        for height in stations.height.values
    ]
    above = prisms.terrain_corrections(plain, stations, 166_735)
    # Under a slab, the ring beyond the radius is flat and endless too.
    curvature = K * 2670 * np.array([60, 300]) * (166_735 - radius) / (2 * prisms.R) if standard == "grs67" else 0
    assert_allclose(result.bouguer_anomaly - on_lower_plain, above + curvature, atol=0.05)


@pytest.mark.parametrize(
    ("top", "ice", "height", "slabs"),
    [
        (500, 0, 440, 2670 * (440 - 60)),
        (500, 0, -100, 2670 * (-500 - 200)),
        (-200, 0, -300, 2670 * (200 - 600) - 1030 * 200),
        (900, 400, 700, 2670 * 500 + 917 * (200 - 200)),
        (900, 400, 400, 2670 * (400 - 100) - 917 * 400),
    ],
)
def test_the_slabs_above_a_station_count_against_those_below(top, ice, height, slabs):
    """Below sea level, 2 × 2670 kg/m³ for each metre is the normal Earth's own rock."""
    dem = grid(np.full((30, 30), float(top)))
    station = observed(at(*ORIGIN, height), [0.0]).assign(platform="underground")
    result = station.gba.reduce(dem, geoid=20.0, radius=1000, layers=[Layer(0 * dem + ice, 917)] if ice else None)
    assert_allclose(result.simple_bouguer_anomaly, -K * slabs, atol=1e-3)
    assert_allclose(result.simple_bouguer_disturbance - result.gravity_disturbance, -K * (slabs + 2670 * 20), atol=1e-3)


def test_a_borehole_gives_the_density_and_its_levels():
    dem, _ = mountains()
    rng = np.random.default_rng(0)
    east, north = rng.uniform(-500, 500, (2, 30))
    stations = below(dem, np.r_[np.zeros(30), np.linspace(50, 1400, 10)], np.r_[east, [0] * 10], np.r_[north, [0] * 10])
    unit = attraction(stations, dem, density=1.0)
    result = observed(stations, 2450 * unit).gba.reduce(dem, geoid=0.0, **OPTIONS)
    for estimator in ("local", "regression"):
        estimate = result.gba.estimate_density(estimator=estimator, standard=TO_RADIUS)
        assert float(estimate.density) == pytest.approx(2450, abs=2)
    half_angle = np.sin(RADIUS / prisms.R / 2)
    assert_allclose(result.hd1, unit / (K * (half_angle + 1)), atol=0.4)
    assert_allclose(result.hd0, unit / (K * (half_angle - 1)), atol=0.4)
    assert_allclose(result.hd2, 2 * result.height / (1 - half_angle) + unit / (K * (half_angle - 1)), atol=0.4)


@pytest.mark.slow
def test_a_compensated_plateau_has_no_isostatic_anomaly_underground():
    """Inside a shell only what lies below attracts, and the root has as much mass as the whole plateau."""
    plateau = grid(np.full((350, 350), 1000.0), 1000)
    stations = below(plateau, [0, 300, 900])
    depth = 1000 - stations.height.values
    result = observed(stations, -2 * K * 2670 * depth).gba.reduce(
        plateau, geoid=0.0, relief=globe(lambda x, y: 1000 + 0 * x * y, 2)
    )
    assert_allclose(result.isostatic_anomaly[1:], result.isostatic_anomaly[0], atol=0.05)


def test_a_height_error_underground_moves_the_station_through_rock():
    dem = grid(np.full((30, 30), 500.0))
    result = observed(below(dem, [100]), [0.0]).assign(height_error=2.0).gba.reduce(dem, geoid=0.0, radius=1000)
    assert_allclose(result.bouguer_anomaly_error, 2 * (0.3086 - 2 * K * 2670), atol=1e-4)


@pytest.mark.slow
def test_a_tunnel_without_its_platform_is_told_of_it(gba):
    grid(np.full((200, 200), 500.0), 50).rio.to_raster("fine.tif")
    grid(np.full((350, 350), 500.0), 1000).rio.to_raster("coarse.tif")
    rows = {"x": ORIGIN[0] + 200 * np.arange(4), "y": ORIGIN[1], "height": [500, 500, 500, 440]}
    pd.DataFrame(rows | {"free_air_anomaly": [55.9845] * 3 + [42.54822]}).to_csv("tunnel.csv", index=False)
    command = ("reduce", "tunnel.csv", "--crs", "EPSG:32632", "--dem", "fine.tif", "--dem", "coarse.tif")
    command += ("--geoid", 0, "-o", "out.csv")
    _, _, errors = gba(*command)
    assert errors.count("warning:") == 1 and "1 of 4 stations" in errors
    assert gba(*command, *advised(errors, "--platform underground"))[::2] == (0, "")
    # The anomalies are those of endless slabs, which lack the cap's curvature.
    assert_allclose(pd.read_csv("out.csv").bouguer_anomaly, -0.64, atol=0.05)


def test_a_station_in_a_valley_or_under_trees_is_not_taken_for_a_tunnel():
    valley = grid(500 + 90 * abs(np.arange(-20.0, 21)) * np.ones((41, 1)))
    stations = at(ORIGIN[0] + np.array([0, 0, 0, 0, 90]), ORIGIN[1], [500, 500, 500, 470, 510])
    assert not has_flag(quietly(stations.gba.assign_terrain, valley, radius=1000), "height_mismatch").any()


def test_what_cannot_be_underground_is_named():
    dem = grid(np.full((30, 30), 500.0))
    station = observed(at(*ORIGIN, 560), [0.0]).assign(platform="borehole")
    _, (message,) = warned(station.gba.assign_terrain, dem, radius=1000)
    assert "60 m above the DEM" in message
    with pytest.raises(InputError, match="over a tunnel"):
        station.gba.simple_bouguer_anomaly()
    _, (message,) = warned(station.gba.assign_terrain_correction([1.0], density=2670).gba.bouguer_anomaly)
    assert "include all the rock above" in message
    with pytest.raises(InputError, match="needs its heights"):
        dem.to_dataset(name="free_air_anomaly").assign(platform="underground").gba.assign_terrain(dem, radius=1000)


def lake(level):
    bed = grid(level - 150 + 500 * (X**2 + Y**2) + rough(SHAPE, 15))
    top = bed.clip(min=level)
    return top, (top - bed, 1000.0)


@pytest.mark.slow_except(chunks=None)
@pytest.mark.parametrize(
    ("level", "chunks"), [(1900.0, None), (60.0, None), (8.0, None), (-28.0, None), (-430.0, None), (-28.0, 2)]
)
def test_a_boat_floats_on_its_lake(level, chunks):
    """Its height is the meter's, or missing, or 0 for the water's surface."""
    dem, cover = lake(level)
    boats = at(ORIGIN[0] + np.array([45, 300, -500, 100]), ORIGIN[1] + 45, level + np.array([0, 2.5, 0, 0]))
    _, latitude = prisms.Cells(dem).to_degrees(boats.x.values, boats.y.values)
    gravity = boule.GRS80.normal_gravity((None, latitude, 0 * latitude)) - 0.3086 * boats.height.values
    gravity += attraction(boats, dem, cover=cover)
    rows = pd.DataFrame({"x": boats.x, "y": boats.y, "height": [level, level + 2.5, np.nan, 0], "gravity": gravity})
    stations = gba_xr.open_stations(rows, crs=dem.rio.crs, platform="ship")
    options = OPTIONS | {"geoid": 0.0, "standard": Standard(free_air="linear", cap_radius=RADIUS)}
    result = (stations.chunk(chunks) if chunks else stations).gba.reduce(dem, layers=[Layer(*cover)], **options)
    result.gba.check()
    assert_allclose(result.height, boats.height)
    assert_allclose(result.bouguer_anomaly, 0, atol=0.05)
    depth = cover[0].sel(x=boats.x, y=boats.y, method="nearest").values
    slabs = K * (2670 * (level - depth) + 1000 * depth)
    assert_allclose(result.free_air_anomaly - result.simple_bouguer_anomaly, slabs, atol=1e-3)
    assert has_flag(result, "afloat").all()
    assert_allclose(result.gba.reduce(dem, layers=[Layer(*cover)], **options).bouguer_anomaly, 0, atol=0.05)


@pytest.mark.parametrize("name", ["boats.nc", "boats.csv"])
def test_a_stored_boat_stays_on_its_lake(tmp_path, name):
    dem, cover = lake(-28.0)
    boat = observed(at(*ORIGIN, -27), [0.0]).assign(platform=("station", ["ship"]))
    result = boat.gba.reduce(dem, geoid=0.0, layers=[Layer(*cover)], **OPTIONS)
    result.gba.write(tmp_path / name)
    again = gba_xr.open_stations(tmp_path / name).gba.reduce(standard=TO_RADIUS)
    for quantity in ("height", "bouguer_anomaly", "simple_bouguer_anomaly"):
        assert_allclose(again[quantity], result[quantity], atol=1e-3)


def test_a_meter_on_the_bed_of_a_lake_has_the_water_above_it():
    dem, cover = lake(400.0)
    meter = below(dem - cover[0], [0]).assign(platform="seabed")
    meter = observed(meter, attraction(meter, dem, cover=cover))
    result = meter.gba.reduce(dem, geoid=0.0, layers=[Layer(*cover)], **OPTIONS)
    assert_allclose(result.bouguer_anomaly, 0, atol=0.05)
    slabs = K * (2670 * meter.height - 1000 * (400 - meter.height))
    assert_allclose(result.free_air_anomaly - result.simple_bouguer_anomaly, slabs, atol=1e-3)


def test_ships_at_sea_stay_there_beside_a_lake_or_a_glacier():
    dem = grid(np.where(X > 0, 60.0, -300.0))
    ships = at(ORIGIN[0] + np.array([-900, -900, 45]), ORIGIN[1], [0, -300, 0]).assign(platform="ship")
    result = quietly(ships.gba.assign_terrain, dem, radius=3000, layers=[Layer(dem.clip(min=0), 917)])
    assert_allclose(result.height, 0)
    assert_allclose(result.water_depth, [np.nan, 300, np.nan])


def test_a_lake_that_is_missing_or_misplaced_is_named():
    dem, cover = lake(400.0)
    boat = at(*ORIGIN, 400).assign(platform="ship")
    _, (message,) = warned(boat.gba.assign_terrain, dem, radius=3000)
    assert "layers=" in message
    _, (message,) = warned(boat.gba.assign_terrain, dem - 60, radius=3000, layers=[Layer(*cover)])
    assert "the lake's surface and not its bed" in message
    caspian = table(longitude=[50, 50.1, 50.2], height=[-27, -27.2, -26.9], gravity=980_600).assign(platform="ship")
    _, (message,) = warned(caspian.gba.free_air_anomaly)
    assert "all near -27 m" in message and "layers=" in message


def test_a_seabed_station_keeps_the_water_in_its_free_air_anomaly_and_says_so():
    pair = table(longitude=-30, height=[0, -2000], gravity=[980_619.92, 981_064.55])
    pair = pair.assign(platform=("station", ["ship", "seabed"]), water_depth=2000.0)
    anomaly, (message,) = warned(pair.gba.free_air_anomaly)
    assert_allclose(anomaly, [0, -2 * K * 1030 * 2000], atol=0.05)
    assert "water above" in message and "172.8 mGal lower than a ship's" in message
    assert message in warned(pair.gba.reduce, geoid=0.0)[1]
    assert message in warned(quietly(pair.chunk().gba.reduce, geoid=0.0).gba.check)[1]
    assert_allclose(pair.gba.simple_bouguer_anomaly(), K * 1640 * 2000, atol=0.05)
