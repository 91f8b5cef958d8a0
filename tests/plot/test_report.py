"""The report in a real browser."""

import os
import re
import subprocess
from html.parser import HTMLParser

import numpy as np
import pytest

from gba_xr import open_dataset
from tests.support.scenes import quietly, synthetic_survey

HOSTILE = "<img src=x onerror=\"document.title='taken'\"><script>document.title='taken'</script>"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(text)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)


@pytest.fixture(scope="module")
def report(tmp_path_factory, dem):
    survey = synthetic_survey(dem, 60, 2000).assign(name=("station", np.array([HOSTILE] * 60, object)))
    survey["height"][7] += 500
    survey["gravity"][20] += 3
    path = tmp_path_factory.mktemp("report") / "report.html"
    quietly(survey.gba.reduce, dem.rename("<b>dem.tif"), geoid=40.0, radius=2000).gba.report(path)
    return path


def check(page):
    text = " ".join(page.text)
    assert HOSTILE in page.text and "<b>dem.tif" in page.text and "Gravity reduction" in page.text
    assert "Height far from the DEM's: about 98 mGal" in text and "The density of the topography is" in text
    assert not {"script", "b", "link"} & {tag for tag, _ in page.tags}
    sources = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    assert len(sources) == 3 and all(source.startswith("data:image/png;base64,iVBOR") for source in sources)


def test_report_is_self_contained_and_keeps_text_as_text(report):
    check(Page(report.read_text(encoding="utf-8")))


def test_report_opens_with_the_largest_doubt_and_ends_with_the_methods(report):
    text = " ".join(Page(report.read_text(encoding="utf-8")).text)
    order = ["What to check", "Height far", "Complete Bouguer anomaly", "Its errors", "Suspect", "Settings", "Methods"]
    assert sorted(order, key=text.index) == order
    sizes = [float(size.replace(",", "")) for size in re.findall(r": about ([\d.,]+) mGal", text)]
    assert len(sizes) > 1 and sizes == sorted(sizes, reverse=True)
    suspects = re.findall(r"\b(\d+) <img.*?</script> ([\d.]+)", text[text.index("Suspect") :])
    assert suspects[0][0] == "7" and float(dict(suspects)["20"]) >= 3
    assert "2670 kg/m³ , the customary value and the default" in text
    assert "on a curved Earth to 2 km" in text and "Geophysics 66" in text and "isostatic" not in text


@pytest.mark.slow
def test_the_report_of_gba_grid_has_its_error_map_and_the_grid_no_extra_band(gba, tmp_path, dem):
    synthetic_survey(dem, 60, 2000).gba.write("survey.csv")
    dem.rio.to_raster("dem.tif")
    flags = "--dem dem.tif --geoid 40 --radius 2000 --spacing 800 -o grid.nc --report grid.html --map free_air_anomaly"
    assert gba("grid", "survey.csv", "--to-crs", "EPSG:32632", *flags.split())[0] == 0
    page = Page((tmp_path / "grid.html").read_text(encoding="utf-8"))
    assert [one["alt"] for tag, one in page.tags if tag == "img"][:2] == ["Map: Free-air anomaly", "Map of the errors"]
    assert "It grows away from the stations" in " ".join(page.text)
    assert "bouguer_anomaly_error" not in open_dataset("grid.nc")


def test_report_in_chromium(browser, report, tmp_path):
    from matplotlib.image import imread

    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"
    command = [browser, *flags.split(), f"--user-data-dir={tmp_path}/profile", "--window-size=1200,2000"]
    command += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []

    def run(flag):
        return subprocess.run(
            [*command, flag, report.as_uri()], capture_output=True, encoding="utf-8", timeout=120, check=True
        ).stdout

    check(Page(run("--dump-dom")))
    run(f"--screenshot={tmp_path}/page.png")
    assert (np.ptp(imread(tmp_path / "page.png")[..., :3], axis=-1) > 0.2).mean() > 0.005  # the figures' colours


@pytest.mark.slow
def test_report_states_the_conventions_of_the_reduction_not_of_the_estimate(tmp_path, dem):
    options = {"geoid": 40.0, "radius": 2000, "density": "estimate", "standard": "hinze2005"}
    quietly(synthetic_survey(dem, 60, 2000).gba.reduce, dem, **options).gba.report(tmp_path / "report.html")
    text = Page((tmp_path / "report.html").read_text(encoding="utf-8")).text
    assert [text[text.index(label) + 1] for label in ("Standard", "Level beyond the zone")] == ["hinze2005", "auto"]
