"""``gba demo``: a synthetic survey, from its field book to a map."""

import contextlib
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from gba_xr._errors import InputError
from gba_xr.cli import demo_data
from gba_xr.cli.flags import Flags
from gba_xr.density.estimate import with_error
from gba_xr.io.meters.relative_readings import open_readings

_PRINTED = ("free_air_anomaly", "gravity_disturbance", "terrain_correction", "bouguer_disturbance", "hd0")
_FIT_A_FEW = """
import numpy, xarray, gba_xr
x, y = numpy.random.default_rng(0).random((2, 200))
xarray.Dataset({"longitude": ("i", x), "latitude": ("i", y), "anomaly": ("i", x * y)}).gba.fit("anomaly")
"""


@contextlib.contextmanager
def _compiling_the_gridder() -> Iterator[None]:
    """On another core, and into numba's cache, while this process compiles the terrain's kernels."""
    with subprocess.Popen([sys.executable, "-c", _FIT_A_FEW], stderr=subprocess.DEVNULL) as process:
        try:
            yield
        finally:
            process.kill()


@_compiling_the_gridder()
def run_demo(flags: Flags) -> None:
    """Make the survey's files, then adjust, reduce, grid and map it, and leave every result in the folder."""
    folder = Path(flags["output"])
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder with -o.")
    folder.mkdir(parents=True, exist_ok=True)
    dem = demo_data.jacksboro()
    dems = [dem, demo_data.plain(dem)]
    print("Making a SYNTHETIC survey over the real Jacksboro DEM (Tennessee), with Harmonica ...", flush=True)
    truth = demo_data.survey(dem)
    _write_inputs(truth, dems, folder)

    print("Adjusting its field book, reducing the stations and gridding them ...", flush=True)
    readings = open_readings(folder / "synthetic-book.csv", positions=folder / "synthetic-positions.csv")
    survey = readings.gba.adjust(folder / "synthetic-base.csv").sortby("name").reset_coords()
    survey = survey[[*truth, "gravity_error"]].assign_attrs(truth.attrs)
    survey.gba.write(folder / "synthetic-survey.csv")
    # The survey's gravity is that of flat-topped prisms.
    result = survey.gba.reduce(dems, geoid=demo_data.GEOID, density="estimate", method="blocks")
    result.gba.write(folder / "reduced.csv")
    model = result.gba.fit("bouguer_disturbance")
    level = model.grid(spacing=250, to_crs="EPSG:32616", height=1100)
    level.gba.write(folder / "level.nc")
    with_residuals = result.assign({name: values.variable for name, values in model.residuals.items()})
    with_residuals.gba.report(folder / "report.html", variable="bouguer_disturbance")
    _figure(result, level, dem).savefig(folder / "demo.png", dpi=100)

    _print_summary(result)
    _print_next_steps(folder)


def _write_inputs(truth: xr.Dataset, dems: list[xr.DataArray], folder: Path) -> None:
    """The files that a user would bring: a field book, the stations' positions, one base, and DEMs."""
    table = truth.to_dataframe()
    demo_data.field_book(truth).to_csv(folder / "synthetic-book.csv", index=False)
    table.drop(columns="gravity").to_csv(folder / "synthetic-positions.csv", index=False)
    table[["name", "gravity"]][:1].round(3).to_csv(folder / "synthetic-base.csv", index=False)
    for dem in dems:
        dem.to_dataset().gba.write(folder / f"{dem.name}.tif")


def _print_summary(result: xr.Dataset) -> None:
    print(
        f"\n{result.sizes['station']} synthetic stations, {result.height.min():.0f} to {result.height.max():.0f} m high"
    )
    for name in _PRINTED:
        values = result[name]
        print(f"  {values.long_name:<30}{values.min():9.2f} to {values.max():8.2f} {values.units}")
    print(
        f"Density measured from the survey: {with_error(result.density, result.density_standard_error)}. "
        f"The true one is {demo_data.DENSITY:.0f}."
    )
    print("With the terrain gone, the Bouguer disturbance shows the buried block, and its gradient the block's edges.")


def _print_next_steps(folder: Path) -> None:
    print(
        f"\nLook at demo.png and report.html in {folder}. To take the first two steps as you would with your own files:"
    )
    print(
        f"  gba adjust {folder / 'synthetic-book.csv'} --positions {folder / 'synthetic-positions.csv'} "
        f"--base {folder / 'synthetic-base.csv'} -o {folder / 'stations.csv'}\n"
        f"  gba reduce {folder / 'synthetic-survey.csv'} --dem {folder / 'jacksboro.tif'} --dem {folder / 'plain.tif'} "
        f"--geoid {demo_data.GEOID:g} --density estimate --method blocks -o {folder / 'mine.csv'}"
    )


def _figure(result: xr.Dataset, level: xr.Dataset, dem: xr.DataArray) -> Figure:
    """Four panels: the stations, the density's diagram, the Bouguer disturbance and its horizontal gradient."""
    figure = Figure(figsize=(11, 9.6))
    figure.suptitle(result.title)
    margins = {"left": 0.08, "right": 0.91, "bottom": 0.09, "top": 0.92, "hspace": 0.27, "wspace": 0.5}
    stations_ax, diagram_ax, bouguer_ax, gradient_ax = figure.subplots(2, 2, gridspec_kw=margins).flat
    result.gba.plot.map("gravity_disturbance", ax=stations_ax, hillshade=dem)
    result.gba.plot.diagram(ax=diagram_ax)
    level.gba.plot.map("bouguer_disturbance", ax=bouguer_ax, stations=result)
    gradient = level.gba.horizontal_gradient("bouguer_disturbance").assign_attrs(long_name="its horizontal gradient")
    level.assign(edges=gradient).gba.plot.map("edges", ax=gradient_ax, contours=False)
    return figure
