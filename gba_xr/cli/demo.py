"""``gba demo``: a synthetic survey, reduced from end to end."""

from pathlib import Path

import xarray as xr
from matplotlib.figure import Figure

from gba_xr._errors import InputError
from gba_xr.cli import synthetic

_PANELS = ("gravity_disturbance", "terrain_correction", "bouguer_disturbance")


def run_demo(folder: Path) -> None:
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give a folder with -o.")
    folder.mkdir(parents=True, exist_ok=True)
    dem = synthetic.jacksboro()
    dems = [dem, synthetic.plain(dem)]
    print("Making a SYNTHETIC survey over the real Jacksboro DEM (Tennessee), with Harmonica ...", flush=True)
    survey = synthetic.survey(dem)
    print("Reducing it ...", flush=True)
    # The survey's gravity is that of flat-topped prisms.
    result = survey.gba.reduce(dems, geoid=synthetic.GEOID, density="estimate", method="blocks")

    survey.gba.write(folder / "synthetic-survey.csv")
    for grid in dems:
        grid.to_dataset().gba.write(folder / f"{grid.name}.tif")
    result.gba.write(folder / "reduced.csv")
    result.gba.report(folder / "report.html")
    _figure(result, dem).savefig(folder / "demo.png", dpi=110)

    print(
        f"\n{result.sizes['station']} synthetic stations, {result.height.min():.0f} to {result.height.max():.0f} m high"
    )
    for name in ("free_air_anomaly", *_PANELS, "hd0"):
        values = result[name]
        print(f"  {values.long_name:<30}{values.min():9.2f} to {values.max():8.2f} {values.units}")
    print(
        f"Density measured from the survey: {result.density:.0f} ± {result.density_standard_error:.0f} kg/m³. "
        f"The true one is {synthetic.DENSITY:.0f}."
    )
    print("With the terrain gone, the Bouguer disturbance shows the buried block.")
    print(f"\nIn {folder}: reduced.csv, demo.png, report.html and the inputs. To run them as you would your own:")
    print(
        f"  gba reduce {folder / 'synthetic-survey.csv'} --dem {folder / 'jacksboro.tif'} --dem {folder / 'plain.tif'}"
        f" --geoid {synthetic.GEOID:g} --density estimate --method blocks -o {folder / 'mine.csv'}"
    )


def _figure(result: xr.Dataset, dem: xr.DataArray) -> Figure:
    figure = Figure(figsize=(11, 9), layout="constrained")
    figure.suptitle(result.title)
    *maps, last = figure.subplots(2, 2, gridspec_kw={"hspace": 0.08, "wspace": 0.06}).flat
    for axes, name in zip(maps, _PANELS, strict=True):
        result.gba.plot.map(
            name, ax=axes, hillshade=dem, cmap="viridis", vmin=result[name].min(), vmax=result[name].max()
        )
    result.gba.plot.diagram(ax=last)
    return figure
