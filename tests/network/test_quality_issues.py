"""An adjustment returns its quality issues, the accessor warns of them, and wrong types are refused."""

import warnings

import pytest

from gba_xr import GravityWarning, InputError, open_readings
from gba_xr.network.adjust import AdjustmentOptions, adjust
from gba_xr.network.bases import bases_from_mapping
from tests.support.networks import BASE, network

BASES = {"S0": BASE, "Elsewhere": BASE}


@pytest.fixture
def readings():
    """With a misspelt station and a misread repeat."""
    book, _ = network()
    book.loc[book.index[-3:], "station"] = "s0"
    book.loc[16, "reading"] += 10
    return open_readings(book)


def test_the_issues_are_returned_in_silence_and_the_accessor_warns_of_them_in_order(readings):
    with warnings.catch_warnings():
        warnings.simplefilter("error", GravityWarning)
        issues = adjust(readings, bases_from_mapping(BASES), AdjustmentOptions()).issues
    assert [issue.label for issue in issues] == ["names", "bases", "outliers"]
    with pytest.warns(GravityWarning) as caught:
        readings.gba.adjust(BASES)
    assert [str(warning.message) for warning in caught] == [str(issue) for issue in issues]


def test_the_issue_that_explains_an_error_is_not_lost(readings):
    with pytest.warns(GravityWarning) as caught, pytest.raises(InputError, match="needs two bases"):
        readings.gba.adjust(BASES, scale="estimate")
    assert any("never read" in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"bases": {"S0": True}}, "not a finite number"),
        ({"bases": {"S0": (BASE, "0.01")}}, "not a finite number"),
        ({"drift": True}, "drift=True"),
        ({"scale": True}, "scale=True"),
        ({"scale": {"M0": "1.0"}}, "not a finite number"),
        ({"scale": {"M0": 1.0, "m0": 1.1}}, "two factors"),
        ({"tide": False}, "Use one of"),
        ({"gradient": False}, "gradient=False"),
    ],
)
def test_wrong_types_are_refused(readings, options, words):
    with pytest.raises(InputError, match=words):
        readings.gba.adjust(**{"bases": BASES, **options})
