"""Each fault gets a message with its station, file and line, and no confident wrong number."""

import warnings

import numpy as np
import pandas as pd
import pytest

from gba_xr import GravityWarning, InputError, open_readings
from tests.support.networks import BASE, misses, network


@pytest.fixture
def adjusted(tmp_path):
    def run(book, truth, bases=None, opening=None, **options):
        """The warnings, and the stations' misses and errors."""
        book.to_csv(tmp_path / "book.csv", index=False)
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always")
            stations = open_readings(tmp_path / "book.csv", **opening or {}).gba.adjust(
                bases or {"S0": BASE}, **options
            )
        off, errors = misses(stations, truth)
        assert not (off > 4 * errors + 0.01).any(), pd.concat([off, errors], axis=1)[off > 4 * errors + 0.01]
        return " | ".join(str(warning.message) for warning in said), off, errors

    return run


def place(book, row):
    return f"{book['station'][row]!r} (book.csv, line {row + 2})"


def last_day(book):
    return book["time"].dt.day == book["time"].dt.day.max()


def test_a_segment_that_is_tied_to_no_base_has_no_gravity(adjusted):
    book, truth = network()
    book.loc[last_day(book), "station"] += "x"
    truth = pd.concat([truth, truth.add_suffix("x")])
    said, off, _ = adjusted(book, truth)
    assert said.startswith("untied") and place(book, last_day(book).idxmax()) in said
    assert (off.isna() == off.index.str.endswith("x")).all()
    said, off, _ = adjusted(book, truth, {"S0": BASE, "S0x": BASE})
    assert not said and off.max(skipna=False) < 0.03


def test_names_that_differ_in_case_or_spacing_are_one_station(adjusted):
    book, truth = network()
    book.loc[last_day(book) & (book["station"] == "S0"), "station"] = "s 0"
    said, off, _ = adjusted(book, truth)
    assert said.startswith("names") and place(book, last_day(book).idxmax()) in said
    assert len(off) == 24 and off.max(skipna=False) < 0.03


def test_one_name_at_two_places_is_refused(adjusted):
    book, truth = network()
    far = book.loc[((book["longitude"] - book["longitude"][3]).abs() * (book["station"] != "S0")).idxmax(), "station"]
    book.loc[book["station"] == far, "station"] = book["station"][3]
    with pytest.raises(InputError, match=r"\(book.csv, line \d+\) and .*\(book.csv, line \d+\) have one name.*km"):
        adjusted(book, truth)


@pytest.mark.parametrize("size", [0.1, -1.0, 100.0])
@pytest.mark.parametrize("seed", range(4))
def test_a_misread_dial_at_a_repeated_station_is_found(adjusted, seed, size):
    book, truth = network(seed, revisits=5)
    visits = (book["station"] != book["station"].shift()).cumsum()
    repeated = visits[visits.groupby(book["station"]).transform("nunique") > 1].unique()
    rows = visits == np.random.default_rng(seed).choice(repeated)
    book.loc[rows, "reading"] += size
    said, _, errors = adjusted(book, truth)
    assert place(book, rows.idxmax()) in said
    assert errors.median() < 0.05


def test_one_misread_repeat_is_left_out_and_listed():
    book, truth = network()
    book.loc[16, "reading"] += 10
    with pytest.warns(GravityWarning, match=f"outliers.*'{book['station'][16]}'.*line 18"):
        found = open_readings(book).gba.fit_network({"S0": BASE})
    assert misses(found.stations, truth)[0].max() < 0.025
    assert list(np.flatnonzero(~found.residuals["used"])) == [16]
    assert found.residuals["residual"][16] == pytest.approx(10, abs=0.03)


@pytest.mark.parametrize("size", [0.3, -5.0])
@pytest.mark.parametrize("seed", range(6))
def test_a_tare_is_found(adjusted, seed, size):
    book, truth = network(seed, revisits=5)
    rows = book.index[last_day(book)]
    book.loc[rows[3 * (3 + seed) :], "reading"] += size
    said, _, errors = adjusted(book, truth)
    assert "tare" in said and "(book.csv, line" in said
    assert errors.median() < 0.05


def test_a_single_loop_that_does_not_close_gives_large_errors(adjusted):
    book, truth = network(0, 8, 1, revisits=0)
    book = book[(book["station"] != "S0") | (book.index < 3) | (book.index >= len(book) - 3)].reset_index(drop=True)
    book.loc[12:, "reading"] += 10
    said, *_ = adjusted(book, truth)
    assert said.startswith("closure") and place(book, 0) in said


@pytest.mark.parametrize("axis", ["latitude", "longitude"])
def test_a_position_in_the_wrong_hemisphere(adjusted, axis):
    book, truth = network()
    book.loc[book["station"] == book["station"][6], axis] *= -1
    said, *_ = adjusted(book, truth)
    assert said.startswith("hemisphere") and place(book, 6) in said and "|" not in said


def test_a_whole_survey_in_the_wrong_hemisphere(adjusted):
    book, truth = network(revisits=6)
    said, *_ = adjusted(book.assign(latitude=-book["latitude"]), truth)
    assert "sign of the latitude" in said and place(book, 0) in said


@pytest.mark.parametrize("hours", [2, -5, 9])
def test_a_clock_that_is_hours_off_and_its_remedy(adjusted, hours):
    book, truth = network(revisits=8, setup=0.002)
    book["time"] += pd.Timedelta(hours=hours)
    said, *_ = adjusted(book, truth)
    assert f"utc_offset={hours}" in said and place(book, 0) in said
    said, off, _ = adjusted(book, truth, opening={"utc_offset": hours})
    assert not said and off.max() < 0.012


def test_a_drift_that_the_repeats_cannot_determine(adjusted):
    book, truth = network(revisits=0)
    rows = book[last_day(book)]
    book = book.drop(rows.index[3:][rows["station"][3:] == "S0"]).reset_index(drop=True)
    said, _, errors = adjusted(book, truth)
    assert said.startswith("drift") and place(book, rows.index[0]) in said
    assert errors[book["station"].iloc[-1]] > 0.3


def test_a_base_that_was_never_read(adjusted, tmp_path):
    book, truth = network()
    (tmp_path / "bases.csv").write_text(f"station,gravity\nS0,{BASE}\nS111,980000\n")
    said, off, _ = adjusted(book, truth, tmp_path / "bases.csv")
    assert "never read" in said and "'S111' (bases.csv, line 3)" in said
    assert off.max() < 0.03
    with pytest.raises(InputError, match="No base was read: 'Home'"):
        adjusted(book, truth, {"Home": BASE})


@pytest.mark.parametrize("good", [["S0"], ["S0", "S9", "S15"]])
def test_a_base_that_the_readings_contradict(adjusted, good):
    book, truth = network(revisits=5)
    said, _, errors = adjusted(book, truth, {**truth[good], "S5": truth["S5"] + 14})
    assert said.startswith("bases") and "'S5'" in said
    assert (errors.median() < 0.02) == (len(good) > 1)


def test_the_same_file_twice_counts_once(tmp_path):
    book, _ = network()
    for name in ("book.csv", "copy.csv"):
        book.to_csv(tmp_path / name, index=False)
    for second in ("book.csv", "copy.csv"):
        with pytest.warns(GravityWarning, match=rf"repeated.*'S0' \({second}, line 2\)"):
            assert open_readings([tmp_path / "book.csv", tmp_path / second]).sizes["reading"] == len(book)


def test_a_drift_that_is_left_out_is_not_blamed_on_the_clock():
    with pytest.warns(GravityWarning, match="misfit") as said:
        open_readings(network()[0]).gba.adjust({"S0": BASE}, drift=0)
    assert len(said) == 1
