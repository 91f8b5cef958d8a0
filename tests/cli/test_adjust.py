import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gba_xr import open_stations
from tests.support.networks import BASE, misses, network

NAME, NOTE = "=1+1 <script>alert(1)</script> $x_$", "@SUM(A1) <img src=x>"


@pytest.fixture
def truth(tmp_path):
    book, truth = network(0, 12, 2)
    book.assign(note=NOTE, active=book.index != 4).replace({"station": {"S3": NAME}}).to_csv(
        tmp_path / "book.csv", index=False
    )
    return truth.rename({"S3": NAME})


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "nc"])
def test_a_book_becomes_stations_that_open_again(gba, truth, suffix):
    status, output, errors = gba(
        "adjust", "book.csv", "--base", f"S0={BASE}+-0.01", "-o", f"out.{suffix}", "--residuals", f"rest.{suffix}"
    )
    assert (status, errors) == (0, "")
    assert "12 stations" in output
    off, stated = misses(open_stations(f"out.{suffix}"), truth)
    assert off.max(skipna=False) < 0.03
    assert_allclose(stated["S0"], 0.01, atol=1e-4)


def test_names_and_notes_stay_text(gba, truth, tmp_path):
    assert (
        gba(
            "adjust",
            "book.csv",
            "--base",
            f"S0={BASE}",
            "-o",
            "out.csv",
            "--residuals",
            "rest.xlsx",
            "--report",
            "r.html",
        )[0]
        == 0
    )
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<img src=x" not in page
    assert "&lt;script&gt;" in page and "&lt;img src=x&gt;" in page and "switched off" in page
    assert page.count("data:image/png") == 3  # the map, and two segments
    cells = [
        cell for row in openpyxl.load_workbook("rest.xlsx").worksheets[0] for cell in row if cell.value in (NAME, NOTE)
    ]
    assert cells and {cell.data_type for cell in cells} == {"s"}
    assert not pd.read_csv("out.csv", comment="#")["name"].str.startswith("=").any()


@pytest.mark.parametrize(
    "flags", [["-o", "book.csv"], ["-o", "out.csv", "--residuals", "book.csv"], ["-o", "a.csv", "--residuals", "a.csv"]]
)
def test_no_input_or_other_output_is_written_over(gba, truth, tmp_path, flags):
    before = (tmp_path / "book.csv").read_bytes()
    assert gba("adjust", "book.csv", "--base", f"S0={BASE}", *flags)[0] != 0
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [before]
