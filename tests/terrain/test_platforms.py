"""How a station stands: on a coast, on a ship, in the air or on the seabed."""

import boule
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gba_xr
from gba_xr import GravityWarning, InputError, Standard
from tests.support.closed_forms import K
from tests.support.prisms import assert_within_limits
from tests.support.scenes import ORIGIN, advised, at, grid, has_flag, on_ground, quietly, rough, table, warned

METHODS = ["smooth", "blocks", "exact"]
#: The exact cap of 3 km at 2670 kg/m³.
CAP_3000 = 337.1229
SHIP_COLUMNS = ("--column", "latitude=1", "--column", "longitude=2", "--column", "height=3", "--column", "gravity=4")


def shore(own, sea=-0.1, land=0.1):
    heights = np.full((41, 41), sea)
    heights[:20], heights[20, 20] = land, own
    return grid(heights, 0.1, 4326, (20, -34))


def on_shore(dem, east=0.0, height=100, platform=None, **options):
    station = at(20 + east, -34, height, 4326)
    station = station if platform is None else station.assign(platform=platform)
    return quietly(station.gba.assign_terrain, dem, **options)  # one station is also the survey's median


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("sea", "land"), [(-0.1, 0.1), (-60.0, 100.0)])
def test_a_coastal_station_does_not_care_whether_its_cell_is_just_sea(method, sea, land):
    dry, wet = (on_shore(shore(own, sea, land), method=method) for own in (0.1, -0.1))
    assert abs(dry.gba.terrain_correction() - wet.gba.terrain_correction()) < 0.02
    assert wet.gba.terrain_correction() < 0.4 and not has_flag(wet, "afloat")
    assert_allclose(
        on_shore(shore(-0.1, sea, land), platform="ground", method=method).unit_terrain_correction,
        wet.unit_terrain_correction,
    )


def test_a_coastal_station_sees_no_cliff_at_the_edge_of_its_cell():
    corrections = [
        on_shore(shore(0.1, -60.0, 100.0), east).gba.terrain_correction().item() for east in (0, 0.0499, 0.0501)
    ]
    assert np.ptp(corrections) < 0.1


@pytest.mark.slow
def test_the_raised_seabed_is_the_same_in_blocks_and_exact():
    coast = grid(rough((120, 120), 60, seed=3))
    stations = on_ground(coast.where(abs(coast) < 1e9), 40, margin=3000).assign(platform="ground")
    stations["height"] = stations.height.clip(min=0) + 18
    stations = stations.isel(station=(stations.height < 40).values)
    blocks, exact = (quietly(stations.gba.assign_terrain, coast, radius=2500, method=method) for method in METHODS[1:])
    assert_within_limits(blocks.gba.terrain_correction(), exact.gba.terrain_correction())


@pytest.mark.parametrize(
    ("height", "south", "options", "afloat"),
    [
        (16, 3, {}, False),
        (14, 1, {}, True),
        (100, 4, {}, True),
        (100, 1, {"station_height": "given"}, True),
        (3000, 1, {}, True),
    ],
)
def test_only_a_high_station_near_land_is_guessed_to_be_ashore(height, south, options, afloat):
    result = quietly(at(20, -33.9 - 0.1 * south, height, 4326).gba.assign_terrain, shore(-50.0, -50.0), **options)
    assert has_flag(result, "afloat").item() == afloat


def test_ground_beats_the_sea_and_the_rule_for_heights():
    expected = on_shore(grid(np.full((41, 41), 0.1), 0.1, 4326, (20, -34))).gba.terrain_correction()
    for rule in ("ground", "given", "dem"):
        result = quietly(
            on_shore, grid(np.full((41, 41), -0.1), 0.1, 4326, (20, -34)), platform="ground", station_height=rule
        )
        assert_allclose(result.gba.terrain_correction(), expected, atol=0.01)


@pytest.fixture(scope="module")
def ocean():
    return grid(np.full((350, 350), -3000.0), 1000)


@pytest.mark.slow_except(standard="default")
@pytest.mark.parametrize("standard", ["default", "nozaki2006", "hinze2005"])
@pytest.mark.parametrize(
    ("platform", "height"), [(None, 0), ("ship", 0), ("ship", -3000), ("air", 500), ("seabed", -3000)]
)
def test_a_short_radius_loses_nothing_over_a_flat_ocean(ocean, standard, platform, height):
    station = at(*ORIGIN, height).assign(
        free_air_anomaly=("station", [0.0]), **({"platform": platform} if platform else {})
    )
    short, full = (
        station.gba.reduce(ocean, geoid=0.0, radius=radius, standard=standard) for radius in (20_000, 166_735)
    )
    assert_allclose(short.bouguer_disturbance, full.bouguer_disturbance, atol=0.05)
    if platform in (None, "ship"):
        assert_allclose(short.bouguer_disturbance, CAP_3000 * 1640 / 2670, atol=0.1)
        customary = short.gba.bouguer_disturbance(standard=Standard(outer="station"))
        assert_allclose(short.bouguer_disturbance - customary, 15.9, atol=0.1)
    # The slabs differ from the cap by its curvature alone, also with water above the meter.
    assert_allclose(short.simple_bouguer_anomaly, full.bouguer_anomaly, atol=6)
    assert_allclose(short.simple_bouguer_disturbance, short.simple_bouguer_anomaly)


def test_the_global_grid_over_the_andes_takes_the_rim(data):
    gravity = gba_xr.open_dataset(data / "earth/earth-gravity-10arcmin.nc").sel(
        longitude=slice(-70, -66), latitude=slice(-22, -18)
    )
    options = {"geoid": data / "earth/earth-geoid-10arcmin.nc", "radius": 50_000}
    result, messages = warned(gravity.gba.reduce, data / "earth/earth-topography-10arcmin.nc", **options)
    assert_allclose(result.bouguer_disturbance, result.gba.bouguer_disturbance(standard=Standard(outer="rim")))
    assert len(messages) == 1 and "--platform air" in messages[0]
    flown = gravity.assign(platform="air").gba.reduce(data / "earth/earth-topography-10arcmin.nc", **options)
    assert_allclose(flown.bouguer_disturbance, result.bouguer_disturbance)


def test_a_ground_station_is_told_what_the_rim_would_change():
    plain = np.ones((350, 350))
    plain[170:180, 170:180] = 1500
    dem, summit = grid(plain, 1000), at(*ORIGIN, 1500).assign(free_air_anomaly=("station", [0.0]))
    full = summit.gba.reduce(dem, geoid=0.0).bouguer_anomaly
    result, (message,) = warned(summit.gba.reduce, dem, geoid=0.0, radius=20_000)
    assert f"1 of 1 stations would change by 1 to {(full - result.bouguer_anomaly).item():.1f} mGal" in message
    for outer, expected in (("rim", full), ("station", result.bouguer_anomaly)):
        followed, messages = warned(summit.gba.reduce, dem, geoid=0.0, radius=20_000, standard=Standard(outer=outer))
        assert not messages
        assert_allclose(followed.bouguer_anomaly, expected, atol=0.05)


def test_depths_in_the_height_column(gba, cases):
    status, _, errors = gba("reduce", cases / "ship_depth.csv", "--geoid", 30, "-o", "out.csv")
    (message,) = [line for line in errors.splitlines() if "platform" in line]
    assert status == 0 and "2 of 3 stations" in message and "'SEA2'" in message
    gba("reduce", cases / "ship_depth.csv", "--geoid", 30, *advised(message, "--platform surface"), "-o", "out.csv")
    result = pd.read_csv("out.csv")
    assert_allclose(result.free_air_anomaly[1:], [42.01, 8.58], atol=0.01)
    assert result.platform.tolist() == ["ground", "ship", "ship"] and result.height.tolist() == [150, 0, 0]
    assert_allclose(result.water_depth, [np.nan, 600, 2000])
    assert_allclose(
        result.simple_bouguer_anomaly - result.free_air_anomaly, K * np.array([-2670 * 150, 1640 * 600, 1640 * 2000])
    )
    again = gba_xr.open_stations("out.csv", platform="surface")
    assert again.platform.values.tolist() == ["ground", "ship", "ship"]


@pytest.mark.parametrize("chunks", [None, 1])
@pytest.mark.parametrize("unit", ["m", "ft"])
def test_a_platform_in_a_dataset_is_read_as_in_a_file(chunks, unit):
    heights = np.array([-600, np.nan, 4]) / (0.3048 if unit == "ft" else 1)
    ships = table(height=heights, gravity=980_650).assign(platform=("station", ["ship", "Ship ", "ship"]))
    ships["height"].attrs["units"] = unit
    result = quietly((ships if chunks is None else ships.chunk(chunks)).gba.reduce).compute()
    assert_allclose(result.free_air_anomaly, 980_650 - boule.GRS80.normal_gravity((None, 45.0, np.array([0.0, 0, 4]))))
    assert_allclose(result.water_depth, [600, np.nan, np.nan])
    assert_allclose(ships.height, heights)


@pytest.mark.parametrize("flags", [(), ("--sea", "true")])
def test_satellite_anomalies_with_depths(gba, cases, data, flags):
    command = (
        "reduce",
        cases / "faa_topo.csv",
        "--dem",
        data / "earth/earth-topography-10arcmin.nc",
        "--geoid",
        0,
        "-o",
        "out.csv",
        *flags,
    )
    status, _, errors = gba(*command)
    assert status == 0 and errors.count("warning:") == 1
    assert gba(*command, *advised(errors, "--platform ship"))[::2] == (0, "")
    assert_allclose(pd.read_csv("out.csv").bouguer_anomaly[0], 377.1, atol=0.05)


def test_ships_need_no_height(gba, cases, data):
    options = ("--dem", data / "earth/earth-topography-10arcmin.nc", "--geoid", 0, "-o", "out.csv")
    status, _, errors = gba("reduce", cases / "ship_no_height.csv", *options)
    assert status == 2
    assert gba("reduce", cases / "ship_no_height.csv", *options, *advised(errors, "--platform"))[::2] == (0, "")
    assert_allclose(pd.read_csv("out.csv").bouguer_anomaly[0], 377.1, atol=0.05)
    columns = ("--column", "longitude=1", "--column", "latitude=2", "--column", "free_air_anomaly=3")
    assert gba("reduce", data / "formats/ship_03.txt", *columns, "--platform", "ship", *options)[::2] == (0, "")
    track = pd.read_csv("out.csv")
    assert_allclose(track.bouguer_anomaly, track.simple_bouguer_anomaly, rtol=0.25)


def test_the_archive_as_noaa_wrote_it(gba, data):
    folder = data / "southern-africa"
    command = (
        "reduce", folder / "south-africa-gravity.ast.xz", *SHIP_COLUMNS, "--dem", folder / "south-africa-topography.nc.xz",
        "--geoid", data / "earth/earth-geoid-10arcmin.nc", "-o", "all.csv",
    )  # fmt: skip
    assert "platform: 200 of 14,559 stations" in gba(*command)[2]
    status, _, errors = gba(*command, "--platform", "surface", "--report", "all.html")
    assert status == 0 and "platform:" not in errors
    result = pd.read_csv("all.csv", low_memory=False)
    ships, ground = result[result.platform == "ship"], result[result.platform == "ground"].reset_index()
    assert (len(ships), len(ground)) == (200, 14_359) and np.isfinite(result.free_air_anomaly).all()
    assert np.isfinite(result.bouguer_anomaly[result["flags"] != "off_dem"]).all()
    shelf = ground[(ground.height == 0) & (ground.dem_height < -20)]  # ships too, with no sounding
    assert len(shelf) > 40 and "taken for ships" in errors
    assert_allclose(shelf.terrain_correction, -K * 1640 * shelf.dem_height, rtol=0.15, atol=1)
    assert_allclose(
        ships.free_air_anomaly,
        ships.gravity - boule.GRS80.normal_gravity((None, ships.latitude.values, 0.0)),
        atol=1e-6,
    )
    for row in (5, 12, 177):
        nearest = (
            np.hypot(ground.longitude - ground.longitude[row], ground.latitude - ground.latitude[row])
            .nsmallest(4)
            .index[1:]
        )
        assert abs(ground.bouguer_anomaly[row] - ground.bouguer_anomaly[nearest].median()) < 5


@pytest.fixture(scope="module")
def coast():
    return grid(rough((160, 160), 250, seed=3))


@pytest.mark.slow
@settings(max_examples=8)
@given(seed=st.integers(0, 10_000), rule=st.sampled_from(["ground", "given", "dem"]))
def test_a_compilation_gives_each_row_what_it_would_get_alone(coast, seed, rule):
    rng = np.random.default_rng(seed)
    rows = on_ground(coast, 7, margin=4000, seed=seed)
    bed = rows.height.values
    platform = np.where(bed < 0, rng.choice(["ship", "seabed", "air", ""], 7), rng.choice(["ground", "air", ""], 7))
    height = np.select(
        [platform == "air", platform == "ground", platform == ""], [900, bed + rng.normal(0, 9, 7), bed.clip(0)], bed
    )
    rows = rows.assign(height=("station", height), platform=("station", platform), gravity=980_600.0 + 0 * rows.x)
    options = {"geoid": 40.0, "radius": 3000, "station_height": rule}
    together = quietly(rows.gba.reduce, coast, **options)
    for row in range(7):
        alone = quietly(rows.isel(station=[row]).gba.reduce, coast, **options)
        for name in ("bouguer_disturbance", "simple_bouguer_anomaly", "hd0", "flags"):
            assert_allclose(together[name][row], alone[name][0], atol=1e-6)
    # A platform is what the older options say for a whole survey.
    for word, same in (("ground", {"station_height": "ground"}), ("air", {"station_height": "given"})):
        if (own := np.flatnonzero((platform == word) & (height > 15))).size:
            alone = quietly(rows.isel(station=own).drop_vars("platform").gba.reduce, coast, **options | same)
            assert_allclose(together.bouguer_disturbance[own], alone.bouguer_disturbance, atol=1e-6)


def test_ground_at_exactly_zero_over_water_is_a_ship(ocean):
    station = at(*ORIGIN, 0).assign(platform="ground")
    with pytest.warns(GravityWarning, match="taken for ships"):
        assert_allclose(station.gba.assign_terrain(ocean).gba.terrain_correction(), CAP_3000 * 1640 / 2670, atol=0.1)


def test_a_ship_in_a_land_cell_is_not_buried():
    result = on_shore(shore(60.0, -30.0), height=0, platform="ship")
    assert abs(result.gba.terrain_correction()) < 1 and has_flag(result, "afloat")


def test_a_grid_from_satellites_lies_on_the_sea(ocean):
    anomaly = grid(np.zeros((4, 4)), 2000).to_dataset(name="free_air_anomaly").assign(platform="ship")
    assert_allclose(
        anomaly.gba.reduce(ocean, geoid=0.0, radius=20_000).bouguer_anomaly, CAP_3000 * 1640 / 2670, atol=0.1
    )
    with pytest.raises(InputError, match="flight height"):
        anomaly.assign(platform="air").gba.assign_terrain(ocean)


@pytest.mark.parametrize(
    ("platform", "height", "bed", "message"),
    [
        ("ship", 3000, -3000, "up to 3,000 m above sea level.*make them negative"),
        ("seabed", 3000, -3000, "make them negative"),
        ("ground", -3000, -3000, "lower than any dry land"),
        ("ship", 0, 0, "no water in their zone"),
        (None, -60, -300, "60 m below sea level.*platform='ship'"),
        (None, -300, -300, "below_sea_level.*platform='ship'"),
        ("air", 100, 900, "800 m below the DEM"),
        ("Melville", 0, -300, "not known, and it is ignored"),
    ],
)
def test_a_platform_that_cannot_be_gets_one_warning(platform, height, bed, message):
    station = at(*ORIGIN, height).assign({"platform": platform} if platform else {})
    with pytest.warns(GravityWarning, match=message) as caught:
        station.gba.assign_terrain(grid(np.full((60, 60), float(bed))), radius=2000)
    assert len(caught) == 1


def test_ground_below_sea_level_is_dry_without_a_word():
    shore = at(*ORIGIN, -430).assign(platform="ground")
    assert shore.gba.assign_terrain(grid(np.full((60, 60), -430.0)), radius=2000).gba.terrain_correction() == 0


def test_a_changed_platform_needs_its_terrain_again(ocean):
    result = at(*ORIGIN, 100).assign(platform="air").gba.assign_terrain(ocean, radius=5000)
    with pytest.warns(GravityWarning, match="another platform"):
        result.assign(platform="ground").gba.terrain_correction()


def test_platforms_in_a_table():
    frame = pd.DataFrame(
        {"lon": 10.0, "lat": 45.0, "elev": [5.0, -700, 900], "faa": 1.0, "type": ["Land", "MARINE", "air"]}
    )
    for stations in (
        gba_xr.open_stations(frame, columns={"platform": "type"}),
        gba_xr.open_stations(frame.rename(columns={"type": "Platform"})),
        gba_xr.open_stations(frame, platform=["ground", "ship", "air"]),
    ):
        assert stations.platform.values.tolist() == ["ground", "ship", "air"] and stations.height.values.tolist() == [
            5,
            0,
            900,
        ]
    with pytest.warns(GravityWarning, match="1 of 3 stations are afloat or in the air over ground of unknown height"):
        assert np.isnan(stations.gba.simple_bouguer_anomaly()).values.tolist() == [False, False, True]
    with pytest.raises(InputError, match="'boat' is not known"):
        gba_xr.open_stations(frame, platform="boat")
    with pytest.raises(InputError, match="'shp', at index 1, is no platform"):
        gba_xr.open_stations(frame.assign(platform=["ground", "shp", "air"]))
    with pytest.raises(InputError, match="holds 'shp'"):
        stations.assign(platform=("station", ["ground", "shp", "air"])).gba.free_air_anomaly()
    with pytest.warns(GravityWarning, match="12 m below sea level.*make them 0"):
        gba_xr.open_stations(frame.assign(elev=-12.0), platform="surface")
    with pytest.warns(GravityWarning, match="holds depths"):
        sounded = gba_xr.open_stations(
            frame.drop(columns="elev").assign(Depth=700.0), columns={"height": "Depth"}, platform="ship"
        )
    assert_allclose(sounded.water_depth, 700)


def test_the_simple_disturbance_is_oliveiras_equation_10():
    gnss = table(ellipsoidal_height=[-20, 530, 4000], gravity=[980_600, 980_500, 979_800])
    normal = quietly(gnss.gba.normal_gravity)
    assert_allclose(
        gnss.gba.simple_bouguer_disturbance(density=2200), gnss.gravity - normal - K * 2200 * gnss.ellipsoidal_height
    )
    names = list(quietly(gnss.gba.reduce, geoid=30.0))
    assert names.index("simple_bouguer_disturbance") > names.index("flags")


def test_a_station_off_the_dem_gets_one_warning(dem, stations):
    stations["x"][3] += 1e5
    options = {"geoid": xr.zeros_like(dem), "radius": 5000, "standard": Standard(outer="station")}
    _, (message,) = warned(stations.assign(name=("station", list("abcdefghijklmnopqrst"))).gba.reduce, dem, **options)
    assert message.startswith("off_dem: 1 of 20 stations") and "'d' (index 3; x " in message
    nodes = grid(np.zeros((2, 3)), 9000, centre=(509_000, ORIGIN[1])).to_dataset(name="faa")
    result, messages = warned(nodes.gba.reduce, dem, **options | {"geoid": 0.0})
    assert quietly(result.gba.check)["missing_input"] == 0 and not any(
        "missing_input" in message for message in messages
    )


def test_the_remedy_for_a_short_dem_closes_the_gap(dem, stations):
    _, (message,) = warned(stations.gba.assign_terrain, dem[50:190, 50:190], radius=5000)
    assert "Add a DEM that reaches 5 km" in message and "lower" not in message
    mended = stations.gba.assign_terrain([dem[50:190, 50:190], dem], radius=5000, method="blocks")
    assert_within_limits(
        mended.gba.terrain_correction(),
        stations.gba.assign_terrain(dem, radius=5000, method="blocks").gba.terrain_correction(),
    )
