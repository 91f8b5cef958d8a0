"""A clean survey and DEM go through ordinary mishaps. Each ends near the truth, or with a message about the mishap."""

import itertools
import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr

import gba_xr
from tests.support.scenes import UTM, grid, on_ground, rough, warned

RADIUS, GEOID, FOOT = 2500, 48.0, 0.3048
RIM = gba_xr.Standard(outer="rim")


@dataclass
class Inputs:
    table: pd.DataFrame
    dem: xr.DataArray
    crs: object = UTM
    #: Given when the table is written, so that each mishap finds the columns under their plain names.
    headers: dict = field(default_factory=dict)
    blanks: dict = field(default_factory=dict)


def scaled(column, factor, header=None):
    def mishap(inputs, random):
        inputs.table[column] *= factor
        inputs.headers[column] = header or column

    return mishap


def dem_in_feet(unit):
    def mishap(inputs, random):
        inputs.dem = (inputs.dem / FOOT).assign_attrs({"units": unit} if unit else {})

    return mishap


def dummies(column, values):
    def mishap(inputs, random):
        inputs.blanks[column] = random.choice(len(inputs.table), 2, replace=False), random.choice(values)

    return mishap


def stated_as(crs):
    return lambda inputs, random: setattr(inputs, "crs", crs)


def swapped_axes(inputs, random):
    inputs.headers |= {"x": "y", "y": "x"}


def on_an_old_datum(inputs, random):
    to_ed50 = pyproj.Transformer.from_crs(UTM, 23032, always_xy=True)
    inputs.table["x"], inputs.table["y"] = to_ed50.transform(inputs.table.x, inputs.table.y)


def heights_from_gnss(inputs, random):
    inputs.table["height"] += GEOID


def ellipsoidal_dem(inputs, random):
    inputs.dem = inputs.dem.copy(data=inputs.dem.values + GEOID)


def undeclared_voids(inputs, random):
    inputs.dem = inputs.dem.copy()
    inputs.dem[45:48, 40:60] = random.choice([-9999, -32768, -999])


def repeated_rows(inputs, random):
    inputs.table = pd.concat([inputs.table, inputs.table.sample(10, random_state=random)], ignore_index=True)


OFF_THE_DEM = r"No station lies on the DEM|northing"
#: Each mishap, and what a message about it says. None means that the result must be right. Datums come before units.
MISHAPS = {
    "old horizontal datum": (on_an_old_datum, r"horizontal datum"),
    "heights from GNSS": (heights_from_gnss, r"vertical datum"),
    "ellipsoidal DEM": (ellipsoidal_dem, r"vertical datum"),
    "heights in feet": (scaled("height", 1 / FOOT), r"feet|units"),
    "heights in stated feet": (scaled("height", 1 / FOOT, "height (ft)"), None),
    "gravity in µm/s²": (scaled("gravity", 10), r"look like um/s2"),
    "gravity in stated m/s²": (scaled("gravity", 1e-5, "gravity (m/s2)"), None),
    "DEM in feet": (dem_in_feet(None), r"feet|units"),
    "DEM in stated feet": (dem_in_feet("ft"), None),
    "swapped axes": (swapped_axes, OFF_THE_DEM),
    "wrong zone": (stated_as(32633), OFF_THE_DEM),
    "wrong hemisphere": (stated_as(32732), OFF_THE_DEM),
    "dummy heights": (dummies("height", [-9999, -999, 9999, -99]), r"dumm|no height|Check their heights|below sea"),
    "dummy gravity": (dummies("gravity", [-9999, 0, 999999.99, -99]), r"dumm|no gravity"),
    "undeclared voids": (undeclared_voids, r"void"),
    "repeated rows": (repeated_rows, None),
}
#: The stations and the DEM then agree with each other, and nothing else in the data knows the geoid.
CANNOT_BE_TOLD = [{"heights from GNSS", "ellipsoidal DEM"}]


@pytest.fixture(scope="module")
def clean():
    """The inputs, whose Bouguer anomaly is a plane; and that plane at each station."""
    dem = grid(700 + rough((100, 100), relief=120)).rename("elevation")
    stations = on_ground(dem, 60, margin=RADIUS + 500)
    added = stations.assign(gravity=980_500.0).gba.reduce(dem, geoid=GEOID, radius=RADIUS, standard=RIM).bouguer_anomaly
    truth = -40 + 1e-3 * (stations.x - stations.x.mean()).values
    table = stations.reset_coords(drop=True).to_dataframe().assign(gravity=980_500 - added.values + truth, truth=truth)
    return table.reset_index(drop=True), dem


def outcome(clean, names, folder, seed):
    """The largest error in mGal, which is infinite if any station has no value; and all messages."""
    inputs, random = Inputs(clean[0].copy(), clean[1]), np.random.default_rng(seed)
    for name in names:
        MISHAPS[name][0](inputs, random)
    for column, (rows, value) in inputs.blanks.items():
        inputs.table.loc[rows, column] = value
    inputs.table.rename(columns=inputs.headers).to_csv(folder / "survey.csv", index=False)
    inputs.dem.rio.to_raster(folder / "dem.tif")

    def run():
        try:
            stations = gba_xr.open_stations(folder / "survey.csv", crs=inputs.crs)
            result = stations.gba.reduce(folder / "dem.tif", geoid=GEOID, radius=RADIUS, standard=RIM)
        except gba_xr.InputError as error:
            return np.inf, [str(error)]
        return float(abs(result.bouguer_anomaly - result.truth).fillna(np.inf).max()), []

    (error, refusals), messages = warned(run)
    return error, messages + refusals


def assert_right_or_told(clean, names, folder, seed):
    error, messages = outcome(clean, names, folder, seed)
    patterns = [MISHAPS[name][1] for name in names if MISHAPS[name][1]]
    is_told = any(re.search(pattern, text) for pattern in patterns for text in messages)
    assert error < 0.1 or is_told, (names, error, messages)


def test_the_clean_survey_gets_no_message(clean, tmp_path):
    error, messages = outcome(clean, [], tmp_path, 0)
    assert error < 1e-3 and messages == []


@pytest.mark.parametrize("name", MISHAPS)
def test_one_mishap(clean, name, tmp_path_factory):
    for seed in range(6 if "dumm" in name or "voids" in name else 1):
        assert_right_or_told(clean, [name], tmp_path_factory.mktemp("mishap"), seed)


@pytest.mark.slow
@pytest.mark.parametrize("first", list(MISHAPS)[:-1])
def test_two_mishaps(clean, first, tmp_path_factory):
    for seed, pair in enumerate(itertools.combinations(MISHAPS, 2)):
        is_one_unit = len({name.split(" in ")[0] for name in pair}) == 1
        if pair[0] == first and not is_one_unit and set(pair) not in CANNOT_BE_TOLD:
            assert_right_or_told(clean, pair, tmp_path_factory.mktemp("mishaps"), seed)
