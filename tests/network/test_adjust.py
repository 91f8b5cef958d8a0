import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gba_xr import GravityWarning, InputError, open_readings
from gba_xr.network import cholesky
from tests.support.networks import BASE, misses, network


@pytest.mark.slow
@pytest.mark.parametrize("half", [0, 1])
def test_errors_are_honest_over_200_networks(half):
    within, alarms = [], 0
    for seed in range(half, 200, 2):
        random = np.random.default_rng(seed)
        setup, noise = np.exp(random.uniform(np.log(0.002), np.log(0.02), 2))
        sizes = int(random.integers(10, 40)), int(random.integers(2, 6))
        book, truth = network(seed, *sizes, repeats=int(random.integers(1, 7)), setup=setup, noise=noise, tide=False)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            off, errors = misses(open_readings(book).gba.adjust({"S0": BASE}, tide="none"), truth)
        within += list((off < 2 * errors).drop("S0"))
        alarms += bool(said)
    assert 0.88 < np.mean(within) < 0.99
    assert alarms <= 5


def test_exact_readings_give_the_gravity_drift_scale_and_sensor_height_back():
    hours, names = np.arange(9.0), np.array(list("ABCDABDCA"))
    gravity, sensor = {"A": 10.0, "B": 60.0, "C": 25.0, "D": -5.0}, np.linspace(0.1, 0.5, 9) ** 2
    true = np.vectorize(gravity.get)(names) - 0.25 * sensor + 0.03 * hours - 0.002 * hours**2
    time = pd.Timestamp("2024-01-01") + pd.to_timedelta(hours, "h")
    book = pd.DataFrame({"station": names, "time": time, "reading": (2000 + true) / 1.002, "sensor height": sensor})
    found = open_readings(book).gba.fit_network(
        {"A": 10, "B": 60}, drift=2, scale="estimate", tide="none", gradient=0.25
    )
    assert_allclose(found.stations["gravity"], list(gravity.values()), atol=1e-5)
    assert_allclose(found.meters["scale"], 1.002, atol=1e-6)
    assert_allclose(found.residuals["drift"], 0.03 * hours - 0.002 * hours**2, atol=1e-5)
    assert_allclose(found.residuals["residual"], 0, atol=1e-5)
    assert_allclose(found.segments["drift_rate"], 0.03 - 0.002 * 8, atol=1e-5)


@pytest.mark.slow
def test_the_order_of_the_files_and_the_choice_of_base_change_no_difference(tmp_path):
    book, truth = network(1, meters=2)
    files = []
    for (meter, day), rows in book.groupby(["meter", book["time"].dt.day]):
        files.append(tmp_path / f"{meter}-{day}.csv")
        rows.to_csv(files[-1], index=False)
    first = open_readings(files).gba.adjust({"S0": BASE}).to_dataframe().set_index("name")["gravity"]
    for bases in ({"S0": BASE}, {"S7": 5.0}, {"S3": (1.0, 0.05)}, first[["S2", "S9", "S20"]].to_dict()):
        other = open_readings(files[::-1]).gba.adjust(bases).to_dataframe().set_index("name")["gravity"]
        assert np.ptp(other - first) < (1e-6 if len(bases) == 1 else 5e-4)
    assert_allclose(first, truth[first.index], atol=0.025, rtol=0)


def test_the_sparse_solution_is_the_dense_one(monkeypatch):
    readings = open_readings(network(2, 750, 30, repeats=1, revisits=8, tide=False)[0])
    sparse = readings.gba.fit_network({"S0": (BASE, 0.01)}, tide="none")
    monkeypatch.setattr(cholesky, "_MAX_ALL_DENSE", 10_000)
    dense = readings.gba.fit_network({"S0": (BASE, 0.01)}, tide="none")
    for name in ("gravity", "gravity_error"):
        assert_allclose(sparse.stations[name], dense.stations[name], atol=1e-8, rtol=0)
    assert_allclose(sparse.residuals["score"], dense.residuals["score"], atol=1e-5)


def test_more_repeats_do_not_shrink_the_error_of_setting_up():
    few, many = (
        open_readings(network(3, repeats=n, setup=0.01, noise=0.001)[0]).gba.adjust({"S0": BASE}) for n in (2, 20)
    )
    assert 0.5 < many["gravity_error"].mean() / few["gravity_error"].mean() < 2


def test_a_reading_can_be_switched_off():
    book, truth = network()
    book.loc[10:11, "reading"] += 3
    readings = open_readings(book)
    readings["active"][10:12] = False
    found = readings.gba.fit_network({"S0": BASE})
    assert misses(found.stations, truth)[0].max() < 0.025
    assert list(np.flatnonzero(~found.residuals["used"])) == [10, 11]
    assert found.residuals["reason"][10] == "switched off"


def test_the_stations_go_into_reduce_and_fit_with_their_errors(dem):
    book, _ = network(4, 60, 6)
    stations = open_readings(book).gba.adjust({"S0": (BASE, 0.02)})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GravityWarning)  # the heights are not the DEM's
        reduced = stations.gba.reduce(dem, geoid=0.0, radius=2000)
        model = reduced.gba.fit("bouguer_anomaly")
    assert (reduced["bouguer_anomaly_error"] >= stations["gravity_error"] - 1e-12).all()
    assert stations["gravity_error"].min() >= 0.0199
    assert model.residuals.sizes["station"] == 60


@pytest.mark.parametrize(
    ("bases", "options", "words"),
    [
        ({}, {}, "No base is given"),
        ({"S0": 980_400_000}, {}, "in mGal"),
        ({"S0": BASE}, {"scale": "estimate"}, "needs two bases"),
        ({"S0": BASE}, {"scale": {"M9": 1.0}}, "must name each meter"),
        ({"S0": BASE}, {"drift": 1.5}, "degree"),
        ({"S0": BASE}, {"gradient": -0.3086}, "near 0.3"),
        ({"S0": BASE}, {"tide": "meter"}, "no tide from the meter"),
        (BASE, {}, "cannot be a float"),
    ],
)
def test_bad_arguments_are_refused(bases, options, words):
    with pytest.raises(InputError, match=words):
        open_readings(network()[0]).gba.adjust(bases, **options)
